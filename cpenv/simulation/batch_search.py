"""Decides the endings of a batch that the delete relaxation leaves in doubt."""

from collections.abc import Sequence

from cpenv.core.caches import Recent
from cpenv.planning.planner import BOTH
from cpenv.simulation.batch_arrays import BatchArrays
from cpenv.simulation.endings import REACHED, RUNNING, UNREACHABLE, may_be_dead_end
from cpenv.simulation.lost_goal import LostGoalTest
from cpenv.simulation.pool import TaskArrays
from cpenv.simulation.rules import Rules
from cpenv.strips.state import SEEKER
from cpenv.strips.table import unpack

_KEPT_TESTS = 2048


class EndingSearch:
    """For a world in which a goal that the relaxation reaches may still have no plan.

    Args:
        rules: The world and the rules.
        numbers: The number of each task of the pool.
    """

    def __init__(self, rules: Rules, numbers: Sequence[int]) -> None:
        self._rules = rules
        self._numbers = numbers
        self._tests = Recent(_KEPT_TESTS)

    def judge(self, arrays: BatchArrays, tasks: TaskArrays, row: int) -> None:
        """Correct the `ending` and `valid` of a copy that `needs_search`."""
        record = arrays.copies[row]
        state = unpack(arrays.states[row])
        task = int(record["task"])
        goal = int(record["goal"] - tasks.first_goal[task])
        rules = self._rules.endings
        if may_be_dead_end(rules, record["flags"]) and self._test(task, BOTH).is_lost(goal, state):
            record["ending"] = UNREACHABLE
        if rules.needs_lasting_block and record["ending"] not in (RUNNING, REACHED):
            record["valid"] = self._test(task, SEEKER).is_lost(goal, state)

    def _test(self, task: int, agent: str) -> LostGoalTest:
        world = self._rules.world
        number = self._numbers[task]
        key = (number % world.distinct_tasks if world.distinct_tasks else number, agent)
        return self._tests.get(key, lambda: self._rules.lost_goal_test(world.task(number), agent))
