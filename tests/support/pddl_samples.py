"""A small task in every file format, for the tests of the PDDL package."""

from collections.abc import Mapping
from pathlib import Path

from cpenv.core.limits import DEFAULT_LIMITS, Limits
from cpenv.strips.game import IDLE, Task
from cpenv.strips.lifted import Problem, Scenario
from cpenv.strips.pddl import read_problem

DOMAIN = """\
(define (domain courier)
  (:requirements :strips :typing :negative-preconditions :equality :action-costs)
  (:types town parcel)
  (:constants depot - town)
  (:predicates (in ?t - town) (road ?a ?b - town) (shut ?t - town)
               (lies ?p - parcel ?t - town) (has ?p - parcel))
  (:functions (total-cost) - number (toll ?a ?b - town) - number)
  (:action ride
    :parameters (?a ?b - town)
    :precondition (and (road ?a ?b) (not (shut ?b)) (in ?a) (not (= ?a ?b)))
    :effect (and (in ?b) (not (in ?a)) (increase (total-cost) (toll ?a ?b))))
  (:action fetch
    :parameters (?p - parcel ?t - town)
    :precondition (and (in ?t) (lies ?p ?t))
    :effect (and (has ?p) (not (lies ?p ?t)) (increase (total-cost) 2))))
"""

TEMPLATE = """\
(define (problem round)
  (:domain courier)
  (:objects mill ford - town box tin - parcel)
  (:init (in depot) (lies box ford) (lies tin mill)
         (road depot mill) (road mill ford) (road depot ford)
         (= (toll depot mill) 1) (= (toll mill ford) 1) (= (toll depot ford) 5)
         (= (total-cost) 0))
  (:goal (and <HYPOTHESIS>))
  (:metric minimize (total-cost)))
"""

PROBLEM = TEMPLATE.replace("<HYPOTHESIS>", "(has box)")

FILES = {
    "domain.pddl": DOMAIN,
    "template.pddl": TEMPLATE,
    "hyps.dat": "(has box)\n(has tin), (not (in depot))\n",
    "real_hyp.dat": "(has box)\n",
    "obs.dat": "(ride depot mill)\n(fetch box ford)\n",
    "preventer-domain.pddl": """\
(define (domain bandit)
  (:types town gate)
  (:predicates (shut ?t - town) (guards ?g - gate ?t - town))
  (:action bar
    :parameters (?g - gate ?t - town)
    :precondition (guards ?g ?t)
    :effect (shut ?t)))
""",
    "preventer-problem.pddl": """\
(define (problem ambush)
  (:domain bandit)
  (:objects toll-gate - gate)
  (:init (guards toll-gate ford)))
""",
}


def changed(text: str, *edits: tuple[str, str]) -> str:
    for old, new in edits:
        assert old in text, old
        text = text.replace(old, new)
    return text


def make_folder(path: Path, changes: Mapping[str, str | bytes | None] | None = None) -> Path:
    """The sample folder, with some files replaced or, for None, left out."""
    path.mkdir(parents=True, exist_ok=True)
    for name, content in {**FILES, **(changes or {})}.items():
        if content is not None:
            (path / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def read_texts(
    folder: Path,
    domain: str | bytes = DOMAIN,
    problem: str | bytes = PROBLEM,
    limits: Limits = DEFAULT_LIMITS,
) -> Problem:
    make_folder(folder, {"domain.pddl": domain, "problem.pddl": problem})
    return read_problem(folder / "domain.pddl", folder / "problem.pddl", limits)


def ground(problem: Problem, limits: Limits = DEFAULT_LIMITS) -> Task:
    return Task.of(Scenario(problem.domain, IDLE, problem.situation, (problem.goal,)), limits)
