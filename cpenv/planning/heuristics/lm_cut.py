"""The landmark-cut heuristic (Helmert and Domshlak 2009), with incremental h-max.

Each round finds a set of operators of which every plan must use one: a cut. It adds the cut's least
cost to the estimate, and takes that much off the cost of each of its operators. The rounds end when
the goal can be reached for free in the delete relaxation.

A cut here holds every operator that enters the goal zone. The original also walks forward from the
state, to leave out those that cannot be reached without passing the zone. That walk takes more time
than the slightly smaller cuts save.

A state begins with those of its parent's cuts that the operator between them is not in, as in
incremental LM-cut (Pommerening and Helmert 2013). Few rounds are then left to do.
"""

from typing import NamedTuple

import numpy as np

from cpenv.core.compiled import Array, bit, inner, kernel, signed, unsigned
from cpenv.planning.preprocessing.subtask import (
    SOLVED,
    Subtask,
    achievers,
    adds,
    preconditions,
    users,
)

DEAD_END = 2**62
"""The estimate of a state from which no plan starts. Real costs stay below 2⁵⁵."""

_NO_SUPPORTER = -1
_HEADER = 2
"""The entries before a written cut's operators: its cost and its size."""
_ATOM_BITS = 31
_LARGEST_HMAX = 2**32 - 1
"""Larger values count as this, so that they fit a key. Any choice of supporters gives true cuts."""
_MOST_WORK = 10_000_000
"""An evaluation cannot be interrupted, so after this much work it settles for the cuts so far."""

_ATOM = np.dtype([("hmax", np.int64), ("in_zone", np.bool_)], align=True)
_OPERATOR = np.dtype(
    [
        ("cost", np.int64),  # What the cuts so far have left of it.
        ("hmax", np.int64),  # That of its supporter.
        ("supporter", np.int32),  # Its precondition with the largest h-max.
        ("unreached", np.int32),  # How many of its preconditions have no h-max yet.
        ("in_cut", np.bool_),
    ],
    align=True,
)


class LmCutMemory(NamedTuple):
    """The working memory of the heuristic. Each evaluation begins afresh."""

    atoms: Array
    operators: Array
    heap: Array
    """A binary heap from entry 1 on. A key is an atom's h-max, followed by the atom's bits."""
    zone: Array
    """The atoms of this round's goal zone, from which the goal can be reached for free."""
    cut: Array
    """The operators of this round's cut."""

    @classmethod
    def of(cls, atoms: int, operators: int) -> "LmCutMemory":
        """Enough for a subtask with these numbers of each."""
        return cls(
            np.empty(atoms, _ATOM),
            np.empty(operators, _OPERATOR),
            np.empty(3 * atoms, np.int64),
            np.empty(atoms, np.uint32),
            np.empty(operators, np.uint32),
        )


@inner
def _push(heap: Array, size: int, key: int) -> None:
    at = np.uint64(size + 1)
    while at > 1 and heap[at >> np.uint64(1)] > key:
        heap[at] = heap[at >> np.uint64(1)]
        at >>= np.uint64(1)
    heap[at] = key


@inner
def _pop(heap: Array, size: int) -> int:
    top = heap[1]
    key = heap[size]
    at = np.uint64(1)
    child = np.uint64(2)
    end = np.uint64(size)
    while child < end:
        child += np.uint64(heap[child + np.uint64(1)] < heap[child])
        if heap[child] >= key:
            break
        heap[at] = heap[child]
        at = child
        child = child << np.uint64(1)
    heap[at] = key
    return int(top)


@inner
def _drop_outdated_keys(atoms: Array, heap: Array, size: int) -> int:
    """Keep only each atom's latest key, which makes room in a full heap. Returns the new size."""
    kept = 0
    for at in range(1, size + 1):
        key = heap[at]
        if key >> _ATOM_BITS == atoms[key & (2**_ATOM_BITS - 1)].hmax:
            _push(heap, kept, key)
            kept += 1
    return kept


@inner
def _relax(task: Subtask, memory: LmCutMemory, size: int, operator: int) -> int:
    """Queue each atom that an operator reaches more cheaply than before. Returns the new size."""
    hmax = min(memory.operators[operator].hmax + memory.operators[operator].cost, _LARGEST_HMAX)
    if size + len(memory.atoms) >= len(memory.heap):
        size = _drop_outdated_keys(memory.atoms, memory.heap, size)
    for atom in adds(task, operator):
        if hmax < memory.atoms[atom].hmax:
            memory.atoms[atom].hmax = hmax
            _push(memory.heap, size, hmax << _ATOM_BITS | atom)
            size += 1
    return size


@inner
def _choose_supporter(task: Subtask, memory: LmCutMemory, operator: int) -> None:
    """Make the operator's costliest precondition its supporter. A tie keeps the present one."""
    record = memory.operators[operator]
    best = unsigned(record.supporter)
    for atom in preconditions(task, operator):
        if memory.atoms[atom].hmax > memory.atoms[best].hmax:
            best = atom
    record.supporter = best
    record.hmax = memory.atoms[best].hmax


@inner
def _update_hmax(task: Subtask, memory: LmCutMemory, size: int, first_round: bool) -> int:
    """Run Dijkstra's algorithm from the atoms in the heap, and return the work done.

    After the first round values only fall, so only operators whose supporter fell are looked at.
    """
    work = 0
    while size:
        key = _pop(memory.heap, size)
        size -= 1
        atom = unsigned(key & (2**_ATOM_BITS - 1))
        hmax = key >> _ATOM_BITS
        if hmax > memory.atoms[atom].hmax:
            continue
        for operator in users(task, atom):
            record = memory.operators[operator]
            work += 1
            if record.supporter == atom:
                before = record.hmax
                if before <= hmax:
                    continue
                _choose_supporter(task, memory, operator)
                if record.hmax == before:
                    continue
            elif first_round:
                record.unreached -= 1
                if record.unreached:
                    continue
                record.supporter = atom
                record.hmax = hmax
            else:
                continue
            size = _relax(task, memory, size, operator)
    return work


@inner
def _grow_goal_zone(task: Subtask, memory: LmCutMemory) -> tuple[int, int, int]:
    """Walk back from the goal to the supporters of operators that cost nothing any more.

    The atoms on the way are listed in `zone`, and their achievers that still cost something in
    `cut`. Returns the lengths of these two lists, and the work done.
    """
    memory.atoms[SOLVED].in_zone = True
    memory.zone[0] = SOLVED
    zone_size = 1
    cut_size = 0
    visited = 0
    work = 0
    while visited < zone_size:
        for operator in achievers(task, memory.zone[unsigned(visited)]):
            record = memory.operators[operator]
            work += 1
            if record.unreached or record.in_cut:
                continue
            supporter = unsigned(record.supporter)
            if record.cost:
                record.in_cut = True
                memory.cut[unsigned(cut_size)] = operator
                cut_size += 1
            elif not memory.atoms[supporter].in_zone:
                memory.atoms[supporter].in_zone = True
                memory.zone[unsigned(zone_size)] = supporter
                zone_size += 1
        visited += 1
    return zone_size, cut_size, work


@inner
def _find_cut(task: Subtask, memory: LmCutMemory) -> tuple[int, int]:
    """List in `cut` the operators that enter the goal zone. Returns their number and the work."""
    zone_size, candidates, work = _grow_goal_zone(task, memory)
    size = 0
    for operator in memory.cut[:candidates]:
        record = memory.operators[operator]
        record.in_cut = False
        memory.cut[unsigned(size)] = operator
        size += not memory.atoms[unsigned(record.supporter)].in_zone
    for atom in memory.zone[:zone_size]:
        memory.atoms[atom].in_zone = False
    return size, work


@inner
def _begin(task: Subtask, state: Array, memory: LmCutMemory) -> int:
    """Restore all costs, and queue the atoms of the state. Returns the heap's size."""
    for operator in range(len(task.operators)):
        record = memory.operators[operator]
        record.cost = task.operators[operator].cost
        record.supporter = _NO_SUPPORTER
        record.unreached = len(preconditions(task, operator))
        record.in_cut = False
    size = 0
    for atom in range(len(task.atoms)):
        memory.atoms[atom].hmax = DEAD_END
        memory.atoms[atom].in_zone = False
        if bit(state, atom):
            memory.atoms[atom].hmax = 0
            size += 1
            memory.heap[size] = atom
    return size


@inner
def _take_cut(memory: LmCutMemory, cut: Array, cost: int, written: Array, length: int) -> int:
    """Take a cost off a cut's operators, and note the cut if it fits. Returns the new length."""
    for operator in cut:
        memory.operators[operator].cost -= cost
    if length + _HEADER + len(cut) <= len(written):
        written[length] = cost
        written[length + 1] = len(cut)
        for at in range(len(cut)):
            written[length + _HEADER + at] = cut[at]
    return length + _HEADER + len(cut)


@inner
def _inherit_cuts(
    memory: LmCutMemory, cuts: Array, applied: int, written: Array
) -> tuple[int, int]:
    """Take the parent's cuts that lack the applied operator. Returns their cost and length."""
    estimate = length = at = 0
    while at < len(cuts):
        cost = signed(cuts[at])
        end = at + _HEADER + cuts[at + 1]
        cut = cuts[at + _HEADER : end]
        is_used = False
        for operator in cut:
            is_used |= operator == applied
        if not is_used:
            estimate = estimate + cost
            length = _take_cut(memory, cut, cost, written, length)
        at = end
    return estimate, length


@kernel
def lm_cut(
    task: Subtask, state: Array, memory: LmCutMemory, inherited: Array, applied: int, written: Array
) -> tuple[int, int, int]:
    """Find a lower bound on the cost of a plan from a packed state of atoms.

    Args:
        task: The operators and the goal.
        state: The state to estimate.
        memory: Afterwards it holds what the cuts have left of each operator's cost.
        inherited: The cuts of the state's parent, or none. Each is written as its cost, its size
            and its operators.
        applied: The operator that leads from the parent to the state.
        written: Gets this state's cuts in the same form, as far as it has room.

    Returns:
        The bound, which is `DEAD_END` if the delete relaxation has no plan; the room that the cuts
        need; and the work done, in operators looked at.
    """
    size = _begin(task, state, memory)
    estimate, length = _inherit_cuts(memory, inherited, applied, written)
    work = len(task.operators) + len(inherited)
    first_round = True
    while True:
        work += _update_hmax(task, memory, size, first_round)
        if memory.atoms[SOLVED].hmax == DEAD_END:
            return DEAD_END, length, work
        if memory.atoms[SOLVED].hmax == 0 or work > _MOST_WORK:
            return estimate, length, work
        cut_size, cut_work = _find_cut(task, memory)
        cut = memory.cut[:cut_size]
        least = DEAD_END
        for operator in cut:
            least = min(least, memory.operators[operator].cost)
        length = _take_cut(memory, cut, least, written, length)
        estimate = estimate + least
        work = work + cut_work
        size = 0
        first_round = False
        for operator in cut:
            size = _relax(task, memory, size, operator)
