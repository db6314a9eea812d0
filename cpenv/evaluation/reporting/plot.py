"""The plot of a report: a panel for each world and seeker, a line for each preventer."""

import math
import os
import textwrap
import warnings
from collections.abc import Sequence

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cpenv.core.errors import InputError
from cpenv.evaluation.reporting.metrics import BASELINE, Row
from cpenv.evaluation.reporting.results import printable
from cpenv.evaluation.reporting.tables import PRIVILEGED_NOTE, marked_name

_SERIES = (("stopped", "#0072b2", "o", -0.14), ("valid", "#e69f00", "s", 0.14))
_LABEL_WIDTH, _TITLE_WIDTH = 26, 36


def plot(rows: Sequence[Row], path: str | os.PathLike[str]) -> None:
    if not rows:
        raise InputError("there is no episode to plot")
    panels: dict[tuple[str, str], list[Row]] = {}
    for row in rows:
        panels.setdefault((row.world, row.seeker), []).append(row)
    seekers = len({row.seeker for row in rows})
    across = seekers if seekers > 1 else min(2, len(panels))
    down = math.ceil(len(panels) / across)
    line = 0.2 + 0.16 * max(len(_label(row).splitlines()) for row in rows)
    height = 0.5 + down * (0.9 + line * max(map(len, panels.values())))
    with (
        matplotlib.rc_context({"text.parse_math": False, "text.usetex": False}),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure((1 + 4.6 * across, height), layout="constrained")
        for number, ((world, seeker), own) in enumerate(panels.items(), 1):
            axes = figure.add_subplot(down, across, number)
            title = textwrap.fill(printable(f"{world}, {seeker} seeker"), _TITLE_WIDTH)
            axes.set_title(title, fontsize="medium", loc="left")
            _panel(axes, own)
        handles, labels = figure.axes[0].get_legend_handles_labels()
        note = PRIVILEGED_NOTE if any(row.privileged for row in rows) else None
        figure.legend(
            handles, labels, loc="outside lower center", ncols=3, frameon=False, title=note
        )
        figure.savefig(path, dpi=150)


def _label(row: Row) -> str:
    errors = f" ({row.errors:,} failed)" if row.errors else ""
    return textwrap.fill(marked_name(row) + errors, _LABEL_WIDTH)


def _panel(axes: Axes, rows: Sequence[Row]) -> None:
    for metric, colour, marker, shift in _SERIES:
        places = [number + shift for number in range(len(rows))]
        low, high = zip(*(getattr(row, f"{metric}_interval") for row in rows), strict=True)
        axes.hlines(places, low, high, colour)
        rates = [getattr(row, metric) for row in rows]
        axes.plot(rates, places, marker, color=colour, label=metric, clip_on=False)
    for row in rows:
        if row.preventer == BASELINE:
            axes.axvline(row.stopped, color="0.5", linestyle=":", label=f"stopped by {BASELINE}")
    axes.set_yticks(range(len(rows)), map(_label, rows))
    axes.set(xlim=(0, 1), ylim=(len(rows) - 0.5, -0.5), xlabel="share of episodes, 95% interval")
    axes.grid(axis="x", color="0.92")
    axes.tick_params(axis="y", length=0)
    axes.spines[["top", "right", "left"]].set_visible(False)
