"""Finds all problems of a task folder, and measures what a sound one tests."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from cpenv.core.errors import InputError, printable
from cpenv.core.limits import Limits
from cpenv.envs.parallel import CounterplanningEnv
from cpenv.interface.exactness import Bounds
from cpenv.interface.objectives import OBJECTIVES
from cpenv.interface.policy_loading import make_policy
from cpenv.interface.world import World
from cpenv.planning.deadlines import needed_preconditions, needs
from cpenv.planning.planner import Planner
from cpenv.planning.search.plan_graph import ROOT
from cpenv.strips.checks import InputWarning
from cpenv.strips.lifted import Scenario
from cpenv.strips.mistakes import Mistakes
from cpenv.strips.pddl import folders, read_folder, read_recognition
from cpenv.strips.pddl.bundles import read_bundle
from cpenv.strips.pddl.lists import goal_lines
from cpenv.strips.state import PREVENTER, SEEKER, negation
from cpenv.worlds.custom import CANDIDATE, custom_world
from cpenv.worlds.task_folders import task_paths
from cpenv.worlds.task_set import MixedSet, load_set

_RUNGS = ("open-loop", "reactive", "bayes-optimal", "minimax", "goal-oracle")


@dataclass
class GoalReport:
    literals: str
    cost: int
    plans: float
    """How many optimal ones there are."""
    blockable: dict[str, float]
    """Each literal that the preventer can make false, with the share of the plans that need it."""


@dataclass
class FolderReport:
    """Only a folder without problems has goals and a ladder."""

    folder: str
    problems: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    shared: dict[str, list[str]] = field(default_factory=dict)
    """Each predicate that both domains declare, with the agents that change it."""
    watched: list[str] | None = None
    goals: list[GoalReport] = field(default_factory=list)
    ladder: dict[str, dict[str, float]] = field(default_factory=dict)
    """For each objective, each rung's chance if all goals are equally likely, or a lower bound."""
    upper_bounds: dict[str, dict[str, float]] = field(default_factory=dict)
    """The same with upper bounds. They are higher where a solver has not decided the chance."""


def check_folders(path: Path, limits: Limits) -> Iterator[FolderReport]:
    """A report for a task folder or for each folder of a set, and one for a set that is mixed."""
    is_sound = True
    for each in (task_paths(path) if path.is_dir() else []) or [path]:
        report = FolderReport(str(each))
        with warnings.catch_warnings(record=True, action="always", category=InputWarning) as caught:
            try:
                scenario = _read(each, limits)
                _measure(custom_world(str(each), scenario, limits), limits, report)
                report.watched = None if scenario.watched is None else sorted(scenario.watched)
                report.shared = _shared_predicates(scenario)
            except InputError as error:
                report.problems = [_placed(line, each, limits) for line in _lines(error, each)]
        report.warnings = list(dict.fromkeys(str(warning.message) for warning in caught))
        is_sound &= not report.problems
        yield report
    if is_sound and isinstance(
        whole := path.is_dir() and load_set(str(path), limits, {}), MixedSet
    ):
        warning = f"the folders can be evaluated together, but are not one game: {whole.obstacle}"
        yield FolderReport(str(path), warnings=[warning])


def _read(path: Path, limits: Limits) -> Scenario:
    """A goal recognition problem is no game, but its own mistakes are worth knowing too."""
    with Mistakes() as mistakes:
        if (path / folders.OBSERVATIONS).exists() and not (
            path / folders.PREVENTER_DOMAIN
        ).exists():
            with mistakes.noting():
                read_recognition(path, limits)
        return read_folder(path, limits)


def _lines(error: InputError, path: Path) -> list[str]:
    """An error has a line for each problem. A line break in the folder's name begins none."""
    return str(error).replace(str(path), printable(str(path))).split("\n")


def _placed(problem: str, path: Path, limits: Limits) -> str:
    """A game knows a goal only by its number. This puts its file and line in front."""
    rest = problem.removeprefix(f"{printable(str(path))}: ")
    if not rest.startswith(CANDIDATE):
        return problem
    source = read_bundle(path, [folders.GOALS], (), limits)[folders.GOALS]
    number = int(rest.removeprefix(CANDIDATE).partition(",")[0])
    return f"{printable(source.name)}, line {list(goal_lines(source))[number]}: {rest}"


def _shared_predicates(scenario: Scenario) -> dict[str, list[str]]:
    domains = {SEEKER: scenario.seeker, PREVENTER: scenario.preventer}
    return {
        predicate: [
            agent
            for agent, domain in domains.items()
            if any(predicate in schema.changed_predicates() for schema in domain.schemas)
        ]
        for predicate in scenario.seeker.predicates
        if predicate in scenario.preventer.predicates
    }


def _measure(world: World, limits: Limits, report: FolderReport) -> None:
    task = world.task(0)
    seeker = Planner(task, limits=limits)
    achieves = Planner(task, PREVENTER, limits=limits).achieves
    exposed = [negation(literal) for literal in np.flatnonzero(achieves).tolist()]
    for number, goal in enumerate(task.goals):
        graph = seeker.graph(task.initial, goal)
        assert graph
        steps = needed_preconditions(seeker, graph, ROOT, task.initial, goal)
        shares = zip(exposed, needs(*steps, goal, exposed).share[ROOT].tolist(), strict=True)
        blockable = {str(task.game.condition(literal)): share for literal, share in shares if share}
        name = world.goal_name(task, number)
        report.goals.append(GoalReport(name, graph.cost, graph.plans.item(ROOT), blockable))
    for objective in OBJECTIVES:
        env = CounterplanningEnv(world, objective=objective, limits=limits)
        if world.has_cameras:
            bounds = _worth_of_cameras(env)
        else:
            bounds = {name: _bounds(env, name) for name in _RUNGS}
        report.ladder[objective] = {name: each.lower for name, each in bounds.items()}
        report.upper_bounds[objective] = {name: each.upper for name, each in bounds.items()}


def _worth_of_cameras(env: CounterplanningEnv) -> dict[str, Bounds]:
    """The best chance of a preventer that looks at nothing, at its mask alone, and so on."""

    def best_with(watched: frozenset[str] | None) -> Bounds:
        briefing = env.briefing(PREVENTER)
        rung = make_policy(PREVENTER, "bayes-optimal")
        rung.reset(replace(briefing, task=replace(briefing.task, watched=watched)))
        return Bounds.of_rung(rung)

    return {
        "open-loop": _bounds(env, "open-loop"),
        "mask only": best_with(frozenset()),
        "bayes-optimal": _bounds(env, "bayes-optimal"),
        "full sight": best_with(None),
    }


def _bounds(env: CounterplanningEnv, name: str) -> Bounds:
    rung: Any = make_policy(PREVENTER, name)
    values = []
    for goal in range(env.world.goal_count if getattr(rung, "privileged", False) else 1):
        env.reset(seed=0, options={"goal": goal})
        env.brief(PREVENTER, rung)
        values.append(Bounds.of_rung(rung))
    return Bounds.mean(values)
