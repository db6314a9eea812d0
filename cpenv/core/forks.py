"""Cheap copies, from which an episode can go on in another way."""

import copy
from typing import TypeVar

_Thing = TypeVar("_Thing")


def forked(thing: _Thing, *changing: str) -> _Thing:
    """A copy that shares all attributes but the named ones, which are changed in place.

    Each of those is copied by its own `fork`, or else shallowly. It need not be set yet.
    """
    twin = copy.copy(thing)
    for name in changing:
        if (part := getattr(thing, name, None)) is not None:
            setattr(twin, name, part.fork() if hasattr(part, "fork") else copy.copy(part))
    return twin
