"""A user's own PDDL as a world of one task."""

import hashlib
from collections import OrderedDict
from dataclasses import replace

from cpenv.core.errors import InputError, whole_number
from cpenv.core.limits import Limits
from cpenv.interface.encoding import FactEncoding
from cpenv.interface.world import DEFAULT_CYCLES, World
from cpenv.planning.planner import Planner
from cpenv.strips.game import Task
from cpenv.strips.lifted import Scenario

_KEPT = 8
_recent: OrderedDict[tuple[str, str, int | None, Limits], "CustomWorld"] = OrderedDict()


class CustomWorld(World):
    """Every task number gives the same task. A command is a ground action."""

    distinct_tasks = 1

    def __init__(self, name: str, digest: str, scenario: Scenario, limits: Limits) -> None:
        self.name, self.id, self.settings = name, f"custom/{digest}", {}
        self.true_goal = scenario.true_goal
        self._task = task = Task.of(scenario, limits)
        self.game = task.game
        literals = sorted({literal for goal in task.goals for literal in goal})
        self.encoding = FactEncoding(task.game, len(task.goals), literals, scenario.situation.facts)
        self.max_cycles = max(DEFAULT_CYCLES, 4 * max(self._plan_lengths(limits)))

    def _plan_lengths(self, limits: Limits) -> list[int]:
        task, planner = self._task, Planner(self._task, limits=limits)
        if not task.goals:
            raise InputError(f"{self.name}: there is no candidate goal")
        lengths = []
        for number, goal in enumerate(task.goals):
            graph = planner.graph(task.initial, goal)
            if graph is None or graph.cost == 0:
                raise InputError(
                    f"{self.name}: candidate goal {number}, {self.goal_name(task, number)}, "
                    f"{'is true at the start' if graph else 'has no plan'}; "
                    "remove it from the candidates (hyps.dat)"
                )
            lengths.append(len(graph.sample(0)))
        return lengths

    def task(self, number: int) -> Task:
        whole_number("task", number)
        return self._task


def custom_world(name: str, scenario: Scenario, limits: Limits) -> CustomWorld:
    """The world of a scenario. The last few are kept, keyed on their whole content."""
    situation = scenario.situation
    content = (
        replace(scenario, situation=replace(situation, facts=frozenset()), true_goal=None),
        sorted(situation.facts),
    )
    digest = hashlib.sha256(repr(content).encode()).hexdigest()[:16]
    key = (name, digest, scenario.true_goal, limits)
    if key not in _recent:
        _recent[key] = CustomWorld(name, digest, scenario, limits)
    _recent.move_to_end(key)
    if len(_recent) > _KEPT:
        _recent.popitem(last=False)
    return _recent[key]
