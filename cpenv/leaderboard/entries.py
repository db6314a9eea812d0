"""What the leaderboard keeps of a preventer: which tasks it won, and what its training cost."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from cpenv.core.errors import InputError, unknown
from cpenv.evaluation.reporting.results import EpisodeResult
from cpenv.worlds.registry import SUITES, load_world

WORLDS = SUITES["hard"]
EPISODES = 1000
"""The leaderboard's episodes are tasks 0 to 999 of each world, against the `optimal` seeker."""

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


@dataclass(frozen=True)
class Record:
    """How one preventer did in one world.

    Attributes:
        world_id: The id of the world's rules and tasks.
        wins: One character for each task from 0 on: `1` for a valid stop, and `0` otherwise.
        errors: The tasks whose episodes failed. Each of them counts as lost.
        training_minutes: The CPU time of its training for this world, or None if it is not known.
        privileged: Whether it was told the seeker's goal.

    Raises:
        InputError: If `wins` is not made of 0 and 1, or the minutes are not a number from 0 on.
    """

    world_id: str
    wins: str
    errors: tuple[int, ...] = ()
    training_minutes: float | None = None
    privileged: bool = False

    def __post_init__(self) -> None:
        if not self.wins or set(self.wins) - {"0", "1"}:
            raise InputError("wins must hold a 0 or a 1 for each task")
        check_minutes(self.training_minutes)


@dataclass(frozen=True)
class Entry:
    """One row of the leaderboard.

    Attributes:
        name: The preventer's name.
        track: One of `TRACKS`, or `"reference"` for the ladder and `random`.
        records: Its record in each hard world that it has played, by the world's name.

    Raises:
        InputError: If the track or a world is unknown, or there is no record.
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


def record_of(episodes: Iterable[EpisodeResult], training_minutes: float | None) -> Record:
    """Sum up one preventer's episodes in one world, which are those from task 0 on."""
    ordered = sorted(episodes, key=lambda episode: episode.task)
    return Record(
        world_id=load_world(ordered[0].world).id,
        wins="".join("1" if each.valid and each.error is None else "0" for each in ordered),
        errors=tuple(each.task for each in ordered if each.error is not None),
        training_minutes=training_minutes,
        privileged=any(each.privileged for each in ordered),
    )
