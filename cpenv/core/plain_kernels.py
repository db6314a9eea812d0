"""Runs a kernel without the compiler, with the meaning that numba would give it."""

from collections.abc import Callable
from functools import wraps
from typing import Any

import numpy as np


def as_plain_python(function: Callable[..., Any]) -> Callable[..., Any]:
    """The function, for `NUMBA_DISABLE_JIT=1`."""

    @wraps(function)
    def call(*arguments: Any) -> Any:
        with np.errstate(all="ignore"):  # Hashes overflow by design.
            return _as_in_numba(function(*map(_as_in_numba, arguments)))

    return call


class _KernelArray(np.ndarray[Any, Any]):
    """Its integers do not overflow at their own width, and its records have attributes."""

    def __getitem__(self, index: Any) -> Any:
        return _as_in_numba(super().__getitem__(index))

    def __setitem__(self, index: Any, value: Any) -> None:
        super().__setitem__(index, value._fields if isinstance(value, _Record) else value)

    def __iter__(self) -> Any:
        return map(self.__getitem__, range(len(self)))


class _Record:
    def __init__(self, fields: np.void) -> None:
        vars(self)["_fields"] = fields

    def __getattr__(self, name: str) -> Any:
        return _as_in_numba(self._fields[name])

    def __setattr__(self, name: str, value: Any) -> None:
        self._fields[name] = value

    __getitem__ = __getattr__
    __setitem__ = __setattr__


def _as_in_numba(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return value.view(_KernelArray)
    if isinstance(value, np.void):
        return _Record(value)
    if isinstance(value, tuple):
        return getattr(type(value), "_make", tuple)(map(_as_in_numba, value))
    return int(value) if isinstance(value, np.integer) and value.dtype != np.uint64 else value
