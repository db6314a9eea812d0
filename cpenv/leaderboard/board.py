"""The shipped rows and a user's own as one leaderboard."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from cpenv.core.compiled import Array
from cpenv.core.errors import InputError, unknown, whole_number
from cpenv.evaluation.reporting import formats
from cpenv.evaluation.reporting.cells import Table
from cpenv.evaluation.reporting.latex import latex
from cpenv.evaluation.reporting.row import Rate
from cpenv.evaluation.reporting.terminal import plain
from cpenv.interface.exactness import Bounds
from cpenv.leaderboard import standings
from cpenv.leaderboard.entries import EPISODES, SHIPPED, VERSION, WORLDS, Entry, read_entries
from cpenv.leaderboard.folder import BoardFolder, preview_sizes
from cpenv.leaderboard.scores import AVERAGE, SCORES, WORST_CASE, score_named
from cpenv.leaderboard.standings import Measure
from cpenv.leaderboard.tables import tables


@dataclass(frozen=True, repr=False)
class Leaderboard:
    """Preventers on the same episodes of the hard suite. `print` shows its tables.

    Attributes:
        entries: The rows, track by track, with the best average first.
        own: The names of the rows that are the user's.
        episodes: How many tasks of each world every record covers.
    """

    entries: tuple[Entry, ...]
    own: tuple[str, ...]
    episodes: int

    def expected(self, name: str, world: str | None = None, score: str = "average") -> float | None:
        """Give a row's expected score, by which it is ranked.

        Args:
            name: The row's name.
            world: One of the hard worlds. Without it, the score is the mean over all four.
            score: `"average"`, `"worst"` or `"feint"`.

        Returns:
            The mean over the tasks and the seeds, or None if it was not measured.
        """
        return self._mean(name, world, Measure(score_named(score)))

    def regret(self, name: str, world: str | None = None, score: str = "average") -> Rate | None:
        """Give the best possible score minus a row's. It takes the arguments of `expected`.

        Returns:
            Its `value` and its 95% `interval`, which covers other tasks and other seeds.
        """
        return standings.regret(self._entry(name), _worlds(world), Measure(score_named(score)))

    def best_possible(self, world: str | None = None, score: str = "average") -> Bounds:
        """Give the `lower` and the `upper` bound that a solver has proved on the best score."""
        return standings.best_possible(_worlds(world), score_named(score), self.episodes)

    def scores(self, name: str, world: str | None = None, score: str = "average") -> Array | None:
        """Give a row's expected scores as an array of seeds by tasks, as rliable takes them.

        It takes the arguments of `expected`. Without a world, the tasks of all four follow one
        another.
        """
        entry = self._entry(name)
        measure = Measure(score_named(score))
        if standings.by_seed_and_task(entry, _worlds(world), measure) is None:
            return None
        parts: list[Any] = [standings.by_seed_and_task(entry, [w], measure) for w in _worlds(world)]
        return np.hstack(parts)

    def rate(self, name: str, world: str | None = None) -> float | None:
        """Give a row's counted share of valid stops.

        Args:
            name: The row's name.
            world: One of the hard worlds. Without it, the share is the mean over all four.

        Returns:
            The share, or None if the row has not played every world that is asked for.
        """
        return self._mean(name, world, Measure(AVERAGE, counts_wins=True))

    def worst_case(self, name: str, world: str | None = None) -> float | None:
        """Give a row's share of valid stops against the seeker `adversary`.

        It takes the arguments of `rate`, and is None where the worst case was not measured.
        """
        return self._mean(name, world, Measure(WORST_CASE, counts_wins=True))

    def exploits(self, name: str, world: str) -> list[int]:
        """List the episodes that a row wins against `optimal` and loses against `adversary`.

        Those that it loses by an error come last.
        """
        if self.worst_case(name, world) is None:
            return []
        record = self._entry(name).records[world]
        pairs = enumerate(zip(record.wins, record.worst_case_wins or "", strict=False))
        found = [task for task, pair in pairs if pair == ("1", "0")]
        return sorted(found, key=lambda task: task in record.worst_case_errors)

    def _entry(self, name: str) -> Entry:
        by_name = {entry.name: entry for entry in self.entries}
        if name not in by_name:
            raise unknown("row", name, by_name)
        return by_name[name]

    def _mean(self, name: str, world: str | None, measure: Measure) -> float | None:
        return standings.mean_of(self._entry(name), _worlds(world), measure)

    def to_dict(self) -> dict[str, Any]:
        """Give what `cpenv leaderboard --json` prints.

        Returns:
            The format's `version`, the number of `episodes`, and the `entries`. Each entry has
            the fields of an `Entry`, its `rates` by world, and their `mean`. It has the same for
            the worst case, as `worst_cases` and `worst_case_mean`. Its `expected` has each
            score by world and as their `mean`, and `best_possible` has the same for the ceilings.
        """
        entries = [
            asdict(entry)
            | {"rates": {world: self.rate(entry.name, world) for world in entry.records}}
            | {"mean": self.rate(entry.name)}
            | {"worst_cases": {w: self.worst_case(entry.name, w) for w in entry.records}}
            | {"worst_case_mean": self.worst_case(entry.name)}
            | {"expected": _by_score(partial(self.expected, entry.name))}
            for entry in self.entries
        ]
        return {
            "version": VERSION,
            "episodes": self.episodes,
            "entries": entries,
            "best_possible": _by_score(lambda *which: self.best_possible(*which)._asdict()),
        }

    def to_text(self, wins: bool = False) -> str:
        """Give the tables that `print` shows, or with `wins` those of the counted valid stops."""
        return "\n".join(map(plain, tables(self.entries, self.own, self.episodes, wins)))

    def to_markdown(self) -> str:
        """Give the tables as Markdown."""
        return "\n".join(map(formats.markdown, self._tables()))

    def to_latex(self) -> str:
        """Give the tables as LaTeX, in `table*` environments that need no package."""
        return "\n".join(map(latex, self._tables()))

    def plot(self, path: str | os.PathLike[str]) -> None:
        """Draw the three scores of every row in every world, with the ceilings as lines.

        Args:
            path: The file to write. Its suffix chooses PNG, PDF or SVG.
        """
        from cpenv.evaluation.reporting.figures import write_figure
        from cpenv.leaderboard.picture import figure_of

        write_figure(lambda: figure_of(self.entries, self.own, self.episodes), path)

    def __repr__(self) -> str:
        return self.to_text()

    def _tables(self) -> Iterator[Table]:
        return tables(self.entries, self.own, self.episodes)


def _worlds(world: str | None) -> Sequence[str]:
    if world not in (None, *WORLDS):
        raise unknown("hard world", world, WORLDS)
    return WORLDS if world is None else [world]


def _by_score(figure: Callable[[str | None, str], object]) -> dict[str, dict[str, object]]:
    return {
        score.key: {world or "mean": figure(world, score.key) for world in (*WORLDS, None)}
        for score in SCORES
    }


def read_leaderboard(
    folder: str | os.PathLike[str] | None = None, *, episodes: int = EPISODES
) -> Leaderboard:
    """Give the leaderboard without playing anything.

    Args:
        folder: The `out` of earlier calls of `add_row`, whose rows then join the shipped ones.
        episodes: With fewer than 1,000, every row is counted on that many tasks. The folder's
            previews of that size are then shown in place of its full rows, if it has any.

    Raises:
        InputError: If the folder has no leaderboard file, or a damaged one.
    """
    episodes = checked_episodes(episodes)
    if folder is None:
        return with_own_rows([], episodes)
    of_this_size = BoardFolder(Path(folder), episodes)
    source = of_this_size if of_this_size.file.exists() else BoardFolder(Path(folder), EPISODES)
    if not source.file.exists() and (sizes := preview_sizes(Path(folder))):
        raise InputError(f"{folder} holds only previews; to show one, add --episodes {sizes[-1]}")
    return with_own_rows(read_entries(source.file), episodes)


def checked_episodes(episodes: int) -> int:
    if (count := whole_number("episodes", episodes, 1)) > EPISODES:
        raise InputError(f"the leaderboard has {EPISODES:,} episodes a world, not {count:,}")
    return count


def with_own_rows(own: Iterable[Entry], episodes: int) -> Leaderboard:
    shipped = read_entries(SHIPPED)
    # A later release may ship a row under a name that a user had chosen before.
    taken = {entry.name for entry in shipped}
    own = [replace(row, name=f"{row.name} (yours)") if row.name in taken else row for row in own]
    ids = {world: record.world_id for world, record in shipped[0].records.items()}
    entries = standings.ranked(_first(entry, episodes, ids) for entry in [*shipped, *own])
    return Leaderboard(entries, tuple(entry.name for entry in own), episodes)


def _first(entry: Entry, episodes: int, ids: Mapping[str, str]) -> Entry:
    """An entry as of the first so many tasks of the worlds with these ids."""
    records = {}
    for world, record in entry.records.items():
        if record.world_id != ids[world] or len(record.wins) < episodes:
            problem = (
                f"the row {entry.name!r} has {len(record.wins):,} tasks of {record.world_id}, "
                f"where the leaderboard needs {episodes:,} of {ids[world]}"
            )
            if record.world_id == ids[world]:
                problem += f"; to show it as a preview, add --episodes {len(record.wins)}"
            raise InputError(problem)
        records[world] = record.first(episodes)
    return replace(entry, records=records)
