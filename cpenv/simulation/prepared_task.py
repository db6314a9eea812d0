"""A task with the arrays from which its episodes start, and pools of such tasks."""

from collections.abc import Collection, Sequence
from functools import lru_cache
from typing import Any, Self

from cpenv.core.errors import InputError, whole_number
from cpenv.core.limits import Limits
from cpenv.core.progress import with_progress
from cpenv.interface.world import World
from cpenv.planning.planner import Planner
from cpenv.planning.search.plan_graph import PlanGraph
from cpenv.strips.table import indices

MAX_POOL = 1_000_000


class PreparedTask:
    """A task and the arrays from which an episode of it starts."""

    def __init__(self, world: World, number: int) -> None:
        self.number = number
        self.task = task = world.task(number)
        self.state = world.game.pack(task.initial)
        self.observation = world.encoding.start(task)
        self.anchors = world.encoding.anchors(task)
        self.goals = [indices(goal) for goal in task.goals]
        self._graphs: dict[int, PlanGraph] = {}

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self

    def graph(self, goal: int, limits: Limits) -> PlanGraph:
        """All optimal plans for one candidate goal."""
        if goal not in self._graphs:
            task = self.task
            graph = Planner(task, limits=limits).graph(task.initial, task.goals[goal])
            assert graph is not None, "a world's candidate goals are solvable"
            self._graphs[goal] = graph
        return self._graphs[goal]


class PreparedTasks(tuple[PreparedTask, ...]):
    """It never changes, so copies of an environment share it."""

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self


def task_numbers(tasks: Collection[int]) -> Sequence[int]:
    """Check the `tasks` argument, and return it in a hashable form."""
    if not isinstance(tasks, Collection) or not 0 < len(tasks) <= MAX_POOL:
        raise InputError(
            f"tasks must hold 1 to {MAX_POOL:,} task numbers, such as range(100_000, 101_000)"
        )
    return tuple(whole_number("a task", number) for number in tasks)


@lru_cache(maxsize=4)
def prepared_tasks(world: World, numbers: Sequence[int]) -> PreparedTasks:
    shown = with_progress(numbers, len(numbers), f"Generating {world.name} tasks")
    return PreparedTasks(PreparedTask(world, number) for number in shown)
