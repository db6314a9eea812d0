"""The plot of a report: a panel for each world and seeker, a line for each preventer."""

import math
import os
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.typing import FillStyleType

from cpenv.core.errors import InputError, printable
from cpenv.evaluation.reporting.figures import as_dot_plot, colour_of, line_of, write_figure
from cpenv.evaluation.reporting.row import BASELINE, LADDER, WORST_CASE_CEILING, Row, rate_of
from cpenv.evaluation.reporting.tables import PRIVILEGED_NOTE, marked_name, objective_first


class _Series(NamedTuple):
    """How one of the two rates is drawn. `shift` moves it off its preventer's line."""

    label: str
    marker: str
    fill: FillStyleType
    shift: float


_OBJECTIVE = _Series("{} (the objective)", "o", "full", -0.14)
_OTHER_RATE = _Series("{}", "s", "none", 0.14)
_REFERENCES = (BASELINE, *LADDER, WORST_CASE_CEILING)
_LABEL_WIDTH, _TITLE_WIDTH = 26, 42
"""The letters for which a panel of the usual width has room. A longer name widens it."""
_PANEL_INCHES = 4.6
_LETTER_INCHES = 0.09


def plot(rows: Sequence[Row], path: str | os.PathLike[str]) -> None:
    if not rows:
        raise InputError("there is no episode to plot")
    write_figure(lambda: _figure(rows), path)


def _figure(rows: Sequence[Row]) -> Figure:
    panels: dict[tuple[str, str], list[Row]] = {}
    for row in rows:
        panels.setdefault((row.world, row.seeker), []).append(row)
    seekers = len({row.seeker for row in rows})
    across = seekers if seekers > 1 else min(2, len(panels))
    down = math.ceil(len(panels) / across)
    line = 0.2 + 0.16 * max(len(_label(row).splitlines()) for row in rows)
    height = 0.9 + down * (0.9 + line * max(map(len, panels.values())))
    titles = {panel: _title(*panel) for panel in panels}
    letters = _excess(map(_label, rows), _LABEL_WIDTH) + _excess(titles.values(), _TITLE_WIDTH)
    width = 1 + across * (_PANEL_INCHES + _LETTER_INCHES * letters)
    figure = Figure((width, height), layout="constrained")
    legend: dict[str, Artist] = {}
    for number, (panel, own) in enumerate(panels.items(), 1):
        axes = figure.add_subplot(down, across, number)
        axes.set_title(titles[panel], fontsize="medium", loc="left")
        _draw_panel(axes, own)
        handles, labels = axes.get_legend_handles_labels()
        legend |= dict(zip(labels, handles, strict=True))
    figure.legend(
        legend.values(),
        legend.keys(),
        loc="outside lower center",
        ncols=2 if across == 1 else 4,
        frameon=False,
        title=PRIVILEGED_NOTE if any(row.privileged for row in rows) else None,
    )
    return figure


def _label(row: Row) -> str:
    name = marked_name(row)
    return _joined(name, f"({row.errors:,} failed)", _LABEL_WIDTH) if row.errors else name


def _title(world: str, seeker: str) -> str:
    return _joined(f"{printable(world)},", f"{printable(seeker)} seeker", _TITLE_WIDTH)


def _joined(first: str, second: str, width: int) -> str:
    """Two parts on one line if they fit, and else on two. Neither is ever split."""
    return first + (" " if len(first) + len(second) < width else "\n") + second


def _excess(texts: Iterable[str], width: int) -> int:
    """By how many letters the longest line of some texts is longer than `width`."""
    return max(0, *(len(line) - width for text in texts for line in text.split("\n")))


def _draw_panel(axes: Axes, rows: Sequence[Row]) -> None:
    objective = rows[0].objective
    for name, series in zip(objective_first(objective), (_OBJECTIVE, _OTHER_RATE), strict=True):
        dot: dict[str, Any] = {"marker": series.marker, "fillstyle": series.fill, "linestyle": ""}
        axes.plot([], [], color="0.3", label=series.label.format(name), **dot)
        for place, row in enumerate(rows):
            if rate := rate_of(row, name):
                colour = colour_of(row.preventer)
                height = place + series.shift
                axes.hlines(height, *rate.interval, colors=colour, zorder=3)
                axes.plot(rate.value, height, color=colour, clip_on=False, zorder=3, **dot)
    for row in rows:
        if row.preventer in _REFERENCES and (rate := rate_of(row, objective)):
            label = f"{marked_name(row)}: {objective}"
            axes.axvline(rate.value, label=label, clip_on=False, **line_of(row.preventer))
    as_dot_plot(axes, len(rows))
    axes.set_yticks(range(len(rows)), map(_label, rows))
    axes.set_xlabel("share of episodes, 95% interval")
