"""Which pairs of atoms can hold together (h² of Haslum and Geffner 2000): a proof of no plan.

The recogniser often asks for a plan that avoids an unavoidable observation. The delete relaxation
cannot see that, and a search would have to exhaust the state space to find it out.
"""

import numpy as np

from cpenv.core.compiled import (
    ONE,
    Array,
    bit,
    clear_bit,
    kernel,
    set_bit,
    signed,
    trailing_zeros,
    true_in,
)
from cpenv.planning.preprocessing.subtask import ADD, DELETE, FIRST_ATOM, PRE, SOLVED, TRUE, Subtask

_MOST_ATOMS = 2048
"""The work grows with their square."""


def proves_unsolvable(task: Subtask, state: Array) -> bool:
    atoms = len(task.literal)
    if atoms > _MOST_ATOMS:
        return False
    return not _reaches_goal(task, state, np.zeros((atoms + 1, atoms // 64 + 1), np.uint64))


@kernel
def _reaches_goal(task: Subtask, state: Array, beside: Array) -> bool:
    """Row a of `beside` gathers the atoms that can hold with atom a. The last is scratch."""
    start, items, possible = task.start, task.items, beside[-1]
    for atom in range(len(task.literal)):
        if atom == TRUE or (atom >= FIRST_ATOM and true_in(state, task.literal[atom])):
            set_bit(possible, atom)
    for atom in range(len(task.literal)):
        for word in range(len(possible)):
            beside[atom, word] = possible[word] * np.uint64(bit(possible, atom))
    grew = True
    while grew and not bit(beside[TRUE], signed(SOLVED)):
        grew = False
        for operator in range(len(task.cost)):
            for word in range(len(possible)):
                possible[word] = beside[TRUE, word]
                for at in range(start[PRE, operator], start[PRE, operator + 1]):
                    possible[word] &= beside[items[at], word]
            enabled = True
            for at in range(start[PRE, operator], start[PRE, operator + 1]):
                enabled &= bit(possible, signed(items[at]))
            if not enabled:
                continue
            for at in range(start[DELETE, operator], start[DELETE, operator + 1]):
                clear_bit(possible, signed(items[at]))
            for at in range(start[ADD, operator], start[ADD, operator + 1]):
                set_bit(possible, signed(items[at]))
            for at in range(start[ADD, operator], start[ADD, operator + 1]):
                for word in range(len(possible)):
                    new = possible[word] & ~beside[items[at], word]
                    beside[items[at], word] |= new
                    while new:
                        set_bit(beside[64 * word + signed(trailing_zeros(new))], signed(items[at]))
                        new &= new - ONE
                        grew = True
    return bit(beside[TRUE], signed(SOLVED))
