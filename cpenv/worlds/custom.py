"""A user's own PDDL as a world of one task."""

import hashlib
from dataclasses import replace

from cpenv.core.caches import Recent
from cpenv.core.errors import InputError, whole_number
from cpenv.core.limits import Limits
from cpenv.interface.encoding import FactEncoding
from cpenv.interface.world import DEFAULT_CYCLES, World
from cpenv.planning.planner import Planner
from cpenv.strips.game import Task
from cpenv.strips.lifted import Scenario
from cpenv.strips.state import Goal
from cpenv.worlds.task_folders import naming

_STEPS_FOR_EACH_ACTION = 4
recent_worlds = Recent(8)


class CustomWorld(World):
    """Every task number gives the same task. A command is a ground action."""

    distinct_tasks = 1

    def __init__(self, name: str, scenario: Scenario, limits: Limits) -> None:
        self.name, self.id, self.settings = name, f"custom/{scenario_digest(scenario)}", {}
        self.true_goal = scenario.true_goal
        with naming(name):
            self._task = task = Task.of(scenario, limits)
            self.max_cycles = cycles_needed(task, limits)
        self.game, self.encoding = task.game, FactEncoding.of_tasks([task])

    def task(self, number: int) -> Task:
        whole_number("task", number)
        return self._task


def custom_world(name: str, scenario: Scenario, limits: Limits) -> CustomWorld:
    """The world of a scenario. The last few are kept, keyed on their whole content."""
    key = (name, scenario_digest(scenario), scenario.true_goal, limits)
    return recent_worlds.get(key, lambda: CustomWorld(name, scenario, limits))


def scenario_digest(scenario: Scenario) -> str:
    """A digest of all but the true goal. It is part of a world's id, and so must never change."""
    situation = scenario.situation
    content = (
        replace(scenario, situation=replace(situation, facts=frozenset()), true_goal=None),
        sorted(situation.facts),
    )
    return hashlib.sha256(repr(content).encode()).hexdigest()[:16]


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
