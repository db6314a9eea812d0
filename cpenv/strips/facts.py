"""The numbered facts of a game, which translate between PDDL atoms and states or literals."""

from collections.abc import Iterable

import numpy as np

from cpenv.core.compiled import Array
from cpenv.strips.lifted import Atom, Condition
from cpenv.strips.state import Goal, Literal, State, fact_set, true_facts
from cpenv.strips.table import pack


class NumberedFacts:
    """The half of a `Game` that concerns facts.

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
        """Build a state.

        Args:
            atoms: The facts that are true.

        Returns:
            The state, with one bit for each fact.
        """
        return fact_set(self.fact_number[atom] for atom in atoms)

    def atoms(self, state: State) -> list[Atom]:
        """List what is true in a state.

        Args:
            state: A state of the game.

        Returns:
            The true facts, without those that were compiled away.
        """
        return [self.facts[fact] for fact in true_facts(state)]

    def pack(self, state: State) -> Array:
        """Put a state in the form that kernels read.

        Args:
            state: A state of the game.

        Returns:
            A new array of 64-bit words.
        """
        return pack(state, len(self.facts))

    def truth_values(self, state: State) -> Array:
        """Put a state in the form of a vector.

        Args:
            state: A state of the game.

        Returns:
            A 0 or a 1 for each fact.
        """
        return np.unpackbits(self.pack(state).view(np.uint8), bitorder="little")[: len(self.facts)]

    def goal(self, conditions: Iterable[Condition]) -> Goal:
        """Build a goal.

        Args:
            conditions: The facts that must be true, or false.

        Returns:
            Their literals in the same order, each of them once.
        """
        literals = (2 * self.fact_number[atom] + (not positive) for atom, positive in conditions)
        return tuple(dict.fromkeys(literals))

    def condition(self, literal: Literal) -> Condition:
        """Say what a literal means.

        Args:
            literal: A literal of the game.

        Returns:
            Its atom, and whether that is true.
        """
        return Condition(self.facts[literal >> 1], not literal & 1)
