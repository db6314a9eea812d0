"""What a preventer does at each of its decisions, and how two plays can contradict each other."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from cpenv.core.compiled import Array
from cpenv.guard.guarded_policy import PolicyFailure
from cpenv.interface.policy import Info, Observation
from cpenv.strips.state import NO_OP, PREVENTER

Chances = dict[int, float]
"""The chance of each command that has one."""

_TOLERANCE = 1e-4


class NotExact(Exception):
    """The preventer's chance against a plan cannot be computed, for one of the named reasons."""

    def __init__(self, reason: str) -> None:
        super().__init__(reason)
        self.reason = reason


class BrokenMember(PolicyFailure):
    """An optional member does not work. That is a mistake, and no chance for the seeker."""

    def __init__(self, message: str) -> None:
        super().__init__(PREVENTER, message)


@dataclass(eq=False)
class Decision:
    """The preventer as it is about to act. It does not know the goal, so the goals share these."""

    observation: Observation
    info: Info
    before: "Decision | None" = None
    """The last decision of the first history that led here."""
    last_command: int = NO_OP
    """What the preventer played there."""
    chances: Chances | None = None
    """None until the preventer has been asked."""
    memory: Hashable | None = None
    """What it says that it remembers after acting, or None if it does not say."""
    seeds: dict[int, int] = field(default_factory=dict)
    """For some commands, a seed with which the preventer has drawn them."""

    def history(self) -> list[tuple["Decision", int]]:
        """Each earlier decision, with the command that was played at it."""
        steps = []
        later = self
        while later.before:
            steps.append((later.before, later.last_command))
            later = later.before
        return steps[::-1]


class Play(NamedTuple):
    """One step of an episode that was played from its start."""

    seeker_command: int
    command: int
    chances: Chances | None = None
    """What `probabilities` said, if it was asked."""

    def fits(self, rehearsed: Chances) -> bool:
        """Whether it agrees with an earlier answer for the same history."""
        return self.command in rehearsed and are_alike(self.chances or rehearsed, rehearsed)


def are_alike(one: Chances, other: Chances) -> bool:
    """A network's rounding can differ between a batch and one observation."""
    return all(abs(one.get(each, 0) - other.get(each, 0)) < _TOLERANCE for each in one | other)


def arguments_of_act(observation: Observation, info: Info) -> tuple[Observation, Info]:
    """Copies, since a policy may change what it is given."""
    return _with_own_arrays(observation.items()), _with_own_arrays(info.items())


def _with_own_arrays(entries: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    return {name: each.copy() if isinstance(each, np.ndarray) else each for name, each in entries}


def checked_probabilities(given: Any, mask: Array) -> Chances:
    """What `probabilities` gave, if it is a distribution over the legal commands."""

    def wrong(problem: str) -> BrokenMember:
        return BrokenMember(f"the preventer's probabilities() {problem}")

    try:
        chances = np.asarray(given, np.float64)
    except (TypeError, ValueError, RuntimeError) as error:
        raise wrong(f"must be an array of numbers: {error}") from None
    if chances.shape != mask.shape:
        raise wrong(f"must have the mask's shape {mask.shape}, not {chances.shape}")
    if not chances.min() >= 0:
        raise wrong(f"must be numbers from 0 to 1, and one is {chances.min()}")
    if abs((total := chances.sum()) - 1) > _TOLERANCE:
        raise wrong(f"must sum to 1, not to {total:.6g}")
    if (illegal := np.where(mask, 0, chances)).sum() > _TOLERANCE:
        raise wrong(f"give {illegal.max():.3g} to the illegal command {illegal.argmax()}")
    (commands,) = (chances - illegal).nonzero()
    return dict(zip(commands.tolist(), (chances / total)[commands].tolist(), strict=True))
