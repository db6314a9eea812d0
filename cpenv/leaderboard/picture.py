"""The ladder and the leaderboard as one picture, with a panel for each score and world."""

from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.typing import LineStyleType

from cpenv.leaderboard.entries import (
    DISTILLED,
    FEATURES,
    PLANNING,
    REWARD,
    TRACKS,
    WORLDS,
    WORST_CASE_EPISODES,
    Entry,
)
from cpenv.leaderboard.standings import AVERAGE, SAME_TASKS, WORST_CASE, Score, rate
from cpenv.leaderboard.tables import marked_name


class _Dot(NamedTuple):
    meaning: str
    colour: str
    marker: str


class _Rung(NamedTuple):
    meaning: str
    colour: str
    dashes: LineStyleType
    width: float = 1.2

    def style(self) -> dict[str, Any]:
        return {"color": self.colour, "linestyle": self.dashes, "linewidth": self.width}


_DOTS = {
    PLANNING: _Dot("is not trained", "#0072b2", "o"),
    FEATURES: _Dot("sees planning features", "#e69f00", "s"),
    DISTILLED: _Dot("imitates a planner", "#009e73", "D"),
    REWARD: _Dot("learns from reward alone", "#d55e00", "^"),
}
_RUNGS = {
    AVERAGE: {
        "open-loop": _Rung("never looks", "0.45", "--"),
        "reactive": _Rung("waits until it is sure", "0.45", ":"),
        "bayes-optimal": _Rung("the best average", "black", "-"),
        "goal-oracle": _Rung("is told the goal", "#e6bcd3", "-", width=5),
    },
    WORST_CASE: {"minimax": _Rung("the best worst case", "black", "-.")},
}
"""`goal-oracle` is a broad band, so that it shows even where `bayes-optimal` lies on top of it."""
_FALL: dict[str, Any] = {"linewidth": 8, "alpha": 0.25}
_INCHES_A_LINE, _INCHES_A_LETTER = 0.24, 0.085


def figure_of(entries: Sequence[Entry], own: Collection[str], episodes: int) -> Figure:
    """Each competing row is a dot with its interval, and each rung a line behind the dots."""
    rows = [entry for entry in entries if entry.track in TRACKS]
    letters = max(len(marked_name(entry)) for entry in rows)
    size = 9 + _INCHES_A_LETTER * letters, 2.6 + 2 * _INCHES_A_LINE * len(rows)
    figure = Figure(size, layout="constrained")
    titles = {
        AVERAGE: f"Average: the share of valid stops on {episodes:,} tasks a world",
        WORST_CASE: "Worst case: the same against a seeker that knows the preventer, on "
        f"{min(episodes, WORST_CASE_EPISODES)} tasks a world",
    }
    halves = figure.subfigures(len(titles), squeeze=False).flat
    for half, (score, title) in zip(halves, titles.items(), strict=True):
        half.suptitle(f"{title}, with 95% intervals", fontsize="medium", fontweight="bold")
        panels = half.subplots(1, len(WORLDS), sharey=True)
        for axes, world in zip(panels, WORLDS, strict=True):
            _draw_panel(axes, world, score, entries, rows)
        panels[0].set_yticks(range(len(rows)), map(marked_name, rows))
        panels[0].set_ylim(len(rows) - 0.4, -0.6)
        for label, entry in zip(panels[0].get_yticklabels(), rows, strict=True):
            label.set_fontweight("bold" if entry.name in own else "normal")
    figure.legend(
        handles=_legend(), loc="outside lower center", ncols=3, frameon=False, fontsize="small"
    )
    return figure


def _draw_panel(
    axes: Axes, world: str, score: Score, entries: Sequence[Entry], rows: Sequence[Entry]
) -> None:
    for entry in entries:
        if (rung := _RUNGS[score].get(entry.name)) and (found := rate(entry, [world], score)):
            axes.axvline(found.value, clip_on=False, **rung.style())
    for place, entry in enumerate(rows):
        if not (found := rate(entry, [world], score)):
            continue
        dot = _DOTS[entry.track]
        axes.hlines(place, *found.interval, colors=dot.colour, zorder=3)
        axes.scatter(found.value, place, 20, dot.colour, marker=dot.marker, clip_on=False, zorder=3)
        if score is WORST_CASE and (average := rate(entry, [world], SAME_TASKS)):
            axes.hlines(place, found.value, average.value, dot.colour, **_FALL)
    axes.set_title(world, fontsize="medium")
    axes.set_xlim(0, 1)
    axes.set_xticks([0, 0.25, 0.5, 0.75, 1], ["0", "0.25", "0.5", "0.75", "1"])
    axes.grid(axis="y", color="0.93")
    axes.set_axisbelow(True)
    axes.tick_params(axis="y", length=0)
    axes.spines[["top", "right", "left"]].set_visible(False)


def _legend() -> list[Line2D]:
    """The legend fills column by column: the tracks, the average's rungs, and the worst case."""
    tracks = [
        Line2D([], [], color=dot.colour, marker=dot.marker, label=f"{track}: {dot.meaning}")
        for track, dot in _DOTS.items()
    ]
    rungs = [
        Line2D([], [], label=f"{name}: {rung.meaning}", **rung.style())
        for of_score in _RUNGS.values()
        for name, rung in of_score.items()
    ]
    meaning = "the fall from the average on the same tasks"
    fall = Line2D([], [], color="0.3", label=meaning, **_FALL)
    return [*tracks, *rungs, fall, *[Line2D([], [], alpha=0, label=" ")] * 2]
