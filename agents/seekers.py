"""The paper's seeker."""

from cpenv.core.errors import InputError
from cpenv.interface.policy import Briefing, Info, Observation
from cpenv.strips.state import NO_OP

__all__ = ["OptimalSeeker"]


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
