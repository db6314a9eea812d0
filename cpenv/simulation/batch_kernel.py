"""The kernel that steps many episodes. It makes the same draws as a single environment does."""

from typing import Any

from cpenv.core.chance import GOAL, NEXT_EPISODE, PLAN, TASK, draw
from cpenv.core.compiled import Array, bit, inner, signed, threaded_kernel
from cpenv.planning.search.plan_graph import PlanGraph, pick_edge
from cpenv.simulation.action_index import (
    PREVENTER_SIDE,
    SEEKER_SIDE,
    TaskBuckets,
    Triggers,
    find_legal_commands,
)
from cpenv.simulation.batch_arrays import DRAWN, BatchArrays, Results, Settings, Shown
from cpenv.simulation.commitment import zero_sum_flags
from cpenv.simulation.endings import (
    REACHED,
    RUNNING,
    EndingRules,
    ending,
    is_forfeit,
    may_be_dead_end,
)
from cpenv.simulation.goal_in_reach import ReachMemory, goal_is_in_reach
from cpenv.simulation.joint_step import (
    ILLEGAL,
    INTERFERED,
    PREVENTER_ILLEGAL,
    PREVENTER_UNSEEN,
    SEEKER_FAILED,
    SEEKER_ILLEGAL,
    SEEKER_UNSEEN,
    ground_action,
    joint_step,
)
from cpenv.simulation.memory import copy_start, prefetch
from cpenv.simulation.pool import ANY_GOAL, TaskArrays
from cpenv.simulation.views import show_action
from cpenv.strips.state import NO_ACTION, NO_OP
from cpenv.strips.table import ActionTable
from cpenv.strips.variants import applicable_variant

_Copy = Any
"""One record of the type `COPY`."""

_ROWS_AHEAD = 4
_CACHE_LINE = 64
_SEEKER_ALONE = 1
_BOTH_AGENTS = 2
_ending = inner(ending)
_is_forfeit = inner(is_forfeit)
_may_be_dead_end = inner(may_be_dead_end)
_zero_sum_flags = inner(zero_sum_flags)


@inner
def _buckets(triggers: Triggers, tasks: TaskArrays, copy: _Copy) -> TaskBuckets:
    if len(triggers.shared.start):
        return triggers.shared
    return TaskBuckets(
        tasks.bucket_starts[copy.task], tasks.actions[tasks.first_action[copy.task] :]
    )


@inner
def _prefetch_step(tasks: TaskArrays, graph: PlanGraph, copy: _Copy) -> None:
    """Start to load what a copy's next step will read of the pool, which is too large to cache."""
    if copy.ending != RUNNING:
        task = draw(draw(copy.key, signed(NEXT_EPISODE)), signed(TASK)) % len(tasks.states)
        prefetch(tasks.states, task * tasks.states.shape[1])
        for cell in range(0, min(tasks.observations.shape[1], 512), _CACHE_LINE):
            prefetch(tasks.observations, task * tasks.observations.shape[1] + cell)
        return
    prefetch(tasks.literals, copy.first_literal)
    if copy.end_edge:
        prefetch(graph.action, copy.edge)
        prefetch(graph.child, copy.edge)
        prefetch(graph.plans, copy.node)
        prefetch(graph.start, copy.node)


@inner
def _enter_node(graph: PlanGraph, copy: _Copy, node: int) -> None:
    copy.node = node
    copy.edge = graph.start[node]
    copy.end_edge = graph.start[node + 1]


@inner
def _begin_episode(
    rules: EndingRules,
    settings: Settings,
    tasks: TaskArrays,
    graph: PlanGraph,
    batch: BatchArrays,
    row: int,
) -> None:
    copy = batch.copies[row]
    copy.key = key = draw(copy.key, signed(NEXT_EPISODE))
    task = signed(copy.chosen_task)
    goal = signed(copy.chosen_goal)
    copy.chosen_task = copy.chosen_goal = DRAWN
    if task == DRAWN:
        task = draw(key, signed(TASK)) % len(tasks.states)
    copy.task = task
    if goal == DRAWN:
        goal = tasks.true_goal[task]
    if goal == ANY_GOAL:
        goal = draw(key, signed(GOAL)) % (tasks.first_goal[task + 1] - tasks.first_goal[task])
    copy.goal = tasks.first_goal[task] + goal
    copy.first_literal = tasks.first_literal[copy.goal]
    copy.end_literal = tasks.first_literal[copy.goal + 1]
    copy.steps = copy.flags = 0
    copy.seeker_command = copy.preventer_command = NO_OP
    copy.ending = RUNNING
    copy.valid = False
    copy.needs_search = False
    public = tasks.observations.shape[1]
    copy_start(batch.states[row], tasks.states[task])
    copy_start(batch.observations[row, :public], tasks.observations[task])
    copy.seeker_applied = copy.preventer_applied = NO_ACTION
    if settings.has_cameras:
        copy_start(batch.preventer_views[row], tasks.observations[task])
    copy.plan_key = draw(key, signed(PLAN))
    if len(settings.roots):
        _enter_node(graph, copy, settings.roots[copy.goal])
    if settings.shows_seeker:
        copy_start(batch.observations[row, public:], tasks.marks[copy.goal])
        if rules.zero_sum:
            copy_start(batch.seeker_views[row], batch.observations[row])


@inner
def _drawn_edge(graph: PlanGraph, copy: _Copy) -> int:
    """The next edge of the seeker's plan, or `NO_ACTION` at its end."""
    if copy.edge == copy.end_edge:
        return signed(NO_ACTION)
    if copy.edge + 1 == copy.end_edge:
        return signed(copy.edge)
    drawn = draw(copy.plan_key, copy.steps)
    return pick_edge(graph.start, graph.child, graph.plans, copy.node, drawn)


@inner
def _follow_edge(triggers: Triggers, graph: PlanGraph, copy: _Copy, edge: int) -> int:
    """Move the seeker on, and return the edge's ground action. Without an edge, it waits."""
    if edge < 0:
        copy.seeker_command = NO_OP
        return signed(NO_ACTION)
    action = signed(graph.action[edge])
    copy.seeker_command = triggers.summaries[action].command
    _enter_node(graph, copy, graph.child[edge])
    return action


@inner
def _variant_that_applies(triggers: Triggers, action: int, state: Array) -> int:
    """What a planned ground action comes to in a state. It may be `ILLEGAL`."""
    if action == NO_ACTION:
        return action
    variant = applicable_variant(triggers.table, triggers.variants, action, state)
    return signed(ILLEGAL) if variant == NO_ACTION else variant


@inner
def _find_planned_commands(
    triggers: Triggers, graph: PlanGraph, copy: _Copy, mask: Array, edges: Array
) -> None:
    """Write the mask of the zero-sum game's seeker, and the edge of each command in it."""
    mask[:] = 0
    mask[NO_OP] = copy.edge == copy.end_edge
    edges[NO_OP] = NO_ACTION
    for edge in range(copy.edge, copy.end_edge):
        command = triggers.summaries[graph.action[edge]].command
        mask[command] = 1
        edges[command] = edge


@inner
def _let_preventer_see(
    triggers: Triggers, cells: Array, tasks: TaskArrays, copy: _Copy, tried: int, view: Array
) -> None:
    """Bring the preventer's view up to date, after a step in which the seeker tried an action."""
    anchors = tasks.anchors[copy.task]
    if tried != NO_ACTION and bit(tasks.seen_actions[copy.task], tried):
        show_action(triggers.table, cells, anchors, copy.seeker_applied, view)
    else:
        copy.flags |= SEEKER_UNSEEN
    show_action(triggers.table, cells, anchors, copy.preventer_applied, view)


@inner
def _judge(
    rules: EndingRules,
    settings: Settings,
    triggers: Triggers,
    buckets: TaskBuckets,
    copy: _Copy,
    state: Array,
    goal: Array,
    memory: ReachMemory,
) -> None:
    """Set a copy's ending, and whether that is a lasting block, as far as the relaxation tells."""
    is_dead_end = copy.needs_search = False
    if _may_be_dead_end(rules, copy.flags):
        is_dead_end = not goal_is_in_reach(
            triggers, buckets, signed(_BOTH_AGENTS), state, goal, 2 * copy.goal, memory
        )
        copy.needs_search = not (is_dead_end or settings.relaxation_decides)
    copy.ending = _ending(rules, copy.flags, copy.steps, is_dead_end)
    if rules.needs_lasting_block and copy.ending != RUNNING and copy.ending != REACHED:
        copy.valid = not goal_is_in_reach(
            triggers, buckets, signed(_SEEKER_ALONE), state, goal, 2 * copy.goal + 1, memory
        )
        copy.needs_search |= not (copy.valid or settings.relaxation_decides)


@inner
def _report(
    rules: EndingRules, settings: Settings, copy: _Copy, results: Results, row: int
) -> None:
    is_beaten = copy.valid or _is_forfeit(rules, copy.flags)
    payout = settings.payouts[signed(is_beaten), copy.ending]
    ended = copy.ending != RUNNING
    results.tasks[row] = copy.task
    results.steps[row] = copy.steps
    results.endings[row] = copy.ending
    results.valid[row] = copy.valid
    results.seeker_commands[row] = copy.seeker_command
    results.preventer_commands[row] = copy.preventer_command
    results.seeker_applied[row] = copy.seeker_applied
    results.preventer_applied[row] = copy.preventer_applied
    results.seeker_rewards[row] = payout.seeker
    results.preventer_rewards[row] = payout.preventer
    results.stepped[row] = copy.steps > 0
    results.ended[row] = ended
    results.terminated[row] = ended and not payout.truncates
    results.truncated[row] = payout.truncates
    results.interfered[row] = copy.flags & INTERFERED != 0
    results.seeker_illegal[row] = copy.flags & SEEKER_ILLEGAL != 0
    results.preventer_illegal[row] = copy.flags & PREVENTER_ILLEGAL != 0
    results.seeker_unseen[row] = copy.flags & SEEKER_UNSEEN != 0
    results.preventer_unseen[row] = copy.flags & PREVENTER_UNSEEN != 0


@inner
def _show(
    rules: EndingRules,
    settings: Settings,
    batch: BatchArrays,
    rows: Array,
    shown: Shown,
    results: Results,
) -> None:
    """Copying after all steps, and not between them, leaves the processor's cache to the steps."""
    for row in rows:
        _report(rules, settings, batch.copies[row], results, row)
    for row in rows:
        copy_start(shown.preventer_observations[row], batch.preventer_views[row])
        copy_start(shown.preventer_masks[row], batch.preventer_masks[row])
        copy_start(shown.seeker_observations[row], batch.seeker_views[row])
        copy_start(shown.seeker_masks[row], batch.seeker_masks[row])


@threaded_kernel
def step_copies(
    constants: Any,
    plain_batch: Any,
    plain_memory: Any,
    stepped_rows: Array,
    seeker_commands: Array,
    preventer_commands: Array,
    shown_rows: Array,
    plain_shown: Any,
    plain_results: Any,
) -> None:
    """In each of `stepped_rows`, begin a new episode if the last has ended, or else take one step.

    Then fill in `shown_rows` of the last two arguments. The tuples come without their names (see
    `without_names`). Calls with different rows and `plain_memory` may run at the same time.
    """
    plain_triggers, cells, plain_rules, plain_settings, plain_tasks, plain_graph = constants
    plain_table, plain_shared = plain_triggers[:2]
    triggers = Triggers(ActionTable(*plain_table), TaskBuckets(*plain_shared), *plain_triggers[2:])
    rules = EndingRules(*plain_rules)
    settings = Settings(*plain_settings)
    tasks = TaskArrays(*plain_tasks)
    graph = PlanGraph(*plain_graph)
    batch = BatchArrays(*plain_batch)
    memory = ReachMemory(*plain_memory)
    rows = stepped_rows
    for at, row in enumerate(rows):
        if at + _ROWS_AHEAD < len(rows):
            _prefetch_step(tasks, graph, batch.copies[rows[at + _ROWS_AHEAD]])
        copy = batch.copies[row]
        state = batch.states[row]
        observation = batch.observations[row]
        seeker_mask = batch.seeker_masks[row]
        seeker_actions = batch.seeker_actions[row]
        preventer_mask = batch.preventer_masks[row]
        preventer_actions = batch.preventer_actions[row]
        if copy.ending != RUNNING:
            _begin_episode(rules, settings, tasks, graph, batch, row)
        else:
            edge = planned = signed(NO_ACTION)
            if copy.seeker_draws or rules.zero_sum:
                if copy.seeker_draws:
                    edge = _drawn_edge(graph, copy)
                else:
                    edge = ground_action(seeker_commands[row], seeker_mask, seeker_actions)
                planned = _follow_edge(triggers, graph, copy, edge)
                seeker = _variant_that_applies(triggers, planned, state)
            else:
                copy.seeker_command = seeker_commands[row]
                seeker = ground_action(copy.seeker_command, seeker_mask, seeker_actions)
            copy.preventer_command = preventer_commands[row]
            preventer = ground_action(copy.preventer_command, preventer_mask, preventer_actions)
            goal = tasks.literals[copy.first_literal : copy.end_literal]
            anchors = tasks.anchors[copy.task]
            copy.flags = joint_step(
                triggers.table,
                triggers.variants,
                cells,
                seeker,
                preventer,
                state,
                observation,
                anchors,
                goal,
            )
            if rules.zero_sum:
                copy.flags = _zero_sum_flags(copy.flags, edge == ILLEGAL)
                if settings.shows_seeker and not copy.flags & SEEKER_FAILED:
                    show_action(triggers.table, cells, anchors, planned, batch.seeker_views[row])
            interfered = copy.flags & INTERFERED
            copy.seeker_applied = NO_ACTION if interfered else max(seeker, NO_ACTION)
            copy.preventer_applied = NO_ACTION if interfered else max(preventer, NO_ACTION)
            if settings.has_cameras:
                tried = seeker if seeker >= 0 else planned
                _let_preventer_see(triggers, cells, tasks, copy, tried, batch.preventer_views[row])
            copy.steps += 1
            _judge(
                rules,
                settings,
                triggers,
                _buckets(triggers, tasks, copy),
                copy,
                state,
                goal,
                memory,
            )
        buckets = _buckets(triggers, tasks, copy)
        find_legal_commands(
            triggers, buckets, signed(PREVENTER_SIDE), state, preventer_mask, preventer_actions
        )
        if settings.shows_seeker and rules.zero_sum:
            _find_planned_commands(triggers, graph, copy, seeker_mask, seeker_actions)
        elif settings.shows_seeker:
            find_legal_commands(
                triggers, buckets, signed(SEEKER_SIDE), state, seeker_mask, seeker_actions
            )
    _show(rules, settings, batch, shown_rows, Shown(*plain_shown), Results(*plain_results))
