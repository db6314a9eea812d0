"""Our model as unified-planning's. Importing this module imports unified-planning.

unified-planning wants a tree of types, well-typed atoms and one namespace. Where a task keeps to
less, a type is widened and a static predicate stands in for it, and a name gets a suffix.
"""

from collections import OrderedDict
from collections.abc import Callable, Container, Mapping
from dataclasses import replace
from functools import cache
from itertools import count
from typing import Any

from unified_planning import model  # type: ignore[import-untyped]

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
from cpenv.strips.pddl.vocabulary import Signatures, Types, ancestors, has_costs


def problem(task: Problem) -> Any:
    task = _tidy(task)
    domain, situation = task.domain, task.situation
    result = model.Problem(domain.name)
    expressions = result.environment.expression_manager
    kinds = result.environment.type_manager
    taken: set[str] = set()

    def fresh(name: str) -> str:
        taken.add(chosen := _unused(name, taken))
        return chosen

    # Objects and actions are named first, so that they are the last to need a suffix.
    objects = {**domain.constants, **situation.objects}
    object_names = [fresh(name) for name in objects]
    action_names = [fresh(schema.name) for schema in domain.schemas]
    types = {ROOT_TYPE: kinds.UserType(fresh(ROOT_TYPE))}
    for kind in sorted(domain.types, key=lambda kind: len(ancestors(domain.types, kind))):
        types[kind] = kinds.UserType(fresh(kind), types[domain.types[kind][0]])
    things = {}
    for (name, kind), unique in zip(objects.items(), object_names, strict=True):
        things[name] = result.add_object(unique, types[kind])

    def declare(signatures: Signatures, kind: Any, default: int) -> dict[str, Any]:
        fluents = {}
        for name, signature in signatures.items():
            parameters = OrderedDict((f"x{i}", types[k]) for i, (k,) in enumerate(signature))
            fluent = model.Fluent(fresh(name), kind, parameters)
            fluents[name] = result.add_fluent(fluent, default_initial_value=default)
        return fluents

    predicates = declare(domain.predicates, kinds.BoolType(), False) | {EQUALS: expressions.Equals}
    functions = declare(domain.functions, kinds.IntType(), 0)

    def term(atom: Atom, heads: Mapping[str, Any], names: Mapping[str, Any]) -> Any:
        return heads[atom[0]](*(names[name] for name in atom[1:]))

    def bound(variables: Variables, names: Mapping[str, Any]) -> tuple[list[Any], dict[str, Any]]:
        made = [model.Variable(fresh(variable[1:]), types[k]) for variable, (k,) in variables]
        return made, {**names, **dict(zip(dict(variables), made, strict=True))}

    def expression(formula: Formula, names: Mapping[str, Any]) -> Any:
        if isinstance(formula, Junction):
            join = expressions.And if formula.is_and else expressions.Or
            return join(*(expression(part, names) for part in formula.parts))
        if isinstance(formula, Quantified):
            made, inner = bound(formula.variables, names)
            quantify = expressions.Forall if formula.is_all else expressions.Exists
            return quantify(expression(formula.body, inner), *made)
        node = term(formula.atom, predicates, names)
        return node if formula.positive else expressions.Not(node)

    costs = {}
    for schema, name in zip(domain.schemas, action_names, strict=True):
        signature = OrderedDict((variable[1:], types[k]) for variable, (k,) in schema.parameters)
        action = model.InstantaneousAction(name, signature)
        names = things | {f"?{parameter.name}": parameter for parameter in action.parameters}
        taken.update(signature if not schema.is_strips else ())
        for part in (*schema.precondition, *schema.formulas):
            action.add_precondition(expression(part, names))
        for effect in schema.all_effects():
            made, inner = bound(effect.variables, names)
            condition = expression(effect.condition, inner)
            for atoms, is_true in ((effect.delete, False), (effect.add, True)):
                for atom in atoms:
                    action.add_effect(term(atom, predicates, inner), is_true, condition, made)
        result.add_action(action)
        cost = schema.cost
        costs[action] = cost if isinstance(cost, int) else term(cost, functions, names)

    for atom in sorted(situation.facts):
        result.set_initial_value(term(atom, predicates, things), True)
    for atom, value in situation.values.items():
        result.set_initial_value(term(atom, functions, things), value)
    for literal in task.goal:
        result.add_goal(expression(literal, things))
    result.add_quality_metric(
        model.MinimizeActionCosts(costs)
        if has_costs(domain)
        else model.MinimizeSequentialPlanLength()
    )
    return result


def _unused(name: str, taken: Container[str]) -> str:
    candidates = (f"{name}-{number}" if number > 1 else name for number in count(1))
    return next(candidate for candidate in candidates if candidate not in taken)


def _tidy(task: Problem) -> Problem:
    """The same task with a tree of types, one type a parameter, and every atom well typed."""
    domain, situation = task.domain, task.situation
    tree = _tree(domain.types)
    objects = {**domain.constants, **situation.objects}
    above = {k: (ancestors(domain.types, k), ancestors(tree, k)) for k in set(objects.values())}
    predicates = dict(domain.predicates)
    facts = set(situation.facts)
    guards: dict[tuple[str, ...], str] = {}

    def guard(key: tuple[str, ...], signature: tuple[Either, ...], true_of: list[Atom]) -> str:
        if key not in guards:
            guards[key] = name = _unused("-".join(key), predicates)
            predicates[name] = signature
            facts.update((name, *arguments) for arguments in true_of)
        return guards[key]

    def retyped(variables: Variables, bound: object = None) -> tuple[Variables, list[Condition]]:
        """`bound` is None for the parameters of an action, which are never dropped."""
        typed, extra = [], []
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
