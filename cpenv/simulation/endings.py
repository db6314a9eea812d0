"""How an episode ends."""

from contextlib import suppress
from dataclasses import replace

from cpenv.core.errors import LimitError
from cpenv.core.limits import Limits
from cpenv.planning.planner import BOTH, Planner
from cpenv.strips.game import Task
from cpenv.strips.state import Goal, State

GOAL_REACHED = "goal_reached"
PLAN_BROKEN = "plan_broken"
GOAL_UNREACHABLE = "goal_unreachable"
TIMEOUT = "timeout"

_SEARCH_MEGABYTES = 16


class DeadEndTest:
    """Tells when no actions of either agent could ever make a goal true."""

    def __init__(self, task: Task, goal: Goal, relaxation_decides: bool, limits: Limits) -> None:
        self._planner = Planner(
            task, BOTH, limits=replace(limits, memory_megabytes=_SEARCH_MEGABYTES)
        )
        self._goal, self._relaxation_decides = goal, relaxation_decides
        self._facts = self._planner.relevant(goal)[1]
        self._cleared: State | None = None

    def __call__(self, state: State) -> bool:
        if state & self._facts == self._cleared:
            return False
        self._cleared = state & self._facts
        if self._relaxation_decides:
            return not self._planner.might_reach(state, self._goal)
        # A search that outgrows its memory has proved nothing, so the episode goes on.
        with suppress(LimitError):
            return self._planner.plan(state, self._goal) is None
        return False
