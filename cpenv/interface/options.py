"""Reads a world's options into the dataclass that declares them."""

import dataclasses
from collections.abc import Mapping
from numbers import Real
from typing import Any

from cpenv.core.errors import InputError, unknown, whole_number


def option_defaults(kind: type[Any]) -> dict[str, Any]:
    """The default of each option."""
    if not (isinstance(kind, type) and dataclasses.is_dataclass(kind)):
        raise InputError(f"a world's option_type must be a dataclass, not {kind!r}")
    defaults = {field.name: field.default for field in dataclasses.fields(kind)}
    for name, default in defaults.items():
        if not isinstance(default, int | float | str):
            raise InputError(
                f"the option {name} of {kind.__name__} needs a default that is a number, a text, "
                "True or False"
            )
    return defaults


def parse_options(world: str, kind: type[Any], given: Mapping[str, Any]) -> Any:
    """An instance of `kind`. Each given value must be of the same sort as its default."""
    defaults = option_defaults(kind)
    for name in given:
        if name not in defaults:
            raise unknown(f"{world} option", name, defaults)
    return kind(**{name: _checked(name, value, defaults[name]) for name, value in given.items()})


def _checked(name: str, value: Any, default: object) -> object:
    if isinstance(default, bool):
        if value not in (True, False):
            raise InputError(f"{name} must be true or false, not {value!r}")
        return bool(value)
    if isinstance(default, int):
        return whole_number(name, value)
    if isinstance(default, str):
        if not isinstance(value, str):
            raise InputError(f"{name} must be a text, not {value!r}")
        return value
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InputError(f"{name} must be a number, not {value!r}")
    return float(value)
