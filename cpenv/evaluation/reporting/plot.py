"""The plot of a report: a panel for each world and seeker, a line for each preventer."""

import math
import os
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cpenv.core.errors import InputError
from cpenv.evaluation.reporting.metrics import BASELINE, LADDER, WORST_CASE_CEILING, Row, rate_of
from cpenv.evaluation.reporting.picture_files import write_figure
from cpenv.evaluation.reporting.results import printable
from cpenv.evaluation.reporting.tables import PRIVILEGED_NOTE, marked_name, objective_first


class _Series(NamedTuple):
    """How one of the two rates is drawn. `shift` moves it off its preventer's line."""

    label: str
    colour: str
    marker: str
    shift: float


class _Reference(NamedTuple):
    """How a preventer's rate is drawn as a line behind the others."""

    colour: str
    dashes: str


_OBJECTIVE = _Series("{} (the objective)", "#0072b2", "o", -0.14)
_OTHER_RATE = _Series("{}", "#e69f00", "s", 0.14)
_RUNGS = (
    _Reference("#cc79a7", "--"),
    _Reference("#56b4e9", "-."),
    _Reference("#009e73", "-"),
    _Reference("0.25", "--"),
)
_REFERENCES = {
    BASELINE: _Reference("0.5", ":"),
    **dict(zip(LADDER, _RUNGS, strict=True)),
    WORST_CASE_CEILING: _Reference("#d55e00", "-"),
}
_LABEL_WIDTH, _TITLE_WIDTH = 26, 42
"""The letters for which a panel of the usual width has room. A longer name widens it."""
_PANEL_INCHES, _LETTER_INCHES = 4.6, 0.09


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
        ncols=3 if across == 1 else 4,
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
        found = ((place + series.shift, rate_of(row, name)) for place, row in enumerate(rows))
        rates = {place: rate for place, rate in found if rate}
        for place, rate in rates.items():
            low, high = rate.interval
            axes.hlines(place, low, high, series.colour, zorder=3)
        values, label = [rate.value for rate in rates.values()], series.label.format(name)
        axes.plot(
            values,
            [*rates],
            series.marker,
            color=series.colour,
            label=label,
            clip_on=False,
            zorder=3,
        )
    for row in rows:
        if (style := _REFERENCES.get(row.preventer)) and (rung := rate_of(row, objective)):
            axes.axvline(
                rung.value,
                color=style.colour,
                linestyle=style.dashes,
                linewidth=1.2,
                label=f"{marked_name(row)}: {objective}",
                clip_on=False,
                zorder=2,
            )
    axes.set_yticks(range(len(rows)), map(_label, rows))
    axes.set(xlim=(0, 1), ylim=(len(rows) - 0.5, -0.5), xlabel="share of episodes, 95% interval")
    axes.grid(axis="x", color="0.92")
    axes.tick_params(axis="y", length=0)
    axes.spines[["top", "right", "left"]].set_visible(False)
