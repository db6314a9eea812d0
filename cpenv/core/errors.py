"""The errors that a user's input can cause."""

import os
from collections.abc import Iterable, Mapping
from numbers import Integral
from typing import Any

import numpy as np


class InputError(ValueError):
    """Input that cannot be used. The message names the cause."""


class NotStartedError(InputError):
    """An environment was asked about its episode before the first `reset`."""

    def __init__(self, message: str = "no episode has started: call reset() first") -> None:
        super().__init__(message)


class LimitError(InputError):
    """A file, a grounding or a search went past one of the `Limits`."""


def unknown(kind: str, name: object, valid: Iterable[str]) -> InputError:
    """The error for a name that is not among the valid ones, which it lists."""
    return InputError(f"unknown {kind} {name!r}; choose from: {', '.join(valid) or '(none)'}")


def whole_number(name: str, value: Any, least: int = 0) -> int:
    """A Python or NumPy integer as an `int`, if it is at least `least`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number from {least} up, not {value!r}")
    return int(value)


def plain(value: Any) -> Any:
    """A user's value, with Python's own types in place of paths and NumPy's numbers."""
    if isinstance(value, Mapping):
        return {name: plain(each) for name, each in value.items()}
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value.item() if isinstance(value, np.generic) else value


def printable(text: str) -> str:
    """Text on one line that cannot steer a terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
