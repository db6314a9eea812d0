"""The landmark-cut heuristic (Helmert and Domshlak 2009), with incremental h-max.

Each round finds a set of operators of which every plan must use one: a cut. It adds the cut's least
cost to the estimate, and takes that much off the cost of each of its operators. The rounds end when
the goal can be reached for free in the delete relaxation.
"""

from typing import NamedTuple

import numpy as np

from cpenv.core.compiled import ONE, Array, bit, inner, kernel, signed, trailing_zeros, unsigned
from cpenv.planning.preprocessing.subtask import (
    SOLVED,
    Subtask,
    achievers,
    adds,
    preconditions,
    users,
)

DEAD_END = 2**38
"""The estimate of a state from which no plan starts."""

_UNSEEN, _BEFORE_GOAL, _GOAL_ZONE = range(3)
"""Where an atom lies in a round. From the goal zone, the goal can be reached for free."""
_NO_SUPPORTER = -1
_ATOM_BITS = 24

_ATOM = np.dtype([("hmax", np.int64), ("zone", np.int64)], align=True)
_OPERATOR = np.dtype(
    [
        ("cost", np.int64),  # What the cuts so far have left of it.
        ("hmax", np.int64),  # That of its supporter.
        ("supporter", np.int32),  # Its precondition with the largest h-max.
        ("unreached", np.int32),  # How many of its preconditions have no h-max yet.
    ],
    align=True,
)


class LmCutMemory(NamedTuple):
    """The working memory of the heuristic. Nothing in it lasts from one state to the next."""

    atoms: Array
    operators: Array
    heap: Array
    """A binary heap from entry 1 on. A key is an atom's h-max, followed by the atom's bits."""
    stack: Array
    """The atoms that a depth-first search has yet to visit."""
    frontier: Array
    """The operators that a breadth-first search has reached."""

    @classmethod
    def of(cls, atoms: int, operators: int, items: int) -> "LmCutMemory":
        """Enough for a subtask with arrays of these lengths."""
        return cls(
            np.empty(atoms, _ATOM),
            np.empty(operators, _OPERATOR),
            np.empty(items + atoms, np.int64),
            np.empty(atoms, np.uint32),
            np.empty(operators + 1, np.uint32),
        )


@inner
def _push(heap: Array, size: int, key: int) -> None:
    at = np.uint64(size + 1)
    while at > 1 and heap[at >> np.uint64(1)] > key:
        heap[at] = heap[at >> np.uint64(1)]
        at >>= np.uint64(1)
    heap[at] = key


@inner
def _pop(heap: Array, size: int) -> int:
    top, key = heap[1], heap[size]
    at, child, end = np.uint64(1), np.uint64(2), np.uint64(size)
    while child < end:
        child += np.uint64(heap[child + np.uint64(1)] < heap[child])
        if heap[child] >= key:
            break
        heap[at] = heap[child]
        at, child = child, child << np.uint64(1)
    heap[at] = key
    return int(top)


@inner
def _relax(task: Subtask, memory: LmCutMemory, size: int, operator: int) -> int:
    """Queue each atom that an operator reaches more cheaply than before. Returns the new size."""
    hmax = memory.operators[operator].hmax + memory.operators[operator].cost
    for atom in adds(task, operator):
        if hmax < memory.atoms[atom].hmax:
            memory.atoms[atom].hmax = hmax
            _push(memory.heap, size, hmax << _ATOM_BITS | atom)
            size += 1
    return size


@inner
def _choose_supporter(task: Subtask, memory: LmCutMemory, operator: int) -> None:
    """Make the operator's costliest precondition its supporter. A tie keeps the present one."""
    record = memory.operators[operator]
    best = unsigned(record.supporter)
    for atom in preconditions(task, operator):
        if memory.atoms[atom].hmax > memory.atoms[best].hmax:
            best = atom
    record.supporter, record.hmax = best, memory.atoms[best].hmax


@inner
def _update_hmax(task: Subtask, memory: LmCutMemory, size: int, first_round: bool) -> None:
    """Dijkstra's algorithm from the atoms in the heap. After the first round, values only fall."""
    while size:
        key = _pop(memory.heap, size)
        size -= 1
        atom, hmax = unsigned(key & (2**_ATOM_BITS - 1)), key >> _ATOM_BITS
        if hmax > memory.atoms[atom].hmax:
            continue
        for operator in users(task, atom):
            record = memory.operators[operator]
            if record.supporter == atom:
                before = record.hmax
                if before <= hmax:
                    continue
                _choose_supporter(task, memory, operator)
                if record.hmax == before:
                    continue
            elif first_round:
                record.unreached -= 1
                if record.unreached:
                    continue
                record.supporter, record.hmax = atom, hmax
            else:
                continue
            size = _relax(task, memory, size, operator)


@inner
def _mark_goal_zone(task: Subtask, memory: LmCutMemory) -> None:
    """Walk back from the goal to the supporters of operators that cost nothing any more."""
    atoms, stack = memory.atoms, memory.stack
    for atom in range(len(atoms)):
        atoms[atom].zone = _UNSEEN
    atoms[SOLVED].zone, stack[0], top = _GOAL_ZONE, SOLVED, 1
    while top:
        top -= 1
        for operator in achievers(task, stack[top]):
            record = memory.operators[operator]
            if record.cost or record.supporter == _NO_SUPPORTER:
                continue
            supporter = unsigned(record.supporter)
            if atoms[supporter].zone != _GOAL_ZONE:
                atoms[supporter].zone, stack[top] = _GOAL_ZONE, supporter
                top += 1


@inner
def _queue_supported(task: Subtask, memory: LmCutMemory, atom: int, size: int) -> int:
    """Append to `frontier` the operators that an atom supports. Returns its new length."""
    memory.atoms[atom].zone = _BEFORE_GOAL
    for operator in users(task, atom):
        memory.frontier[unsigned(size)] = operator
        size += memory.operators[operator].supporter == atom
    return size


@inner
def _find_cut(task: Subtask, state: Array, memory: LmCutMemory) -> int:
    """Walk forward from the state, up to the operators that lead into the goal zone.

    These are gathered at the beginning of `frontier`. Returns their number.
    """
    atoms, frontier = memory.atoms, memory.frontier
    size = visited = cut = 0
    for word in range(len(state)):
        holding = state[word]
        while holding:
            size = _queue_supported(
                task, memory, unsigned(64 * word + signed(trailing_zeros(holding))), size
            )
            holding &= holding - ONE
    while visited < size:
        operator, crosses = frontier[unsigned(visited)], False
        visited += 1
        unseen = False
        for added in adds(task, operator):
            crosses |= atoms[added].zone == _GOAL_ZONE
            unseen |= atoms[added].zone == _UNSEEN
        frontier[unsigned(cut)] = operator
        cut += crosses
        if unseen > crosses:
            for added in adds(task, operator):
                if atoms[added].zone == _UNSEEN:
                    size = _queue_supported(task, memory, added, size)
    return cut


@inner
def _begin(task: Subtask, state: Array, memory: LmCutMemory) -> int:
    """Restore all costs, and queue the atoms of the state. Returns the heap's size."""
    for operator in range(len(task.operators)):
        record = memory.operators[operator]
        record.cost, record.supporter = task.operators[operator].cost, _NO_SUPPORTER
        record.unreached = len(preconditions(task, operator))
    size = 0
    for atom in range(len(task.atoms)):
        memory.atoms[atom].hmax = DEAD_END
        if bit(state, atom):
            memory.atoms[atom].hmax = 0
            size += 1
            memory.heap[size] = atom
    return size


@kernel
def lm_cut(task: Subtask, state: Array, memory: LmCutMemory) -> int:
    """A lower bound on the cost of a plan from a packed state of atoms, or `DEAD_END`."""
    size, estimate = _begin(task, state, memory), 0
    while True:
        _update_hmax(task, memory, size, estimate == 0)
        if memory.atoms[SOLVED].hmax == DEAD_END:
            return DEAD_END
        if memory.atoms[SOLVED].hmax == 0:
            return estimate
        _mark_goal_zone(task, memory)
        cut = memory.frontier[: _find_cut(task, state, memory)]
        least = DEAD_END
        for operator in cut:
            least = min(least, memory.operators[operator].cost)
        estimate += least
        size = 0
        for operator in cut:
            memory.operators[operator].cost -= least
            size = _relax(task, memory, size, operator)
