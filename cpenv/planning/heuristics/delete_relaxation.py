"""Reachability in the delete relaxation, where a literal that is once true stays true."""

from typing import NamedTuple

import numpy as np

from cpenv.core.compiled import Array, bit, inner, kernel, signed, unsigned
from cpenv.strips.table import ActionTable, effects_of, precondition_of

_END = -1
"""Ends a linked list."""


class Reachable(NamedTuple):
    """What can be reached from a state if nothing is ever lost."""

    actions: Array
    """For each row of the table, whether the action can apply."""
    literals: Array
    """For each literal, whether it can hold."""


def reachable(table: ActionTable, candidates: Array, state: Array, facts: int) -> Reachable:
    """Explore from a packed state, with only the rows of the table listed in `candidates`."""
    result = Reachable(np.zeros(len(table.cost), np.bool_), np.empty(2 * facts, np.bool_))
    first_waiting = np.empty(2 * facts, np.int32)
    following = np.empty(len(candidates), np.int32)
    _explore(table, candidates, state, first_waiting, following, result.actions, result.literals)
    return result


@inner
def _first_lacking(table: ActionTable, action: int, literals: Array) -> int:
    """The first of an action's preconditions that has not been reached, or `_END`."""
    for literal in precondition_of(table, action):
        if not literals[literal]:
            return signed(literal)
    return _END


@kernel
def _explore(
    table: ActionTable,
    candidates: Array,
    state: Array,
    first_waiting: Array,
    following: Array,
    actions: Array,
    literals: Array,
) -> None:
    """Mark the reachable `actions` and `literals`.

    A candidate that lacks a literal waits in that literal's list, and is looked at again only when
    the literal is reached. The list begins at `first_waiting[literal]`, and `following` links it.
    The candidates that are ready to be looked at form one more such list.
    """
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
