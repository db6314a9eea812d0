"""Finds the few ground actions that a task's static facts allow, among all those of its game.

A generated world is grounded for every edge, salary and so on that any of its tasks may have. In
one task nearly all of those actions need a static fact that is false.
"""

from typing import NamedTuple

import numpy as np

from cpenv.core.compiled import ONE, Array, bit, kernel, signed, trailing_zeros
from cpenv.strips.table import ActionTable


class StaticIndex(NamedTuple):
    """A game's actions, each filed under the first static fact that it needs to be true."""

    start: Array
    """The actions filed under fact f are `actions[start[f]:start[f + 1]]`."""
    actions: Array
    """Those that need no static fact come last."""
    second: Array
    """For each entry of `actions`, the second static fact that it needs, or else its first."""

    @classmethod
    def of(cls, table: ActionTable, facts: int, dynamic_facts: int) -> "StaticIndex":
        """Index a game's table. Its static facts are those from `dynamic_facts` on."""
        if facts == dynamic_facts:  # As in a task read from PDDL. Sorting would only take time.
            actions = np.arange(len(table.cost), dtype=np.uint32)
            return cls(np.zeros(facts + 1, np.uint32), actions, second=actions)
        # No action changes a static fact, so each of these literals is a precondition.
        (places,) = ((table.literals >= 2 * dynamic_facts) & (table.literals & 1 == 0)).nonzero()
        needed = table.literals[places] >> 1
        owner = (np.searchsorted(table.start, places, side="right") - 1) // 2
        owners, first, count = np.unique(owner, return_index=True, return_counts=True)
        key, second = np.full((2, len(table.cost)), facts, np.uint32)
        key[owners] = needed[first]
        second[owners] = needed[np.where(count > 1, first + 1, first)]
        order = np.argsort(key, kind="stable")
        start = np.searchsorted(key[order], np.arange(facts + 1))
        return cls(start.astype(np.uint32), order.astype(np.uint32), second[order])

    def candidates(self, state: Array) -> Array:
        """Actions that include all those whose static preconditions hold in a packed state."""
        found = np.empty(len(self.actions), np.uint32)
        return found[: _gather(self, state, found)]


@kernel
def _gather(index: StaticIndex, state: Array, found: Array) -> int:
    """List in `found` the actions whose two filed facts are true, and return their number."""
    size = 0
    for word in range(len(state)):
        facts = state[word]
        while facts:
            fact = 64 * word + signed(trailing_zeros(facts))
            facts &= facts - ONE
            for at in range(index.start[fact], index.start[fact + 1]):
                found[size] = index.actions[at]
                size += bit(state, signed(index.second[at]))
    for action in index.actions[index.start[-1] :]:
        found[size] = action
        size += 1
    return size
