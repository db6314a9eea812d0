"""Problem files: objects, initial facts, goal and metric."""

import warnings
from collections.abc import Collection, Iterable, Mapping, Sequence, Sized
from dataclasses import dataclass, replace
from pathlib import Path

from cpenv.core.activity import WORKING_ON_PDDL, doing
from cpenv.core.errors import InputError
from cpenv.core.limits import DEFAULT_LIMITS, Limits
from cpenv.strips.checks import InputWarning, listed
from cpenv.strips.goals import HOW_TO_REWRITE, GoalGrounder, problem_with_goal
from cpenv.strips.lifted import EQUALS, FALSE, Atom, Condition, Domain, Problem, Situation, pddl
from cpenv.strips.mistakes import Mistakes
from cpenv.strips.pddl.declarations import (
    Typed,
    check_types,
    object_types,
    section_items,
    typed_list,
)
from cpenv.strips.pddl.domains import read_domain
from cpenv.strips.pddl.formulas import Scope, is_total_cost, literals, read_cost
from cpenv.strips.pddl.syntax import (
    Group,
    Node,
    Word,
    as_group,
    definition,
    is_name,
    mistake,
    undeclared,
    unsupported,
)
from cpenv.strips.pddl.text import Source, read_source
from cpenv.strips.pddl.vocabulary import joint_signatures, joint_types, with_types

HYPOTHESIS = "<HYPOTHESIS>"

_SECTIONS = (":domain", ":requirements", ":objects", ":init", ":goal", ":metric", ":length")
_SHORTEST_TIME = (["minimize", ["total-time"]], ["minimize", "total-time"])


@dataclass(frozen=True)
class ProblemFile:
    """A problem whose names are not yet checked against a domain."""

    name: str
    objects: Sequence[Typed]
    init: Sequence[Node]
    goal: Sequence[Node] | None
    placeholder: Word | None
    metric: bool


@dataclass(frozen=True)
class Setting:
    """Domains and problem files put together: all of a task but its goals."""

    domains: tuple[Domain, ...]
    situation: Situation
    scope: Scope
    goals: GoalGrounder

    def candidate(self, nodes: Sequence[Node]) -> tuple[Condition, ...]:
        """The literals of a candidate goal, or of a part of one."""
        literals, rest = self.goals.parts(self.scope.formula(nodes))
        if rest:
            raise mistake(nodes[0], "this goal can never hold" if FALSE in rest else HOW_TO_REWRITE)
        return literals


@doing(WORKING_ON_PDDL)
def read_problem(domain_path: Path, problem_path: Path, limits: Limits = DEFAULT_LIMITS) -> Problem:
    """Read an ordinary planning task.

    An initial fact about an object that is not declared is left out, with an `InputWarning`. If
    the goal does not come down to literals, the domain gets free actions named `cpenv-goal-test`,
    with which every plan ends.

    Args:
        domain_path: The domain file.
        problem_path: The problem file.
        limits: Bounds on the size of the files and the time to read them.

    Returns:
        The domain, the start and the goal.

    Raises:
        InputError: If a file cannot be read, or is not in the supported part of PDDL. The
            message names the file and the line.
        LimitError: If a file goes past a limit.
    """
    source = read_source(Path(domain_path), limits)
    with Mistakes() as mistakes:
        file = parse_problem(read_source(Path(problem_path), limits), limits, mistakes)
        domain = read_domain(source, limits, mistakes, file.objects).priced(file.metric)
        setting = assemble([domain], [file], limits, mistakes)
        if file.placeholder is not None:
            raise mistake(file.placeholder, f"{HYPOTHESIS} makes this a template; put a goal there")
        if file.goal is None:
            raise InputError(f"{file.name}: the problem has no :goal")
        goal = setting.scope.formula(file.goal)
    return problem_with_goal(setting.domains[0], setting.situation, *setting.goals.parts(goal))


def parse_problem(source: Source, limits: Limits, mistakes: Mistakes) -> ProblemFile:
    _, sections = definition(source, "problem", _SECTIONS, limits, mistakes)
    # Every action takes one step, so the least time is that of the shortest plan.
    metrics = [each for each in sections[":metric"] if each[1:] not in _SHORTEST_TIME]
    for metric in metrics:
        if len(metric) != 3 or metric[1] != "minimize" or not is_total_cost(metric[2]):
            refusal = unsupported(
                metric, "metrics other than minimize (total-cost) or (total-time)"
            )
            mistakes.found.append(str(refusal))
    goal, placeholder = _without_placeholder(section_items(sections[":goal"]))
    return ProblemFile(
        source.name,
        [typed for section in sections[":objects"] for typed in typed_list(section[1:])],
        section_items(sections[":init"]),
        goal if sections[":goal"] else None,
        placeholder,
        bool(metrics),
    )


def template_goal(file: ProblemFile, setting: Setting) -> tuple[Condition, ...]:
    """What a template asks for besides the hypothesis."""
    if file.goal is None or file.placeholder is None:
        raise InputError(f"{file.name}: the goal must hold {HYPOTHESIS}")
    return setting.candidate(file.goal)


def assemble(
    domains: Sequence[Domain], files: Sequence[ProblemFile], limits: Limits, mistakes: Mistakes
) -> Setting:
    types = joint_types(domains)
    declared = [typed for file in files for typed in file.objects]
    for each in declared:
        with mistakes.noting():
            check_types([each], types)
    constants = [(name, (kind,)) for d in domains for name, kind in d.constants.items()]
    everything, made_up = object_types([*constants, *declared], types)
    objects = dict(everything)
    for name, _ in constants:
        objects.pop(name, None)
    completed = []
    for domain in domains:
        own = {name: everything[name] for name in domain.constants}
        wanted = [*own.values(), *made_up]
        completed.append(with_types(replace(domain, constants=own), types | made_up, wanted))
    predicates = joint_signatures([domain.predicates for domain in domains], "predicate")
    scope = Scope(predicates, everything, types, mistakes)
    facts, values = _initial_state((node for f in files for node in f.init), scope, domains)
    situation = Situation(objects, facts, values)
    return Setting(tuple(completed), situation, scope, GoalGrounder(completed, situation, limits))


def _without_placeholder(goal: Sequence[Node]) -> tuple[list[Node], Word | None]:
    rest: list[Node] = []
    placeholder = None
    pending = list(reversed(goal))
    while pending:
        node = pending.pop()
        if isinstance(node, Group) and node.head == "and":
            pending += reversed(node[1:])
        elif isinstance(node, Word) and node == HYPOTHESIS.lower():
            placeholder = node
        else:
            rest.append(node)
    return rest, placeholder


def _initial_state(
    nodes: Iterable[Node], scope: Scope, domains: Sequence[Domain]
) -> tuple[frozenset[Atom], dict[Atom, int]]:
    """The true facts, and those values that some action's cost reads.

    Generators of grids often state a border's links to cells that they never declare. No action
    can use such a statement, so it is left out with a warning.
    """
    functions = joint_signatures([domain.functions for domain in domains], "function")
    used = {s.cost[0] for d in domains for s in d.schemas if not isinstance(s.cost, int)}
    truths: dict[Atom, bool] = {}
    values: dict[Atom, int] = {}
    left_out: list[Word] = []

    def is_declared(group: Group, signatures: Mapping[str, Sized]) -> bool:
        stranger = _undeclared_object(group, signatures, scope.objects)
        if stranger:
            left_out.append(stranger)
        return not stranger

    def take_in(group: Group, positive: bool) -> None:
        if group.head != EQUALS:
            if is_declared(group, scope.predicates):
                atom = scope.atom(group)
                if truths.setdefault(atom, positive) != positive:
                    raise mistake(group, f"{pddl(atom)} is stated to be both true and false")
        elif not positive or len(group) != 3:
            raise mistake(group, "expected (= (FUNCTION ...) NUMBER)")
        elif not is_total_cost(group[1]):
            function = as_group(group[1], "a function")
            if is_declared(function, functions):
                term = scope.term(function, functions, "function")
                if term[0] in used:
                    value = read_cost(group[2])
                    if values.setdefault(term, value) != value:
                        raise mistake(group, f"{pddl(term)} is given two values")

    for statement in literals(nodes, scope.mistakes):
        with scope.mistakes.noting():
            take_in(*statement)
    if left_out:
        _warn_of_undeclared(left_out, scope.objects)
    return frozenset(atom for atom, true in truths.items() if true), values


def _undeclared_object(
    group: Group, signatures: Mapping[str, Sized], objects: Collection[str]
) -> Word | None:
    """The first argument that is not an object, in a term that has no other fault."""
    strangers = [item for item in group[1:] if isinstance(item, Group) or item not in objects]
    if not strangers or group.head not in signatures:
        return None
    names = [item for item in strangers if isinstance(item, Word) and is_name(item)]
    is_sound = len(names) == len(strangers) and len(group) == len(signatures[group.head]) + 1
    return names[0] if is_sound else None


def _warn_of_undeclared(names: Sequence[Word], objects: Collection[str]) -> None:
    """`names` has one for each fact that was left out."""
    message = f"{undeclared(names[0], 'object', objects)} (the fact is left out"
    if len(names) > 1:
        others = listed([*dict.fromkeys(names[1:])])
        message += f", with {len(names) - 1:,} more for the undeclared {others}"
    warnings.warn(f"{message})", InputWarning, stacklevel=5)
