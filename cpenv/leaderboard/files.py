"""The leaderboard file. The shipped rows stand in one, and a user's own rows in another."""

import json
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Literal

from cpenv.core.assets import ASSETS
from cpenv.core.errors import InputError
from cpenv.core.files import replacing
from cpenv.core.limits import DEFAULT_LIMITS
from cpenv.core.version import __version__
from cpenv.evaluation.storage.documents import parse
from cpenv.leaderboard.entries import Entry
from cpenv.strips.pddl.text import read_source

VERSION = 2
"""Version 1 had no worst cases, and reads as a file in which none was measured."""
SHIPPED = ASSETS / "leaderboard" / "hard.json"


@dataclass(frozen=True)
class _Document:
    format: Literal["cpenv-leaderboard"]
    version: int
    cpenv_version: str
    entries: list[Entry]


def read_entries(path: Path) -> list[Entry]:
    text = read_source(path, DEFAULT_LIMITS).text
    try:
        entries = parse(_Document, text, VERSION).entries
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    names = [entry.name for entry in entries]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise InputError(f"{path}: two rows have the name {repeated[0]!r}")
    return entries


def write_entries(path: Path, entries: Iterable[Entry]) -> None:
    document = _Document("cpenv-leaderboard", VERSION, __version__, list(entries))
    with replacing(path) as draft:
        draft.write_text(json.dumps(asdict(document), indent=1) + "\n", "utf-8")
