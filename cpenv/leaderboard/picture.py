"""The leaderboard as one picture, with a panel for each score and world."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from cpenv.evaluation.reporting.figures import as_dot_plot, colour_of
from cpenv.leaderboard.entries import DISTILLED, FEATURES, PLANNING, REWARD, TRACKS, WORLDS, Entry
from cpenv.leaderboard.scores import SCORES, Score
from cpenv.leaderboard.standings import Measure, best_possible, mean_of, regret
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
_OUT_OF_REACH = "0.85"
_INCHES_A_LINE = 0.21
_INCHES_A_LETTER = 0.085


def figure_of(entries: Sequence[Entry], own: Collection[str], episodes: int) -> Figure:
    """Each competing row is a dot, and all that lies above the best possible score is grey."""
    rows = [entry for entry in entries if entry.track in TRACKS]
    letters = max(len(marked_name(entry)) for entry in rows)
    size = 9 + _INCHES_A_LETTER * letters, 3 + len(SCORES) * _INCHES_A_LINE * len(rows)
    figure = Figure(size, layout="constrained")
    for part, score in zip(figure.subfigures(len(SCORES), squeeze=False).flat, SCORES, strict=True):
        tasks = min(episodes, score.tasks)
        title = f"The {score.name}: the chance of a valid stop, on {tasks:,} tasks a world"
        part.suptitle(title, fontsize="medium", fontweight="bold")
        panels = part.subplots(1, len(WORLDS), sharey=True)
        for axes, world in zip(panels, WORLDS, strict=True):
            _draw_panel(axes, world, score, tasks, rows)
        panels[0].set_yticks(range(len(rows)), map(marked_name, rows))
        for label, entry in zip(panels[0].get_yticklabels(), rows, strict=True):
            label.set_fontweight("bold" if entry.name in own else "normal")
    figure.legend(
        handles=_legend(), loc="outside lower center", ncols=3, frameon=False, fontsize="small"
    )
    return figure


def _draw_panel(axes: Axes, world: str, score: Score, tasks: int, rows: Sequence[Entry]) -> None:
    ceiling = best_possible([world], score, tasks).lower
    axes.axvspan(ceiling, 1, color=_OUT_OF_REACH, linewidth=0, zorder=0)
    for place, entry in enumerate(rows):
        # A row of an earlier release has only its wins.
        measure = Measure(score, counts_wins=mean_of(entry, [world], Measure(score)) is None)
        if found := regret(entry, [world], measure):
            colour = colour_of(entry.name)
            marker = _DOTS[entry.track].marker
            least, most = found.interval
            axes.hlines(place, ceiling - most, ceiling - least, colors=colour, zorder=3)
            dot = ceiling - found.value
            axes.scatter(dot, place, 20, colour, marker=marker, clip_on=False, zorder=3)
    axes.set_title(world, fontsize="medium")
    as_dot_plot(axes, len(rows))


def _legend() -> list[Artist]:
    """The legend fills column by column."""
    tracks = [
        Line2D(
            [], [], color="0.3", marker=dot.marker, linestyle="", label=f"{track}: {dot.meaning}"
        )
        for track, dot in _DOTS.items()
    ]
    return [
        *tracks,
        Patch(color=_OUT_OF_REACH, label="above the best possible"),
        Line2D([], [], color="0.3", label="the 95% interval of the distance to that"),
    ]
