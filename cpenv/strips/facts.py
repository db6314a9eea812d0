"""The numbered facts of a game, which translate between PDDL atoms and states or literals."""

from collections.abc import Iterable

import numpy as np

from cpenv.core.compiled import Array
from cpenv.core.errors import InputError
from cpenv.strips.checks import (
    checked_atom,
    checked_condition,
    checked_index,
    checked_indices,
    checked_integer,
    checked_items,
    shown,
)
from cpenv.strips.lifted import Atom, Condition, pddl
from cpenv.strips.state import Goal, Literal, State, fact_set, literal_of, true_facts
from cpenv.strips.table import pack


class NumberedFacts:
    """The half of a `Game` that concerns facts.

    Every method raises `InputError` for an atom, a literal or a state that is not the game's.

    Args:
        facts: The atom of each fact.

    Attributes:
        facts: The atom of each fact.
        fact_number: The fact of each atom.
    """

    def __init__(self, facts: tuple[Atom, ...]) -> None:
        self.facts = facts
        self.fact_number = {atom: number for number, atom in enumerate(facts)}

    def state(self, atoms: Iterable[Atom]) -> State:
        """Build the state in which these facts are true."""
        items = checked_items("the atoms", atoms)
        number = self.fact_number
        try:
            return fact_set([number[atom] for atom in items])
        except (KeyError, TypeError):
            return fact_set([self._fact(atom) for atom in items])

    def atoms(self, state: State) -> list[Atom]:
        """List the facts that are true in a state. The game's `fixed` atoms are not listed."""
        return [self.facts[fact] for fact in true_facts(self.checked_state(state))]

    def pack(self, state: State) -> Array:
        """Put a state into a new array of 64-bit words, which is the form that kernels read."""
        return pack(self.checked_state(state), len(self.facts))

    def truth_values(self, state: State) -> Array:
        """Put a state in the form of a vector, with a 0 or a 1 for each fact."""
        return np.unpackbits(self.pack(state).view(np.uint8), bitorder="little")[: len(self.facts)]

    def goal(self, conditions: Iterable[Condition]) -> Goal:
        """Build a goal: the literals of the conditions in the same order, each of them once."""
        items = checked_items("a goal", conditions)
        number = self.fact_number
        try:
            literals = [literal_of(number[atom], positive) for atom, positive in items]
        except (KeyError, TypeError, ValueError):
            checked = [checked_condition(item) for item in items]
            literals = [literal_of(self._fact(atom), positive) for atom, positive in checked]
        return tuple(dict.fromkeys(literals))

    def condition(self, literal: Literal) -> Condition:
        """Give the atom of a literal, and whether the literal says that it is true."""
        literal = checked_index("a literal", literal, 2 * len(self.facts))
        return Condition(self.facts[literal >> 1], not literal & 1)

    def checked_state(self, state: State) -> State:
        """Make sure that a Python or NumPy integer is a state of this game."""
        state = checked_integer("a state", state)
        if state < 0 or state.bit_length() > len(self.facts):
            raise InputError(
                f"a state must have one bit for each of the game's {len(self.facts):,} facts, "
                f"not be {shown(state)}"
            )
        return state

    def checked_literals(self, literals: Iterable[Literal]) -> Goal:
        """Make sure that some Python or NumPy integers are literals of this game."""
        return checked_indices("literal", literals, 2 * len(self.facts))

    def _fact(self, atom: object) -> int:
        checked = checked_atom("an atom", atom)
        if checked not in self.fact_number:
            raise InputError(f"{pddl(checked)} is not one of the game's facts")
        return self.fact_number[checked]
