"""Copies a plain function together with what it remembers.

A function has no `reset`, and `deepcopy` returns the function itself. So a rehearsal would leave
its traces in the globals, closures and default arguments of the function that then plays.
"""

import copy
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from types import CellType, CodeType, FunctionType
from typing import Any

import numpy as np

_LARGEST_MEMORY = 10_000
"""A container with more entries is taken for a table of learned values, and is shared."""


def with_own_memory(function: FunctionType) -> FunctionType:
    """A copy with its own variables, containers and arrays. It shares all other objects.

    The functions of the same module that it calls are copied with it.
    """
    twin: FunctionType = _Copier(function.__globals__).copied(function)
    return twin


class _Copier:
    def __init__(self, original_globals: dict[str, Any]) -> None:
        self._original_globals, self._globals = original_globals, dict(original_globals)
        self._copies: dict[int, Any] = {}

    def copied(self, value: Any) -> Any:
        if id(value) in self._copies:
            return self._copies[id(value)]
        if isinstance(value, FunctionType) and value.__globals__ is self._original_globals:
            return self._function(value)
        is_container = isinstance(value, list | dict | set | deque) and len(value) < _LARGEST_MEMORY
        if not (is_container or (isinstance(value, np.ndarray) and value.size < _LARGEST_MEMORY)):
            return value
        twin = self._copies[id(value)] = copy.copy(value)
        if isinstance(value, list | dict):
            for key, item in value.items() if isinstance(value, dict) else enumerate(value):
                twin[key] = self.copied(item)
        return twin

    def _function(self, function: FunctionType) -> FunctionType:
        cells = function.__closure__ or ()
        new_cells = [cell for cell in cells if id(cell) not in self._copies]
        closure = tuple(self._copies.setdefault(id(cell), CellType()) for cell in cells)
        twin = FunctionType(function.__code__, self._globals, function.__name__, None, closure)
        self._copies[id(function)] = twin
        twin.__defaults__ = tuple(map(self.copied, function.__defaults__ or ()))
        twin.__kwdefaults__ = self.copied(function.__kwdefaults__)
        twin.__dict__ = self.copied(function.__dict__)
        for cell in new_cells:
            with suppress(ValueError):  # The variable has no value yet.
                self._copies[id(cell)].cell_contents = self.copied(cell.cell_contents)
        for name in self._original_globals.keys() & set(_names(function.__code__)):
            self._globals[name] = self.copied(self._original_globals[name])
        return twin


def _names(code: CodeType) -> Iterator[str]:
    """All that may be globals of some code, or of the functions that it defines."""
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)
