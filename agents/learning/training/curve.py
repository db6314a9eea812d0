"""The learning curve of a run: its record, its JSON file and its picture."""

import dataclasses
import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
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

    def draw(self, axes: Axes, title: str) -> None:
        """Draw the curve against the ladder."""
        minutes = [point.seconds / 60 for point in self.points]
        rates = [point.won for point in self.points]
        axes.plot(minutes, rates, "o-", color="#0072b2", label="learned", clip_on=False)
        for name, (colour, style) in _RUNG_STYLES.items():
            axes.axhline(self.ladder[name], color=colour, linestyle=style, label=name)
        axes.set(xlabel="minutes of CPU time", ylabel=f"{self.objective}, on validation tasks")
        axes.set(xlim=(0, None), ylim=(0, 1.03))
        axes.set_title(title, parse_math=False)

    def write(self, folder: Path, title: str) -> None:
        """Write `curve.json` and `curve.png`."""
        with replacing(folder / "curve.json") as draft:
            draft.write_text(json.dumps({"version": VERSION} | dataclasses.asdict(self), indent=1))
        figure = Figure(figsize=(6.4, 4), layout="constrained")
        self.draw(figure.subplots(), title)
        figure.legend(loc="outside lower center", ncols=4, frameon=False)
        with replacing(folder / "curve.png") as draft:
            figure.savefig(draft, dpi=120)
