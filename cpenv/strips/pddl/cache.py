"""What unified-planning read, kept on disk because importing it takes seconds."""

import contextlib
import hashlib
import json
from collections.abc import Callable, Sequence
from dataclasses import astuple
from pathlib import Path

from cpenv.core.caches import cache_folder
from cpenv.core.files import replacing
from cpenv.strips.lifted import Condition, Schema

READER_VERSION = 1
"""Goes up when the same text would give another result, or the entries change form."""


def cached_schemas(texts: Sequence[str], read: Callable[[], list[Schema]]) -> list[Schema]:
    """The result of `read`, which depends on `texts` alone."""
    folder = cache_folder()
    key = _digest([READER_VERSION, *texts])
    path = folder / "domains" / f"{key}.json"
    with contextlib.suppress(OSError, ValueError, LookupError, TypeError, RecursionError):
        return _load(path, key)
    schemas = read()
    with contextlib.suppress(OSError):
        _store(path, key, schemas)
    return schemas


def _digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value).encode()).hexdigest()


def _load(path: Path, key: str) -> list[Schema]:
    entry = json.loads(path.read_bytes())
    if entry["checksum"] != _digest([key, entry["schemas"]]):
        raise ValueError("damaged cache entry")
    return [
        Schema(
            name,
            tuple((variable, tuple(kinds)) for variable, kinds in parameters),
            tuple(Condition(tuple(atom), positive) for atom, positive in precondition),
            tuple(map(tuple, add)),
            tuple(map(tuple, delete)),
            cost if isinstance(cost, int) else tuple(cost),
        )
        for name, parameters, precondition, add, delete, cost in entry["schemas"]
    ]


def _store(path: Path, key: str, schemas: Sequence[Schema]) -> None:
    rows = [astuple(schema) for schema in schemas]
    entry = {"version": READER_VERSION, "checksum": _digest([key, rows]), "schemas": rows}
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path) as draft:
        draft.write_text(json.dumps(entry), encoding="utf-8")
