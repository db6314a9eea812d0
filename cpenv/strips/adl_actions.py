"""Turns a ground action with formulas and conditional effects into plain *variants*.

The variants are the leaves of a decision tree over the facts that the action reads. So in a state
in which the action applies exactly one of them does, and it has the effects that then fire.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from cpenv.strips.lifted import FALSE, TRUE, Atom, Condition, Formula, Schema
from cpenv.strips.logic import (
    Truth,
    Universe,
    conditions_in,
    filled,
    junction,
    literal_count,
    settled,
    split_conjuncts,
)

_Undecided = tuple[Formula, frozenset[Formula]]
"""What is left of a precondition and of the effects' conditions."""


class Variant(NamedTuple):
    precondition: tuple[Condition, ...]
    add: tuple[Atom, ...]
    delete: tuple[Atom, ...]


class _GroundEffect(NamedTuple):
    condition: Formula
    add: tuple[Atom, ...]
    delete: tuple[Atom, ...]


class GroundAdl(NamedTuple):
    """A ground action, or what is left to decide of it once some facts are known."""

    precondition: Formula
    effects: tuple[_GroundEffect, ...]

    @classmethod
    def of(cls, schema: Schema, arguments: Atom, universe: Universe) -> "GroundAdl":
        binding = dict(zip((name for name, _ in schema.parameters), arguments, strict=True))
        whole = junction(True, [*schema.precondition, *schema.formulas])
        if (precondition := universe.ground(whole, binding)) == FALSE:
            return cls(FALSE, ())
        effects = []
        for effect in schema.all_effects():
            for inner in universe.bindings(effect.variables, binding):
                condition = universe.ground(effect.condition, inner)
                effects.append(
                    _GroundEffect(condition, tuple(filled(a, inner) for a in effect.add), ())
                )
                # Deleting a false fact changes nothing, so that need not be a case of its own.
                # Without this, an action that clears n facts would have 2ⁿ variants.
                for atom in (filled(each, inner) for each in effect.delete):
                    effects.append(_GroundEffect(settled(condition, {atom: True}.get), (), (atom,)))
        possible = (each for each in effects if each.condition != FALSE)
        return cls(precondition, tuple(each for each in possible if each.add or each.delete))

    def given(self, truth: Truth) -> "GroundAdl":
        """What is left if some facts are known."""
        if (precondition := settled(self.precondition, truth)) == FALSE:
            return GroundAdl(FALSE, ())
        effects = (each._replace(condition=settled(each.condition, truth)) for each in self.effects)
        return GroundAdl(precondition, tuple(each for each in effects if each.condition != FALSE))

    def tests(self) -> int:
        """How many literals its precondition and the conditions of its effects have."""
        formulas = (self.precondition, *(effect.condition for effect in self.effects))
        return sum(map(literal_count, formulas))

    def writes(self) -> int:
        """How many atoms its effects add and delete."""
        return sum(len(effect.add) + len(effect.delete) for effect in self.effects)

    def variant_count(self, most: int, most_literals: int, tick: Callable[[], None]) -> int | None:
        """The number of variants, or any number above `most`. This builds none of them.

        It is None if the formulas in the tree's nodes, or the effects of its leaves, would have
        more than `most_literals` literals.
        """
        counted: dict[_Undecided, int] = {}
        pending: list[tuple[GroundAdl, list[GroundAdl] | None]] = [(self, None)]
        literals = 0
        while pending:  # No recursion, since a tree is as deep as the action has facts.
            tick()
            action, children = pending.pop()
            if (key := action._undecided()) in counted:
                continue
            if children is None:
                if (least := action._fewest_variants()) > most:
                    return least
                if (literals := literals + action.tests()) > most_literals:
                    return None
                children = [child for _, child in action._cases()]
                pending += [(action, children), *((child, None) for child in children)]
                continue
            if children:
                counted[key] = sum(counted[child._undecided()] for child in children)
            else:
                counted[key] = 1 if action.precondition == TRUE else 0
            if counted[key] > most:
                return counted[key]
        count = counted[self._undecided()]
        return count if count * self.writes() <= most_literals else None

    def has_few_variants(self, most: int, most_literals: int, tick: Callable[[], None]) -> bool:
        """Whether it has no more than `most` variants, and no more tests either."""
        count = self.variant_count(most, most_literals, tick) if self.tests() <= most else None
        return count is not None and count <= most

    def variants(self) -> Iterator[Variant]:
        pending: list[tuple[tuple[Condition, ...], GroundAdl]] = [((), self)]
        while pending:
            known, action = pending.pop()
            if cases := action._cases():
                pending += [((*known, *more), child) for more, child in reversed(cases)]
            elif action.precondition == TRUE:
                add = tuple(atom for effect in action.effects for atom in effect.add)
                delete = tuple(atom for effect in action.effects for atom in effect.delete)
                yield Variant(known, add, delete)

    def _fewest_variants(self) -> int:
        """Once the precondition holds, each condition on facts of its own doubles the variants."""
        least = int(self.precondition == TRUE)
        taken = set[Atom]()
        for effect in self.effects if least else ():
            atoms = {condition.atom for condition in conditions_in(effect.condition)}
            if atoms and taken.isdisjoint(atoms):
                least *= 2
                taken |= atoms
        return least

    def _undecided(self) -> _Undecided:
        return self.precondition, frozenset(effect.condition for effect in self.effects) - {TRUE}

    def _cases(self) -> list[tuple[tuple[Condition, ...], "GroundAdl"]]:
        """The branches of the tree's next node, each with what it settles. A leaf has none."""
        if required := split_conjuncts(self.precondition)[0]:
            return [(required, self.given(dict(required).get))]
        formulas = (self.precondition, *(effect.condition for effect in self.effects))
        first = next((each for formula in formulas for each in conditions_in(formula)), None)
        if first is None:
            return []
        both = (first, Condition(first.atom, not first.positive))
        return [((literal,), self.given(dict([literal]).get)) for literal in both]
