"""The goal-recognition field's `hyps.dat`, `real_hyp.dat` and `obs.dat`, and `watched.dat`."""

import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise

from cpenv.core.errors import InputError, unknown
from cpenv.core.limits import Limits
from cpenv.strips.checks import InputWarning
from cpenv.strips.lifted import Atom, Condition, Domain
from cpenv.strips.mistakes import Mistakes
from cpenv.strips.pddl.formulas import Scope
from cpenv.strips.pddl.problems import Setting
from cpenv.strips.pddl.syntax import Group, as_group, mistake, parse
from cpenv.strips.pddl.text import Source

Goal = tuple[Condition, ...]

# Quotes are what a spreadsheet puts round a line with commas in it.
_SEPARATORS = str.maketrans(',"', "  ")
_ATOM_IN_COMMENT = re.compile(r'[^;]*\)[\s"]*;[\s"]*\(')
_NUMBERING = re.compile(r"^\s*(step\s+)?[0-9]+(\.[0-9]+)?(\s*[:)]|\.?(?=[\s(]))", re.IGNORECASE)
_DURATION = re.compile(r"\[[0-9. ]+\]$|(?<=\s)\([0-9]+\)$")
_COMMENT = re.compile(r"(^|\s);.*|#.*|;\s*$")
"""A spreadsheet puts a semicolon right behind a name, and that one only separates."""
_BULLET = re.compile(r"^\s*([-*]|[0-9]+[.:)])\s")
_NAME = re.compile(r"""[^\s,;"'()\[\]{}]+""")
_CALL = re.compile(r"([^\s()]+)\s?\(([^()]*)\)")


def read_goals(source: Source, setting: Setting, common: Goal, limits: Limits) -> tuple[Goal, ...]:
    """One goal a line, each joined with what is `common` to all."""
    goals = []
    mistakes = setting.scope.mistakes
    earlier_mistakes = len(mistakes.found)
    for line in _lines(source, limits, mistakes):
        with mistakes.noting():
            if not (goal := setting.candidate(line)) and len(mistakes.found) == earlier_mistakes:
                raise mistake(line[0], "the goal is empty")
            goals.append(tuple(dict.fromkeys(goal + common)))
    if not goals and len(mistakes.found) == earlier_mistakes:
        raise InputError(f"{source.name}: holds no goal")
    _warn_of_a_wrapped_goal(source)
    return tuple(goals)


def goal_lines(source: Source) -> dict[int, str]:
    """The lines that hold a goal, by their numbers, without comments and quotes."""
    lines = (line.partition(";")[0].replace('"', "").strip() for line in source.text.split("\n"))
    return {number: line for number, line in enumerate(lines, 1) if "(" in line}


def _warn_of_a_wrapped_goal(source: Source) -> None:
    """This is no error, since a spreadsheet also fills up short rows with commas."""
    for (number, line), (_, following) in pairwise(goal_lines(source).items()):
        if line.endswith(",") or following.startswith(","):
            warnings.warn(
                f"{source.name}, line {number}: a comma joins it to the next line, but each line "
                "is a goal of its own; write one goal on one line",
                InputWarning,
                stacklevel=4,
            )


def read_true_goal(
    source: Source, setting: Setting, common: Goal, goals: Sequence[Goal], limits: Limits
) -> int | None:
    """The index of the first candidate with the same atoms; None for an empty file."""
    nodes = [node for line in _lines(source, limits, setting.scope.mistakes) for node in line]
    if not nodes:
        return None
    wanted = {*setting.candidate(nodes), *common}
    for index, goal in enumerate(goals):
        if set(goal) == wanted:
            return index
    raise mistake(nodes[0], "the true goal is not one of the candidates in hyps.dat")


def read_watched(source: Source, setting: Setting) -> frozenset[str]:
    """Names of objects in any letter case, between spaces, commas, quotes or brackets."""
    constants = (name for domain in setting.domains for name in domain.constants)
    known = dict.fromkeys([*constants, *setting.situation.objects])
    names = set()
    for number, line in enumerate(source.text.split("\n"), 1):
        text = _BULLET.sub("", _COMMENT.sub("", line))
        for name in _NAME.findall(text.lower()):
            names.add(name)
            if name not in known:
                problem = unknown("object", name, known)
                setting.scope.mistakes.found.append(f"{source.name}, line {number}: {problem}")
    return frozenset(names)


def read_observations(
    source: Source, scope: Scope, domain: Domain, limits: Limits
) -> tuple[Atom, ...]:
    by_name = {schema.name: schema.parameters for schema in domain.schemas}
    by_arity = {(s.name, len(s.parameters)): {s.name: s.parameters} for s in domain.schemas}
    observations = []
    for line in _lines(source, limits, scope.mistakes, _in_parentheses):
        with scope.mistakes.noting():
            for group in (as_group(node, "an action") for node in line):
                signatures = by_arity.get((group.head, len(group) - 1), by_name)
                observations.append(scope.term(group, signatures, "action"))
    return tuple(observations)


def _in_parentheses(line: str) -> str:
    """An observation as planners print it, such as `go a b (1)` or `go(a, b) [1.0]`, in PDDL."""
    line = _DURATION.sub("", line.strip())
    if call := _CALL.fullmatch(line):
        line = f"{call[1]} {call[2]}"
    return line if "(" in line or ")" in line or not line else f"({line})"


def _lines(
    source: Source, limits: Limits, mistakes: Mistakes, respell: Callable[[str], str] = str
) -> Iterator[Group]:
    for number, line in enumerate(source.text.split("\n"), 1):
        items = Group()
        with mistakes.noting():
            if _ATOM_IN_COMMENT.match(line):
                where = f"{source.name}, line {number}"
                raise InputError(f"{where}: ';' starts a comment; separate atoms with commas")
            text = _NUMBERING.sub("", line.partition(";")[0].translate(_SEPARATORS))
            items = parse(source.name, [(number, respell(text))], limits)
        if items:
            yield items
