"""The style that all plots share, and the writing of a figure in which a user's names stay text.

A preventer has one colour in every picture. Each rung has its own, all variants of ADICP share
one, and learned preventers share another with those of a user.
"""

import os
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib
from matplotlib.axes import Axes
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure

from cpenv.core.errors import unknown
from cpenv.core.files import replacing
from cpenv.evaluation.reporting.row import ADICPS


class _Style(NamedTuple):
    colour: str
    dashes: str = "-"
    width: float = 1.3


_LEARNED = _Style("#0072b2")
_ADICP = _Style("#7b3294", "--")
_STYLES = {
    **dict.fromkeys(["dicp", *ADICPS], _ADICP),
    "open-loop": _Style("#e69f00", "--"),
    "reactive": _Style("#009e73", "-."),
    "bayes-optimal": _Style("black", ":", 1.8),
    # A broad band shows even where `bayes-optimal` lies on top of it.
    "goal-oracle": _Style("#e0a9c8", width=5),
    "clairvoyant": _Style("0.55", "--"),
    "minimax": _Style("#d55e00", ":", 1.8),
}


def colour_of(preventer: str) -> str:
    return _STYLES.get(preventer, _LEARNED).colour


def line_of(preventer: str) -> dict[str, Any]:
    """Matplotlib's arguments for a line that marks a preventer's score behind others."""
    colour, dashes, width = _STYLES.get(preventer, _LEARNED)
    return {"color": colour, "linestyle": dashes, "linewidth": width, "zorder": 2 - width / 10}


def as_dot_plot(axes: Axes, rows: int) -> None:
    """Lay a panel out for shares from 0 to 1, with a row for each preventer from the top down."""
    axes.set(xlim=(0, 1), ylim=(rows - 0.4, -0.6))
    axes.set_xticks([0, 0.25, 0.5, 0.75, 1], ["0", "0.25", "0.5", "0.75", "1"])
    axes.grid(color="0.93")
    axes.set_axisbelow(True)
    axes.tick_params(axis="y", length=0)
    axes.spines[["top", "right", "left"]].set_visible(False)


def write_figure(build: Callable[[], Figure], path: str | os.PathLike[str]) -> None:
    """Build a figure and save it. The suffix chooses the format, and none means PNG."""
    if not Path(path).suffix:
        path = f"{os.fspath(path)}.png"
    formats = FigureCanvasBase.get_supported_filetypes()
    if (suffix := Path(path).suffix[1:].lower()) not in formats:
        raise unknown("picture format", suffix, formats)
    with (
        matplotlib.rc_context({"text.parse_math": False, "text.usetex": False}),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = build()
        with replacing(path) as draft:
            figure.savefig(draft, dpi=150)
