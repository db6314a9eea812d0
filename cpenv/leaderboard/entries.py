"""What the leaderboard keeps of a preventer, and the file in which it keeps that.

The shipped rows stand in one such file, and a user's own rows in another.
"""

import json
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Literal, Self

from cpenv.core.assets import ASSETS
from cpenv.core.errors import InputError, unknown
from cpenv.core.files import replacing
from cpenv.core.limits import DEFAULT_LIMITS
from cpenv.core.version import __version__
from cpenv.evaluation.reporting.results import EpisodeResult
from cpenv.evaluation.storage.documents import parse
from cpenv.strips.pddl.text import read_source
from cpenv.worlds.registry import SUITES, load_world

WORLDS = SUITES["hard"]
EPISODES = 1000
"""The leaderboard's episodes are tasks 0 to 999 of each world, against the `optimal` seeker."""
WORST_CASE_EPISODES = 250
"""The worst case is measured on the first so many of them, against the seeker `adversary`."""

PLANNING, FEATURES, DISTILLED, REWARD = "planning", "features", "distilled", "reward"
TRACKS = (PLANNING, FEATURES, DISTILLED, REWARD)
"""The tracks say how much help a preventer had.

One in `"planning"` was not trained. One in `"features"` sees the planning features. One in
`"distilled"` learned from a solver, and one in `"reward"` learned from the reward alone.
"""
REFERENCE = "reference"
"""Stands in place of a track for the ladder and for `random`, which do not compete."""
SECTIONS = (*TRACKS, REFERENCE)
"""The groups of rows, in the order of the tables."""
VERSION = 2
"""Version 1 had no worst cases, and reads as a file in which none was measured."""
SHIPPED = ASSETS / "leaderboard" / "hard.json"


@dataclass(frozen=True)
class Record:
    """How one preventer did in one world.

    Attributes:
        world_id: The id of the world's rules and tasks.
        wins: One character for each task from 0 on: `1` for a valid stop, and `0` otherwise.
        errors: The tasks whose episodes failed. Each of them counts as lost.
        training_minutes: The CPU time of its training for this world, or None if it is not known.
        privileged: Whether it was told the seeker's goal.
        worst_case_wins: The same as `wins` against the seeker `adversary`, for fewer tasks. It is
            None if the worst case was not measured.
        worst_case_errors: The tasks whose episodes against that seeker failed.
        worst_case_not_exact: The tasks in which that seeker's search was cut short.
    """

    world_id: str
    wins: str
    errors: tuple[int, ...] = ()
    training_minutes: float | None = None
    privileged: bool = False
    worst_case_wins: str | None = None
    worst_case_errors: tuple[int, ...] = ()
    worst_case_not_exact: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        if not self.wins or set(self.wins) - {"0", "1"}:
            raise InputError("wins must hold a 0 or a 1 for each task")
        worst, tasks = self.worst_case_wins, min(len(self.wins), WORST_CASE_EPISODES)
        if worst is not None and (len(worst) != tasks or set(worst) - {"0", "1"}):
            raise InputError(f"worst_case_wins must hold a 0 or a 1 for each of {tasks} tasks")
        check_minutes(self.training_minutes)

    def first(self, episodes: int) -> Self:
        """Give the record of the first so many tasks."""

        def among_them(tasks: tuple[int, ...]) -> tuple[int, ...]:
            return tuple(task for task in tasks if task < episodes)

        return replace(
            self,
            wins=self.wins[:episodes],
            errors=among_them(self.errors),
            worst_case_wins=self.worst_case_wins and self.worst_case_wins[:episodes],
            worst_case_errors=among_them(self.worst_case_errors),
            worst_case_not_exact=among_them(self.worst_case_not_exact),
        )


@dataclass(frozen=True)
class Entry:
    """One row of the leaderboard.

    Attributes:
        name: The preventer's name.
        track: One of `TRACKS`, or `"reference"` for the ladder and `random`.
        records: Its record in each hard world that it has played, by the world's name.
    """

    name: str
    track: str
    records: Mapping[str, Record]

    def __post_init__(self) -> None:
        if self.track not in SECTIONS:
            raise unknown("track", self.track, TRACKS)
        if not self.records:
            raise InputError(f"the row {self.name!r} has no record")
        for world in self.records:
            if world not in WORLDS:
                raise unknown("hard world", world, WORLDS)

    @property
    def privileged(self) -> bool:
        """Whether the preventer was told the seeker's goal in any world."""
        return any(record.privileged for record in self.records.values())


def check_minutes(minutes: object) -> None:
    if minutes is not None and not (isinstance(minutes, int | float) and 0 <= minutes < math.inf):
        raise InputError(f"the training minutes must be a number from 0 on, not {minutes!r}")


def record_of(episodes: Sequence[EpisodeResult], training_minutes: float | None) -> Record:
    """Sum up one preventer's episodes in one world, which are those from task 0 on, in order."""
    return Record(
        world_id=load_world(episodes[0].world).id,
        wins=_wins(episodes),
        errors=_errors(episodes),
        training_minutes=training_minutes,
        privileged=any(each.privileged for each in episodes),
    )


def with_worst_case(record: Record, episodes: Sequence[EpisodeResult]) -> Record:
    """Add the same preventer's episodes against the seeker `adversary` to a record."""
    return replace(
        record,
        worst_case_wins=_wins(episodes),
        worst_case_errors=_errors(episodes),
        worst_case_not_exact=tuple(each.task for each in episodes if each.seeker_exact is False),
    )


def _wins(episodes: Sequence[EpisodeResult]) -> str:
    return "".join("1" if each.valid and each.error is None else "0" for each in episodes)


def _errors(episodes: Sequence[EpisodeResult]) -> tuple[int, ...]:
    return tuple(each.task for each in episodes if each.error is not None)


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
