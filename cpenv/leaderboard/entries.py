"""What the leaderboard keeps of a preventer, and the file in which it keeps that.

The shipped rows stand in one such file, and a user's own rows in another.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal, NamedTuple, Self

from cpenv.core.assets import ASSETS
from cpenv.core.errors import InputError, unknown
from cpenv.core.limits import DEFAULT_LIMITS
from cpenv.core.version import __version__
from cpenv.evaluation.reporting.results import EpisodeResult
from cpenv.evaluation.storage.documents import parse
from cpenv.leaderboard.scores import AVERAGE, DIGITS, SCORES, Score, write_json
from cpenv.strips.pddl.text import read_source
from cpenv.worlds.registry import SUITES, load_world

WORLDS = SUITES["hard"]
EPISODES = AVERAGE.tasks
"""The most tasks of a world that any score has."""

PLANNING = "planning"
FEATURES = "features"
DISTILLED = "distilled"
REWARD = "reward"
TRACKS = (PLANNING, FEATURES, DISTILLED, REWARD)
"""The tracks say how much help a preventer had.

One in `"planning"` was not trained. One in `"features"` sees the planning features. One in
`"distilled"` learned from a solver, and one in `"reward"` learned from the reward alone.
"""
REFERENCE = "reference"
"""Stands in place of a track for the ladder and for `random`, which do not compete."""
SECTIONS = (*TRACKS, REFERENCE)
"""The groups of rows, in the order of the tables."""
VERSION = 3
"""Version 1 had no worst cases, and version 2 no expected scores and no feints. Either reads as a
file in which those were not measured."""
SHIPPED = ASSETS / "leaderboard" / "hard.json"


class Results(NamedTuple):
    """What a `Record` has for one score. Its fields there have these names, behind a prefix."""

    wins: str
    errors: tuple[int, ...]
    not_exact: tuple[int, ...]
    expected: tuple[float, ...] | None

    @classmethod
    def of(cls, episodes: Sequence[EpisodeResult]) -> "Results":
        """From one preventer's episodes with expected scores, from task 0 on and in order."""
        return cls(
            wins="".join("1" if each.valid and each.error is None else "0" for each in episodes),
            errors=tuple(each.task for each in episodes if each.error is not None),
            not_exact=tuple(each.task for each in episodes if each.expected_not_exact_reason),
            expected=tuple(round(each.expected or 0.0, DIGITS) for each in episodes),
        )

    def first(self, episodes: int) -> "Results":
        return Results(
            wins=self.wins[:episodes],
            errors=tuple(task for task in self.errors if task < episodes),
            not_exact=tuple(task for task in self.not_exact if task < episodes),
            expected=self.expected and self.expected[:episodes],
        )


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
        worst_case_not_exact: The tasks in which that seeker's search was not exact.
        not_exact: The tasks whose `expected` is a mere outcome, as for a privileged preventer.
        expected: For each task, the estimate of its chance against `optimal`. It is None in a row
            of an earlier release.
        worst_case_expected: The same against `adversary`, as the mean over the task's goals.
        feint_wins: Like `worst_case_wins` against `adversary-feint-2`, and so are the next three.
        feint_errors: The tasks whose episodes against that seeker failed.
        feint_not_exact: The tasks in which its search was not exact.
        feint_expected: For each task, the preventer's chance against it.
        seed: In a row of several seeds, that of the training behind this record.
        other_seeds: In such a row, the records of all seeds but this first one.
    """

    world_id: str
    wins: str
    errors: tuple[int, ...] = ()
    training_minutes: float | None = None
    privileged: bool = False
    worst_case_wins: str | None = None
    worst_case_errors: tuple[int, ...] = ()
    worst_case_not_exact: tuple[int, ...] = ()
    not_exact: tuple[int, ...] = ()
    expected: tuple[float, ...] | None = None
    worst_case_expected: tuple[float, ...] | None = None
    feint_wins: str | None = None
    feint_errors: tuple[int, ...] = ()
    feint_not_exact: tuple[int, ...] = ()
    feint_expected: tuple[float, ...] | None = None
    seed: int | None = None
    other_seeds: tuple["Record", ...] = ()

    def __post_init__(self) -> None:
        if not self.wins or set(self.wins) - {"0", "1"}:
            raise InputError("wins must hold a 0 or a 1 for each task")
        for score in SCORES:
            if results := self.results(score):
                tasks = len(self.wins) if score is AVERAGE else min(len(self.wins), score.tasks)
                _check_results(results, score.prefix, tasks)
        for other in self.other_seeds:
            if (other.world_id, len(other.wins)) != (self.world_id, len(self.wins)):
                raise InputError("other_seeds must have the tasks of the first seed")
        check_minutes(self.training_minutes)

    @property
    def runs(self) -> tuple["Record", ...]:
        """The record of each seed, which is this one alone in a row without seeds."""
        return (self, *self.other_seeds)

    def results(self, score: Score) -> Results | None:
        """Give the fields for one score, or None if that was not measured."""
        wins, *others = (getattr(self, score.prefix + name) for name in Results._fields)
        return None if wins is None else Results(wins, *others)

    def with_results(self, results: Mapping[Score, Results]) -> Self:
        """Give a record that has other fields for some scores."""
        fields: dict[str, Any] = {
            score.prefix + name: value
            for score, of_score in results.items()
            for name, value in of_score._asdict().items()
        }
        return replace(self, **fields)

    def first(self, episodes: int) -> Self:
        """Give the record of the first so many tasks."""
        shortened = {s: found.first(episodes) for s in SCORES if (found := self.results(s))}
        alone = replace(self, other_seeds=()).with_results(shortened)
        return replace(alone, other_seeds=tuple(run.first(episodes) for run in self.other_seeds))


def _check_results(results: Results, prefix: str, tasks: int) -> None:
    if len(results.wins) != tasks or set(results.wins) - {"0", "1"}:
        raise InputError(f"{prefix}wins must hold a 0 or a 1 for each of {tasks} tasks")
    expected = results.expected
    if expected is not None and (len(expected) != tasks or not all(map(math.isfinite, expected))):
        raise InputError(f"{prefix}expected must hold a number for each of {tasks} tasks")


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


def record_of(
    played: Mapping[Score, Sequence[EpisodeResult]], training_minutes: float | None
) -> Record:
    """Sum up one preventer's episodes in one world. It must have played for the average."""
    episodes = played[AVERAGE]
    results = {score: Results.of(of_score) for score, of_score in played.items()}
    return Record(
        world_id=load_world(episodes[0].world).id,
        wins=results[AVERAGE].wins,
        training_minutes=training_minutes,
        privileged=any(each.privileged for each in episodes),
    ).with_results(results)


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
    write_json(path, _Document("cpenv-leaderboard", VERSION, __version__, list(entries)))
