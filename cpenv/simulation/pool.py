"""Many tasks as a few flat arrays, from which the batched kernels start episodes."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cpenv.core.compiled import Array
from cpenv.core.errors import InputError
from cpenv.core.limits import Limits
from cpenv.features.tables import FeatureTables, feature_tables, joined
from cpenv.interface.world import World
from cpenv.planning.feints import plans_that_fit
from cpenv.planning.planner import BOTH, Planner
from cpenv.planning.search.plan_graph import PlanGraph, offsets, stack
from cpenv.simulation.action_index import NO_BUCKETS, TaskBuckets, task_buckets, triggers_of
from cpenv.simulation.graph_compression import compressed
from cpenv.simulation.prepared_task import PreparedTask
from cpenv.strips.sight import seen_actions
from cpenv.strips.state import PREVENTER, SEEKER

ANY_GOAL = -1
"""In place of a task's true goal, where the seed draws it."""


@dataclass(frozen=True)
class Contents:
    """Which of a pool's costly parts are wanted. The others are left empty."""

    plans: bool
    """All optimal plans, for the `optimal` seeker."""
    features: bool
    """The tables of the planning features. They need the plans."""
    seeker_actions: bool
    """The seeker's actions beside the preventer's, for its masks and to tell if a goal is lost."""
    extra_cost: int = 0
    """With it, the plans include those with feints."""


class TaskArrays(NamedTuple):
    """Tasks, laid end to end. The goals of all tasks are numbered through, in order."""

    states: Array
    """For each task, its start as packed words."""
    observations: Array
    """For each task, the preventer's first observation, flat."""
    anchors: Array
    seen_actions: Array
    """For each task with cameras, the seeker's actions that the preventer sees, as packed bits."""
    true_goal: Array
    """For each task, the index of its true goal, or `ANY_GOAL`."""
    first_goal: Array
    """Task t has the goals `first_goal[t]` up to `first_goal[t + 1]`."""
    marks: Array
    """For each goal, the part of the seeker's observation that shows it, flat."""
    first_literal: Array
    literals: Array
    """Goal g asks for `literals[first_literal[g]:first_literal[g + 1]]`."""
    first_action: Array
    actions: Array
    """Task t has the ground actions `actions[first_action[t]:first_action[t + 1]]`."""
    bucket_starts: Array
    """For each task, how its actions are cut into buckets: see `TaskBuckets`."""


class Pool(NamedTuple):
    tasks: TaskArrays
    graph: PlanGraph
    """The plan graphs of all goals as one."""
    roots: Array
    """For each goal, the node of `graph` at which its plans begin."""
    features: FeatureTables | None


NO_PLANS = PlanGraph(
    np.zeros(1, np.int32), np.zeros(0, np.int32), np.zeros(0, np.int32), np.zeros(0), 0
)


def small_pool(world: World, numbers: Sequence[int], contents: Contents, limits: Limits) -> Pool:
    """Generate some tasks in this process, and work out the wanted parts."""
    tasks = [PreparedTask(world, number, limits) for number in numbers]
    graphs = list[PlanGraph]()
    tables = list[FeatureTables]()
    own_buckets = list[TaskBuckets]()
    triggers = triggers_of(world.game)
    whose = BOTH if contents.seeker_actions else PREVENTER
    for number, prepared in zip(numbers, tasks, strict=True):
        task = prepared.task
        if contents.plans:
            seeker = Planner(task, SEEKER, limits=limits)
            own = [seeker.graph(task.initial, goal) for goal in task.goals]
            if not all(own):
                raise InputError(f"task {number} of {world.name}: a candidate goal has no plan")
            optimal = dict(enumerate(filter(None, own)))
            for goal in optimal:
                graph = plans_that_fit(seeker, optimal, goal, contents.extra_cost)
                graphs.append(graph)
        if contents.features:
            preventer = Planner(task, PREVENTER, limits=limits)
            padded = own + [None] * (world.goal_count - len(own))
            tables.append(feature_tables(seeker, preventer, padded, task.initial, task.initial))
        if len(triggers.shared.start):
            own_buckets.append(NO_BUCKETS)
        else:
            own_buckets.append(task_buckets(triggers, Planner(task, whose, limits=limits).actions))
    goals = [goal for prepared in tasks for goal in prepared.goals]
    marks = [world.encoding.mark(p.task, goal) for p in tasks for goal in range(len(p.goals))]
    arrays = TaskArrays(
        states=np.stack([prepared.state for prepared in tasks]),
        observations=np.stack([prepared.observation.ravel() for prepared in tasks]),
        anchors=np.stack([prepared.anchors for prepared in tasks]),
        seen_actions=np.stack([seen_actions(prepared.task) for prepared in tasks]),
        true_goal=np.array([ANY_GOAL if p.true_goal is None else p.true_goal for p in tasks]),
        first_goal=offsets([len(prepared.goals) for prepared in tasks]),
        marks=np.stack([mark.ravel() for mark in marks]),
        first_literal=offsets([len(goal) for goal in goals]),
        literals=np.concatenate(goals),
        first_action=offsets([len(own.actions) for own in own_buckets]),
        actions=np.concatenate([own.actions for own in own_buckets]),
        bucket_starts=np.stack([own.start for own in own_buckets]),
    )
    graph = NO_PLANS
    roots = np.zeros(0, np.int32)
    if graphs:
        graph, roots = stack(graphs)
        graph, roots = compressed(graph, roots)
    return Pool(arrays, graph, roots, joined(tables) if tables else None)
