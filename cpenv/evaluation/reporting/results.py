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
    """One line of `episodes.jsonl`. An episode with an `error` has no outcome and is no stop."""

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
    """The seeker's actions that took effect, over the length of its optimal plan; at most 1."""
    actions: int = 0
    """The preventer's, without no-ops."""
    anticipatory_actions: int | None = None
    """Those taken without a counterplan. None for a policy that does not say when it has one."""
    seconds: float = 0.0
    """The preventer's, in `reset` and `act`."""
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
        return Match(self.world, self.seeker, self.preventer)


def printable(text: str) -> str:
    """Text on one line that cannot steer a terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
