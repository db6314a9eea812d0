"""The seekers that draw a plan and follow it: the paper's, and the one that may feint."""

from dataclasses import replace

from cpenv.core.errors import InputError, whole_number
from cpenv.interface.policy import Briefing, Info, Observation
from cpenv.planning.feints import drawable_plans
from cpenv.strips.state import NO_OP

__all__ = ["FeintingSeeker", "OptimalSeeker"]


def secret(briefing: Briefing) -> tuple[int, tuple[int, ...]]:
    """The true goal and the optimal plan drawn for it."""
    if briefing.goal is None or briefing.plan is None:
        raise InputError("this policy needs the goal and plan: reset it with env.brief(agent, it)")
    return briefing.goal, briefing.plan


class OptimalSeeker:
    """The paper's seeker, which follows one plan drawn uniformly from all optimal plans.

    Under `allow_replanning` it tries a failed action again.
    """

    def reset(self, briefing: Briefing) -> None:
        """Begin an episode."""
        self._commands = [briefing.task.game.command(action) for action in secret(briefing)[1]]
        self._failed: set[int] = set()
        self._step = 0

    def act(self, observation: Observation, info: Info) -> int:
        """Choose the next command of the plan, or wait if the plan is finished.

        Raises:
            InputError: If a new episode has begun, and `reset` was not called for it.
        """
        step = info.get("step", 0)
        if step < self._step:
            raise InputError("a new episode has begun: reset this policy with env.brief(agent, it)")
        self._step = step
        if info.get("illegal") or info.get("interfered"):
            self._failed.add(step)
        done = self._step - len(self._failed)
        return self._commands[done] if done < len(self._commands) else NO_OP


class FeintingSeeker(OptimalSeeker):
    """Follows one plan, drawn uniformly from the optimal plans and those with a feint.

    Args:
        extra_cost: How much more than an optimal plan a plan with a feint may cost.

    Attributes:
        chosen_plan: The ground actions of this episode's plan.
    """

    def __init__(self, extra_cost: int = 2) -> None:
        self.extra_cost = whole_number("extra_cost", extra_cost)
        self.name = "feinting" if self.extra_cost == 2 else f"feinting-{self.extra_cost}"

    def reset(self, briefing: Briefing) -> None:
        """Draw the plan, and begin an episode."""
        goal, _ = secret(briefing)
        plans = drawable_plans(briefing.task, goal, self.extra_cost, briefing.limits)
        self.chosen_plan = plans.sample(briefing.plan_key or 0)
        super().reset(replace(briefing, plan=self.chosen_plan))
