"""The part of an action table that matters to one goal, indexed for search."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cpenv.core.compiled import Array, inner, kernel, scramble, set_bit, signed, true_in
from cpenv.planning.preprocessing.relevance import relevance
from cpenv.strips.state import NO_ACTION, Literal
from cpenv.strips.table import (
    ActionTable,
    accessor,
    check_table_size,
    effects_of,
    indices,
    precondition_of,
)

TRUE = 0
"""The atom that always holds. It is the precondition of an operator that has no other."""
SOLVED = 1
"""The atom that only the goal operator adds."""
FIRST_ATOM = 2
"""The first atom that stands for a literal."""

_OPERATOR = np.dtype(
    [
        ("cost", np.int64),
        ("action", np.int32),  # Its row in the action table.
        ("preconditions", np.uint32),  # This and the next two say where a list begins in `items`.
        ("adds", np.uint32),
        ("deletes", np.uint32),
        ("end", np.uint32),
    ],
    align=True,
)
_ATOM = np.dtype(
    [
        ("code", np.uint64),  # Random bits. They flip in a state's hash when the atom does.
        ("literal", np.uint32),
        ("users", np.uint32),  # This and the next two say where a list begins in `items`.
        ("achievers", np.uint32),
        ("triggered", np.uint32),
        ("end", np.uint32),
    ],
    align=True,
)


class Subtask(NamedTuple):
    """A STRIPS task with operators over atoms.

    Each relevant literal is an atom, so no precondition is negative. The last operator is the goal
    operator: it needs the goal's atoms, adds `SOLVED` and costs nothing. Kernels read the lists of
    an operator or an atom through the functions below.
    """

    operators: Array
    """A record for each relevant action, in the table's order, and one for the goal operator."""
    atoms: Array
    """A record for `TRUE`, for `SOLVED`, and for each relevant literal in ascending order."""
    items: Array
    """All the lists of atoms and of operators, laid end to end."""


@accessor
def preconditions(task: Subtask, operator: int) -> Array:
    """The atoms that an operator needs. There is at least one."""
    record = task.operators[operator]
    return task.items[record.preconditions : record.adds]


@accessor
def adds(task: Subtask, operator: int) -> Array:
    """The atoms that an operator makes true."""
    record = task.operators[operator]
    return task.items[record.adds : record.deletes]


@accessor
def deletes(task: Subtask, operator: int) -> Array:
    """The atoms that an operator makes false."""
    record = task.operators[operator]
    return task.items[record.deletes : record.end]


@accessor
def users(task: Subtask, atom: int) -> Array:
    """The operators that need an atom."""
    record = task.atoms[atom]
    return task.items[record.users : record.achievers]


@accessor
def achievers(task: Subtask, atom: int) -> Array:
    """The operators that add an atom."""
    record = task.atoms[atom]
    return task.items[record.achievers : record.triggered]


@accessor
def triggered(task: Subtask, atom: int) -> Array:
    """The operators whose first precondition is an atom, without the goal operator."""
    record = task.atoms[atom]
    return task.items[record.triggered : record.end]


@inner
def translate_state(task: Subtask, facts: Array, atoms: Array) -> None:
    """Write into the packed `atoms` those that hold in a packed state of the game's facts."""
    for word in range(len(atoms)):
        atoms[word] = 0
    for atom in range(len(task.atoms)):
        if atom == TRUE or (atom != SOLVED and true_in(facts, signed(task.atoms[atom].literal))):
            set_bit(atoms, atom)


def subtask(table: ActionTable, goal: Sequence[Literal], facts: int) -> Subtask:
    """Cut a table over a number of facts down to what a goal needs."""
    check_table_size(len(table.literals) + len(table.cost) + len(goal))
    actions, literals = relevance(table, goal, facts)
    operators = np.count_nonzero(actions) + 1
    # A precondition is listed at most three times: by its operator, as a user, and as a trigger.
    items = 3 * (len(table.literals) + operators + len(goal))
    task = Subtask(
        np.empty(operators, _OPERATOR),
        np.zeros(np.count_nonzero(literals) + FIRST_ATOM, _ATOM),
        np.empty(items, np.uint32),
    )
    _build(table, indices(goal), actions, literals, np.zeros(2 * facts, np.uint32), task)
    return task


@inner
def _append_atoms(task: Subtask, size: int, literals: Array, atom_of: Array, flip: int) -> int:
    """Append the atoms of the relevant literals, or with `flip` = 1 of their negations."""
    for literal in literals:
        task.items[size] = atom_of[literal ^ flip]
        size += task.items[size] != TRUE
    return size


@inner
def _write_operators(
    table: ActionTable, goal: Array, actions: Array, atom_of: Array, task: Subtask
) -> int:
    """Fill in the operators and their lists. Returns the number of items written."""
    size = operator = 0
    for action in range(len(actions) + 1):
        is_goal = action == len(actions)
        if not (is_goal or actions[action]):
            continue
        record = task.operators[operator]
        operator += 1
        record.preconditions = size
        needed = goal if is_goal else precondition_of(table, action)
        size = _append_atoms(task, size, needed, atom_of, signed(0))
        if size == record.preconditions:
            task.items[size] = TRUE
            size += 1
        record.adds = size
        if is_goal:
            record.action = NO_ACTION
            record.cost = 0
            task.items[size] = SOLVED
            record.deletes = size = size + 1
        else:
            record.action = action
            record.cost = table.cost[action]
            size = _append_atoms(task, size, effects_of(table, action), atom_of, signed(0))
            record.deletes = size
            size = _append_atoms(task, size, effects_of(table, action), atom_of, signed(1))
        record.end = size
    return size


@inner
def _reserve_atom_lists(task: Subtask, size: int) -> None:
    """Count the entries of each atom's three lists, and point each list's field at its end."""
    atoms = task.atoms
    goal = len(task.operators) - 1
    for operator in range(goal + 1):
        for atom in preconditions(task, operator):
            atoms[atom].users += 1
        for atom in adds(task, operator):
            atoms[atom].achievers += 1
        atoms[preconditions(task, operator)[0]].triggered += operator != goal
    for atom in range(len(atoms)):
        record = atoms[atom]
        record.users += size
        record.achievers += record.users
        record.triggered += record.achievers
        record.end = size = record.triggered


@inner
def _fill_atom_lists(task: Subtask) -> None:
    """Fill each list from its end, which leaves its field pointing at its beginning."""
    atoms = task.atoms
    goal = len(task.operators) - 1
    for operator in range(goal, -1, -1):
        for atom in preconditions(task, operator):
            atoms[atom].users -= 1
            task.items[atoms[atom].users] = operator
        for atom in adds(task, operator):
            atoms[atom].achievers -= 1
            task.items[atoms[atom].achievers] = operator
        if operator != goal:
            trigger = atoms[preconditions(task, operator)[0]]
            trigger.triggered -= 1
            task.items[trigger.triggered] = operator


@kernel
def _build(
    table: ActionTable, goal: Array, actions: Array, literals: Array, atom_of: Array, task: Subtask
) -> None:
    """Fill in a subtask from the marks on the relevant `actions` and `literals`.

    `atom_of` gets each literal's atom, and keeps `TRUE` for an irrelevant one. The atoms' lists
    are the operators' lists inverted by a counting sort.
    """
    atom = FIRST_ATOM
    for literal in range(len(literals)):
        if literals[literal]:
            atom_of[literal] = atom
            task.atoms[atom].literal = literal
            task.atoms[atom].code = scramble(np.uint64(atom))
            atom += 1
    _reserve_atom_lists(task, _write_operators(table, goal, actions, atom_of, task))
    _fill_atom_lists(task)
