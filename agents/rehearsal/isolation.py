"""Copies a user's preventer, so that rehearsals neither change it nor learn its random numbers.

Each generator of random numbers in a copy is replaced by one that the rehearsals seed and watch.
"""

import copy
import random
import warnings
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from types import CellType, CodeType, FunctionType, MethodType, SimpleNamespace
from typing import Any, Self

import numpy as np

from cpenv.core.global_generators import seed_globals, state_of_globals
from cpenv.interface.policy import Policy
from cpenv.strips.checks import InputWarning

_LARGEST_MEMORY = 10_000
"""A container with more entries is taken for a table of learned values, and is shared."""


class _SharedGenerator(np.random.Generator):
    """A fork that is made with `deepcopy` goes on drawing from this one."""

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self


class _SharedRandom(random.Random):
    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self


class Generators:
    """All sources of chance that the copies of one preventer draw from, the global ones included.

    Attributes:
        numpy: Stands in for `briefing.rng`, and for any other generator of NumPy.
    """

    def __init__(self) -> None:
        self.numpy, self._python = _SharedGenerator(np.random.PCG64(0)), _SharedRandom(0)

    def seed(self, seed: int) -> None:
        self.numpy.bit_generator.state = np.random.PCG64(seed).state
        self._python.seed(seed)
        seed_globals(seed)

    def state(self) -> object:
        """A value that differs from an earlier one if anything was drawn in between."""
        return self.numpy.bit_generator.state, self._python.getstate(), state_of_globals()

    def replacement(self, value: object) -> object | None:
        """What stands in for a value that is a generator. None for any other value."""
        if isinstance(value, np.random.Generator):
            return self.numpy
        return self._python if isinstance(value, random.Random) else None


def copy_of_object(policy: Policy, generators: Generators) -> Policy:
    """A deep copy, or with a warning the policy itself if it cannot be copied."""
    try:
        memo: dict[int, Any] = {}
        twin = copy.deepcopy(policy, memo)
    except Exception as error:
        warnings.warn(
            f"the preventer cannot be copied ({error}), so the adversary rehearses against the "
            "preventer itself; its reset() has to forget those episodes",
            InputWarning,
            stacklevel=2,
        )
        return policy
    found = {number: generators.replacement(part) for number, part in memo.items()}
    replaced = {number: new for number, new in found.items() if new is not None}
    return copy.deepcopy(policy, replaced) if replaced else twin


def copy_of_function(function: Callable[..., Any], generators: Generators) -> Callable[..., Any]:
    """A copy of a function or another callable, with all that it can be seen to remember.

    `deepcopy` would return a function itself, with its globals, closures and default arguments.
    This copies those, as far as they are small containers and arrays, or functions and objects of
    the same module. All else is shared, such as a neural network.
    """
    twin: Callable[..., Any] = _Copier(generators).of_callable(function)
    return twin


class _Copier:
    def __init__(self, generators: Generators) -> None:
        self._generators = generators
        self._modules: set[str] = set()
        """Those whose functions and objects are copied."""
        self._globals: dict[int, dict[str, Any]] = {}
        self._copies: dict[int, Any] = {}

    def of_callable(self, value: Any) -> Any:
        if isinstance(value, partial):
            function = self.of_callable(value.func)
            return partial(function, *map(self._of, value.args), **self._of(value.keywords))
        if isinstance(value, MethodType):
            return MethodType(self.of_callable(value.__func__), self.of_callable(value.__self__))
        self._modules.add(getattr(value, "__module__", ""))
        return self._of(value)

    def _of(self, value: Any) -> Any:
        if id(value) in self._copies:
            return self._copies[id(value)]
        if isinstance(value, FunctionType):
            return self._of_function(value) if value.__module__ in self._modules else value
        if isinstance(value, np.ndarray | list | dict | set | deque):
            size = value.size if isinstance(value, np.ndarray) else len(value)
            return self._of_container(value) if size < _LARGEST_MEMORY else value
        if (generator := self._generators.replacement(value)) is not None:
            return generator
        if isinstance(value, SimpleNamespace) or type(value).__module__ in self._modules:
            with suppress(Exception):  # It has no attributes of its own, or refuses to be copied.
                attributes = vars(value)
                twin = self._copies[id(value)] = copy.copy(value)
                if twin is not value:
                    vars(twin).update(self._of(attributes))
                return twin
        return value

    def _of_container(self, value: Any) -> Any:
        twin = self._copies[id(value)] = copy.copy(value)
        if isinstance(value, list | dict):
            for key, item in value.items() if isinstance(value, dict) else enumerate(value):
                twin[key] = self._of(item)
        return twin

    def _of_function(self, function: FunctionType) -> FunctionType:
        old_globals, cells = function.__globals__, function.__closure__ or ()
        new_globals = self._globals.setdefault(id(old_globals), dict(old_globals))
        new_cells = [cell for cell in cells if id(cell) not in self._copies]
        closure = tuple(self._copies.setdefault(id(cell), CellType()) for cell in cells)
        twin = FunctionType(function.__code__, new_globals, function.__name__, None, closure)
        self._copies[id(function)] = twin
        twin.__defaults__ = tuple(map(self._of, function.__defaults__ or ()))
        twin.__kwdefaults__ = self._of(function.__kwdefaults__)
        twin.__dict__ = self._of(function.__dict__)
        for cell in new_cells:
            with suppress(ValueError):  # The variable has no value yet.
                self._copies[id(cell)].cell_contents = self._of(cell.cell_contents)
        for name in old_globals.keys() & set(_names(function.__code__)):
            new_globals[name] = self._of(old_globals[name])
        return twin


def _names(code: CodeType) -> Iterator[str]:
    """All that may be globals of some code, or of the functions that it defines."""
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)
