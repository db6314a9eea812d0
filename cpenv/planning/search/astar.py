"""The compiled loop of A*. It stops when asked to, or for more room, and can then go on."""

import numpy as np

from cpenv.core.compiled import (
    ONE,
    Array,
    bit,
    clear_bit,
    inner,
    kernel,
    set_bit,
    signed,
    trailing_zeros,
    unsigned,
)
from cpenv.planning.heuristics.lm_cut import DEAD_END, LmCutMemory, lm_cut
from cpenv.planning.heuristics.rule_based import RuleIndex, rule_based_estimate
from cpenv.planning.preprocessing.subtask import (
    Subtask,
    adds,
    deletes,
    preconditions,
    translate_state,
    triggered,
)
from cpenv.planning.search.priority_queue import pop, push
from cpenv.planning.search.search_space import GOAL_EDGE, NO_NODE, SearchSpace

BLIND, LM_CUT, RULES = range(3)
"""Heuristics."""
ONE_PLAN, ALL_PLANS, EACH_ATOM = range(3)
"""What to look for. `EACH_ATOM` is a blind search for a plan to each goal atom by itself."""
DONE, PAUSED, FULL = range(3)
"""Why a search returned: it has ended, it has used its allowance, or it needs larger arrays."""

_LARGEST_TIE = 2**31 - 1
_SUCCESSOR_WORK, _OPERATOR_WORK = 24, 6
"""The work of making a successor of one word, and of LM-cut's look at an operator.

A unit of work takes one or two nanoseconds.
"""


@inner
def _open(space: SearchSpace, node: int) -> None:
    """Put a node on the open list. An older entry for it stays, and is dropped in its turn."""
    record, progress = space.nodes[node], space.progress[0]
    push(space.open_list, progress.queued, record.g + record.h, min(record.h, _LARGEST_TIE), node)
    progress.queued += 1


@inner
def _begin(task: Subtask, space: SearchSpace, initial: Array) -> None:
    translate_state(task, initial, space.states[0])
    root, progress = space.nodes[0], space.progress[0]
    root.g, root.h, root.parent, root.closed, root.evaluated = 0, 0, NO_NODE, False, False
    root.hash = 0  # Hashes are only compared with each other, so any start will do.
    progress.nodes, progress.best = 1, DEAD_END
    _open(space, signed(0))


@inner
def _applies(task: Subtask, operator: int, state: Array) -> bool:
    for atom in preconditions(task, operator):
        if not bit(state, signed(atom)):
            return False
    return True


@inner
def _list_applicable(task: Subtask, state: Array, applicable: Array) -> tuple[int, int]:
    """List the operators that apply in a state. Returns their number, and how many were tested."""
    size = tested = 0
    for word in range(len(state)):
        atoms = state[word]
        while atoms:
            for operator in triggered(task, 64 * word + signed(trailing_zeros(atoms))):
                applicable[size] = operator
                size += _applies(task, signed(operator), state)
                tested += 1
            atoms &= atoms - ONE
    return size, tested


@inner
def _has_room(space: SearchSpace, successors: int, wanted: int) -> bool:
    progress = space.progress[0]
    if wanted == ALL_PLANS and progress.edges + successors >= len(space.edges):
        return False
    return bool(max(progress.nodes, progress.queued) + successors < len(space.nodes))


@inner
def _record_edge(space: SearchSpace, parent: int, operator: int, child: int, g: int) -> None:
    edge = space.edges[space.progress[0].edges]
    edge.parent, edge.operator, edge.child, edge.g = parent, operator, child, g
    space.progress[0].edges += 1


@inner
def _credit_goal_atoms(task: Subtask, space: SearchSpace, node: int) -> bool:
    """Credit a node with the goal atoms that it is the first to hold. True once all are found."""
    goal, complete = preconditions(task, len(task.operators) - 1), True
    for number in range(len(space.found)):
        if space.found[number] == NO_NODE:
            if bit(space.states[node], signed(goal[number])):
                space.found[number] = node
            else:
                complete = False
    return complete


@inner
def _find_node(space: SearchSpace, node: int) -> int:
    """The earlier node with the same state as a node. If there is none, file it and return it."""
    states, code, last_slot = space.states, space.nodes[node].hash, unsigned(len(space.slots) - 1)
    slot = unsigned(code) & last_slot
    while space.slots[slot] != NO_NODE:
        other = unsigned(space.slots[slot])
        if space.nodes[other].hash == code:
            difference = np.uint64(0)
            for word in range(states.shape[1]):
                difference |= states[other, word] ^ states[node, word]
            if not difference:
                return signed(other)
        slot = unsigned(slot + 1) & last_slot
    space.slots[slot] = node
    return node


@inner
def _successor(task: Subtask, space: SearchSpace, node: int, operator: int) -> int:
    """The node of the state after an operator: the next free one if that state is new."""
    fresh = space.progress[0].nodes
    state, code = space.states[fresh], space.nodes[node].hash
    for word in range(len(state)):
        state[word] = space.states[node, word]
    for atom in deletes(task, operator):
        code ^= task.atoms[atom].code * np.uint64(bit(state, signed(atom)))
        clear_bit(state, signed(atom))
    for atom in adds(task, operator):
        code ^= task.atoms[atom].code * np.uint64(not bit(state, signed(atom)))
        set_bit(state, signed(atom))
    space.nodes[fresh].hash = code
    return _find_node(space, fresh)


@inner
def _reach(space: SearchSpace, node: int, operator: int, child: int, g: int, wanted: int) -> None:
    """Take in a path of cost g to a child, and open the child if that is its cheapest so far."""
    record = space.nodes[child]
    if g > record.g or g + record.h > min(space.progress[0].best, DEAD_END - 1):
        return
    if wanted == ALL_PLANS:
        _record_edge(space, node, operator, child, g)
    if g < record.g:
        record.g, record.parent, record.operator, record.closed = g, node, operator, False
        _open(space, child)


@inner
def _expand(
    task: Subtask,
    space: SearchSpace,
    cuts: LmCutMemory,
    rules: RuleIndex,
    node: int,
    successors: int,
    estimate: int,
    heuristic: int,
    wanted: int,
) -> None:
    """Generate a node's children by the first `successors` operators in `space.applicable`.

    `estimate` is the node's LM-cut value if `cuts` still holds that evaluation, and otherwise 0.
    A child keeps every cut that the operator is not in. So its cost to the goal is at least the
    estimate less what the cuts took from the operator's cost.
    """
    parent, progress = space.nodes[node], space.progress[0]
    for at in range(successors):
        operator = signed(space.applicable[at])
        cost, number = task.operators[operator].cost, _successor(task, space, node, operator)
        child = space.nodes[number]
        if number == progress.nodes:
            progress.nodes += 1
            child.g, child.h, child.evaluated = DEAD_END, 0, False
            if heuristic == RULES:
                child.h = rule_based_estimate(rules, space.states[number])
        if heuristic == LM_CUT:
            by_cuts = estimate - (cost - cuts.operators[operator].cost) if estimate else 0
            child.h = max(child.h, parent.h - cost, by_cuts)
        _reach(space, node, operator, number, parent.g + cost, wanted)


@kernel
def astar(
    task: Subtask,
    space: SearchSpace,
    cuts: LmCutMemory,
    rules: RuleIndex,
    initial: Array,
    heuristic: int,
    wanted: int,
    allowance: int,
) -> tuple[int, int]:
    """Run A* (Hart, Nilsson and Raphael 1968), from where `space` stands.

    LM-cut is costly, so a node is opened with a bound that follows from its parent's, and is
    evaluated only when its turn comes. If that raises its f, it goes back on the open list. LM-cut
    is not consistent, so a node that is reached more cheaply is opened again. For `ALL_PLANS`
    every node with f up to the optimal cost is expanded, and the edges are recorded.

    Args:
        task: The operators and the goal.
        space: The search so far. A new one begins at `initial`.
        cuts: Used if the heuristic is `LM_CUT`.
        rules: Used if the heuristic is `RULES`.
        initial: A packed state of the game's facts.
        heuristic: `BLIND`, `LM_CUT` or `RULES`.
        wanted: `ONE_PLAN`, `ALL_PLANS` or `EACH_ATOM`.
        allowance: About how much work to do before a pause.

    Returns:
        `DONE`, `PAUSED` or `FULL`, and the work done.
    """
    progress, goal, work = space.progress[0], len(task.operators) - 1, 0
    successor_work = _SUCCESSOR_WORK + space.states.shape[1] + len(rules.rules) // 2
    if progress.nodes == 0:
        _begin(task, space, initial)
    for node in range(progress.hashed, progress.nodes):
        _find_node(space, node)
    while progress.queued and space.open_list[0].priority <= progress.best:
        progress.hashed = progress.nodes
        if work >= allowance:
            return PAUSED, work
        f, node = space.open_list[0].priority, signed(space.open_list[0].item)
        record, state = space.nodes[node], space.states[node]
        estimate = successors = 0
        if heuristic == LM_CUT and not record.evaluated and f == record.g + record.h:
            estimate, operators_seen = lm_cut(task, state, cuts)
            record.h, record.evaluated = max(record.h, estimate), True
            work += _OPERATOR_WORK * operators_seen
        is_due = not record.closed and f == record.g + record.h
        if is_due:
            successors, tested = _list_applicable(task, state, space.applicable)
            work += 2 * tested + successors * successor_work
            if not _has_room(space, successors, wanted):
                return FULL, work
        pop(space.open_list, progress.queued)
        progress.queued -= 1
        work += _SUCCESSOR_WORK
        if not is_due:
            if not record.closed and record.h < DEAD_END:
                _open(space, node)
            continue
        record.closed = True
        if wanted == EACH_ATOM:
            if _credit_goal_atoms(task, space, node):
                break
        elif _applies(task, goal, state):
            progress.best, space.found[0] = record.g, node
            if wanted == ONE_PLAN:
                break
            _record_edge(space, node, signed(GOAL_EDGE), node, record.g)
            continue
        _expand(task, space, cuts, rules, node, successors, estimate, heuristic, wanted)
    return DONE, work
