"""A user's own PDDL as a world of one task."""

import hashlib
import warnings
from dataclasses import replace

from cpenv.core.caches import Recent
from cpenv.core.errors import InputError, whole_number
from cpenv.core.limits import Limits
from cpenv.interface.camera_encoding import encoding_of_tasks
from cpenv.interface.world import DEFAULT_CYCLES, World
from cpenv.planning.planner import Planner
from cpenv.strips.checks import InputWarning
from cpenv.strips.game import Task
from cpenv.strips.lifted import Scenario
from cpenv.strips.mistakes import Mistakes
from cpenv.strips.state import Goal, holds
from cpenv.worlds.diagnosis import why_no_plan, why_powerless
from cpenv.worlds.task_folders import naming

CANDIDATE = "candidate goal "
"""How a message about one begins. Its number follows."""
_STEPS_FOR_EACH_ACTION = 4
recent_worlds = Recent(8)


class CustomWorld(World):
    """Every task number gives the same task. A command is a ground action."""

    distinct_tasks = 1

    def __init__(self, name: str, scenario: Scenario, limits: Limits) -> None:
        self.name = name
        self.id = f"custom/{scenario_digest(scenario)}"
        self.settings = {}
        self.true_goal = scenario.true_goal
        with naming(name):
            self._task = task = Task.of(scenario, limits)
            self.max_cycles = cycles_needed(task, scenario, limits)
            self.warning = why_powerless(task, Planner(task, limits=limits))
            self.encoding = encoding_of_tasks([task])
        self.game = task.game

    def task(self, number: int) -> Task:
        whole_number("task", number)
        return self._task


def custom_world(name: str, scenario: Scenario, limits: Limits) -> CustomWorld:
    """The world of a scenario. The last few are kept, keyed on their whole content."""
    key = (name, scenario_digest(scenario), scenario.true_goal, limits)
    world = recent_worlds.get(key, lambda: CustomWorld(name, scenario, limits))
    if world.warning:
        warnings.warn(f"{name}: {world.warning}", InputWarning, stacklevel=2)
    return world


def scenario_digest(scenario: Scenario) -> str:
    """A digest of all but the true goal. It is part of a world's id, and so must never change."""
    situation = scenario.situation
    schemas = (*scenario.seeker.schemas, *scenario.preventer.schemas)
    adl = [(n, s.formulas, s.effects) for n, s in enumerate(schemas) if not s.is_strips]
    content = (
        replace(scenario, situation=replace(situation, facts=frozenset()), true_goal=None),
        sorted(situation.facts),
        *adl,
        *([] if scenario.watched is None else [sorted(scenario.watched)]),
    )
    return hashlib.sha256(repr(content).encode()).hexdigest()[:16]


def cycles_needed(task: Task, scenario: Scenario, limits: Limits) -> int:
    """Check a user's task, and return a `max_cycles` that leaves room for its longest plan.

    Raises:
        InputError: If there is no candidate goal, one has no plan or is true at the start, or an
            action that matters to one costs 0.
        LimitError: If a search goes past a limit.
    """
    if not task.goals:
        raise InputError("there is no candidate goal")
    planner = Planner(task, limits=limits)
    longest = 0
    with Mistakes() as mistakes:
        for number, goal in enumerate(task.goals):
            with mistakes.noting():
                longest = max(longest, length := _plan_length(planner, goal) or 0)
                if not length:
                    literals = " ".join(str(task.game.condition(literal)) for literal in goal)
                    problem = _why_not(task, scenario, number, limits)
                    raise InputError(f"{CANDIDATE}{number}, {literals}, {problem}")
    return max(DEFAULT_CYCLES, _STEPS_FOR_EACH_ACTION * longest)


def _why_not(task: Task, scenario: Scenario, goal: int, limits: Limits) -> str:
    advice = "remove it from the candidates (hyps.dat)"
    if holds(task.initial, task.goals[goal]):
        return f"is true at the start; {advice}"
    cause = why_no_plan(scenario, scenario.goals[goal], limits)
    return f"has no plan: {cause}" if cause else f"has no plan; {advice}"


def _plan_length(planner: Planner, goal: Goal) -> int | None:
    """With unit costs one plan will do. Else the graph of all plans also refuses a free action."""
    start = planner.task.initial
    if (planner.table.cost == 1).all():
        plan = planner.plan(start, goal)
        return None if plan is None else len(plan.actions)
    graph = planner.graph(start, goal)
    return None if graph is None else len(graph.sample(0))
