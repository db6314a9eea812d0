"""Reads the versioned JSON that this package writes."""

import json
from collections.abc import Hashable
from functools import cache
from typing import Any, TypeVar, cast

from cpenv.core.errors import InputError

_Document = TypeVar("_Document")


def parse(kind: type[_Document], text: str, newest: int) -> _Document:
    """A dataclass from JSON whose `version` is at most `newest`. Unknown fields are ignored."""
    from pydantic import ValidationError

    try:
        value = json.loads(text, parse_float=_number)
        text = json.dumps(value)
    except (ValueError, RecursionError) as error:
        raise InputError(f"not valid JSON: {error}") from None
    version = value.get("version") if isinstance(value, dict) else None
    if isinstance(version, int) and version > newest:
        raise InputError(
            f"written in format {version}, but this release reads format {newest}; "
            "upgrade counterplanning-env"
        )
    try:
        document: _Document = _adapter(cast(Hashable, kind)).validate_json(text, strict=True)
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(f"{_place(first['loc'])}{first['msg'].lower()}") from None
    return document


def _number(text: str) -> float:
    """Some programs write every number with a point."""
    return int(number) if (number := float(text)).is_integer() else number


@cache
def _adapter(kind: Any) -> Any:
    from pydantic import TypeAdapter

    return TypeAdapter(kind)


def _place(location: tuple[int | str, ...]) -> str:
    match location:
        case ("steps" | "commands", int(index), *rest):
            return f"step {index + 1}: {_place(tuple(rest))}"
    return "".join(f"{part}: " for part in location)
