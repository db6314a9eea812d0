"""The ladder and the leaderboard as one picture, with a panel for each score and world."""

from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from cpenv.evaluation.reporting.figures import as_dot_plot, colour_of, line_of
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
    marker: str


_DOTS = {
    PLANNING: _Dot("is not trained", "o"),
    FEATURES: _Dot("sees planning features", "s"),
    DISTILLED: _Dot("imitates a planner", "D"),
    REWARD: _Dot("learns from reward alone", "^"),
}
_RUNGS = {
    AVERAGE: {
        "open-loop": "never looks",
        "reactive": "waits until it is sure",
        "bayes-optimal": "the best average",
        "goal-oracle": "is told the goal",
    },
    WORST_CASE: {"minimax": "the best worst case"},
}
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
        if entry.name in _RUNGS[score] and (found := rate(entry, [world], score)):
            axes.axvline(found.value, clip_on=False, **line_of(entry.name))
    for place, entry in enumerate(rows):
        if not (found := rate(entry, [world], score)):
            continue
        colour, marker = colour_of(entry.name), _DOTS[entry.track].marker
        axes.hlines(place, *found.interval, colors=colour, zorder=3)
        axes.scatter(found.value, place, 20, colour, marker=marker, clip_on=False, zorder=3)
        if score is WORST_CASE and (average := rate(entry, [world], SAME_TASKS)):
            axes.hlines(place, found.value, average.value, colour, **_FALL)
    axes.set_title(world, fontsize="medium")
    as_dot_plot(axes, len(rows))


def _legend() -> list[Line2D]:
    """The legend fills column by column: the tracks, the average's rungs, and the worst case."""
    tracks = [
        Line2D([], [], color="0.3", marker=dot.marker, label=f"{track}: {dot.meaning}")
        for track, dot in _DOTS.items()
    ]
    rungs = [
        Line2D([], [], label=f"{name}: {meaning}", **line_of(name))
        for of_score in _RUNGS.values()
        for name, meaning in of_score.items()
    ]
    fall = Line2D([], [], color="0.3", label="the fall from the average on the same tasks", **_FALL)
    return [*tracks, *rungs, fall, *[Line2D([], [], alpha=0, label=" ")] * 2]
