"""Our model as unified-planning's. Importing this module imports unified-planning.

unified-planning has one namespace, so a name that is taken gets a suffix.
"""

from collections import OrderedDict
from collections.abc import Mapping
from typing import Any

from unified_planning import model  # type: ignore[import-untyped]

from cpenv.strips.lifted import (
    EQUALS,
    ROOT_TYPE,
    Atom,
    Formula,
    Junction,
    Problem,
    Quantified,
    Variables,
)
from cpenv.strips.pddl.tidying import tidied, unused_name
from cpenv.strips.pddl.vocabulary import Signatures, ancestors, has_costs


def problem(task: Problem) -> Any:
    task = tidied(task)
    domain = task.domain
    situation = task.situation
    result = model.Problem(domain.name)
    expressions = result.environment.expression_manager
    kinds = result.environment.type_manager
    taken: set[str] = set()

    def fresh(name: str) -> str:
        taken.add(chosen := unused_name(name, taken))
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
