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
    inner,
    kernel,
    set_bit,
    signed,
    trailing_zeros,
)
from cpenv.planning.preprocessing.subtask import (
    SOLVED,
    TRUE,
    Subtask,
    adds,
    deletes,
    preconditions,
    translate_state,
)
from cpenv.strips.budget import Budget

_MOST_ATOMS = 2048
"""The work grows with their square."""


def proves_unsolvable(task: Subtask, state: Array, budget: Budget) -> bool:
    """Whether h² shows that no plan starts in a packed state. False proves nothing."""
    atoms = len(task.atoms)
    if atoms > _MOST_ATOMS:
        return False
    pairs = np.zeros((atoms + 1, atoms // 64 + 1), np.uint64)
    while _extend_pairs(task, state, pairs):
        if pairs.item(TRUE, 0) >> SOLVED & 1:
            return False
        budget.check_time()
    return True


@inner
def _possible_after(task: Subtask, operator: int, pairs: Array, possible: Array) -> bool:
    """Put in `possible` the atoms that can hold after an operator. False if it cannot apply."""
    for word in range(len(possible)):
        possible[word] = pairs[TRUE, word]
    for atom in preconditions(task, operator):
        for word in range(len(possible)):
            possible[word] &= pairs[atom, word]
    for atom in preconditions(task, operator):
        if not bit(possible, signed(atom)):
            return False
    for atom in deletes(task, operator):
        clear_bit(possible, signed(atom))
    for atom in adds(task, operator):
        set_bit(possible, signed(atom))
    return True


@inner
def _pair_with(pairs: Array, atom: int, others: Array) -> bool:
    """Note that an atom can hold with each of the packed `others`. True if a pair is new."""
    grew = False
    for word in range(len(others)):
        new = others[word] & ~pairs[atom, word]
        pairs[atom, word] |= new
        while new:
            set_bit(pairs[64 * word + signed(trailing_zeros(new))], atom)
            new &= new - ONE
            grew = True
    return grew


@kernel
def _extend_pairs(task: Subtask, state: Array, pairs: Array) -> bool:
    """Apply each operator once to the set of reachable pairs. True if the set grew.

    Row a of `pairs` holds, as packed words, the atoms that can hold together with atom a. So the
    row of `TRUE` holds every reachable atom. The last row is working memory. An empty set begins
    with the pairs of `state`.
    """
    possible = pairs[-1]
    if not bit(pairs[TRUE], signed(TRUE)):
        translate_state(task, state, possible)
        for atom in range(len(task.atoms)):
            for word in range(len(possible)):
                pairs[atom, word] = possible[word] * np.uint64(bit(possible, atom))
    grew = False
    for operator in range(len(task.operators)):
        if _possible_after(task, operator, pairs, possible):
            for added in adds(task, operator):
                grew |= _pair_with(pairs, signed(added), possible)
    return grew
