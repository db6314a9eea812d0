"""Reads the versioned JSON that this package writes."""

import json
from functools import cache
from typing import Any, TypeVar

from pydantic import TypeAdapter, ValidationError

from cpenv.errors import InputError

_Document = TypeVar("_Document")
_adapter = cache(TypeAdapter[Any])


def parse(kind: type[_Document], text: str, newest: int) -> _Document:
    """A dataclass from JSON whose `version` is at most `newest`. Unknown fields are ignored."""
    try:
        value = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"not valid JSON: {error}") from None
    version = value.get("version") if isinstance(value, dict) else None
    if isinstance(version, int) and version > newest:
        raise InputError(
            f"written in format {version}, but this release reads format {newest}; "
            "upgrade counterplanning-env"
        )
    try:
        document: _Document = _adapter(kind).validate_json(text, strict=True)
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(f"{_place(first['loc'])}{first['msg'].lower()}") from None
    return document


def _place(location: tuple[int | str, ...]) -> str:
    match location:
        case ("steps" | "commands", int(index), *rest):
            return f"step {index + 1}: {_place(tuple(rest))}"
    return "".join(f"{part}: " for part in location)
