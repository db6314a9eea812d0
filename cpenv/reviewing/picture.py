"""A review as one figure."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cpenv.evaluation.reporting.figures import colour_of
from cpenv.reviewing.text import goal_bars, kind_bars, step_bars

if TYPE_CHECKING:
    from cpenv.reviewing.review import Review

_REGRET = "#d55e00"
_UNAVOIDABLE = "0.75"


def figure_of(review: "Review") -> Figure:
    """The whole chance as one bar, above a panel for each way to divide the regret."""
    row = review.row
    figure = Figure((11, 4.8), layout="constrained")
    figure.suptitle(f"{row.preventer} in {row.world}, on {row.episodes:,} episodes")
    top, bottom = figure.subfigures(2, height_ratios=[1, 3.2], squeeze=False).flat
    _draw_whole(top.subplots(), review)
    divisions = {
        "By step": step_bars(review),
        "By the goals that were still possible": goal_bars(review),
        "By kind of action": kind_bars(review),
    }
    rows = max(map(len, divisions.values()))
    panels = bottom.subplots(1, len(divisions), sharex=True)
    for axes, (title, bars) in zip(panels, divisions.items(), strict=True):
        _draw_bars(axes, title, bars, rows)
    return figure


def _draw_whole(axes: Axes, review: "Review") -> None:
    parts = [
        ("expected to win", review.row.expected or 0.0, colour_of(review.row.preventer)),
        ("regret", review.row.expected_regret or 0.0, _REGRET),
        ("unavoidable loss", review.unavoidable, _UNAVOIDABLE),
    ]
    left = 0.0
    for name, share, colour in parts:
        axes.barh(0, share, left=left, color=colour, label=f"{name}: {share:.3f}")
        left += share
    axes.set(xlim=(0, 1), yticks=[])
    axes.spines[["top", "right", "left"]].set_visible(False)
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=len(parts), frameon=False)


def _draw_bars(axes: Axes, title: str, bars: Mapping[str, float], rows: int) -> None:
    axes.barh(range(len(bars)), list(bars.values()), color=_REGRET)
    axes.set_yticks(range(len(bars)), list(bars))
    axes.set(xlabel="regret", ylim=(max(rows, 1) - 0.4, -0.6))
    axes.set_title(title, fontsize="medium")
    axes.tick_params(axis="y", length=0)
    axes.spines[["top", "right"]].set_visible(False)
