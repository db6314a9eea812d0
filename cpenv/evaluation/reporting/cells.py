"""A table before it is given a format, and how a figure is written in one of its cells."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from cpenv.evaluation.reporting.statistics import Interval
from cpenv.interface.exactness import Bounds

UNDEFINED = "-"


class Line(NamedTuple):
    """A preventer's name, and its cell in each column."""

    preventer: str
    cells: Sequence[str]


@dataclass(frozen=True)
class Table:
    """A table before it is given a format.

    Attributes:
        title: What it shows.
        columns: The heading of each column after that of the names.
        worlds: The lines of each world, by its heading.
        notes: Sentences to go below it.
        ends_in_prose: Whether the last column holds sentences, which may wrap, and not figures.
        group_heading: What the keys of `worlds` are, for a format that gives them a column.
        name_heading: What the name at the start of each line is.
    """

    title: str
    columns: Sequence[str]
    worlds: dict[str, list[Line]]
    notes: Sequence[str]
    ends_in_prose: bool = False
    group_heading: str = "world"
    name_heading: str = "preventer"

    @property
    def lines(self) -> list[Line]:
        return [line for lines in self.worlds.values() for line in lines]

    def column(self, index: int) -> list[str]:
        """A column's heading, and then its cells."""
        return [self.columns[index], *(line.cells[index] for line in self.lines)]


def fitting_columns(widths: Sequence[float], room: float) -> Iterator[range]:
    """Runs of columns that fit side by side, for a format that must split a wide table."""
    first = 0
    for index in range(1, len(widths)):
        if sum(widths[first : index + 1]) > room:
            yield range(first, index)
            first = index
    yield range(first, len(widths))


def bounds_text(bounds: Bounds) -> str:
    """One figure where the solver has closed the bounds as far as it tries to, and else both."""
    return f"{bounds.lower:.3f}" if bounds.are_closed else bounds.text(3)


def share_text(value: float, digits: int) -> str:
    """A share that is not 0 is never shown as 0."""
    least = 10**-digits
    return f"<{least:.{digits}f}" if 0 < value < least else f"{value:.{digits}f}"


def ranged(value: float | None, interval: Interval | None, form: str) -> str:
    """A figure, followed by its interval in brackets if it has one."""
    if value is None:
        return UNDEFINED
    ends = f" [{interval[0]:{form}}, {interval[1]:{form}}]" if interval else ""
    return f"{value:{form}}{ends}"


def mean_text(value: float | None, interval: Interval | None, scale: float = 1) -> str:
    """A mean and its margin, both multiplied by `scale`."""
    if value is None:
        return UNDEFINED
    size = value * scale
    form = f".{_decimals(size)}f"
    if interval is None:
        return f"{size:{form}}"
    return f"{size:{form}} ± {max(value - interval[0], interval[1] - value) * scale:{form}}"


def _decimals(size: float) -> int:
    if size >= 100:
        return 0
    if size >= 10:
        return 1
    return 3 if 0 < size < 0.01 else 2
