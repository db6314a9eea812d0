"""Admissible heuristics on a subtask: LM-cut, and a world's own rules."""

import numpy as np

from cpenv.core.compiled import Array, bit, inner, kernel, unsigned
from cpenv.planning.preprocessing.subtask import ACHIEVERS, ADD, PRE, SOLVED, USERS, Subtask
from cpenv.strips.game import Bound

DEAD_END = 2**38

_HMAX, _ZONE, _STACK, _COST, _MISSING, _SUPPORTER, _REACHED_AT, _CUT = range(8)
_UNSEEN, _BEFORE_GOAL, _GOAL_ZONE = range(3)
_ATOM_BITS = 24


def scratch_for(task: Subtask, bound: Bound) -> tuple[Array, Array]:
    """The working memory of either heuristic: a table and a heap."""
    width = max(len(task.cost), len(task.literal), len(bound.rules), len(bound.weights))
    return np.empty((8, width), np.int64), np.empty(len(task.items) + width, np.int64)


@inner
def _improve(hmax: Array, heap: Array, size: int, atom: int, cost: int) -> int:
    """Queue an atom if `cost` is its best so far. Returns the heap's new size."""
    if cost >= hmax[atom]:
        return size
    hmax[atom] = cost
    key = cost << _ATOM_BITS | atom
    at = np.uint64(size + 1)
    while at > 1 and heap[at >> np.uint64(1)] > key:
        heap[at] = heap[at >> np.uint64(1)]
        at >>= np.uint64(1)
    heap[at] = key
    return size + 1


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
def _relax(task: Subtask, scratch: Array, heap: Array, size: int, operator: int) -> int:
    cost = scratch[_REACHED_AT, operator] + scratch[_COST, operator]
    for at in range(task.start[ADD, operator], task.start[ADD, operator + 1]):
        size = _improve(scratch[_HMAX], heap, size, task.items[at], cost)
    return size


@inner
def _resupport(task: Subtask, scratch: Array, operator: int) -> None:
    """Make the operator's costliest precondition its supporter."""
    hmax = scratch[_HMAX]
    best = scratch[_SUPPORTER, operator]
    for at in range(task.start[PRE, operator], task.start[PRE, operator + 1]):
        if hmax[task.items[at]] > hmax[np.uint64(best)]:
            best = task.items[at]
    scratch[_SUPPORTER, operator] = best
    scratch[_REACHED_AT, operator] = hmax[np.uint64(best)]


@inner
def _propagate(task: Subtask, scratch: Array, heap: Array, size: int, first: bool) -> None:
    """Bring h-max up to date, from the atoms in the heap onward."""
    while size:
        key = _pop(heap, size)
        size -= 1
        atom, cost = unsigned(key & (2**_ATOM_BITS - 1)), key >> _ATOM_BITS
        if cost > scratch[_HMAX, atom]:
            continue
        for at in range(task.start[USERS, atom], task.start[USERS, atom + 1]):
            operator = task.items[at]
            if scratch[_SUPPORTER, operator] == atom:
                before = scratch[_REACHED_AT, operator]
                if before <= cost:
                    continue
                _resupport(task, scratch, operator)
                if scratch[_REACHED_AT, operator] == before:
                    continue
            elif first:
                scratch[_MISSING, operator] -= 1
                if scratch[_MISSING, operator]:
                    continue
                scratch[_SUPPORTER, operator] = atom
                scratch[_REACHED_AT, operator] = cost
            else:
                continue
            size = _relax(task, scratch, heap, size, operator)


@inner
def _find_cut(task: Subtask, state: Array, scratch: Array) -> int:
    """List the operators that lead into the goal zone. Returns their number."""
    start, items = task.start, task.items
    zone, stack, supporter = scratch[_ZONE], scratch[_STACK], scratch[_SUPPORTER]
    for atom in range(len(task.literal)):
        zone[atom] = _UNSEEN
    zone[SOLVED], stack[0], top = _GOAL_ZONE, SOLVED, 1
    while top:
        top -= 1
        reached = unsigned(stack[top])
        for at in range(start[ACHIEVERS, reached], start[ACHIEVERS, reached + 1]):
            atom = supporter[items[at]]
            if scratch[_COST, items[at]] == 0 and atom >= 0 and zone[atom] != _GOAL_ZONE:
                zone[atom], stack[top] = _GOAL_ZONE, atom
                top += 1
    for atom in range(len(task.literal)):
        if bit(state, atom):
            zone[atom], stack[top] = _BEFORE_GOAL, atom
            top += 1
    size = 0
    while top:
        top -= 1
        reached = unsigned(stack[top])
        for at in range(start[USERS, reached], start[USERS, reached + 1]):
            operator = items[at]
            if supporter[operator] != reached:
                continue
            crosses = False
            for effect in range(start[ADD, operator], start[ADD, operator + 1]):
                crosses |= zone[items[effect]] == _GOAL_ZONE
            if crosses:
                scratch[_CUT, size] = operator
                size += 1
                continue
            for effect in range(start[ADD, operator], start[ADD, operator + 1]):
                if zone[items[effect]] == _UNSEEN:
                    zone[items[effect]], stack[top] = _BEFORE_GOAL, items[effect]
                    top += 1
    return size


@kernel
def lm_cut(task: Subtask, state: Array, scratch: Array, heap: Array) -> int:
    """The landmark-cut heuristic (Helmert and Domshlak 2009), with incremental h-max."""
    for operator in range(len(task.cost)):
        scratch[_COST, operator] = task.cost[operator]
        scratch[_MISSING, operator] = task.start[PRE, operator + 1] - task.start[PRE, operator]
        scratch[_SUPPORTER, operator] = -1
    size = 0
    for atom in range(len(task.literal)):
        scratch[_HMAX, atom] = DEAD_END
        if bit(state, atom):
            scratch[_HMAX, atom] = 0
            size += 1
            heap[size] = atom
    total = 0
    while True:
        _propagate(task, scratch, heap, size, total == 0)
        if scratch[_HMAX, SOLVED] == DEAD_END:
            return DEAD_END
        if scratch[_HMAX, SOLVED] == 0:
            return total
        cut = scratch[_CUT, : _find_cut(task, state, scratch)]
        least = DEAD_END
        for operator in cut:
            least = min(least, scratch[_COST, operator])
        total += least
        size = 0
        for operator in cut:
            scratch[_COST, operator] -= least
            size = _relax(task, scratch, heap, size, unsigned(operator))


@inner
def by_rules(bound: Bound, state: Array, scratch: Array) -> int:
    """Evaluate a `Bound` whose rules name atoms instead of literals."""
    rules, derived, waiting = bound.rules, scratch[0], scratch[1]
    for head in range(len(bound.weights)):
        derived[head] = 0
    size = 0
    for rule in range(len(rules)):
        waiting[size] = rule
        size += bit(state, rules[rule, 0])
    total, before = 0, size + 1
    while size < before:
        before, size = size, 0
        for at in range(before):
            rule = waiting[at]
            first, second, head = rules[rule, 1], rules[rule, 2], rules[rule, 3]
            if (first < 0 or derived[first]) and (second < 0 or derived[second]):
                total += bound.weights[head] * (1 - derived[head])
                derived[head] = 1
            else:
                waiting[size] = rule
                size += 1
    return total
