"""The supported part of PDDL as plain data. All names are in lower case."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

Atom = tuple[str, ...]
"""A name and its arguments, such as `("on", "a", "?b")`. Ground actions are written alike."""

Either = tuple[str, ...]
"""The types that a parameter admits: one, or the members of an `either`."""

EQUALS = "="
ROOT_TYPE = "object"
MAX_COST = 2**24
"""A search holds at most 2³⁰ states, so the cost of a plan fits in 64 bits with room to spare."""


def pddl(atom: Atom) -> str:
    """`("on", "a", "b")` as `(on a b)`."""
    return f"({' '.join(atom)})"


class Condition(NamedTuple):
    """An atom that must be true, or false."""

    atom: Atom
    positive: bool = True

    def __str__(self) -> str:
        return pddl(self.atom) if self.positive else f"(not {pddl(self.atom)})"


Variables = tuple[tuple[str, Either], ...]
"""Each variable, with its leading `?`, and its type."""


class Junction(NamedTuple):
    """An `and`, or an `or`."""

    is_and: bool
    parts: "tuple[Formula, ...]"


class Quantified(NamedTuple):
    """A `forall`, or an `exists`."""

    is_all: bool
    variables: Variables
    body: "Formula"


Formula = Condition | Junction | Quantified
"""Only its atoms are negated."""
TRUE = Junction(True, ())
FALSE = Junction(False, ())


class Effect(NamedTuple):
    """For all values of the variables: what an action does if a condition holds before it."""

    variables: Variables
    condition: Formula
    add: tuple[Atom, ...]
    delete: tuple[Atom, ...]


@dataclass(frozen=True)
class Schema:
    """A lifted action. Several may share a name."""

    name: str
    parameters: Variables
    precondition: tuple[Condition, ...]
    """In the file's order. `EQUALS` is the predicate of equality."""
    add: tuple[Atom, ...]
    delete: tuple[Atom, ...]
    cost: int | Atom = 1
    """A number, or a term to look up in the problem's `values`."""
    # The id of a task folder rests on `repr`, which must stay as it was without these two.
    formulas: tuple[Formula, ...] = field(default=(), repr=False)
    """The parts of the precondition that are no literals."""
    effects: tuple[Effect, ...] = field(default=(), repr=False)
    """Those under a `forall` or a `when`."""

    @property
    def is_strips(self) -> bool:
        return not (self.formulas or self.effects)

    def all_effects(self) -> tuple[Effect, ...]:
        return Effect((), TRUE, self.add, self.delete), *self.effects

    def changed_predicates(self) -> set[str]:
        return {atom[0] for each in self.all_effects() for atom in (*each.add, *each.delete)}


@dataclass(frozen=True)
class Domain:
    """One agent's actions and the vocabulary that they use."""

    name: str
    types: Mapping[str, tuple[str, ...]]
    """Each type's parents. Everything is of `ROOT_TYPE`, which is not a key."""
    constants: Mapping[str, str]
    predicates: Mapping[str, tuple[Either, ...]]
    schemas: tuple[Schema, ...]
    functions: Mapping[str, tuple[Either, ...]] = field(default_factory=dict)
    """The static functions that give action costs."""


@dataclass(frozen=True)
class Situation:
    """Objects and what is true of them at the start."""

    objects: Mapping[str, str]
    """Each object's type, in the order of declaration, without the domains' constants."""
    facts: frozenset[Atom]
    values: Mapping[Atom, int] = field(default_factory=dict)


@dataclass(frozen=True)
class Problem:
    """A single-agent planning task (the paper's Definition 1)."""

    domain: Domain
    situation: Situation
    goal: tuple[Condition, ...]


@dataclass(frozen=True)
class RecognitionProblem:
    """A goal recognition problem (Definition 6) with a uniform prior."""

    domain: Domain
    situation: Situation
    goals: tuple[tuple[Condition, ...], ...]
    observations: tuple[Atom, ...]


@dataclass(frozen=True)
class Scenario:
    """The content of a task folder, before it is grounded. It can be given wherever a world can.

    This is the paper's counterplanning task (Definition 8) before any observation.

    Attributes:
        seeker: The seeker's domain.
        preventer: The preventer's domain.
        situation: The objects, and the atoms that are true at the start.
        goals: The conditions of each candidate goal.
        true_goal: The index of the true goal, or None if each episode draws one.
        watched: The names of the objects that cameras watch, or None if everything is seen.
    """

    seeker: Domain
    preventer: Domain
    situation: Situation
    goals: tuple[tuple[Condition, ...], ...]
    true_goal: int | None = None
    # The text of a scenario is digested into a world's id, which must never change.
    watched: frozenset[str] | None = field(default=None, repr=False)
