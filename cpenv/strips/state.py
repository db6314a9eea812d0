"""States, literals and ground actions as integers, and the joint step (Equation 1)."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

State = int
"""A state is an integer in which bit f is set when fact number f is true."""

Literal = int
"""A literal is an integer: 2f says that fact number f is true, and 2f + 1 that it is false."""

Goal = tuple[Literal, ...]
"""A goal is a tuple of literals, all of which must hold."""

NO_ACTION = -1
"""The ground action of an agent that waits."""

NO_OP = 0
"""The command of an agent that waits."""

UNSEEN = -1
"""In an agent's info, in place of a command of the other that it did not see."""

SEEKER = "seeker"
PREVENTER = "preventer"
AGENTS = (SEEKER, PREVENTER)


def other_agent(agent: str) -> str:
    return SEEKER if agent == PREVENTER else PREVENTER


def literal_of(fact: int, is_true: bool) -> Literal:
    return 2 * fact if is_true else 2 * fact + 1


def negation(literal: Literal) -> Literal:
    return literal ^ 1


def holds(state: State, literals: Iterable[Literal]) -> bool:
    return all((state >> (literal >> 1) & 1) != (literal & 1) for literal in literals)


def true_facts(state: State) -> Iterator[int]:
    while state:
        lowest = state & -state
        yield lowest.bit_length() - 1
        state ^= lowest


def fact_set(facts: Iterable[int]) -> State:
    state = 0
    for fact in facts:
        state |= 1 << fact
    return state


class Action(NamedTuple):
    """A ground action as four sets of facts."""

    pre: State = 0
    pre_not: State = 0
    add: State = 0
    delete: State = 0

    def applicable(self, state: State) -> bool:
        return state & self.pre == self.pre and not state & self.pre_not

    def apply(self, state: State) -> State:
        """The effects, whether or not the precondition holds."""
        return state & ~self.delete | self.add


WAIT = Action()


def interfere(first: Action, second: Action) -> bool:
    """One changes a fact in the other's precondition, or adds what the other deletes."""
    return bool(
        (first.add | first.delete) & (second.pre | second.pre_not)
        or (second.add | second.delete) & (first.pre | first.pre_not)
        or first.add & second.delete
        or second.add & first.delete
    )


class JointStep(NamedTuple):
    """The next state, and for each agent whether its action took effect."""

    state: State
    seeker_applied: bool
    preventer_applied: bool
    interfered: bool


def joint_step(state: State, seeker: Action, preventer: Action) -> JointStep:
    """Equation 1. An action whose precondition is false counts as a no-op."""
    seeker_legal = seeker.applicable(state)
    preventer_legal = preventer.applicable(state)
    seeker = seeker if seeker_legal else WAIT
    preventer = preventer if preventer_legal else WAIT
    if interfere(seeker, preventer):
        return JointStep(state, False, False, True)
    return JointStep(preventer.apply(seeker.apply(state)), seeker_legal, preventer_legal, False)
