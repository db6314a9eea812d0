"""What the sections of `benchmark.py` give, and how they write a measured figure."""

from collections.abc import Iterable

Row = tuple[str, list[str]]
"""A title, and a cell for each column."""


def two_digits(figure: float) -> str:
    """A figure to two significant digits, as in 0.050, 2.4 and 24,000. The rest would be noise."""
    rounded = f"{figure:.1e}"
    exponent = int(rounded.partition("e")[2])
    return f"{float(rounded):,.{max(1 - exponent, 0)}f}"


def cells_of(figures: Iterable[float]) -> list[str]:
    return [two_digits(figure) for figure in figures]


def with_ratio(figure: float, ratio: float) -> str:
    return f"{two_digits(figure)} ({two_digits(ratio)})"
