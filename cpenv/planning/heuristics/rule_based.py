"""Evaluates a world's own heuristic, a `Bound`, by forward chaining over its rules."""

from typing import NamedTuple

import numpy as np

from cpenv.core.compiled import ONE, Array, inner, kernel, signed, trailing_zeros, unsigned
from cpenv.core.errors import InputError
from cpenv.planning.preprocessing.subtask import FIRST_ATOM, TRUE, Subtask
from cpenv.strips.bound import NO_CONDITION, Bound
from cpenv.strips.checks import checked_array, checked_instance
from cpenv.strips.lifted import MAX_COST
from cpenv.strips.table import MOST_ENTRIES

STATES_AT_ONCE = 64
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
_WAITING_RULE = np.dtype(
    [
        ("states", np.uint64),  # Those in which its atom holds.
        ("first", np.uint32),
        ("second", np.uint32),
        ("head", np.uint32),
    ],
    align=True,
)
_CONCLUSION = np.dtype(
    [("weight", np.int64), ("states", np.uint64)],  # The states in which it has been derived.
    align=True,
)


class RuleIndex(NamedTuple):
    """A bound's rules, filed under the atoms of one subtask, and the memory to evaluate them."""

    first_rule: Array
    """For each atom, where the linked list of the rules that need it begins."""
    rules: Array
    conclusions: Array
    """The last one is always derived, and stands for no condition."""
    weighted: Array
    """The conclusions whose weight is not 0."""
    waiting: Array
    """The rules that may still derive something new in one of the states."""
    estimates: Array
    """The result for each of the states."""

    @classmethod
    def empty(cls, atoms: int, rules: int, weights: Array) -> "RuleIndex":
        """Arrays for some atoms, rules and weights of conclusions, not yet filled."""
        return cls(
            np.empty(atoms, np.int32),
            np.empty(rules, _RULE),
            np.empty(len(weights) + 1, _CONCLUSION),
            weights.nonzero()[0].astype(np.uint32),
            np.empty(rules, _WAITING_RULE),
            np.empty(STATES_AT_ONCE, np.int64),
        )


def index_rules(bound: Bound, task: Subtask, facts: int) -> RuleIndex:
    """File a bound's rules. One about an irrelevant literal is dropped, which is admissible."""
    checked_instance("what a task's bound returns", bound, Bound)
    rules = checked_array("a bound's rules", bound.rules, np.int64, dimensions=2)
    weights = checked_array("a bound's weights", bound.weights, np.int64)
    if rules.shape[1] != 4 or max(len(rules), len(weights)) > MOST_ENTRIES:
        raise InputError(f"a bound's rules must be rows of four numbers, at most {MOST_ENTRIES:,}")
    index = RuleIndex.empty(len(task.atoms), len(rules), weights)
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
    index.conclusions[always].states = ~np.uint64(0)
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
        rule.head = head
        rule.next = index.first_rule[atom]
        index.first_rule[atom] = number
    return True


@inner
def _gather_rules(index: RuleIndex, states: Array) -> int:
    """List in `waiting` the rules whose atom holds in any of some states. Returns their number."""
    size = 0
    for word in range(states.shape[1]):
        atoms = np.uint64(0)
        for state in range(len(states)):
            atoms |= states[state, word]
        while atoms:
            place = np.uint64(trailing_zeros(atoms))
            atoms &= atoms - ONE
            holding = np.uint64(0)
            for state in range(len(states)):
                holding |= (states[state, word] >> place & ONE) << np.uint64(state)
            following = index.first_rule[64 * word + signed(place)]
            while following != _END:
                rule = index.rules[unsigned(following)]
                entry = index.waiting[unsigned(size)]
                entry.first = rule.first
                entry.second = rule.second
                entry.head = rule.head
                entry.states = holding
                following = rule.next
                size = size + 1
    return size


@inner
def estimate_by_rules(index: RuleIndex, states: Array) -> None:
    """Put in `index.estimates` the summed weights of what the rules derive in each of some states.

    The children of one node differ in few atoms, so they are evaluated together: each set of states
    is one word, with a bit for each state. The rules are applied in passes until none fires.
    """
    conclusions = index.conclusions
    waiting = index.waiting
    for conclusion in range(len(conclusions) - 1):
        conclusions[conclusion].states = 0
    size = _gather_rules(index, states)
    fired = ONE
    while fired:
        before = size
        size = 0
        fired = np.uint64(0)
        for at in range(before):
            rule = waiting[at]
            head = conclusions[rule.head]
            firing = rule.states & conclusions[rule.first].states & conclusions[rule.second].states
            fired |= firing & ~head.states
            head.states |= firing
            waiting[unsigned(size)] = rule
            size += (rule.states & ~head.states) != 0
    for state in range(len(states)):
        estimate = 0
        for conclusion in index.weighted:
            record = conclusions[conclusion]
            estimate += record.weight * signed(record.states >> np.uint64(state) & ONE)
        index.estimates[state] = estimate
