"""What is kept of an episode."""

from dataclasses import dataclass
from typing import NamedTuple

_LARGEST = 1e12


class Match(NamedTuple):
    """Who plays whom, and where, by their names in the report."""

    world: str
    seeker: str
    preventer: str


@dataclass(frozen=True)
class EpisodeResult:
    """What is kept of one episode. It is one line of `episodes.jsonl`.

    Attributes:
        world: The world's name in the report.
        seeker: The seeker's name in the report.
        preventer: The preventer's name in the report.
        task: The number of the task, which is also the episode's seed.
        cpenv_version: The release that played it.
        privileged: Whether the preventer was told the seeker's goal.
        error: Why the episode failed, if it did. It then has no outcome and is no stop.
        goal: The index of the true goal.
        outcome: How the episode ended.
        stopped: Whether the seeker missed its goal.
        valid: Whether it was also left without any plan for that goal.
        steps: The number of joint steps.
        plan_share: The seeker's actions that took effect, over the length of its optimal plan.
            It is at most 1.
        actions: The number of the preventer's actions other than no-ops.
        anticipatory_actions: How many of those it took without a counterplan. It is None for a
            policy without `has_counterplan`.
        seconds: The preventer's time in `reset` and `act`.
        exact: Whether the preventer says that it played exactly, if it has `exact`.
        value: The chance of success that the preventer predicted, if it has `value`.

    Raises:
        ValueError: If a figure is not finite, or the fields contradict each other.
    """

    world: str
    seeker: str
    preventer: str
    task: int
    cpenv_version: str
    privileged: bool = False
    error: str | None = None
    goal: int | None = None
    outcome: str | None = None
    stopped: bool = False
    valid: bool = False
    steps: int = 0
    plan_share: float | None = None
    actions: int = 0
    anticipatory_actions: int | None = None
    seconds: float = 0.0
    exact: bool | None = None
    value: float | None = None

    def __post_init__(self) -> None:
        for name in ("steps", "plan_share", "actions", "anticipatory_actions", "seconds", "value"):
            if not abs(getattr(self, name) or 0) < _LARGEST:
                raise ValueError(f"{name} cannot be {getattr(self, name)}")
        if self.stopped and (self.error is not None or self.steps < 1):
            raise ValueError("a stop takes at least one step and has no error")

    @property
    def match(self) -> Match:
        """The names of the world, the seeker and the preventer."""
        return Match(self.world, self.seeker, self.preventer)


def printable(text: str) -> str:
    """Text on one line that cannot steer a terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
