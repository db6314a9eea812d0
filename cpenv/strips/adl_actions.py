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
    settled,
    split_conjuncts,
)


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

    def variant_count(self, most: int, tick: Callable[[], None]) -> int:
        """The number of variants, or any number above `most`. This builds none of them."""
        counted: dict[tuple[Formula, frozenset[Formula]], int] = {}
        pending = [(self, False)]
        while pending:  # No recursion, since a tree is as deep as the action has facts.
            tick()
            action, has_counted_children = pending.pop()
            if (key := action._undecided()) in counted:
                continue
            if (least := action._fewest_variants()) > most:
                return least
            children = [child for _, child in action._cases()]
            if not has_counted_children and children:
                pending += [(action, True), *((child, False) for child in children)]
                continue
            total = sum(counted[child._undecided()] for child in children)
            counted[key] = total if children else action.precondition == TRUE
            if counted[key] > most:
                return counted[key]
        return counted[self._undecided()]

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
        least, taken = int(self.precondition == TRUE), set[Atom]()
        for effect in self.effects if least else ():
            atoms = {condition.atom for condition in conditions_in(effect.condition)}
            if atoms and taken.isdisjoint(atoms):
                least *= 2
                taken |= atoms
        return least

    def _undecided(self) -> tuple[Formula, frozenset[Formula]]:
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
