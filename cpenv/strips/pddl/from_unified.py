"""unified-planning's model as ours. Importing this module imports unified-planning."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from unified_planning.model import FNode, InstantaneousAction, Problem  # type: ignore[import-untyped]

from cpenv.core.errors import InputError, LimitError
from cpenv.core.limits import DEFAULT_LIMITS
from cpenv.strips.goals import HOW_TO_REWRITE, GoalGrounder
from cpenv.strips.lifted import (
    EQUALS,
    FALSE,
    MAX_COST,
    ROOT_TYPE,
    TRUE,
    Atom,
    Condition,
    Domain,
    Effect,
    Formula,
    Quantified,
    Scenario,
    Schema,
    Situation,
    Variables,
    pddl,
)
from cpenv.strips.logic import conditions_in, junction, simplified, split_conjuncts
from cpenv.strips.pddl.declarations import object_types
from cpenv.strips.pddl.formulas import TOTAL_COST
from cpenv.strips.pddl.syntax import is_name
from cpenv.strips.pddl.vocabulary import (
    Signatures,
    atoms_of,
    joint_signatures,
    joint_types,
    with_types,
)

_QUANTIFIED = "?any-"
_BEYOND_STRIPS = ("timed_effects", "timed_goals", "trajectory_constraints", "processes", "events")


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
    facts, values = _initial_state(problems, domains)
    plain = {n: k for n, k in objects.items() if not any(n in d.constants for d in domains)}
    situation = Situation(plain, facts, values)
    grounder = GoalGrounder(domains, situation, DEFAULT_LIMITS)
    candidates = tuple(_candidate(_goal(goal, predicates, objects), grounder) for goal in goals)
    if not candidates:
        raise InputError("there must be at least one candidate goal")
    if true_goal is not None and true_goal not in range(len(candidates)):
        raise InputError(f"true_goal must be from 0 to {len(candidates) - 1}, not {true_goal!r}")
    return Scenario(domains[0], domains[1], situation, candidates, true_goal)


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
        raise type(error)(f"the {agent}'s problem: {error}") from None


def _signatures(problem: Any) -> tuple[Signatures, Signatures]:
    predicates = {}
    functions = {}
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
    metrics = [
        metric
        for metric in problem.quality_metrics
        if not (metric.is_minimize_sequential_plan_length() or metric.is_minimize_makespan())
    ]
    if len(metrics) > 1 or not all(metric.is_minimize_action_costs() for metric in metrics):
        raise InputError(f"metrics other than action costs are not supported: {metrics[-1]}")
    schemas = []
    for action in problem.actions:
        try:
            cost = _cost(metrics[0].get_action_cost(action)) if metrics else 1
            schemas.append(_schema(action, cost))
        except InputError as error:
            raise type(error)(f"action {action.name}: {error}") from None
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


def _goal(goal: Any, predicates: Signatures, objects: Mapping[str, str]) -> Formula:
    nodes = list(goal) if isinstance(goal, list | tuple | set | frozenset) else [goal]
    if not nodes or not all(isinstance(node, FNode) for node in nodes):
        raise InputError(f"a goal must be a unified-planning expression, or several: {goal!r}")
    formula = _all_of(nodes)
    for (name, *arguments), _ in conditions_in(formula):
        arity = 2 if name == EQUALS else len(predicates[name]) if name in predicates else None
        is_known = all(each in objects or each.startswith(_QUANTIFIED) for each in arguments)
        if arity != len(arguments) or not is_known:
            raise InputError(f"neither problem declares the goal {pddl((name, *arguments))}")
    return formula


def _candidate(goal: Formula, grounder: GoalGrounder) -> tuple[Condition, ...]:
    literals, rest = grounder.parts(goal)
    if rest:
        raise InputError("a goal can never hold" if FALSE in rest else HOW_TO_REWRITE)
    return tuple(dict.fromkeys(literals))


def _schema(action: Any, cost: int | Atom) -> Schema:
    if type(action) is not InstantaneousAction or action.simulated_effect is not None:
        raise InputError("only plain instantaneous actions are supported")
    add = list[Atom]()
    delete = list[Atom]()
    effects = list[Effect]()
    for effect in action.effects:
        is_plain = not (effect.is_conditional() or effect.is_forall())
        if is_plain and effect.is_increase() and effect.fluent.fluent().name == TOTAL_COST:
            continue  # The metric gives the cost.
        if not effect.value.is_bool_constant():
            raise InputError(f"numeric and computed effects are not supported: {effect}")
        atoms = (_term(effect.fluent),)
        if is_plain:
            (add if effect.value.is_true() else delete).extend(atoms)
        else:
            change = (atoms, ()) if effect.value.is_true() else ((), atoms)
            effects.append(Effect(_variables(effect.forall), _all_of([effect.condition]), *change))
    parameters = {f"?{_name(parameter)}": (_type(parameter),) for parameter in action.parameters}
    if len(parameters) < len(action.parameters):
        raise InputError("names that differ only in letter case are not supported")
    precondition, formulas = split_conjuncts(_all_of(action.preconditions))
    plain = (precondition, tuple(add), tuple(delete), cost)
    return Schema(_name(action), tuple(parameters.items()), *plain, formulas, tuple(effects))


def _all_of(nodes: Sequence[Any]) -> Formula:
    sizes: dict[Any, int] = {}
    try:
        if sum(_size(node, sizes) for node in nodes) > DEFAULT_LIMITS.literals:
            raise LimitError(
                f"a condition has more than {DEFAULT_LIMITS.literals:,} literals once each Iff "
                "and each shared part is written out"
            )
        return simplified(junction(True, [_formula(node, True) for node in nodes]))
    except RecursionError:
        raise InputError("a condition is nested too deeply") from None


def _size(node: Any, known: dict[Any, int]) -> int:
    """How many literals `_formula` would make. It writes both sides of an `Iff` twice."""
    if node not in known:
        parts = () if node.is_fluent_exp() or node.is_equals() else node.args
        size = max(1, sum(_size(part, known) for part in parts))
        known[node] = 2 * size if node.is_iff() else size
    return known[node]


def _formula(node: Any, positive: bool) -> Formula:
    if node.is_bool_constant():
        return TRUE if node.is_true() == positive else FALSE
    if node.is_and() or node.is_or():
        return junction(node.is_and() == positive, [_formula(each, positive) for each in node.args])
    if node.is_not():
        return _formula(node.arg(0), not positive)
    if node.is_implies():
        parts = [_formula(node.arg(0), not positive), _formula(node.arg(1), positive)]
        return junction(not positive, parts)
    if node.is_iff():
        cases = [
            [_formula(node.arg(0), s), _formula(node.arg(1), s == positive)] for s in (True, False)
        ]
        return junction(False, [junction(True, case) for case in cases])
    if node.is_forall() or node.is_exists():
        body = _formula(node.arg(0), positive)
        return Quantified(node.is_forall() == positive, _variables(node.variables()), body)
    if not (node.is_equals() or (node.is_fluent_exp() and node.type.is_bool_type())):
        raise InputError(f"numeric conditions are not supported: {node}")
    return Condition(_term(node), positive)


def _variables(variables: Iterable[Any]) -> Variables:
    return tuple((_variable(each), (_type(each),)) for each in variables)


def _variable(variable: Any) -> str:
    """There, a variable differs from a parameter of its name, and from one of another type."""
    return f"{_QUANTIFIED}{_type(variable)}-{_name(variable)}"


def _term(node: Any) -> Atom:
    def argument(each: Any) -> str:
        if each.is_object_exp():
            return _name(each.object())
        if each.is_variable_exp():
            return _variable(each.variable())
        if each.is_parameter_exp():
            return f"?{_name(each.parameter())}"
        raise InputError(f"numeric conditions and nested terms are not supported: {node}")

    arguments = [*map(argument, node.args)]
    return (EQUALS if node.is_equals() else _name(node.fluent()), *arguments)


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
