"""Many episodes against the `optimal` seeker as arrays, and the kernel that steps them all."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from cpenv.core import chance
from cpenv.core.chance import draw
from cpenv.core.compiled import Array, inner, kernel, signed
from cpenv.core.limits import Limits
from cpenv.core.progress import with_progress
from cpenv.features.tables import FeatureTables, feature_tables, joined
from cpenv.interface.world import World
from cpenv.planning.planner import Planner
from cpenv.planning.search.plan_graph import PlanGraph, pick_edge
from cpenv.planning.search.stacked_graphs import offsets, stack
from cpenv.simulation.joint_step import (
    GOAL_HOLDS,
    ILLEGAL,
    INTERFERED,
    SEEKER_FAILED,
    WorldArrays,
    ground_action,
    joint_step,
)
from cpenv.simulation.prepared_task import PreparedTask
from cpenv.strips.state import NO_ACTION, PREVENTER, SEEKER
from cpenv.strips.successor_generator import match
from cpenv.strips.table import applicable

RUNNING, REACHED, BROKEN, TIMED_OUT = range(4)
"""The values of `Batch.ending`."""
ANY_GOAL = -1


class Pool(NamedTuple):
    """Tasks, laid end to end."""

    states: Array
    observations: Array
    anchors: Array
    goal_start: Array
    goals: Array
    """The literals of goal g of task t form row `t * goals + g`."""
    graph: PlanGraph
    roots: Array
    true_goal: int


@lru_cache(maxsize=2)
def build_pool(
    world: World, numbers: Sequence[int], features: bool, limits: Limits
) -> tuple[Pool, FeatureTables | None]:
    """Generate the tasks and find all their optimal plans."""
    tasks, graphs, tables = [], [], []
    for number in with_progress(numbers, len(numbers), f"Planning {world.name} tasks"):
        tasks.append(PreparedTask(world, number))
        task = tasks[-1].task
        seeker = Planner(task, SEEKER, limits=limits)
        own = [seeker.graph(task.initial, goal) for goal in task.goals]
        graphs += [graph for graph in own if graph]
        if features:
            preventer = Planner(task, PREVENTER, limits=limits)
            tables.append(feature_tables(seeker, preventer, own, task.initial, task.initial))
    graph, roots = stack(graphs)
    goals = [goal for prepared in tasks for goal in prepared.goals]
    pool = Pool(
        states=np.stack([prepared.state for prepared in tasks]),
        observations=np.stack([prepared.observation.ravel() for prepared in tasks]),
        anchors=np.stack([prepared.anchors for prepared in tasks]),
        goal_start=offsets([len(goal) for goal in goals]),
        goals=np.concatenate(goals),
        graph=graph,
        roots=roots.reshape(len(tasks), -1),
        true_goal=ANY_GOAL if world.true_goal is None else world.true_goal,
    )
    return pool, joined(tables)._replace(graph=graph) if features else None


class Batch(NamedTuple):
    """One row for each copy."""

    key: Array
    task: Array
    goal: Array
    node: Array
    steps: Array
    ending: Array
    flags: Array
    seeker_applied: Array
    preventer_applied: Array
    seeker_command: Array
    states: Array
    observations: Array
    masks: Array
    chosen: Array

    @classmethod
    def of(cls, pool: Pool, copies: int, commands: int) -> "Batch":
        numbers = ("key", "task", "goal", "node", "steps", "ending", "flags", "seeker_command")
        return cls(
            **{name: np.zeros(copies, np.int64) for name in numbers},
            seeker_applied=np.zeros(copies, np.int64),
            preventer_applied=np.zeros(copies, np.int64),
            states=np.zeros((copies, pool.states.shape[1]), np.uint64),
            observations=np.zeros((copies, pool.observations.shape[1]), np.uint8),
            masks=np.zeros((copies, commands), np.int8),
            chosen=np.zeros((copies, commands), np.int32),
        )


@inner
def _restart(pool: Pool, batch: Batch, row: int) -> None:
    """Begin the next episode with the draws of the parallel environment."""
    key = batch.key[row] = draw(batch.key[row], signed(chance.NEXT_EPISODE))
    task = batch.task[row] = draw(key, signed(chance.TASK)) % len(pool.roots)
    goal = pool.true_goal
    if goal == ANY_GOAL:
        goal = draw(key, signed(chance.GOAL)) % pool.roots.shape[1]
    batch.goal[row], batch.node[row] = goal, pool.roots[task, goal]
    batch.steps[row] = batch.flags[row] = batch.ending[row] = batch.seeker_command[row] = 0
    for word in range(pool.states.shape[1]):
        batch.states[row, word] = pool.states[task, word]
    source, observation = pool.observations[task], batch.observations[row]
    for cell in range(len(source)):
        observation[cell] = source[cell]


@inner
def _advance(
    world: WorldArrays, command_of: Array, pool: Pool, batch: Batch, row: int, command: int
) -> int:
    graph, node, task = pool.graph, batch.node[row], batch.task[row]
    seeker = signed(NO_ACTION)
    batch.seeker_command[row] = 0
    if graph.start[node] < graph.start[node + 1]:
        edge = signed(graph.start[node])
        if edge + 1 < graph.start[node + 1]:
            drawn = draw(draw(batch.key[row], signed(chance.PLAN)), batch.steps[row])
            edge = pick_edge(graph.start, graph.child, graph.plans, node, drawn)
        seeker, batch.node[row] = signed(graph.action[edge]), graph.child[edge]
        batch.seeker_command[row] = command_of[seeker]
        if not applicable(world.table, seeker, batch.states[row]):
            seeker = signed(ILLEGAL)
    preventer = ground_action(command, batch.masks[row], batch.chosen[row])
    goal = task * pool.roots.shape[1] + batch.goal[row]
    flags = joint_step(
        world,
        seeker,
        preventer,
        batch.states[row],
        batch.observations[row],
        pool.anchors[task],
        pool.goals[pool.goal_start[goal] : pool.goal_start[goal + 1]],
    )
    held_up = flags & INTERFERED
    batch.seeker_applied[row] = NO_ACTION if held_up else max(seeker, NO_ACTION)
    batch.preventer_applied[row] = NO_ACTION if held_up else max(preventer, NO_ACTION)
    batch.steps[row] += 1
    return flags


@kernel
def step_all(
    world: WorldArrays,
    command_of: Array,
    pool: Pool,
    batch: Batch,
    rows: Array,
    commands: Array,
    max_cycles: int,
) -> None:
    """In each of `rows`, begin a new episode if the last has ended, or else take one step."""
    for row in rows:
        if batch.ending[row] != RUNNING:
            _restart(pool, batch, row)
        else:
            flags = batch.flags[row] = _advance(world, command_of, pool, batch, row, commands[row])
            if flags & GOAL_HOLDS:
                batch.ending[row] = REACHED
            elif flags & SEEKER_FAILED:
                batch.ending[row] = BROKEN
            elif batch.steps[row] >= max_cycles:
                batch.ending[row] = TIMED_OUT
        match(world.preventer_matcher, batch.states[row], batch.masks[row], batch.chosen[row])
