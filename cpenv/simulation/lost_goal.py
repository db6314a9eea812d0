"""Tells whether a goal can no longer be reached: by the seeker alone, or by anybody."""

from dataclasses import replace

from cpenv.core.errors import LimitError
from cpenv.core.limits import Limits
from cpenv.planning.planner import BOTH, Planner
from cpenv.strips.game import Task
from cpenv.strips.state import Goal, State

_JOINT_SEARCH_MEGABYTES = 16
_REMEMBERED_STATES = 10_000


class LostGoalTest:
    """Answers for one task, and remembers its answers.

    Args:
        task: The task.
        agent: `"seeker"` to ask whether a stop is valid. `BOTH` to ask whether an episode under
            `allow_replanning` has come to a dead end. That is asked at many steps, so its search
            gets little memory, and one that outgrows it has proved nothing.
        relaxation_decides: Whether a goal that the delete relaxation reaches needs no search.
        limits: The bounds on a search.
    """

    def __init__(self, task: Task, agent: str, relaxation_decides: bool, limits: Limits) -> None:
        if agent == BOTH:
            limits = replace(limits, memory_megabytes=_JOINT_SEARCH_MEGABYTES)
        self._planner = Planner(task, agent, limits=limits)
        self._relaxation_decides = relaxation_decides
        self._relevant_facts: dict[int, State] = {}
        self._answers: dict[tuple[int, State], bool] = {}

    def is_lost(self, goal: int, state: State) -> bool:
        """Whether the goal with this index has no plan from a state."""
        literals = self._planner.task.goals[goal]
        if goal not in self._relevant_facts:
            self._relevant_facts[goal] = self._planner.relevant(literals)[1]
        key = (goal, state & self._relevant_facts[goal])
        if key not in self._answers:
            if len(self._answers) >= _REMEMBERED_STATES:
                self._answers.clear()
            self._answers[key] = self._has_no_plan(literals, state)
        return self._answers[key]

    def _has_no_plan(self, goal: Goal, state: State) -> bool:
        if self._relaxation_decides:
            return not self._planner.might_reach(state, goal)
        try:
            return self._planner.plan(state, goal) is None
        except LimitError:
            if self._planner.agent == BOTH:
                return False
            raise
