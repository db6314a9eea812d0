"""The goal-recognition field's lists: `hyps.dat`, `real_hyp.dat` and `obs.dat`."""

import re
from collections.abc import Iterator, Sequence

from cpenv.core.errors import InputError
from cpenv.core.limits import Limits
from cpenv.strips.lifted import Atom, Condition, Domain
from cpenv.strips.pddl.formulas import Scope
from cpenv.strips.pddl.syntax import Group, as_group, mistake, parse
from cpenv.strips.pddl.text import Source

Goal = tuple[Condition, ...]

# Quotes are what a spreadsheet puts round a line with commas in it.
_SEPARATORS = str.maketrans(',"', "  ")
_ATOM_IN_COMMENT = re.compile(r'[^;]*\)[\s"]*;[\s"]*\(')


def read_goals(source: Source, scope: Scope, common: Goal, limits: Limits) -> tuple[Goal, ...]:
    """One goal a line, each joined with what is `common` to all."""
    goals = []
    for line in _lines(source, limits):
        if not (goal := scope.conditions(line)):
            raise mistake(line[0], "the goal is empty")
        goals.append(tuple(dict.fromkeys(goal + common)))
    if not goals:
        raise InputError(f"{source.name}: holds no goal")
    return tuple(goals)


def read_true_goal(
    source: Source, scope: Scope, common: Goal, goals: Sequence[Goal], limits: Limits
) -> int | None:
    """The index of the first candidate with the same atoms; None for an empty file."""
    nodes = [node for line in _lines(source, limits) for node in line]
    if not nodes:
        return None
    wanted = {*scope.conditions(nodes), *common}
    for index, goal in enumerate(goals):
        if set(goal) == wanted:
            return index
    raise mistake(nodes[0], "the true goal is not one of the candidates in hyps.dat")


def read_observations(
    source: Source, scope: Scope, domain: Domain, limits: Limits
) -> tuple[Atom, ...]:
    by_name = {schema.name: schema.parameters for schema in domain.schemas}
    by_arity = {(s.name, len(s.parameters)): {s.name: s.parameters} for s in domain.schemas}
    groups = (as_group(node, "an action") for line in _lines(source, limits) for node in line)
    return tuple(
        scope.term(group, by_arity.get((group.head, len(group) - 1), by_name), "action")
        for group in groups
    )


def _lines(source: Source, limits: Limits) -> Iterator[Group]:
    for number, line in enumerate(source.text.split("\n"), 1):
        if _ATOM_IN_COMMENT.match(line):
            raise InputError(
                f"{source.name}, line {number}: ';' starts a comment; separate atoms with commas"
            )
        if items := parse(source.name, [(number, line.translate(_SEPARATORS))], limits):
            yield items
