"""unified-planning's model as ours. Importing this module imports unified-planning."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from unified_planning.environment import Environment  # type: ignore[import-untyped]
from unified_planning.io import PDDLReader  # type: ignore[import-untyped]
from unified_planning.model import FNode, InstantaneousAction, Problem  # type: ignore[import-untyped]

from cpenv.core.errors import InputError
from cpenv.strips.lifted import (
    EQUALS,
    MAX_COST,
    ROOT_TYPE,
    Atom,
    Condition,
    Domain,
    Scenario,
    Schema,
    Situation,
    pddl,
)
from cpenv.strips.pddl.declarations import object_types
from cpenv.strips.pddl.formulas import TOTAL_COST
from cpenv.strips.pddl.simplification import Junction, conjunction
from cpenv.strips.pddl.syntax import is_name
from cpenv.strips.pddl.vocabulary import (
    Signatures,
    atoms_of,
    joint_signatures,
    joint_types,
    with_types,
)

_BEYOND_STRIPS = ("timed_effects", "timed_goals", "trajectory_constraints", "processes", "events")


def action_reader() -> Callable[[str], Schema]:
    """A function from a cleaned one-action domain to its action, at cost 0 if it states none."""
    reader = PDDLReader(Environment())

    def read(text: str) -> Schema:
        (action,) = reader.parse_problem_string(text).actions
        return _schema(action, 0)

    return read


def scenario(seeker: Any, preventer: Any, goals: Sequence[Any], true_goal: int | None) -> Scenario:
    problems = (seeker, preventer)
    domains = [_domain(seeker, "seeker"), _domain(preventer, "preventer")]
    types = joint_types(domains)
    declared = [(_name(o), (_name(o.type),)) for problem in problems for o in problem.all_objects]
    objects, made_up = object_types(declared, types)
    for index, domain in enumerate(domains):
        named = {name for schema in domain.schemas for a in atoms_of(schema) for name in a[1:]}
        constants = {name: kind for name, kind in objects.items() if name in named}
        wanted = [*constants.values(), *made_up]
        domains[index] = with_types(replace(domain, constants=constants), types | made_up, wanted)

    predicates = joint_signatures([domain.predicates for domain in domains], "predicate")
    joint_signatures([domain.functions for domain in domains], "function")
    candidates = tuple(_goal(goal, predicates, objects) for goal in goals)
    if not candidates:
        raise InputError("there must be at least one candidate goal")
    if true_goal is not None and true_goal not in range(len(candidates)):
        raise InputError(f"true_goal must be from 0 to {len(candidates) - 1}, not {true_goal!r}")
    facts, values = _initial_state(problems, domains)
    plain = {n: k for n, k in objects.items() if not any(n in d.constants for d in domains)}
    return Scenario(domains[0], domains[1], Situation(plain, facts, values), candidates, true_goal)


def _domain(problem: Any, agent: str) -> Domain:
    if not isinstance(problem, Problem):
        raise InputError(f"the {agent}'s problem must be a unified-planning Problem")
    try:
        if problem.kind.has_hierarchical() or problem.kind.has_contingent():
            raise InputError("hierarchical and contingent problems are not supported")
        for feature in _BEYOND_STRIPS:
            if getattr(problem, feature):
                raise InputError(f"{feature.replace('_', ' ')} are not supported")
        for things in (problem.user_types, problem.fluents, problem.all_objects):
            if len({_name(thing) for thing in things}) < len(things):
                raise InputError("names that differ only in letter case are not supported")
        types = {
            _name(kind): (_name(kind.father) if kind.father else ROOT_TYPE,)
            for kind in problem.user_types
            if _name(kind) != ROOT_TYPE
        }
        predicates, functions = _signatures(problem)
        name = problem.name.lower() if is_name((problem.name or "").lower()) else agent
        return Domain(name, types, {}, predicates, _priced_schemas(problem), functions)
    except InputError as error:
        raise InputError(f"the {agent}'s problem: {error}") from None


def _signatures(problem: Any) -> tuple[Signatures, Signatures]:
    predicates, functions = {}, {}
    for fluent in problem.fluents:
        signature = tuple((_type(parameter),) for parameter in fluent.signature)
        if fluent.type.is_bool_type():
            predicates[_name(fluent)] = signature
        elif fluent.type.is_user_type():
            raise InputError(f"object fluents are not supported: {fluent.name}")
        elif fluent.name != TOTAL_COST:
            functions[_name(fluent)] = signature
    return predicates, functions


def _priced_schemas(problem: Any) -> tuple[Schema, ...]:
    metrics = [m for m in problem.quality_metrics if not m.is_minimize_sequential_plan_length()]
    if len(metrics) > 1 or not all(metric.is_minimize_action_costs() for metric in metrics):
        raise InputError(f"metrics other than action costs are not supported: {metrics[-1]}")
    schemas = []
    for action in problem.actions:
        try:
            cost = _cost(metrics[0].get_action_cost(action)) if metrics else 1
            schemas.append(replace(_schema(action, cost), cost=cost))
        except InputError as error:
            raise InputError(f"action {action.name}: {error}") from None
    return tuple(schemas)


def _initial_state(
    problems: Iterable[Any], domains: Iterable[Domain]
) -> tuple[frozenset[Atom], dict[Atom, int]]:
    """A fact is true if either problem has it true."""
    used = {s.cost[0] for d in domains for s in d.schemas if not isinstance(s.cost, int)}
    facts: set[Atom] = set()
    values: dict[Atom, int] = {}
    for problem in problems:
        stated = problem.explicit_initial_values
        if not all(default.is_false() for default in problem.fluents_defaults.values()):
            stated = problem.clone().initial_values  # Listing them stores them in the problem.
        for node, value in stated.items():
            term = _term(node)
            if value.is_true():
                facts.add(term)
            elif term[0] in used and values.setdefault(term, _number(value)) != _number(value):
                raise InputError(f"the two problems give {pddl(term)} different values")
    return frozenset(facts), values


def _goal(goal: Any, predicates: Signatures, objects: Mapping[str, str]) -> tuple[Condition, ...]:
    nodes = list(goal) if isinstance(goal, list | tuple | set | frozenset) else [goal]
    if not nodes or not all(isinstance(node, FNode) for node in nodes):
        raise InputError(f"a goal must be a unified-planning expression, or several: {goal!r}")
    conditions = tuple(dict.fromkeys(_conditions(nodes)))
    for (name, *arguments), _ in conditions:
        arity = 2 if name == EQUALS else len(predicates[name]) if name in predicates else None
        if arity != len(arguments) or not all(argument in objects for argument in arguments):
            raise InputError(f"neither problem declares the goal {pddl((name, *arguments))}")
    return conditions


def _schema(action: Any, cost: int | Atom) -> Schema:
    if type(action) is not InstantaneousAction or action.simulated_effect is not None:
        raise InputError("only plain instantaneous actions are supported")
    add: list[Atom] = []
    delete: list[Atom] = []
    for effect in action.effects:
        if effect.is_conditional() or effect.is_forall():
            raise InputError(f"conditional and quantified effects are not supported: {effect}")
        if effect.is_increase() and effect.fluent.fluent().name == TOTAL_COST:
            cost = _cost(effect.value)
        elif effect.value.is_bool_constant():
            (add if effect.value.is_true() else delete).append(_term(effect.fluent))
        else:
            raise InputError(f"numeric and computed effects are not supported: {effect}")
    parameters = {f"?{_name(parameter)}": (_type(parameter),) for parameter in action.parameters}
    if len(parameters) < len(action.parameters):
        raise InputError("names that differ only in letter case are not supported")
    precondition = tuple(_conditions(action.preconditions))
    return Schema(
        _name(action), tuple(parameters.items()), precondition, tuple(add), tuple(delete), cost
    )


def _conditions(nodes: Iterable[Any]) -> Iterator[Condition]:
    for node in nodes:
        for atom, positive in conjunction(node, _split, lambda atom: atom, _refusal):
            if not (atom.is_equals() or (atom.is_fluent_exp() and atom.type.is_bool_type())):
                raise _refusal(atom)
            yield Condition(_term(atom), positive)


def _split(node: Any, positive: bool) -> Junction[Any] | None:
    if node.is_bool_constant():
        return Junction(node.is_true() == positive, [])
    if node.is_and() or node.is_or():
        return Junction(node.is_and() == positive, [(part, positive) for part in node.args])
    if node.is_not():
        return Junction(True, [(node.arg(0), not positive)])
    if node.is_implies():
        return Junction(not positive, [(node.arg(0), not positive), (node.arg(1), positive)])
    return None


def _refusal(node: Any, can_hold: bool = True) -> InputError:
    if not can_hold:
        return InputError(f"conditions that can never hold are not supported: {node}")
    return InputError(f"only conjunctions of literals are supported: {node}")


def _term(node: Any) -> Atom:
    if not all(arg.is_parameter_exp() or arg.is_object_exp() for arg in node.args):
        raise InputError(f"numeric conditions and nested terms are not supported: {node}")
    return (
        EQUALS if node.is_equals() else _name(node.fluent()),
        *(
            _name(a.object()) if a.is_object_exp() else f"?{_name(a.parameter())}"
            for a in node.args
        ),
    )


def _cost(node: Any) -> int | Atom:
    if node is None:
        raise InputError("the metric gives it no cost")
    return _term(node) if node.is_fluent_exp() else _number(node)


def _number(node: Any) -> int:
    value = node.constant_value() if node.is_int_constant() or node.is_real_constant() else -1
    if value != int(value) or not 0 <= value <= MAX_COST:
        raise InputError(
            f"costs other than whole numbers from 0 to {MAX_COST:,} are not supported: {node}"
        )
    return int(value)


def _type(parameter: Any) -> str:
    if not parameter.type.is_user_type():
        raise InputError(f"parameters must be objects, not {parameter}")
    return _name(parameter.type)


def _name(thing: Any) -> str:
    name: str = thing.name.lower()
    if not is_name(name):
        raise InputError(f"{thing.name!r} cannot be written as a PDDL name")
    return name
