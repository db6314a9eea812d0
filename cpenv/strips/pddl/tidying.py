"""Rewrites a task into the part of PDDL that unified-planning handles correctly.

unified-planning wants a tree of types and well-typed atoms, and its simplifier forgets the types of
quantified variables. So some types are widened, and static predicates stand in for them.
"""

from collections.abc import Callable, Container
from dataclasses import replace
from functools import cache
from itertools import count

from cpenv.strips.lifted import (
    EQUALS,
    ROOT_TYPE,
    Atom,
    Condition,
    Domain,
    Effect,
    Either,
    Formula,
    Junction,
    Problem,
    Quantified,
    Schema,
    Variables,
)
from cpenv.strips.logic import with_guarded_quantifiers
from cpenv.strips.pddl.vocabulary import Signatures, Types, ancestors


def unused_name(name: str, taken: Container[str]) -> str:
    """The name itself, or else the name with the first number that makes it new."""
    candidates = (f"{name}-{number}" if number > 1 else name for number in count(1))
    return next(candidate for candidate in candidates if candidate not in taken)


def tidied(task: Problem) -> Problem:
    """The same task with a tree of types, one type a parameter, and every atom well typed."""
    domain = task.domain
    situation = task.situation
    tree = _tree(domain.types)
    objects = {**domain.constants, **situation.objects}
    above = {k: (ancestors(domain.types, k), ancestors(tree, k)) for k in set(objects.values())}
    predicates = dict(domain.predicates)
    facts = set(situation.facts)
    guards: dict[tuple[str, ...], str] = {}

    def guard(key: tuple[str, ...], signature: tuple[Either, ...], true_of: list[Atom]) -> str:
        if key not in guards:
            guards[key] = name = unused_name("-".join(key), predicates)
            predicates[name] = signature
            facts.update((name, *arguments) for arguments in true_of)
        return guards[key]

    def retyped(variables: Variables, bound: object = None) -> tuple[Variables, list[Condition]]:
        """`bound` is None for the parameters of an action, which are never dropped."""
        typed = []
        extra = []
        for variable, kinds in variables:
            admitted = {kind for kind, (real, _) in above.items() if real.intersection(kinds)}
            in_tree = {kind for kind, (_, kept) in above.items() if kinds[0] in kept}
            # unified-planning drops a variable that no atom uses, even if its type has no objects.
            if admitted == in_tree and (admitted or bound is None):
                typed.append((variable, kinds[:1]))
                continue
            members: list[Atom] = [(name,) for name, kind in objects.items() if kind in admitted]
            typed.append((variable, (ROOT_TYPE,)))
            extra.append(Condition((guard(("is", *kinds), ((ROOT_TYPE,),), members), variable)))
        return tuple(typed), extra

    @cache
    def same() -> str:
        return guard(("same",), ((ROOT_TYPE,), (ROOT_TYPE,)), [(name, name) for name in objects])

    schemas = []
    for schema in domain.schemas:
        parameters, extra = retyped(schema.parameters)
        schema = _without_bound_equalities(with_guarded_quantifiers(schema, retyped), same)
        if not isinstance(schema.cost, int):
            # An action whose cost has no value cannot be taken.
            function, *arguments = schema.cost
            valued = [term[1:] for term in situation.values if term[0] == function]
            defined = guard(("has", function), domain.functions[function], valued)
            extra.append(Condition((defined, *arguments)))
        precondition = (*schema.precondition, *extra)
        schemas.append(replace(schema, parameters=parameters, precondition=precondition))

    uses = [(atom, objects) for atom in (*facts, *(c.atom for c in task.goal))]
    value_uses = [(term, objects) for term in situation.values]
    for schema in schemas:
        names = objects | {variable: kind for variable, (kind,) in schema.parameters}
        for part in (*schema.precondition, *schema.formulas, *schema.all_effects()):
            uses += _typed_atoms(part, names)
        value_uses += [] if isinstance(schema.cost, int) else [(schema.cost, names)]
    tidy = Domain(
        domain.name,
        tree,
        domain.constants,
        _widened(predicates, uses, tree),
        tuple(schemas),
        _widened(domain.functions, value_uses, tree),
    )
    return Problem(tidy, replace(situation, facts=frozenset(facts)), task.goal)


def _without_bound_equalities(schema: Schema, same: Callable[[], str]) -> Schema:
    """The action with the static predicate `same()` for each equality of a variable of `exists`.

    unified-planning would put the other side in the variable's place, and forget its type.
    """

    def rewritten(formula: Formula, bound: frozenset[str]) -> Formula:
        if isinstance(formula, Junction):
            return formula._replace(parts=tuple(rewritten(part, bound) for part in formula.parts))
        if isinstance(formula, Quantified):
            inner = bound if formula.is_all else bound.union(dict(formula.variables))
            return formula._replace(body=rewritten(formula.body, inner))
        name, *terms = formula.atom
        if name == EQUALS and bound.intersection(terms):
            return formula._replace(atom=(same(), *terms))
        return formula

    formulas = tuple(rewritten(formula, frozenset()) for formula in schema.formulas)
    effects = tuple(
        effect._replace(condition=rewritten(effect.condition, frozenset()))
        for effect in schema.effects
    )
    return replace(schema, formulas=formulas, effects=effects)


def _typed_atoms(
    part: Formula | Effect, names: dict[str, str]
) -> list[tuple[Atom, dict[str, str]]]:
    """Each atom of a formula or an effect, with the type of each name there."""
    if isinstance(part, Condition):
        return [(part.atom, names)]
    if isinstance(part, Junction):
        return [use for each in part.parts for use in _typed_atoms(each, names)]
    names = names | {variable: kind for variable, (kind,) in part.variables}
    if isinstance(part, Quantified):
        return _typed_atoms(part.body, names)
    return [*_typed_atoms(part.condition, names), *((a, names) for a in (*part.add, *part.delete))]


def _tree(types: Types) -> dict[str, tuple[str, ...]]:
    """Each type under its first parent that closes no cycle."""
    tree: dict[str, tuple[str, ...]] = {}
    for kind, parents in types.items():
        tree[kind] = (next((p for p in parents if kind not in ancestors(tree, p)), ROOT_TYPE),)
    return tree


def _widened(
    signatures: Signatures, uses: list[tuple[Atom, dict[str, str]]], tree: Types
) -> dict[str, tuple[Either, ...]]:
    widened = {name: [kinds[0] for kinds in signature] for name, signature in signatures.items()}
    seen = {
        (atom[0], position, kinds[name])
        for atom, kinds in uses
        if atom[0] != EQUALS
        for position, name in enumerate(atom[1:])
    }
    for name, position, kind in sorted(seen):
        while widened[name][position] not in ancestors(tree, kind):
            (widened[name][position],) = tree[widened[name][position]]
    return {name: tuple((kind,) for kind in signature) for name, signature in widened.items()}
