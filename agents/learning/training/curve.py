"""The learning curve of a run: its record, its JSON file and its picture."""

import dataclasses
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cpenv.core.files import replacing, write_report
from cpenv.evaluation.reporting.figures import colour_of, line_of, write_figure
from cpenv.interface.exactness import Bounds

VERSION = 3
"""Version 1 is the curve that `scripts/train_preventer.py` writes. Version 2 had no regret and no
upper bounds."""
_PATIENCE = 2
_LEAST_GAIN = 0.02
_CEILINGS = {
    "bayes-optimal": "bayes-optimal, the best average",
    "minimax": "minimax, the best worst case",
}


@dataclass(frozen=True)
class Point:
    """Where a run stood at the end of a round."""

    steps: int
    seconds: float
    """The CPU time of playing, labelling and learning so far, which is what the budget counts."""
    other_seconds: float
    """That of preparing tasks, solving the ladder, validating and writing files."""
    won: float
    """The share of validation episodes that the model won."""
    worst_case: float | None = None
    """In a robust run, its chance against the seeker `adversary`."""
    worst_case_is_bound: bool = False
    """Whether a search for that was not exact, so that the true worst case may be lower."""
    expected: float | None = None
    """Its expected score, which holds far less luck than `won`. It needs the exact solver."""
    regret: float | None = None
    """The best possible score minus that."""


@dataclass(frozen=True)
class Curve:
    """A run's settings and results."""

    settings: dict[str, Any]
    objective: str
    ladder: dict[str, float]
    """Each rung's chance of a win on the validation tasks, or a lower bound on it."""
    points: list[Point] = field(default_factory=list)
    upper_bounds: dict[str, float] = field(default_factory=dict)
    """The same with upper bounds. They are higher where a solver has not decided the chance."""

    @classmethod
    def of(cls, fields: dict[str, Any]) -> "Curve":
        """The curve whose `dataclasses.asdict`, or whose JSON file, has these fields."""
        points = [Point(**point) for point in fields["points"]]
        upper_bounds = fields.get("upper_bounds", {})
        return cls(fields["settings"], fields["objective"], fields["ladder"], points, upper_bounds)

    def bounds(self, rung: str) -> Bounds:
        """Those on a rung's chance. An earlier release stored only the lower one."""
        return Bounds(self.ladder[rung], self.upper_bounds.get(rung, self.ladder[rung]))

    def exploitabilities(self) -> list[float]:
        """For each point of a robust run, the value of `minimax` minus its worst case."""
        worst_cases = (point.worst_case for point in self.points)
        return [self.ladder["minimax"] - worst for worst in worst_cases if worst is not None]

    def is_going_nowhere(self) -> bool:
        """Whether it wins under half of what is possible, and has not gained in two rounds."""
        won = [point.won for point in self.points[-_PATIENCE - 1 :]]
        is_flat = len(won) > _PATIENCE and max(won[1:]) < won[0] + _LEAST_GAIN
        return is_flat and won[-1] < self.ladder.get("minimax", self.ladder["bayes-optimal"]) / 2

    def write(self, folder: Path, title: str) -> None:
        """Write `curve.json` and `curve.png`."""
        with replacing(folder / "curve.json") as draft:
            draft.write_text(json.dumps({"version": VERSION} | dataclasses.asdict(self), indent=1))
        write_report(folder / "curve.png", partial(draw_curves, {title: [self]}))


def draw_curves(worlds: Mapping[str, Sequence[Curve]], path: Path) -> None:
    """Draw learning curves against the ladder, with a panel for each title in `worlds`."""
    write_figure(lambda: _figure(worlds), path)


def _draw_rung(axes: Axes, name: str, bounds: Bounds) -> None:
    """A line, with a band up to the upper bound if a solver has left the chance open."""
    label = _CEILINGS.get(name, name)
    if not bounds.are_closed:
        label += f" ({bounds.text(2)})"
        axes.axhspan(*bounds, color=line_of(name)["color"], alpha=0.12, linewidth=0)
    axes.axhline(bounds.lower, label=label, **line_of(name))


def _draw_scores(axes: Axes, curves: Sequence[Curve]) -> None:
    for curve in curves:
        minutes = [point.seconds / 60 for point in curve.points]
        scores = [point.won if point.expected is None else point.expected for point in curve.points]
        axes.plot(minutes, scores, "o-", label="learned, on average", **_style())
        if "minimax" in curve.ladder:
            worst = np.array([point.worst_case for point in curve.points])
            is_bound = any(point.worst_case_is_bound for point in curve.points)
            label = "learned, at worst (upper bound)" if is_bound else "learned, at worst"
            axes.plot(minutes, worst, "s--", fillstyle="none", label=label, **_style())
    for name in curves[0].ladder:
        _draw_rung(axes, name, curves[0].bounds(name))
    axes.set(xlim=(0, None), ylim=(-0.02, 1.03))


def _draw_regrets(axes: Axes, curves: Sequence[Curve]) -> None:
    for curve in curves:
        minutes = [point.seconds / 60 for point in curve.points]
        regrets = np.array([point.regret for point in curve.points], float)
        axes.plot(minutes, regrets, "o-", **_style())
        if "minimax" in curve.ladder:
            axes.plot(minutes, curve.exploitabilities(), "s--", fillstyle="none", **_style())
    axes.set_yscale("symlog", linthresh=0.01)
    ticks = [0, 0.01, 0.03, 0.1, 0.3, 1]
    axes.set_yticks(ticks, map(str, ticks))
    axes.set_ylim(-0.001, 1.1)
    axes.grid(axis="y", color="0.9")


def _style() -> dict[str, Any]:
    return {"color": colour_of("learned"), "markersize": 4}


def _figure(worlds: Mapping[str, Sequence[Curve]]) -> Figure:
    """A column for each world, with the scores above the regrets."""
    points = [point for curves in worlds.values() for curve in curves for point in curve.points]
    has_regrets = any(point.regret is not None for point in points)
    size = max(6.4, 2.7 * len(worlds)), 5.6 if has_regrets else 3.6
    figure = Figure(figsize=size, layout="constrained")
    rows = 2 if has_regrets else 1
    panels = figure.subplots(rows, len(worlds), sharex="col", sharey="row", squeeze=False)
    for column, (title, curves) in zip(panels.T, worlds.items(), strict=True):
        _draw_scores(column[0], curves)
        if has_regrets:
            _draw_regrets(column[1], curves)
        column[0].set_title(title)
        column[-1].set_xlabel("minutes of CPU time")
    panels[0, 0].set_ylabel("chance of a win in validation")
    if has_regrets:
        panels[1, 0].set_ylabel("regret")
    lines = {line.get_label(): line for line in panels[0, 0].lines}
    columns = 2 if len(worlds) == 1 else 3 if len(lines) > 4 else 4
    figure.legend(
        handles=[*lines.values()], loc="outside lower center", ncols=columns, frameon=False
    )
    return figure
