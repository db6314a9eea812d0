"""Whether the delete relaxation reaches one goal, as a step for other kernels to call.

In the delete relaxation a literal that has once been true stays true. If even that does not reach
a goal, no plan does.
"""

from typing import NamedTuple

import numpy as np

from cpenv.core.compiled import ONE, Array, inner, set_bit, signed, unsigned
from cpenv.strips.table import ActionTable


class RelaxationMemory(NamedTuple):
    """The working memory of `relaxation_reaches`."""

    reached: Array
    """Packed bits. Row 0 has the facts that can be true, and row 1 those that can be false."""
    waiting: Array
    """Two stacks for the actions that have not applied yet."""

    @classmethod
    def of(cls, state_words: int, actions: int) -> "RelaxationMemory":
        return cls(np.zeros((2, state_words), np.uint64), np.zeros((2, actions), np.int32))


@inner
def is_reached(reached: Array, literal: int) -> bool:
    word = reached[unsigned(literal & 1), unsigned(literal >> 7)]
    return bool(word >> np.uint64(literal >> 1 & 63) & ONE)


@inner
def is_enabled(table: ActionTable, action: int, reached: Array) -> bool:
    for at in range(table.start[2 * action], table.start[2 * action + 1]):
        if not is_reached(reached, signed(table.literals[at])):
            return False
    return True


@inner
def begin_relaxation(state: Array, goal: Array, reached: Array) -> int:
    """Mark the literals of a state as reached. Returns how many of the goal's are not."""
    for word in range(len(state)):
        reached[0, word] = state[word]
        reached[1, word] = ~state[word]
    missing = 0
    for wanted in goal:
        missing += not is_reached(reached, signed(wanted))
    return missing


@inner
def relaxation_reaches(
    table: ActionTable, actions: Array, state: Array, goal: Array, memory: RelaxationMemory
) -> bool:
    """Whether some rows of a table can make a goal's literals true, if nothing is ever lost.

    It sweeps over the actions that have not applied yet, until the goal is reached or a sweep
    applies none. The sweeps run forward and backward in turn, so that a chain of actions takes few
    of them whichever way it is numbered.
    """
    reached = memory.reached
    missing = begin_relaxation(state, goal, reached)
    size = len(actions)
    side = 0
    for at in range(size):
        memory.waiting[side, at] = actions[size - 1 - at]
    while missing:
        left = 0
        for at in range(size - 1, -1, -1):
            action = signed(memory.waiting[side, at])
            if not is_enabled(table, action, reached):
                memory.waiting[1 - side, left] = action
                left += 1
                continue
            for effect in range(table.start[2 * action + 1], table.start[2 * action + 2]):
                literal = signed(table.literals[effect])
                if not is_reached(reached, literal):
                    set_bit(reached[literal & 1], literal >> 1)
                    for wanted in goal:
                        missing -= wanted == literal
            if not missing:
                return True
        if left == size:
            return False
        size = left
        side = 1 - side
    return True
