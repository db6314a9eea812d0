"""Checks on what callers pass in. Kernels test no index, so only checked values may reach them."""

import reprlib
from collections.abc import Collection, Iterable, Sequence
from numbers import Integral
from typing import Any, TypeVar

import numpy as np

from cpenv.core.compiled import Array
from cpenv.core.errors import InputError, unknown
from cpenv.strips.lifted import Atom, Condition

_Kind = TypeVar("_Kind")
_LONGEST_SHOWN_BITS = 128
_MOST_LISTED = 5


class InputWarning(UserWarning):
    """Input of which a part was left out, or that is unlikely to be what was meant."""


def shown(value: object) -> str:
    """A short form of any value for a message. Python refuses to print a huge `int`."""
    if isinstance(value, int) and value.bit_length() > _LONGEST_SHOWN_BITS:
        return f"a number of {value.bit_length():,} bits"
    try:
        return reprlib.repr(value)
    except ValueError:
        return f"a {type(value).__name__}"


def listed(names: Sequence[str]) -> str:
    """The first few of some names for a message, and how many more there are."""
    more = f" and {len(names) - _MOST_LISTED:,} more" if len(names) > _MOST_LISTED else ""
    return ", ".join(names[:_MOST_LISTED]) + more


def checked_instance(name: str, value: object, kind: type[_Kind]) -> _Kind:
    """The value, if it is of the given class."""
    if not isinstance(value, kind):
        raise InputError(f"{name} must be a {kind.__name__}, not {shown(value)}")
    return value


def checked_choice(name: str, value: object, valid: Collection[str]) -> str:
    """The value, if it is one of some names."""
    if not isinstance(value, str) or value not in valid:
        raise unknown(name, value if isinstance(value, str) else shown(value), valid)
    return value


def checked_integer(name: str, value: object) -> int:
    """A Python or NumPy integer as an `int`."""
    if type(value) is int:
        return value
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise InputError(f"{name} must be a whole number, not {shown(value)}")
    return int(value)


def checked_index(name: str, value: object, end: int, first: int = 0) -> int:
    """An integer as an `int`, if it is at least `first` and below `end`."""
    number = checked_integer(name, value)
    if not first <= number < end:
        valid = f"must be from {first} to {end - 1:,}" if first < end else "cannot exist here"
        raise InputError(f"{name} {valid}, not {shown(number)}")
    return number


def checked_items(name: str, values: Any) -> tuple[Any, ...]:
    """The items of any iterable but a text."""
    if type(values) is tuple:
        return values
    is_scalar_array = isinstance(values, np.ndarray) and not values.ndim
    if isinstance(values, str | bytes) or not isinstance(values, Iterable) or is_scalar_array:
        raise InputError(f"{name} must be a sequence, not {shown(values)}")
    return tuple(values)


def checked_indices(name: str, values: Any, end: int, first: int = 0) -> tuple[int, ...]:
    """Several integers, each as for `checked_index`. `name` is that of one of them."""
    items = checked_items(f"the {name}s", values)
    for item in items:
        if type(item) is not int or not first <= item < end:
            return tuple([checked_index(f"each {name}", each, end, first) for each in items])
    return items


def checked_atom(name: str, value: Any) -> Atom:
    """A name and its arguments, as a tuple."""
    atom = checked_items(name, value)
    if not atom or not all(isinstance(term, str) and term for term in atom):
        raise InputError(f"{name} must be a name and its arguments, not {shown(value)}")
    return atom


def checked_condition(value: Any) -> Condition:
    """An atom and whether it must be true, as a `Condition`."""
    pair = checked_items("a condition", value)
    if len(pair) != 2 or not isinstance(pair[1], int | np.bool_):
        raise InputError(f"a condition must be an atom and True or False, not {shown(value)}")
    return Condition(checked_atom("a condition's atom", pair[0]), bool(pair[1]))


def checked_array(name: str, value: Any, dtype: type[np.generic], dimensions: int = 1) -> Array:
    """An array in the one form that its kernel takes. It is copied if it has another."""
    if type(value) is np.ndarray and value.dtype == dtype and value.ndim == dimensions:
        return value if value.flags.carray else value.copy()
    try:
        given = np.asarray(value)
        if given.ndim == dimensions and given.dtype.kind in "biuf":
            with np.errstate(all="ignore"):
                converted = given.astype(dtype, order="C")
            if np.array_equal(converted, given):
                return converted
    except ValueError:  # Rows of different lengths.
        pass
    raise InputError(
        f"{name} must be a {dimensions}-dimensional array of {dtype.__name__}, not {shown(value)}"
    )
