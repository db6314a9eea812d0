"""The causal landmarks of the delete relaxation (Keyder, Richter and Helmert 2010, with m = 1)."""

import numpy as np

from cpenv.core.compiled import ONE, Array, bit, inner, kernel, set_bit, signed, true_in
from cpenv.planning.preprocessing.subtask import (
    FIRST_ATOM,
    SOLVED,
    TRUE,
    Subtask,
    adds,
    preconditions,
    users,
)
from cpenv.strips.budget import Budget
from cpenv.strips.state import Literal

_WORK_BETWEEN_PAUSES = 20_000_000
"""In words of labels read or written."""


def extract_landmarks(
    task: Subtask, state: Array, given: Array, budget: Budget
) -> list[Literal] | None:
    """The literals that every relaxed plan needs, or None if there is no relaxed plan.

    The literals marked in `given` count as true beside those of the packed `state`.
    """
    atoms = len(task.atoms)
    words = atoms // 64 + 1
    if 8 * atoms * words > budget.bytes:
        raise budget.out_of_memory()
    labels = np.zeros((atoms + 1, words), np.uint64)
    stale = np.ones(len(task.operators), np.bool_)
    while not _propagate_labels(task, state, given, labels, stale):
        budget.check_time()
    needed = np.unpackbits(labels[SOLVED].view(np.uint8), count=atoms, bitorder="little")
    if not needed[SOLVED]:
        return None
    result: list[Literal] = (
        task.atoms["literal"][FIRST_ATOM:].compress(needed[FIRST_ATOM:]).tolist()
    )
    return result


@inner
def _unite_preconditions(task: Subtask, operator: int, labels: Array, united: Array) -> bool:
    """Put the union of an operator's preconditions' labels in `united`, if all are reached."""
    for atom in preconditions(task, operator):
        if not bit(labels[atom], signed(atom)):
            return False
    for word in range(len(united)):
        united[word] = 0
    for atom in preconditions(task, operator):
        for word in range(len(united)):
            united[word] |= labels[atom, word]
    return True


@inner
def _narrow_label(atom: int, label: Array, needed: Array) -> bool:
    """Take in one more achiever of an atom, which needs `needed`. True if the label changed."""
    is_first = changed = not bit(label, atom)
    for word in range(len(needed)):
        kept = needed[word] if is_first else needed[word] & label[word]
        if word == atom >> 6:
            kept |= ONE << np.uint64(atom & 63)
        changed |= kept != label[word]
        label[word] = kept
    return changed


@kernel
def _propagate_labels(
    task: Subtask, state: Array, given: Array, labels: Array, stale: Array
) -> bool:
    """Label each atom with the atoms that every relaxed way to it needs.

    Row a of `labels` is atom a's label as packed words, and the last row is working memory. An atom
    that has been reached is in its own label. Labels shrink to what all achievers need, until
    nothing changes. `stale` marks the operators with a precondition whose label has changed.
    Returns True at the end, and False at a pause, after which it can be called again.
    """
    for atom in range(len(task.atoms)):
        literal = signed(task.atoms[atom].literal)
        if atom == TRUE or (atom != SOLVED and (true_in(state, literal) or given[literal])):
            set_bit(labels[atom], atom)
    needed = labels[-1]
    changed = True
    work = 0
    while changed and work < _WORK_BETWEEN_PAUSES:
        changed = False
        work = work + len(stale)
        for operator in range(len(stale)):
            was_stale = stale[operator]
            stale[operator] = False
            if not (was_stale and _unite_preconditions(task, operator, labels, needed)):
                continue
            work += len(needed) * (len(preconditions(task, operator)) + len(adds(task, operator)))
            for added in adds(task, operator):
                if _narrow_label(signed(added), labels[added], needed):
                    changed = True
                    for user in users(task, added):
                        stale[user] = True
    return not changed
