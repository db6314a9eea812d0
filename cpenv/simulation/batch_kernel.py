"""The kernel that steps many episodes. It makes the same draws as a single environment does."""

from typing import Any, NamedTuple

import numpy as np

from cpenv.core.chance import GOAL, NEXT_EPISODE, PLAN, TASK, draw
from cpenv.core.compiled import Array, inner, kernel, signed
from cpenv.planning.heuristics.relaxed_goal import RelaxationMemory, relaxation_reaches
from cpenv.planning.search.plan_graph import PlanGraph, pick_edge
from cpenv.simulation.endings import REACHED, RUNNING, EndingRules, ending, may_be_dead_end
from cpenv.simulation.joint_step import (
    ILLEGAL,
    INTERFERED,
    WorldArrays,
    ground_action,
    joint_step,
    named_world,
)
from cpenv.simulation.pool import ANY_GOAL, TaskArrays
from cpenv.strips.state import NO_ACTION, NO_OP
from cpenv.strips.successor_generator import match
from cpenv.strips.table import applicable

COPY = np.dtype(
    [
        ("key", np.int64),  # What the episode's draws follow from.
        ("plan_key", np.int64),  # What the `optimal` seeker's draws follow from.
        ("task", np.int64),  # Its index in the pool.
        ("goal", np.int64),  # The true goal's number among all goals of the pool.
        ("node", np.int64),  # Where the `optimal` seeker is in the pool's plan graph.
        ("steps", np.int64),
        ("ending", np.int64),  # An index into `OUTCOMES`.
        ("flags", np.int64),  # Those of the last step.
        ("seeker_command", np.int64),
        ("preventer_command", np.int64),
        ("seeker_applied", np.int64),  # The ground action that took effect, or `NO_ACTION`.
        ("preventer_applied", np.int64),
        ("valid", np.bool_),  # Whether the episode has ended in a lasting block.
        ("needs_search", np.bool_),  # Whether a search has to confirm `ending` and `valid`.
    ],
    align=True,
)
"""Where the episode of one copy stands."""
_Copy = Any
"""One record of the type `COPY`."""

_ending, _may_be_dead_end = inner(ending), inner(may_be_dead_end)


class Settings(NamedTuple):
    """What does not change from step to step, beside the world and the tasks."""

    seeker_is_optimal: bool
    """If not, the caller gives the seeker's commands."""
    relaxation_decides: bool
    command_of: Array
    """For each ground action, its command."""
    roots: Array
    """For each goal of the pool, the node at which its plans begin."""


class BatchArrays(NamedTuple):
    """The running episodes, one row a copy. An `optimal` seeker's arrays have no columns."""

    copies: Array
    states: Array
    observations: Array
    """The preventer's, followed by the mark of the true goal if the seeker is to see it."""
    seeker_masks: Array
    seeker_actions: Array
    """The ground action of each legal command, like `preventer_actions`."""
    preventer_masks: Array
    preventer_actions: Array


class Shown(NamedTuple):
    """New arrays for the caller, one row a copy. Threads fill them, as copying takes long."""

    seeker_observations: Array
    seeker_masks: Array
    preventer_observations: Array
    preventer_masks: Array


@inner
def _fill(target: Array, source: Array) -> None:
    """Copy the start of `source` over all of `target`."""
    for at in range(len(target)):
        target[at] = source[at]


@inner
def _begin_episode(settings: Settings, tasks: TaskArrays, batch: BatchArrays, row: int) -> None:
    copy = batch.copies[row]
    copy.key = key = draw(copy.key, signed(NEXT_EPISODE))
    copy.task = task = draw(key, signed(TASK)) % len(tasks.states)
    goal = tasks.true_goal[task]
    if goal == ANY_GOAL:
        goal = draw(key, signed(GOAL)) % (tasks.first_goal[task + 1] - tasks.first_goal[task])
    copy.goal = tasks.first_goal[task] + goal
    copy.steps = copy.flags = 0
    copy.seeker_command = copy.preventer_command = NO_OP
    copy.ending, copy.valid, copy.needs_search = RUNNING, False, False
    public = tasks.observations.shape[1]
    _fill(batch.states[row], tasks.states[task])
    _fill(batch.observations[row, :public], tasks.observations[task])
    if settings.seeker_is_optimal:
        copy.node, copy.plan_key = settings.roots[copy.goal], draw(key, signed(PLAN))
    else:
        _fill(batch.observations[row, public:], tasks.marks[copy.goal])


@inner
def _optimal_action(
    world: WorldArrays, settings: Settings, graph: PlanGraph, copy: _Copy, state: Array
) -> int:
    """Move the seeker on along its plan. Returns its ground action, `NO_ACTION` or `ILLEGAL`."""
    edge, end = signed(graph.start[copy.node]), signed(graph.start[copy.node + 1])
    if edge == end:
        copy.seeker_command = NO_OP
        return signed(NO_ACTION)
    if edge + 1 < end:
        drawn = draw(copy.plan_key, copy.steps)
        edge = pick_edge(graph.start, graph.child, graph.plans, copy.node, drawn)
    action = signed(graph.action[edge])
    copy.node, copy.seeker_command = graph.child[edge], settings.command_of[action]
    return action if applicable(world.table, action, state) else signed(ILLEGAL)


@inner
def _judge(
    world: WorldArrays,
    rules: EndingRules,
    settings: Settings,
    tasks: TaskArrays,
    copy: _Copy,
    state: Array,
    goal: Array,
    memory: RelaxationMemory,
) -> None:
    """Set a copy's ending, and whether that is a lasting block, as far as the relaxation tells."""
    runs, is_dead_end = tasks.first_action[2 * copy.task : 2 * copy.task + 3], False
    copy.needs_search = False
    if _may_be_dead_end(rules, copy.flags):
        of_both = tasks.actions[runs[0] : runs[2]]
        is_dead_end = not relaxation_reaches(world.table, of_both, state, goal, memory)
        copy.needs_search = not (is_dead_end or settings.relaxation_decides)
    copy.ending = _ending(rules, copy.flags, copy.steps, is_dead_end)
    if rules.needs_lasting_block and copy.ending != RUNNING and copy.ending != REACHED:
        of_seeker = tasks.actions[runs[0] : runs[1]]
        copy.valid = not relaxation_reaches(world.table, of_seeker, state, goal, memory)
        copy.needs_search |= not (copy.valid or settings.relaxation_decides)


@kernel
def step_copies(
    constants: Any,
    plain_batch: Any,
    plain_memory: Any,
    rows: Array,
    seeker_commands: Array,
    preventer_commands: Array,
    plain_shown: Any,
) -> None:
    """In each of `rows`, begin a new episode if the last has ended, or else take one step.

    The tuples come without their names (see `without_names`). Calls with different `rows` and
    `plain_memory` may run at the same time.
    """
    plain_world, plain_rules, plain_settings, plain_tasks, plain_graph = constants
    world, rules = named_world(plain_world), EndingRules(*plain_rules)
    settings, tasks = Settings(*plain_settings), TaskArrays(*plain_tasks)
    graph, batch = PlanGraph(*plain_graph), BatchArrays(*plain_batch)
    memory, shown = RelaxationMemory(*plain_memory), Shown(*plain_shown)
    for row in rows:
        copy, state, observation = batch.copies[row], batch.states[row], batch.observations[row]
        seeker_mask, seeker_actions = batch.seeker_masks[row], batch.seeker_actions[row]
        preventer_mask, preventer_actions = batch.preventer_masks[row], batch.preventer_actions[row]
        if copy.ending != RUNNING:
            _begin_episode(settings, tasks, batch, row)
        else:
            if settings.seeker_is_optimal:
                seeker = _optimal_action(world, settings, graph, copy, state)
            else:
                copy.seeker_command = seeker_commands[row]
                seeker = ground_action(copy.seeker_command, seeker_mask, seeker_actions)
            copy.preventer_command = preventer_commands[row]
            preventer = ground_action(copy.preventer_command, preventer_mask, preventer_actions)
            goal = tasks.literals[
                tasks.first_literal[copy.goal] : tasks.first_literal[copy.goal + 1]
            ]
            anchors = tasks.anchors[copy.task]
            copy.flags = joint_step(world, seeker, preventer, state, observation, anchors, goal)
            interfered = copy.flags & INTERFERED
            copy.seeker_applied = NO_ACTION if interfered else max(seeker, NO_ACTION)
            copy.preventer_applied = NO_ACTION if interfered else max(preventer, NO_ACTION)
            copy.steps += 1
            _judge(world, rules, settings, tasks, copy, state, goal, memory)
        match(world.preventer_matcher, state, preventer_mask, preventer_actions)
        _fill(shown.preventer_masks[row], preventer_mask)
        _fill(shown.preventer_observations[row], observation)
        if not settings.seeker_is_optimal:
            match(world.seeker_matcher, state, seeker_mask, seeker_actions)
            _fill(shown.seeker_masks[row], seeker_mask)
            _fill(shown.seeker_observations[row], observation)


step_copies.targetoptions["nogil"] = True  # type: ignore[attr-defined]
