"""Evaluates a world's own heuristic, a `Bound`, by forward chaining over its rules."""

from typing import NamedTuple

import numpy as np

from cpenv.core.compiled import ONE, Array, inner, kernel, signed, trailing_zeros
from cpenv.core.errors import InputError
from cpenv.planning.preprocessing.subtask import FIRST_ATOM, TRUE, Subtask
from cpenv.strips.bound import NO_CONDITION, Bound
from cpenv.strips.checks import checked_array, checked_instance
from cpenv.strips.lifted import MAX_COST
from cpenv.strips.table import MOST_ENTRIES

_END = -1
"""Ends a linked list."""

_RULE = np.dtype(
    [
        ("first", np.uint32),  # The two conclusions that it needs.
        ("second", np.uint32),
        ("head", np.uint32),  # The conclusion that it derives.
        ("next", np.int32),  # The next rule that needs the same atom.
    ],
    align=True,
)
_CONCLUSION = np.dtype([("weight", np.int64), ("derived", np.bool_)], align=True)


class RuleIndex(NamedTuple):
    """A bound's rules, filed under the atoms of one subtask, and the memory to evaluate them."""

    first_rule: Array
    """For each atom, where the linked list of the rules that need it begins."""
    rules: Array
    conclusions: Array
    """The last one is always derived, and stands for no condition."""
    waiting: Array
    """The rules whose atom holds, and which have not fired."""

    @classmethod
    def empty(cls, atoms: int, rules: int, conclusions: int) -> "RuleIndex":
        """Arrays for these numbers of each, not yet filled."""
        return cls(
            np.empty(atoms, np.int32),
            np.empty(rules, _RULE),
            np.empty(conclusions + 1, _CONCLUSION),
            np.empty(rules, np.uint32),
        )


def index_rules(bound: Bound, task: Subtask, facts: int) -> RuleIndex:
    """File a bound's rules. One about an irrelevant literal is dropped, which is admissible."""
    checked_instance("what a task's bound returns", bound, Bound)
    rules = checked_array("a bound's rules", bound.rules, np.int64, dimensions=2)
    weights = checked_array("a bound's weights", bound.weights, np.int64)
    if rules.shape[1] != 4 or max(len(rules), len(weights)) > MOST_ENTRIES:
        raise InputError(f"a bound's rules must be rows of four numbers, at most {MOST_ENTRIES:,}")
    index = RuleIndex.empty(len(task.atoms), len(rules), len(weights))
    if not _file_rules(rules, weights, task.atoms, np.zeros(2 * facts, np.uint32), index):
        raise InputError(
            "a bound's rules must name literals of the game and conclusions that have a weight, "
            f"and each weight must be from 0 to {MAX_COST:,}"
        )
    return index


@kernel
def _file_rules(
    rules: Array, weights: Array, atoms: Array, atom_of: Array, index: RuleIndex
) -> bool:
    """Fill in an index from the arrays of a `Bound`. False if a number in them is out of range.

    `atom_of` gets each literal's atom, and keeps 0 for an irrelevant one.
    """
    for atom in range(len(atoms)):
        index.first_rule[atom] = _END
        if atom >= FIRST_ATOM:
            atom_of[atoms[atom].literal] = atom
    always = len(weights)
    for conclusion in range(always):
        if not 0 <= weights[conclusion] <= MAX_COST:
            return False
        index.conclusions[conclusion].weight = weights[conclusion]
    index.conclusions[always].derived = True
    for number in range(len(rules)):
        literal, first, second, head = rules[number]
        if min(literal, first, second) < NO_CONDITION or head < 0:
            return False
        if literal >= len(atom_of) or max(first, second, head) >= always:
            return False
        if literal != NO_CONDITION and not atom_of[literal]:
            continue
        atom = TRUE if literal == NO_CONDITION else atom_of[literal]
        rule = index.rules[number]
        rule.first = always if first == NO_CONDITION else first
        rule.second = always if second == NO_CONDITION else second
        rule.head, rule.next = head, index.first_rule[atom]
        index.first_rule[atom] = number
    return True


@inner
def _gather_rules(index: RuleIndex, state: Array) -> int:
    """List in `waiting` the rules whose atom holds. Returns their number."""
    size = 0
    for word in range(len(state)):
        atoms = state[word]
        while atoms:
            rule = index.first_rule[64 * word + signed(trailing_zeros(atoms))]
            atoms &= atoms - ONE
            while rule != _END:
                index.waiting[size] = rule
                size += 1
                rule = index.rules[rule].next
    return size


@inner
def rule_based_estimate(index: RuleIndex, state: Array) -> int:
    """The summed weights of the conclusions that the rules derive in a packed state of atoms."""
    conclusions, waiting = index.conclusions, index.waiting
    for conclusion in range(len(conclusions) - 1):
        conclusions[conclusion].derived = False
    size = _gather_rules(index, state)
    estimate, before = 0, size + 1
    while size < before:
        before, size = size, 0
        for at in range(before):
            rule = index.rules[waiting[at]]
            head = conclusions[rule.head]
            # Arithmetic in place of branches, since whether a rule fires cannot be predicted.
            fires = conclusions[rule.first].derived & conclusions[rule.second].derived
            estimate += head.weight * (fires > head.derived)
            head.derived |= fires
            waiting[size] = waiting[at]
            size += not fires
    return estimate
