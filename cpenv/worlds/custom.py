"""A user's own PDDL as a world of one task."""

import hashlib
from collections import OrderedDict
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from typing import Any, TypeVar

from cpenv.core.errors import InputError, whole_number
from cpenv.core.limits import Limits
from cpenv.interface.encoding import FactEncoding
from cpenv.interface.world import DEFAULT_CYCLES, World
from cpenv.planning.planner import Planner
from cpenv.strips.game import Task
from cpenv.strips.lifted import Scenario
from cpenv.strips.state import Goal
from cpenv.worlds.task_folders import naming

_Kept = TypeVar("_Kept")
_KEPT = 8
_STEPS_FOR_EACH_ACTION = 4
_recent: OrderedDict[Hashable, Any] = OrderedDict()


class CustomWorld(World):
    """Every task number gives the same task. A command is a ground action."""

    distinct_tasks = 1

    def __init__(self, name: str, scenario: Scenario, limits: Limits) -> None:
        self.name, self.id, self.settings = name, f"custom/{scenario_digest(scenario)}", {}
        self.true_goal = scenario.true_goal
        with naming(name):
            self._task = task = Task.of(scenario, limits)
            self.max_cycles = cycles_needed(task, limits)
        self.game, self.encoding = task.game, encoding_of([task])

    def task(self, number: int) -> Task:
        whole_number("task", number)
        return self._task


def custom_world(name: str, scenario: Scenario, limits: Limits) -> CustomWorld:
    """The world of a scenario. The last few are kept, keyed on their whole content."""
    key = (name, scenario_digest(scenario), scenario.true_goal, limits)
    return kept(key, lambda: CustomWorld(name, scenario, limits))


def kept(key: Hashable, make: Callable[[], _Kept]) -> _Kept:
    """What `make` gives, unless one of the last few calls had the same key."""
    found: _Kept = _recent.pop(key) if key in _recent else make()
    _recent[key] = found
    if len(_recent) > _KEPT:
        _recent.popitem(last=False)
    return found


def scenario_digest(scenario: Scenario) -> str:
    """A digest of all but the true goal. It is the same in every process."""
    situation = scenario.situation
    content = (
        replace(scenario, situation=replace(situation, facts=frozenset()), true_goal=None),
        sorted(situation.facts),
    )
    return hashlib.sha256(repr(content).encode()).hexdigest()[:16]


def encoding_of(tasks: Sequence[Task]) -> FactEncoding:
    """The encoding that can show each of some tasks of one game."""
    game, ever_true = tasks[0].game, 0
    for task in tasks:
        ever_true |= task.initial
    literals = sorted({literal for task in tasks for goal in task.goals for literal in goal})
    goals = max(len(task.goals) for task in tasks)
    return FactEncoding(game, goals, literals, set(game.atoms(ever_true)))


def cycles_needed(task: Task, limits: Limits) -> int:
    """Check a user's task, and return a `max_cycles` that leaves room for its longest plan.

    Raises:
        InputError: If there is no candidate goal, one has no plan or is true at the start, or an
            action that matters to one costs 0.
        LimitError: If a search goes past a limit.
    """
    if not task.goals:
        raise InputError("there is no candidate goal")
    planner, longest = Planner(task, limits=limits), 0
    for number, goal in enumerate(task.goals):
        length = _plan_length(planner, goal)
        if not length:
            literals = " ".join(str(task.game.condition(literal)) for literal in goal)
            raise InputError(
                f"candidate goal {number}, {literals}, "
                f"{'has no plan' if length is None else 'is true at the start'}; "
                "remove it from the candidates (hyps.dat)"
            )
        longest = max(longest, length)
    return max(DEFAULT_CYCLES, _STEPS_FOR_EACH_ACTION * longest)


def _plan_length(planner: Planner, goal: Goal) -> int | None:
    """With unit costs one plan will do. Else the graph of all plans also refuses a free action."""
    start = planner.task.initial
    if (planner.table.cost == 1).all():
        plan = planner.plan(start, goal)
        return None if plan is None else len(plan.actions)
    graph = planner.graph(start, goal)
    return None if graph is None else len(graph.sample(0))
