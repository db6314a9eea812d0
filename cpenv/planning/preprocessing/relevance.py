"""Backward relevance analysis: the actions and literals that can contribute to a goal."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cpenv.core.compiled import Array, inner, kernel
from cpenv.strips.state import Literal
from cpenv.strips.table import ActionTable, effects_of, indices, precondition_of

_END = -1
"""Ends a linked list."""

_LINK = np.dtype([("action", np.int32), ("next", np.int32)], align=True)


class Relevance(NamedTuple):
    """What matters to a goal. With costs above zero, no optimal plan holds any other action."""

    actions: Array
    """For each row of the table, whether the action makes a relevant literal true."""
    literals: Array
    """For each literal, whether the goal or a relevant action needs it."""


def relevance(table: ActionTable, goal: Sequence[Literal], facts: int) -> Relevance:
    """Find what matters to a goal, in time linear in the size of the table."""
    result = Relevance(np.zeros(len(table.cost), np.bool_), np.zeros(2 * facts, np.bool_))
    first = np.empty(2 * facts, np.int32)
    pending = np.empty(2 * facts, np.uint32)
    links = np.empty(len(table.literals), _LINK)
    _regress(table, indices(goal), first, links, pending, result.actions, result.literals)
    return result


@inner
def _link_achievers(table: ActionTable, first: Array, links: Array) -> None:
    """Chain the actions that make each literal true, in a list that begins at `first[literal]`."""
    for literal in range(len(first)):
        first[literal] = _END
    size = 0
    for action in range(len(table.cost)):
        for literal in effects_of(table, action):
            links[size].action = action
            links[size].next = first[literal]
            first[literal] = size
            size += 1


@inner
def _need(needed: Array, literals: Array, pending: Array, size: int) -> int:
    """Mark some literals, and push the new ones on the stack `pending`. Returns its new size."""
    for literal in needed:
        if not literals[literal]:
            literals[literal] = True
            pending[size] = literal
            size += 1
    return size


@kernel
def _regress(
    table: ActionTable,
    goal: Array,
    first: Array,
    links: Array,
    pending: Array,
    actions: Array,
    literals: Array,
) -> None:
    """Mark the goal's literals, their achievers, what those need, and so on.

    The marks go into `actions` and `literals`. The other three arrays are working memory.
    """
    _link_achievers(table, first, links)
    size = _need(goal, literals, pending, 0)
    while size:
        size -= 1
        link = first[pending[size]]
        while link != _END:
            action = links[link].action
            link = links[link].next
            if not actions[action]:
                actions[action] = True
                size = _need(precondition_of(table, action), literals, pending, size)
