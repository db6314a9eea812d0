"""How an encoding says which atom each cell of its observation stands for."""

from collections.abc import Iterator
from typing import NamedTuple, Protocol, runtime_checkable

from cpenv.strips.game import Game
from cpenv.strips.lifted import Atom, Condition

TRUE_GOAL = "true goal"
"""The predicate that holds for the seeker's own goal. Only the seeker's observation shows it."""


class ShownAtom(NamedTuple):
    """An atom that is true while one cell of the flattened observation has a certain value."""

    atom: Atom
    cell: int
    value: int = 1


@runtime_checkable
class RelationalEncoding(Protocol):
    """An encoding that a relational network can read."""

    def shown_atoms(self, game: Game) -> Iterator[ShownAtom]:
        """Every atom that the seeker's observation can show. The preventer's is its first part.

        A fact of the game keeps its own name. An object that the game does not declare is a
        candidate goal.
        """


def start_atom(atom: Atom) -> Atom:
    """The atom that says that a fact was true at the start of the episode."""
    return (f"start {atom[0]}", *atom[1:])


def goal_atom(goal: str, condition: Condition) -> Atom:
    """The atom that says that a candidate goal, its first argument, asks for a literal."""
    predicate, *arguments = condition.atom
    return (f"goal {'' if condition.positive else 'not '}{predicate}", goal, *arguments)
