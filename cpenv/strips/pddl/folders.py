"""Reads the goal-recognition field's tasks, and task folders, which add the preventer's half."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from cpenv.core.activity import WORKING_ON_PDDL, doing
from cpenv.core.errors import InputError, LimitError
from cpenv.core.limits import DEFAULT_LIMITS, Limits
from cpenv.strips.lifted import ROOT_TYPE, RecognitionProblem, Scenario, Situation
from cpenv.strips.mistakes import Mistakes
from cpenv.strips.pddl.bundles import read_bundle
from cpenv.strips.pddl.domains import read_domain
from cpenv.strips.pddl.lists import (
    Goal,
    read_goals,
    read_observations,
    read_true_goal,
    read_watched,
)
from cpenv.strips.pddl.problems import ProblemFile, Setting, assemble, parse_problem, template_goal
from cpenv.strips.pddl.syntax import Word, mistake, words_in
from cpenv.strips.pddl.text import Source

DOMAIN = "domain.pddl"
TEMPLATE = "template.pddl"
GOALS = "hyps.dat"
TRUE_GOAL = "real_hyp.dat"
OBSERVATIONS = "obs.dat"
PREVENTER_DOMAIN = "preventer-domain.pddl"
PREVENTER_PROBLEM = "preventer-problem.pddl"
WATCHED = "watched.dat"

FORMAT = 2
"""Format 1 has no `watched.dat`, which the releases that read only that format pass over."""
FORMAT_COMMENT = "; cpenv task folder, format"
ORDER_COMMENT = "; cpenv object order:"


@doing(WORKING_ON_PDDL)
def read_recognition(path: Path, limits: Limits = DEFAULT_LIMITS) -> RecognitionProblem:
    """Read a goal recognition problem.

    Args:
        path: A folder, or a tar or zip archive, with `domain.pddl`, `template.pddl`,
            `hyps.dat` and `obs.dat`.
        limits: Bounds on the size of the files and the time to read them.

    Raises:
        InputError: If a file cannot be read, or is not in the supported part of PDDL. The
            message names the file and the line.
        LimitError: If a file goes past a limit.
    """
    files = read_bundle(Path(path), (DOMAIN, TEMPLATE, GOALS, OBSERVATIONS), (), limits)
    with _noting_all(files, limits) as mistakes:
        (template,) = _problems(files, limits, mistakes)
        domain = read_domain(files[DOMAIN], limits, mistakes, template.objects)
        setting = assemble([domain.priced(template.metric)], [template], limits, mistakes)
        goals, _ = _goals(files, template, setting, limits)
        observations = read_observations(files[OBSERVATIONS], setting.scope, domain.domain, limits)
    return RecognitionProblem(setting.domains[0], setting.situation, goals, observations)


@doing(WORKING_ON_PDDL)
def read_folder(path: Path, limits: Limits = DEFAULT_LIMITS) -> Scenario:
    """Read a counterplanning task.

    Args:
        path: A task folder, or a tar or zip archive of one.
        limits: Bounds on the size of the files and the time to read them.

    Returns:
        Both domains, the start, the candidate goals, and the true goal and the watched objects if
        they are stated.

    Raises:
        InputError: If a file cannot be read, or is not in the supported part of PDDL. The
            message names the file and the line.
        LimitError: If a file goes past a limit.
    """
    required = (DOMAIN, TEMPLATE, GOALS, PREVENTER_DOMAIN)
    files = read_bundle(Path(path), required, (TRUE_GOAL, PREVENTER_PROBLEM, WATCHED), limits)
    for source in files.values():
        _check_format(source)
    with _noting_all(files, limits) as mistakes:
        problems = _problems(files, limits, mistakes)
        template = problems[0]
        objects = [typed for each in problems for typed in each.objects]
        for goal in (each.goal for each in problems[1:] if each.goal):
            refusal = mistake(goal[0], "the preventer has no goal of its own; leave it empty")
            mistakes.found.append(str(refusal))
        seeker = read_domain(files[DOMAIN], limits, mistakes, objects).priced(template.metric)
        preventer = read_domain(files[PREVENTER_DOMAIN], limits, mistakes, objects)
        metric = preventer.has_costs and any(problem.metric for problem in problems)
        setting = assemble([seeker, preventer.priced(metric)], problems, limits, mistakes)
        watched = read_watched(files[WATCHED], setting) if WATCHED in files else None
        goals, true_goal = _goals(files, template, setting, limits)
    situation = _in_stated_order(setting.situation, files[TEMPLATE])
    return Scenario(setting.domains[0], setting.domains[1], situation, goals, true_goal, watched)


def _problems(files: Mapping[str, Source], limits: Limits, mistakes: Mistakes) -> list[ProblemFile]:
    """The template, and the preventer's problem if there is one."""
    names = [name for name in (TEMPLATE, PREVENTER_PROBLEM) if name in files]
    return [parse_problem(files[name], limits, mistakes) for name in names]


@contextmanager
def _noting_all(files: Mapping[str, Source], limits: Limits) -> Iterator[Mistakes]:
    """If one file cannot be read at all, each is still checked as far as it can be by itself."""
    with Mistakes() as mistakes:
        try:
            yield mistakes
        except LimitError:
            raise
        except InputError:
            for name, source in sorted(files.items()):
                with mistakes.noting():
                    if name in (DOMAIN, PREVENTER_DOMAIN):
                        words = sorted(words_in(source.text))
                        read_domain(
                            source, limits, mistakes, [(Word(w), (ROOT_TYPE,)) for w in words]
                        )
                    elif name in (TEMPLATE, PREVENTER_PROBLEM):
                        parse_problem(source, limits, mistakes)
            raise


def _goals(
    files: Mapping[str, Source], template: ProblemFile, setting: Setting, limits: Limits
) -> tuple[tuple[Goal, ...], int | None]:
    """The candidates, and the index of the true goal."""
    common: Goal = ()
    with setting.scope.mistakes.noting():
        common = template_goal(template, setting)
    goals = read_goals(files[GOALS], setting, common, limits)
    if TRUE_GOAL not in files or setting.scope.mistakes.found:
        return goals, None
    return goals, read_true_goal(files[TRUE_GOAL], setting, common, goals, limits)


def _comment(source: Source, start: str) -> str | None:
    match = re.search(f"^{start}(.*)", source.text, re.MULTILINE | re.IGNORECASE)
    return match[1].strip().lower() if match else None


def _check_format(source: Source) -> None:
    stated = _comment(source, FORMAT_COMMENT)
    if stated is not None and stated not in map(str, range(1, FORMAT + 1)):
        raise InputError(
            f"{source.name}: written in task folder format {stated[:20]!r}, but this release "
            f"reads format {FORMAT}; upgrade counterplanning-env"
        )


def _in_stated_order(situation: Situation, template: Source) -> Situation:
    """The order of objects numbers the actions, and two files alone cannot interleave them."""
    stated = (_comment(template, ORDER_COMMENT) or "").split()
    first = {name: situation.objects[name] for name in stated if name in situation.objects}
    return replace(situation, objects={**first, **situation.objects})
