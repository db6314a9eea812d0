"""Reachability in the delete relaxation, where a literal that is once true stays true."""

from typing import NamedTuple

import numpy as np

from cpenv.core.compiled import Array, bit, inner, kernel, signed, unsigned
from cpenv.strips.table import ActionTable, effects_of, precondition_of

_END = -1
"""Ends a linked list."""


class Reachable(NamedTuple):
    """What can be reached from a state if nothing is ever lost, and the memory to find that out."""

    actions: Array
    """For each row of the table, whether the action can apply."""
    literals: Array
    """For each literal, whether it can hold."""
    first_waiting: Array
    following: Array

    @classmethod
    def empty(cls, table: ActionTable, candidates: int, facts: int) -> "Reachable":
        return cls(
            actions=np.zeros(len(table.cost), np.bool_),
            literals=np.empty(2 * facts, np.bool_),
            first_waiting=np.empty(2 * facts, np.int32),
            following=np.empty(candidates, np.int32),
        )


def reachable(table: ActionTable, candidates: Array, state: Array, facts: int) -> Reachable:
    """Explore from a packed state, with only the rows of the table listed in `candidates`."""
    found = Reachable.empty(table, len(candidates), facts)
    _explore_for_python(table, candidates, state, found)
    return found


@inner
def relaxation_reaches(
    table: ActionTable, candidates: Array, state: Array, goal: Array, found: Reachable
) -> bool:
    """For kernels: whether the relaxation reaches a goal's literals. If not, no plan does."""
    _explore(table, candidates, state, found)
    reaches = True
    for literal in goal:
        reaches &= found.literals[literal]
    return reaches


@kernel
def _explore_for_python(
    table: ActionTable, candidates: Array, state: Array, found: Reachable
) -> None:
    _explore(table, candidates, state, found)


@inner
def _first_lacking(table: ActionTable, action: int, literals: Array) -> int:
    """The first of an action's preconditions that has not been reached, or `_END`."""
    for literal in precondition_of(table, action):
        if not literals[literal]:
            return signed(literal)
    return _END


@inner
def _explore(table: ActionTable, candidates: Array, state: Array, found: Reachable) -> None:
    """Mark the reachable `actions` and `literals`.

    A candidate that lacks a literal waits in that literal's list, and is looked at again only when
    the literal is reached. The list begins at `first_waiting[literal]`, and `following` links it.
    The candidates that are ready to be looked at form one more such list.
    """
    (actions, literals, first_waiting, following) = found
    for fact in range(len(literals) // 2):
        is_true = bit(state, fact)
        literals[2 * fact] = is_true
        literals[2 * fact + 1] = not is_true
    for literal in range(len(literals)):
        first_waiting[literal] = _END
    for candidate in range(len(candidates)):
        following[candidate] = candidate - 1
    ready = len(candidates) - 1
    while ready != _END:
        candidate = ready
        ready = signed(following[ready])
        action = unsigned(candidates[candidate])
        lacking = _first_lacking(table, action, literals)
        if lacking != _END:
            following[candidate] = first_waiting[lacking]
            first_waiting[lacking] = candidate
            continue
        actions[action] = True
        for effect in effects_of(table, action):
            literals[effect] = True
            while first_waiting[effect] != _END:
                woken = signed(first_waiting[effect])
                first_waiting[effect] = following[woken]
                following[woken] = ready
                ready = woken
