"""Builds, simplifies and fills in the formulas of `lifted.py`."""

import math
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import product

from cpenv.strips.lifted import (
    EQUALS,
    FALSE,
    TRUE,
    Atom,
    Condition,
    Formula,
    Junction,
    Quantified,
    Schema,
    Variables,
)

Binding = Mapping[str, str]
"""The object for which each variable stands."""
Truth = Callable[[Atom], bool | None]
"""Gives the value of a ground atom that never changes, and None for any other."""
Retype = Callable[[Variables, Collection[str]], tuple[Variables, Sequence[Condition]]]
"""Gives some variables other types, and the guards that they then need. It is also told which of
them matter only where some atom about them is true."""


def junction(is_and: bool, parts: Iterable[Formula]) -> Formula:
    """An `and` or an `or`, without nested ones of its own kind, `TRUE` or `FALSE`."""
    flat: list[Formula] = []
    for part in parts:
        if not isinstance(part, Junction):
            flat.append(part)
        elif part.is_and == is_and:
            flat += part.parts
        elif part.parts:
            flat.append(part)
        else:
            return part
    return flat[0] if len(flat) == 1 else Junction(is_and, tuple(flat))


def conjuncts(formula: Formula) -> tuple[Formula, ...]:
    return formula.parts if isinstance(formula, Junction) and formula.is_and else (formula,)


def split_conjuncts(formula: Formula) -> tuple[tuple[Condition, ...], tuple[Formula, ...]]:
    """Those that are literals, and the others."""
    parts = conjuncts(formula)
    literals = tuple(part for part in parts if isinstance(part, Condition))
    return literals, tuple(part for part in parts if not isinstance(part, Condition))


def conditions_in(formula: Formula) -> Iterator[Condition]:
    """All its literals, in their order."""
    if isinstance(formula, Condition):
        yield formula
    else:
        for part in formula.parts if isinstance(formula, Junction) else [formula.body]:
            yield from conditions_in(part)


def literal_count(formula: Formula) -> int:
    """How many literals it has as it is written."""
    if isinstance(formula, Condition):
        return 1
    if isinstance(formula, Quantified):
        return literal_count(formula.body)
    return sum(map(literal_count, formula.parts))


def variables_bound_in(formula: Formula) -> Iterator[str]:
    if isinstance(formula, Quantified):
        yield from (name for name, _ in formula.variables)
        yield from variables_bound_in(formula.body)
    elif isinstance(formula, Junction):
        for part in formula.parts:
            yield from variables_bound_in(part)


def simplified(formula: Formula) -> Formula:
    """Without each `or` that always holds, or that has one part which follows from all others."""
    if isinstance(formula, Quantified):
        return formula._replace(body=simplified(formula.body))
    if isinstance(formula, Junction):
        formula = junction(formula.is_and, map(simplified, formula.parts))
    if not isinstance(formula, Junction) or formula.is_and or not formula.parts:
        return formula
    alone = {part for part in formula.parts if isinstance(part, Condition)}
    if any(Condition(atom, not positive) in alone for atom, positive in alone):
        return TRUE
    by_set = {frozenset(conjuncts(part)): part for part in formula.parts}
    weakest = min(by_set, key=len)
    return by_set[weakest] if all(weakest <= other for other in by_set) else formula


def with_guarded_quantifiers(schema: Schema, retype: Retype) -> Schema:
    """The action with wider types for its quantified variables, and guards in their place."""

    def guarded(formula: Formula) -> Formula:
        if isinstance(formula, Junction):
            return Junction(formula.is_and, tuple(map(guarded, formula.parts)))
        if isinstance(formula, Condition):
            return formula
        body = formula.body
        literals = (
            body.parts if isinstance(body, Junction) and body.is_and != formula.is_all else [body]
        )
        variables, guards = retype(formula.variables, _terms(literals, not formula.is_all))
        signed = [Condition(atom, not formula.is_all) for atom, _ in guards]
        body = junction(not formula.is_all, [*signed, guarded(formula.body)])
        return Quantified(formula.is_all, variables, body)

    effects = []
    for effect in schema.effects:
        needed = [each for each in conjuncts(effect.condition) if each[0] not in effect.delete]
        variables, guards = retype(effect.variables, _terms(needed, True))
        condition = junction(True, [*guards, guarded(effect.condition)])
        effects.append(effect._replace(variables=variables, condition=condition))
    return replace(schema, formulas=tuple(map(guarded, schema.formulas)), effects=tuple(effects))


def _terms(formulas: Iterable[Formula], positive: bool) -> set[str]:
    """The arguments of those that are literals of one sign, other than equalities."""
    literals = (each for each in formulas if isinstance(each, Condition))
    return {
        t for atom, sign in literals if sign == positive and atom[0] != EQUALS for t in atom[1:]
    }


def filled(atom: Atom, binding: Binding) -> Atom:
    return tuple([binding.get(term, term) for term in atom])


def settled(formula: Formula, truth: Truth) -> Formula:
    """A formula without quantifiers, with `TRUE` or `FALSE` for each atom that is known."""
    if isinstance(formula, Junction):
        return junction(formula.is_and, (settled(part, truth) for part in formula.parts))
    assert isinstance(formula, Condition)
    if (value := truth(formula.atom)) is None:
        return formula
    return TRUE if value == formula.positive else FALSE


class Universe:
    """The objects over which quantifiers range, and the facts that never change.

    Args:
        members: The objects of each type.
        truth: Tells those facts.
        tick: Is called for each binding, and may raise an error to end the work.
    """

    def __init__(
        self, members: Mapping[str, set[str]], truth: Truth, tick: Callable[[], None]
    ) -> None:
        self._members = members
        self._truth = truth
        self._tick = tick
        self._admitted: dict[Sequence[str], list[str]] = {}

    def expansion(self, formula: Formula) -> int:
        """The most literals that its quantifiers can give when it is grounded. This builds none."""
        if isinstance(formula, Condition):
            return 0
        if isinstance(formula, Junction):
            return sum(map(self.expansion, formula.parts))
        return self._binding_count(formula.variables) * self._ground_size(formula.body)

    def action_expansion(self, schema: Schema) -> int:
        """The same for all formulas and effects of one ground action."""
        total = sum(map(self.expansion, schema.formulas))
        for effect in schema.effects:
            # Each deleted atom gets a condition of its own.
            copies = 1 + len(effect.delete)
            size = copies * self._ground_size(effect.condition) + len(effect.add)
            if effect.variables:
                total += self._binding_count(effect.variables) * size
            else:
                total += copies * self.expansion(effect.condition)
        return total

    def _ground_size(self, formula: Formula) -> int:
        """It is at least 1, since even an empty formula takes time for each binding."""
        return max(1, literal_count(formula) + self.expansion(formula))

    def _binding_count(self, variables: Variables) -> int:
        return math.prod(len(self._objects(kinds)) for _, kinds in variables)

    def bindings(self, variables: Variables, outer: Binding) -> Iterator[Binding]:
        """`outer`, with each way to give objects to some more variables."""
        names = [name for name, _ in variables]
        for objects in product(*(self._objects(kinds) for _, kinds in variables)):
            self._tick()
            yield {**outer, **dict(zip(names, objects, strict=True))}

    def ground(self, formula: Formula, binding: Binding) -> Formula:
        """The formula without variables, quantifiers and facts that never change."""
        if isinstance(formula, Junction):
            return junction(formula.is_and, (self.ground(part, binding) for part in formula.parts))
        if isinstance(formula, Quantified):
            bindings = self.bindings(formula.variables, binding)
            return junction(formula.is_all, (self.ground(formula.body, each) for each in bindings))
        return settled(Condition(filled(formula.atom, binding), formula.positive), self._value)

    def _value(self, atom: Atom) -> bool | None:
        return atom[1] == atom[2] if atom[0] == EQUALS else self._truth(atom)

    def _objects(self, kinds: Sequence[str]) -> list[str]:
        if kinds not in self._admitted:
            self._admitted[kinds] = sorted(
                {n for kind in kinds for n in self._members.get(kind, ())}
            )
        return self._admitted[kinds]
