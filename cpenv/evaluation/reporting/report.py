"""The result of a sweep."""

import os
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

from cpenv.core.errors import InputError
from cpenv.core.version import __version__
from cpenv.evaluation.reporting import formats
from cpenv.evaluation.reporting.latex import latex
from cpenv.evaluation.reporting.metrics import summarise
from cpenv.evaluation.reporting.results import EpisodeResult, with_rows_marked
from cpenv.evaluation.reporting.row import Row
from cpenv.evaluation.reporting.tables import summaries, tables
from cpenv.evaluation.reporting.terminal import plain

VERSION = 3
_TERMINAL_DIGITS = 2
_PAGE_DIGITS = 3


@dataclass(frozen=True, repr=False)
class Report:
    """Every episode's result, and the figures that follow from them. `print` shows its tables.

    Attributes:
        episodes: The results, in the order of the rows and then of the tasks.
    """

    episodes: tuple[EpisodeResult, ...]

    @cached_property
    def rows(self) -> tuple[Row, ...]:
        """The figures, in one row for each world, seeker and preventer."""
        return summarise(self.episodes)

    def row(
        self, world: str | None = None, preventer: str | None = None, seeker: str | None = None
    ) -> Row:
        """Find one row. Only the names that tell it from the others are needed.

        Raises:
            InputError: If no row, or more than one, has them.
        """
        wanted = {"world": world, "preventer": preventer, "seeker": seeker}
        given = {field: name for field, name in wanted.items() if name is not None}
        found = [r for r in self.rows if all(getattr(r, f) == name for f, name in given.items())]
        if len(found) != 1:
            known = "; ".join(
                f"{field}s: {', '.join(dict.fromkeys(getattr(row, field) for row in self.rows))}"
                for field in wanted
            )
            raise InputError(f"{len(found)} rows match {given}; the report has {known}")
        return found[0]

    def to_dict(self) -> dict[str, Any]:
        """Give what `cpenv evaluate --json` prints: the `version`, `cpenv_version` and `rows`."""
        rows = [asdict(row) for row in self.rows]
        return {"version": VERSION, "cpenv_version": __version__, "rows": rows}

    def to_csv(self) -> str:
        """Give all fields as CSV. An interval takes two columns, `_low` and `_high`."""
        return formats.csv_text(self.rows)

    def to_markdown(self) -> str:
        """Give the report's tables as Markdown, with three decimals for rates."""
        return "\n".join(map(formats.markdown, tables(self.rows, self.episodes, _PAGE_DIGITS)))

    def to_latex(self) -> str:
        """Give the report's tables as LaTeX for the `article` class, with no further package."""
        return "\n".join(map(latex, tables(self.rows, self.episodes, _PAGE_DIGITS)))

    def plot(self, path: str | os.PathLike[str]) -> None:
        """Draw both rates with their intervals, and the ladder's preventers as lines behind them.

        Args:
            path: The file to write. Its suffix chooses PNG, PDF or SVG.
        """
        from cpenv.evaluation.reporting.plot import plot

        plot(self.rows, path)

    def summary(self) -> str:
        """Give only each row's share of wins, as a short table for a terminal."""
        return "\n".join(map(plain, summaries(self.rows, _TERMINAL_DIGITS)))

    def __repr__(self) -> str:
        return "\n".join(map(plain, tables(self.rows, self.episodes, _TERMINAL_DIGITS)))


def ordered_report(episodes: Iterable[EpisodeResult], *orders: Iterable[str]) -> Report:
    """In the given orders of worlds, seekers and preventers, whichever episode finished first."""
    ranks = [{name: rank for rank, name in enumerate(order)} for order in orders]

    def place(episode: EpisodeResult) -> list[int]:
        return [*(of[name] for of, name in zip(ranks, episode.match, strict=True)), episode.task]

    return Report(tuple(with_rows_marked(sorted(episodes, key=place))))
