"""The learning curve of a run: its record, its JSON file and its picture."""

import dataclasses
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from cpenv.core.files import replacing

VERSION = 2
"""Version 1 is the curve that `scripts/train_preventer.py` writes."""
_RUNG_STYLES = {
    "bayes-optimal": ("black", ":"),
    "open-loop": ("#e69f00", "--"),
    "reactive": ("#009e73", "-."),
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


@dataclass(frozen=True)
class Curve:
    """A run's settings and results."""

    settings: dict[str, Any]
    objective: str
    ladder: dict[str, float]
    """Each rung's chance of a win on the validation tasks."""
    points: list[Point] = field(default_factory=list)

    @classmethod
    def of(cls, fields: dict[str, Any]) -> "Curve":
        """The curve whose `dataclasses.asdict`, or whose JSON file, has these fields."""
        points = [Point(**point) for point in fields["points"]]
        return cls(fields["settings"], fields["objective"], fields["ladder"], points)

    def write(self, folder: Path, title: str) -> None:
        """Write `curve.json` and `curve.png`."""
        with replacing(folder / "curve.json") as draft:
            draft.write_text(json.dumps({"version": VERSION} | dataclasses.asdict(self), indent=1))
        draw_curves({title: [self]}, folder / "curve.png")


def draw_curves(worlds: Mapping[str, Sequence[Curve]], path: Path) -> None:
    """Draw learning curves against the ladder.

    Args:
        worlds: For each panel, its title and the curves of its seeds.
        path: The picture to write.

    Raises:
        OSError: If the picture cannot be written.
    """
    figure = Figure(figsize=(max(6.4, 2.7 * len(worlds)), 3.6), layout="constrained")
    panels = figure.subplots(1, len(worlds), sharey=True, squeeze=False)[0]
    for axes, (title, curves) in zip(panels, worlds.items(), strict=True):
        for curve in curves:
            minutes = [point.seconds / 60 for point in curve.points]
            rates = [point.won for point in curve.points]
            axes.plot(minutes, rates, "o-", color="#0072b2", markersize=4, label="learned")
        for name, (colour, style) in _RUNG_STYLES.items():
            axes.axhline(curves[0].ladder[name], color=colour, linestyle=style, label=name)
        axes.set(xlabel="minutes of CPU time", xlim=(0, None), ylim=(-0.02, 1.03))
        axes.set_title(title, parse_math=False)
    panels[0].set_ylabel(f"{curve.objective}, on validation tasks")
    lines = {line.get_label(): line for line in panels[0].lines}
    figure.legend(handles=list(lines.values()), loc="outside lower center", ncols=4, frameon=False)
    with replacing(path) as draft:
        figure.savefig(draft, dpi=120)
