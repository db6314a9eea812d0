"""The compiled loop of A*. It stops when asked to, or for more room, and can then go on."""

from typing import NamedTuple

from cpenv.core.compiled import (
    ONE,
    Array,
    bit,
    clear_bit,
    find_row,
    inner,
    kernel,
    set_bit,
    signed,
    trailing_zeros,
    true_in,
)
from cpenv.planning.heuristics.lm_cut import DEAD_END, by_rules, lm_cut
from cpenv.planning.preprocessing.subtask import (
    ADD,
    DELETE,
    FIRST_ATOM,
    PRE,
    TRIGGERED,
    TRUE,
    Subtask,
)
from cpenv.strips.game import Bound

BLIND, LM_CUT, RULES = range(3)
"""Heuristics."""
ONE_PLAN, ALL_PLANS, EACH_ATOM = range(3)
"""What to look for. `EACH_ATOM` is a blind search for a plan to each goal atom by itself."""
DONE, PAUSED, FULL = range(3)
G, H, PARENT, OPERATOR = range(4)
"""The columns of `Space.nodes`."""
NODES, QUEUED, EDGES, BEST, FILED = range(5)
"""The entries of `Space.counts`."""
GOAL_EDGE = -1
_H_BITS = 30


class Space(NamedTuple):
    """The whole memory of one search."""

    states: Array
    nodes: Array
    slots: Array
    queue: Array
    """A heap of: f and h in one key, and the node."""
    edges: Array
    """Parent, operator, child and the child's g by this edge. `GOAL_EDGE` marks a goal state."""
    counts: Array
    found: Array
    """The node in which each goal atom was found; with `ONE_PLAN`, the first entry alone."""


@inner
def _before(queue: Array, at: int, key: int, node: int) -> bool:
    return bool(queue[at, 0] < key or (queue[at, 0] == key and queue[at, 1] < node))


@inner
def _push(space: Space, node: int) -> None:
    queue, h = space.queue, space.nodes[node, H]
    key = (space.nodes[node, G] + h) << _H_BITS | min(h, 2**_H_BITS - 1)
    at = space.counts[QUEUED]
    space.counts[QUEUED] += 1
    while at and not _before(queue, (at - 1) >> 1, key, node):
        queue[at, 0], queue[at, 1] = queue[(at - 1) >> 1, 0], queue[(at - 1) >> 1, 1]
        at = (at - 1) >> 1
    queue[at, 0], queue[at, 1] = key, node


@inner
def _drop_first(space: Space) -> None:
    space.counts[QUEUED] -= 1
    queue, size = space.queue, space.counts[QUEUED]
    key, node, at = queue[size, 0], queue[size, 1], 0
    while 2 * at + 1 < size:
        child = 2 * at + 1
        child += _before(queue, child + 1, queue[child, 0], queue[child, 1])
        if not _before(queue, child, key, node):
            break
        queue[at, 0], queue[at, 1] = queue[child, 0], queue[child, 1]
        at = child
    queue[at, 0], queue[at, 1] = key, node


@inner
def _enabled(task: Subtask, operator: int, state: Array) -> bool:
    for at in range(task.start[PRE, operator], task.start[PRE, operator + 1]):
        if not bit(state, signed(task.items[at])):
            return False
    return True


@inner
def _record(space: Space, parent: int, operator: int, child: int, g: int) -> None:
    edge = space.edges[space.counts[EDGES]]
    edge[0], edge[1], edge[2], edge[3] = parent, operator, child, g
    space.counts[EDGES] += 1


@inner
def _begin(task: Subtask, space: Space, initial: Array) -> None:
    for word in range(space.states.shape[1]):
        space.states[0, word] = 0
    for atom in range(len(task.literal)):
        if atom == TRUE or (atom >= FIRST_ATOM and true_in(initial, task.literal[atom])):
            set_bit(space.states[0], atom)
    root = space.nodes[0]
    root[G], root[H], root[PARENT] = 0, 0, -1
    space.queue[0, 0] = space.queue[0, 1] = 0
    space.counts[NODES] = space.counts[QUEUED] = 1
    space.counts[BEST] = DEAD_END


@inner
def _note_atoms(task: Subtask, space: Space, node: int) -> bool:
    """Credit a node with the goal atoms that it is the first to hold. True once all are found."""
    first, complete = task.start[PRE, len(task.action)], True
    for number in range(len(space.found)):
        if space.found[number] < 0:
            if bit(space.states[node], signed(task.items[first + number])):
                space.found[number] = node
            else:
                complete = False
    return complete


@inner
def _successor(task: Subtask, space: Space, node: int, operator: int) -> int:
    """The node of the state after an operator: the next free one if that state is new."""
    fresh = space.counts[NODES]
    state = space.states[fresh]
    for word in range(len(state)):
        state[word] = space.states[node, word]
    for at in range(task.start[DELETE, operator], task.start[DELETE, operator + 1]):
        clear_bit(state, signed(task.items[at]))
    for at in range(task.start[ADD, operator], task.start[ADD, operator + 1]):
        set_bit(state, signed(task.items[at]))
    return find_row(space.slots, space.states, fresh)


@kernel
def astar(
    task: Subtask,
    bound: Bound,
    space: Space,
    scratch: Array,
    heap: Array,
    initial: Array,
    heuristic: int,
    wanted: int,
    allowance: int,
) -> int:
    """Generate about `allowance` more states. Returns `DONE`, `PAUSED` or `FULL`.

    LM-cut is not consistent, so a node that is reached more cheaply is opened again. For
    `ALL_PLANS` every node with f up to the optimal cost is expanded.
    """
    counts, nodes, goal = space.counts, space.nodes, len(task.action)
    if counts[NODES] == 0:
        _begin(task, space, initial)
    for node in range(counts[FILED], counts[NODES]):
        find_row(space.slots, space.states, node)
    while counts[QUEUED]:
        counts[FILED] = counts[NODES]
        if allowance <= 0:
            return PAUSED
        if max(counts[NODES], counts[QUEUED]) + goal >= len(nodes):
            return FULL
        if wanted == ALL_PLANS and counts[EDGES] + goal >= len(space.edges):
            return FULL
        f, node = space.queue[0, 0] >> _H_BITS, space.queue[0, 1]
        _drop_first(space)
        if f > counts[BEST]:
            break
        if f > nodes[node, G] + nodes[node, H]:
            continue
        allowance -= 1
        state = space.states[node]
        if wanted == EACH_ATOM:
            if _note_atoms(task, space, node):
                break
        elif _enabled(task, goal, state):
            counts[BEST], space.found[0] = nodes[node, G], node
            if wanted == ONE_PLAN:
                break
            _record(space, node, signed(GOAL_EDGE), node, nodes[node, G])
            continue
        for word in range(len(state)):
            atoms = state[word]
            while atoms:
                atom = 64 * word + signed(trailing_zeros(atoms))
                atoms &= atoms - ONE
                for at in range(task.start[TRIGGERED, atom], task.start[TRIGGERED, atom + 1]):
                    operator = signed(task.items[at])
                    if not _enabled(task, operator, state):
                        continue
                    child = _successor(task, space, node, operator)
                    g = nodes[node, G] + task.cost[operator]
                    if child == counts[NODES]:
                        counts[NODES] += 1
                        allowance -= 1
                        nodes[child, G], nodes[child, H] = DEAD_END, 0
                        if heuristic == LM_CUT:
                            nodes[child, H] = lm_cut(task, space.states[child], scratch, heap)
                        elif heuristic == RULES:
                            nodes[child, H] = by_rules(bound, space.states[child], scratch)
                    if g > nodes[child, G] or g + nodes[child, H] > min(counts[BEST], DEAD_END - 1):
                        continue
                    if wanted == ALL_PLANS:
                        _record(space, node, operator, child, g)
                    if g < nodes[child, G]:
                        nodes[child, G], nodes[child, PARENT] = g, node
                        nodes[child, OPERATOR] = operator
                        _push(space, child)
    return DONE
