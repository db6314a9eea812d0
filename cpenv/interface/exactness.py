"""Why a figure may not be exact, and the bounds that then stand in its place."""

from collections.abc import Iterable
from statistics import fmean
from typing import Any, NamedTuple

RANDOM = "random"
FALSE_PROBABILITIES = "false probabilities"
NOT_DRAWN_AGAIN = "not drawn again"
TOO_MANY_LINES = "too many lines"
BUDGET = "budget"
FAILED_REHEARSAL = "failed rehearsal"
REPLANNING = "replanning"
UNSOLVED = "unsolved"
PRIVILEGED = "privileged"

SIGNS_OF_CHANCE = (RANDOM, FALSE_PROBABILITIES)
"""These tell about the preventer and not about one episode, so one of them marks a whole row."""

TOLERANCE = 0.005
"""Bounds that are this close count as exact."""
MOST_LINES = 256
"""If a preventer's draws can take one plan's episode more ways than this, they are sampled."""

EXPLANATIONS = {
    RANDOM: "two plays of one history differed, in at least one episode. If the preventer draws "
    "its commands, give it probabilities(). If it remembers something, keep that in an object "
    "whose reset() forgets it, and do not call it memoryless.",
    FALSE_PROBABILITIES: "the preventer did not play as its probabilities() said, in at least one "
    "episode. They must be the chances with which act() draws, and may depend on nothing else that "
    "it has drawn, as in reset().",
    NOT_DRAWN_AGAIN: "a command to which probabilities() gave a chance could not be drawn again, "
    "so what follows it is unknown. Give the preventer fork() or memoryless = True, or draw from "
    "briefing.rng and give the rare commands a chance of 0.",
    TOO_MANY_LINES: f"the preventer's draws could take one plan more than {MOST_LINES} ways. "
    "Declare memoryless = True or memory() to merge them, or give the rare commands a chance of 0.",
    BUDGET: "the search passed its budget. Give the seeker a larger one. For adversary, the "
    "preventer can also declare memoryless = True, or fork() and memory().",
    FAILED_REHEARSAL: "the preventer failed in a rehearsal, and the seeker played that plan. Mend "
    "the error that the warning names.",
    REPLANNING: "the solvers keep to the default rules. Play without allow_replanning.",
    UNSOLVED: "the task is too large for the exact solver, so the episode counts by its outcome.",
    PRIVILEGED: "the exact solver is not told the goal and the plan as this preventer is, so the "
    "episode counts by its outcome.",
}
"""What each reason means, and what the user can do about it."""


class Bounds(NamedTuple):
    """The least and the most that a chance can be."""

    lower: float
    upper: float

    @classmethod
    def of_rung(cls, rung: Any) -> "Bounds":
        """Those on the value of a task, from a rung of the ladder that was reset for it."""
        upper = rung.value if rung.exact else 1.0
        return cls(rung.value, getattr(rung, "upper_bound", upper))

    @classmethod
    def mean(cls, several: Iterable["Bounds"]) -> "Bounds":
        lowers, uppers = zip(*several, strict=True)
        return cls(fmean(lowers), fmean(uppers))

    @property
    def are_closed(self) -> bool:
        """Whether they are so near that either stands for the chance."""
        return self.upper - self.lower <= TOLERANCE

    def text(self, digits: int) -> str:
        """One figure if both bounds round to it, and else the range."""
        lower, upper = (f"{bound:.{digits}f}" for bound in self)
        return lower if lower == upper else f"{lower} to {upper}"
