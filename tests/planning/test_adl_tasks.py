"""`plan` and `recognize` on ADL tasks with many conditions, empty types and subtypes."""

import json

import pytest
from helpers import SLOW, exits_with
from pddl_samples import read_texts
from typed_adl import TypedTask

import cpenv
from cpenv.cli import main
from cpenv.planning import Planner, recognize
from cpenv.strips.pddl import read_recognition
from cpenv.strips.stepwise import STEP, single_agent_task

pytestmark = pytest.mark.filterwarnings("ignore::cpenv.InputWarning")
FD = "fast-downward"
ONE_VARIANT = cpenv.Limits(variants=1)
"""Under this limit, every action that has a choice is taken in steps."""


def solved(problem, backend="builtin", limits=cpenv.Limits()):  # noqa: B008
    """The cost and the actions of an optimal plan, or None twice."""
    task = single_agent_task(problem.domain, problem.situation, (problem.goal,), limits)
    plan = Planner(task, backend=backend).plan(task.initial, task.goals[0])
    if plan is None:
        return None, None
    return plan.cost, [task.game.name(a) for a in plan.actions if task.game.actions[a][0] != STEP]


def test_steps_keep_the_cost_of_random_tasks(tmp_path):
    for seed in range(1500 if SLOW else 80):
        task = TypedTask(seed)
        cost, plan = solved(read_texts(tmp_path, *task.texts()), limits=ONE_VARIANT)
        assert cost == task.cost(), seed
        assert plan is None or task.is_plan(plan), seed


@pytest.mark.parametrize("seed", range(200 if SLOW else 4))
def test_fast_downward_has_the_built_in_cost_of_a_random_task(seed, tmp_path):
    task = TypedTask(seed)
    problem = read_texts(tmp_path, *task.texts())
    cost, plan = solved(problem, FD)
    assert cost == solved(problem)[0] == task.cost()
    assert plan is None or task.is_plan(plan)


FARM = """(define (domain farm) (:types hen goat - animal animal fox)
  (:predicates (quiet) (fed) (near ?a - animal))
  (:action shortcut :parameters (?a - animal) :precondition (and (near ?a) {needs}) :effect {does})
  (:action hush :effect (quiet))
  (:action feed :precondition (quiet) :effect (fed)))"""
YARD = """(define (problem yard) (:domain farm) (:objects ada - hen bo - goat)
  (:init (near bo)) (:goal (fed)))"""


@pytest.mark.parametrize(
    ("needs", "does", "cost"),
    [
        ("(forall (?f - fox) (quiet))", "(fed)", 1),
        ("", "(forall (?f - fox) (fed))", 2),
        ("(exists (?f - fox) (not (quiet)))", "(fed)", 2),
        ("(exists (?h - hen) (and (= ?h ?a) (not (quiet))))", "(fed)", 2),
        ("(exists (?g - goat) (= ?g ?a))", "(fed)", 1),
    ],
)
def test_fast_downward_keeps_to_the_type_of_a_variable(needs, does, cost, tmp_path):
    problem = read_texts(tmp_path, FARM.format(needs=needs, does=does), YARD)
    assert solved(problem, FD)[0] == solved(problem)[0] == cost


LAMPS = [f"l{number}" for number in range(16)]
HALL = """(define (domain hall) (:predicates (lit ?l))
  (:action invert :effect (forall (?l) (and (when (lit ?l) (not (lit ?l)))
                                            (when (not (lit ?l)) (lit ?l)))))
  (:action light :parameters (?l) :effect (lit ?l)))"""
NIGHT = f"""(define (problem night) (:domain hall) (:objects {" ".join(LAMPS)})
  (:init (lit l0)) (:goal <HYPOTHESIS>))"""
ALL_BUT_TWO = "(forall (?l) (or (= ?l l0) (= ?l l1) (lit ?l)))"


@pytest.mark.parametrize("backend", ["builtin", FD])
def test_plan_solves_a_task_with_too_many_variants(backend, tmp_path, capsys):
    goal = f"(and {ALL_BUT_TWO} (not (lit l0)) (not (lit l1)))"
    read_texts(tmp_path, HALL, NIGHT.replace("<HYPOTHESIS>", goal))
    files = [str(tmp_path / name) for name in ("domain.pddl", "problem.pddl")]
    with exits_with(0):
        main(["plan", *files, "--json", "--backend", backend])
    assert json.loads(capsys.readouterr().out) == {"cost": 2, "plan": ["(light l1)", "(invert)"]}


def test_recognize_counts_an_action_in_steps_once(tmp_path):
    files = {
        "domain.pddl": HALL,
        "template.pddl": NIGHT,
        "hyps.dat": "(lit l1), (lit l2), (lit l3)\n(lit l0), (lit l1)",
        "obs.dat": "(invert)\n(invert)",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    answer = recognize(read_recognition(tmp_path))
    assert [(each.cost_with, each.cost_without) for each in answer.costs] == [(3, 1), (3, 1)]
