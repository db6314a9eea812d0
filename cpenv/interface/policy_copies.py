"""The one way in which a policy is copied: for a worker, as an opponent, and for rehearsals.

A copy is made by pickling. That gives a lambda over `self` to the copy, where `copy.deepcopy` would
leave it reading the original. What a policy keeps in a module or a class is not part of the copy.
"""

import copy
import io
import pickle
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from types import MethodType
from typing import Any

import cloudpickle

from cpenv.interface.policy import Policy
from cpenv.interface.world import World
from cpenv.strips.checks import InputWarning
from cpenv.strips.game import Game, Task

_CACHED_FUNCTION = type(lru_cache(len))
_SHARED = (type, World, Game, Task)
"""To load a class that was pickled by value would overwrite its members. The rest never change."""


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, thing: Any) -> Any:
        """`pickle` knows a cached function only by its name, and that of an object has none."""
        if isinstance(thing, _CACHED_FUNCTION):
            function = thing.__wrapped__
            if isinstance(function, MethodType) or "<" in getattr(thing, "__qualname__", "<"):
                return _cached, (function, thing.cache_parameters())
        return super().reducer_override(thing)


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> object:
    return lru_cache(**parameters)(function)


def pickled(policy: object) -> bytes:
    """The bytes from which `pickle.loads` makes a copy in another process."""
    stream = io.BytesIO()
    _Pickler(stream).dump(policy)
    return stream.getvalue()


def copy_of(policy: Policy) -> Policy:
    """A copy for this process, or with a warning the policy itself if it cannot be copied."""
    parts: list[object] = []
    memo: dict[int, Any] = {}

    class Pickler(_Pickler):
        def persistent_id(self, thing: object) -> int | None:
            part = thing if isinstance(thing, _SHARED) else _declared_copy(thing, memo)
            if part is None:
                return None
            parts.append(part)
            return len(parts) - 1

    class Unpickler(pickle.Unpickler):
        def persistent_load(self, place: int) -> object:
            return parts[place]

    stream = io.BytesIO()
    try:
        Pickler(stream).dump(policy)
        twin: Policy = Unpickler(io.BytesIO(stream.getvalue())).load()
    except Exception as error:  # What cannot be pickled may raise anything.
        message = f"the policy cannot be copied ({error}), and so is used as it is"
        warnings.warn(message, InputWarning, stacklevel=2)
        return policy
    return twin


def bytes_of_a_copy(policy: Policy) -> int:
    """About how much memory `copy_of` takes. It is 0 for what cannot be pickled."""

    class Pickler(_Pickler):
        def persistent_id(self, thing: object) -> int | None:
            return 0 if isinstance(thing, _SHARED) else None

    stream = io.BytesIO()
    with suppress(Exception):
        Pickler(stream).dump(policy)
        return stream.tell()
    return 0


def _declared_copy(thing: object, memo: dict[int, Any]) -> object | None:
    """What a part's own `__deepcopy__` makes, if that is a copy. TorchScript has no other way."""
    if hasattr(type(thing), "__deepcopy__"):
        with suppress(Exception):  # PyTorch refuses a tensor within a computation of gradients.
            twin = copy.deepcopy(thing, memo)
            return None if twin is thing else twin
    return None
