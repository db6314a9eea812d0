"""What each agent gets when an episode ends. Every earlier step gives 0."""

from typing import NamedTuple

from cpenv.interface.objectives import VALID
from cpenv.simulation.endings import GOAL_REACHED, GOAL_UNREACHABLE, PLAN_BROKEN, TIMEOUT

PREVENTER_REWARD = {GOAL_REACHED: -1.0, PLAN_BROKEN: 1.0, GOAL_UNREACHABLE: 1.0, TIMEOUT: 0.0}
"""By outcome, under the objective `stopped`."""


class Rewards(NamedTuple):
    seeker: float
    preventer: float


NO_REWARDS = Rewards(0.0, 0.0)


def rewards(objective: str, outcome: str | None, valid: bool) -> Rewards:
    """Both agents' rewards for a step.

    Under `stopped` the game is zero-sum, any stop pays, and a timeout is a draw. Under `valid` the
    preventer wins by a lasting block alone and the seeker by reaching its goal alone, so that a
    mere collision loses for both.

    Args:
        objective: `"stopped"` or `"valid"`.
        outcome: How the step ended the episode, or None if it goes on.
        valid: Whether the seeker is stopped and has no plan left. `stopped` does not read it.
    """
    if outcome is None:
        return NO_REWARDS
    if objective == VALID:
        return Rewards(1.0 if outcome == GOAL_REACHED else -1.0, 1.0 if valid else -1.0)
    return Rewards(0.0 - PREVENTER_REWARD[outcome], PREVENTER_REWARD[outcome])


def is_truncation(objective: str, outcome: str | None) -> bool:
    """Trainers add the next state's value to a truncation, so an ending that pays is never one."""
    return outcome == TIMEOUT and objective != VALID
