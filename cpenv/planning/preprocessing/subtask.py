"""The part of an action table that matters to one goal, indexed for search."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cpenv.core.compiled import Array, inner, kernel
from cpenv.strips.state import Literal
from cpenv.strips.table import ActionTable, indices

TRUE, SOLVED = 0, 1
"""Two atoms of every subtask: one always holds, and only the last operator adds the other."""
FIRST_ATOM = 2
PRE, ADD, DELETE, USERS, ACHIEVERS, TRIGGERED = range(6)


class Subtask(NamedTuple):
    """Operators over atoms. Each relevant literal is an atom, so no precondition is negative.

    Item i of a relation is `items[start[relation, i]:start[relation, i + 1]]`. `PRE`, `ADD` and
    `DELETE` list an operator's atoms. `USERS`, `ACHIEVERS` and `TRIGGERED` list the operators that
    need an atom, add it, or need it first. The last operator needs the goal and costs nothing.
    """

    start: Array
    items: Array
    cost: Array
    action: Array
    """Each operator's row in the action table."""
    literal: Array
    """Each atom's literal."""


def relevance(table: ActionTable, goal: Sequence[Literal], facts: int) -> tuple[Array, Array]:
    """Which actions and literals can contribute to a goal.

    With costs above zero, no optimal plan holds any other action.
    """
    actions, literals = np.zeros(len(table.cost), np.bool_), np.zeros(2 * facts, np.bool_)
    _regress(table, indices(goal), actions, literals)
    return actions, literals


def subtask(table: ActionTable, goal: Sequence[Literal], facts: int) -> Subtask:
    actions, literals = relevance(table, goal, facts)
    (action,), (literal,) = actions.nonzero(), literals.nonzero()
    operators, atoms = len(action) + 1, len(literal) + FIRST_ATOM
    result = Subtask(
        np.zeros((6, max(operators, atoms) + 2), np.uint32),
        np.empty(3 * (len(table.literals) + operators + len(goal) + 1), np.uint32),
        np.zeros(operators, np.int64),
        action,
        np.zeros(atoms, np.int64),
    )
    result.literal[FIRST_ATOM:] = literal
    _build(table, indices(goal), np.zeros(2 * facts, np.uint32), result)
    return result


@kernel
def _regress(table: ActionTable, goal: Array, actions: Array, literals: Array) -> None:
    for literal in goal:
        literals[literal] = True
    grew = True
    while grew:
        grew = False
        for action in range(len(actions)):
            if actions[action]:
                continue
            for at in range(table.start[2 * action + 1], table.start[2 * action + 2]):
                actions[action] |= literals[table.literals[at]]
            if actions[action]:
                grew = True
                for at in range(table.start[2 * action], table.start[2 * action + 1]):
                    literals[table.literals[at]] = True


@inner
def _invert(task: Subtask, source: int, target: int, size: int) -> int:
    """Append the inverse of a relation by a counting sort. Returns the new number of items."""
    start, items = task.start, task.items
    operators = len(task.cost) - (target == TRIGGERED)
    start[target, 0] = start[target, 1] = size
    for filling in range(2):
        for operator in range(operators):
            first, end = start[source, operator], start[source, operator + 1]
            for at in range(first, first + 1 if target == TRIGGERED else end):
                if filling:
                    items[start[target, items[at] + 1]] = operator
                    size += 1
                start[target, items[at] + 2 - filling] += 1
        if not filling:
            for atom in range(len(task.literal)):
                start[target, atom + 2] += start[target, atom + 1]
    return size


@kernel
def _build(table: ActionTable, goal: Array, atom_of: Array, task: Subtask) -> None:
    start, items = task.start, task.items
    for atom in range(FIRST_ATOM, len(task.literal)):
        atom_of[task.literal[atom]] = atom
    last, size = len(task.action), 0
    for relation in range(DELETE + 1):
        for operator in range(last + 1):
            start[relation, operator] = size
            if operator < last:
                task.cost[operator] = table.cost[task.action[operator]]
                part = 2 * task.action[operator] + (relation != PRE)
                for at in range(table.start[part], table.start[part + 1]):
                    items[size] = atom_of[table.literals[at] ^ (relation == DELETE)]
                    size += items[size] != TRUE
            elif relation == PRE:
                for literal in goal:
                    items[size] = atom_of[literal]
                    size += 1
            elif relation == ADD:
                items[size] = SOLVED
                size += 1
            if relation == PRE and size == start[PRE, operator]:
                items[size] = TRUE
                size += 1
        start[relation, last + 1] = size
    for target in range(USERS, TRIGGERED + 1):
        size = _invert(task, ADD if target == ACHIEVERS else PRE, target, size)
