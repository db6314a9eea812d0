"""A task with the arrays from which its episodes start."""

from functools import lru_cache
from typing import Any, Self

from cpenv.core.errors import InputError, unknown
from cpenv.core.limits import Limits
from cpenv.interface.world import World
from cpenv.planning.feints import drawable_plans
from cpenv.planning.planner import Planner
from cpenv.planning.search.plan_graph import PlanGraph
from cpenv.simulation.encoding_checks import check_task_arrays
from cpenv.strips.table import indices

_KEPT_TASKS = 8192


class PreparedTask:
    """Only its store of plan graphs changes, so episodes and copies of environments share it."""

    def __init__(self, world: World, number: int, limits: Limits) -> None:
        self.task = task = world.task(number)
        self.true_goal = world.true_goal_of(number)
        self.state = world.game.pack(task.initial)
        self.observation = world.encoding.start(task)
        self.anchors = world.encoding.anchors(task)
        check_task_arrays(world, self.observation, self.anchors)
        if task.game is not world.game or not task.goals:
            raise InputError(f"task {number} of {world.name} needs the world's game, and a goal")
        if (task.watched is not None) != world.has_cameras:
            raise InputError(
                f"task {number} of {world.name} must have watched objects just if its world has "
                "cameras"
            )
        if self.true_goal is not None and self.true_goal not in range(len(task.goals)):
            raise unknown("goal", self.true_goal, map(str, range(len(task.goals))))
        self.goals = [indices(goal) for goal in task.goals]
        self._limits = limits
        self._name = f"task {number} of {world.name}"
        self._graphs: dict[int, PlanGraph] = {}

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self

    def graph(self, goal: int, extra_cost: int = 0) -> PlanGraph:
        """All optimal plans for one candidate goal, and those with feints of some extra cost."""
        if goal not in self._graphs:
            task = self.task
            graph = Planner(task, limits=self._limits).graph(task.initial, task.goals[goal])
            if graph is None:
                raise InputError(f"{self._name}: candidate goal {goal} has no plan")
            self._graphs[goal] = graph
        if extra_cost:
            return drawable_plans(self.task, goal, extra_cost, self._limits)
        return self._graphs[goal]


def recurring_task(world: World, number: int, limits: Limits) -> PreparedTask:
    """A task that will be asked for again, such as one of a pool. The latest ones are kept."""
    return _kept(world, number % world.distinct_tasks if world.distinct_tasks else number, limits)


_kept = lru_cache(maxsize=_KEPT_TASKS)(PreparedTask)
