"""The ways in which an episode ends, and what each agent then gets. Every earlier step gives 0."""

from typing import NamedTuple

from cpenv.simulation.joint_step import GOAL_HOLDS, SEEKER_FAILED, SEEKER_ILLEGAL, SEEKER_WAITED

GOAL_REACHED = "goal_reached"
PLAN_BROKEN = "plan_broken"
GOAL_UNREACHABLE = "goal_unreachable"
TIMEOUT = "timeout"

OUTCOMES = (None, GOAL_REACHED, PLAN_BROKEN, GOAL_UNREACHABLE, TIMEOUT)
"""The outcomes by their codes, which kernels and flat infos use. Code 0 is a running episode."""
RUNNING, REACHED, BROKEN, UNREACHABLE, TIMED_OUT = range(len(OUTCOMES))
PREVENTER_REWARD = {GOAL_REACHED: -1.0, PLAN_BROKEN: 1.0, GOAL_UNREACHABLE: 1.0, TIMEOUT: 0.0}
"""By outcome, under the objective `stopped`."""


class EndingRules(NamedTuple):
    """The arguments of an environment that decide when its episodes end."""

    max_cycles: int
    allow_replanning: bool
    needs_lasting_block: bool
    """Whether the objective is `valid`."""
    zero_sum: bool


def is_forfeit(rules: EndingRules, flags: int) -> bool:
    """Whether the seeker has left its plans in the zero-sum game."""
    return rules.zero_sum and flags & SEEKER_ILLEGAL != 0


def may_be_dead_end(rules: EndingRules, flags: int) -> bool:
    """Whether a step with these flags ends the episode if nobody could reach the goal any more.

    That is asked only when the seeker fails or waits. Otherwise the ending would tell the
    preventer at once which of its blocks was the right one.
    """
    is_stuck = flags & (SEEKER_FAILED | SEEKER_WAITED) != 0
    return rules.allow_replanning and is_stuck and not flags & GOAL_HOLDS


def ending(rules: EndingRules, flags: int, steps: int, is_dead_end: bool) -> int:
    """The code of the outcome after a step. Kernels compile this very function."""
    if rules.zero_sum and flags & SEEKER_ILLEGAL:
        return BROKEN
    if flags & GOAL_HOLDS:
        return REACHED
    if is_dead_end:
        return UNREACHABLE
    # A plan has no waits. Under `valid` a wait gives it up, so that a block is paid at once.
    gave_up = flags & SEEKER_FAILED != 0 or (
        rules.needs_lasting_block and flags & SEEKER_WAITED != 0
    )
    if gave_up and not rules.allow_replanning:
        return BROKEN
    return TIMED_OUT if steps >= rules.max_cycles else RUNNING


class Rewards(NamedTuple):
    seeker: float
    preventer: float


NO_REWARDS = Rewards(0.0, 0.0)


def rewards(rules: EndingRules, outcome: str | None, is_beaten: bool) -> Rewards:
    """Both agents' rewards for a step.

    Under `stopped` any stop pays, and a timeout is a draw. Under `valid` the preventer wins by a
    lasting block alone and the seeker by reaching its goal alone, so that a mere collision loses
    for both. The zero-sum game has no draw, and the seeker wins whenever the preventer does not.

    Args:
        rules: They hold the objective.
        outcome: How the step ended the episode, or None if it goes on.
        is_beaten: Whether the seeker has no plan left, or has forfeited. Only `valid` reads it.
    """
    if outcome is None:
        return NO_REWARDS
    if rules.needs_lasting_block:
        preventer = 1.0 if is_beaten else -1.0
        if not rules.zero_sum:
            return Rewards(1.0 if outcome == GOAL_REACHED else -1.0, preventer)
    elif rules.zero_sum:
        preventer = -1.0 if outcome == GOAL_REACHED else 1.0
    else:
        preventer = PREVENTER_REWARD[outcome]
    return Rewards(0.0 - preventer, preventer)


def is_truncation(rules: EndingRules, outcome: str | None) -> bool:
    """Trainers add the next state's value to a truncation, so an ending that pays is never one."""
    return outcome == TIMEOUT and not (rules.needs_lasting_block or rules.zero_sum)
