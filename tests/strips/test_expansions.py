"""Whatever multiplies a user's formula is counted before it is built."""

import pytest
from pddl_samples import ground, read_texts
from unified_planning import shortcuts as up

import cpenv

SIX = "(?a ?b ?c ?d ?e ?f)"
CHAIN = "(and (knows ?a ?b) (knows ?c ?d) (knows ?e ?f))"
SOON = cpenv.Limits(seconds=2)
"""Ends the work if the count is missing, with an error that names another limit."""


def party(folder, action="", goal="(done)", guests=50, limits=SOON):
    domain = f"""(define (domain party) (:predicates (knows ?a ?b) (done))
        (:action meet :parameters (?a ?b) :effect (knows ?a ?b)) (:action toast {action}))"""
    names = " ".join(f"g{number}" for number in range(guests))
    problem = f"(define (problem one) (:domain party) (:objects {names}) (:init) (:goal {goal}))"
    return ground(read_texts(folder, domain, problem, limits), limits)


@pytest.mark.parametrize(
    "action",
    [
        f":precondition (exists {SIX} {CHAIN}) :effect (done)",
        f":precondition (forall (?a ?b ?c) (exists (?d ?e ?f) {CHAIN})) :effect (done)",
        f":effect (when (exists {SIX} {CHAIN}) (done))",
        f":effect (forall {SIX} (done))",
        f":effect (forall (?a ?b ?c) (when (exists (?d ?e ?f) {CHAIN}) (not (done))))",
    ],
)
def test_a_wide_quantifier_is_refused_with_the_name_of_its_action(action, tmp_path):
    with pytest.raises(cpenv.LimitError, match=r"the action 'toast'.*the limit literals"):
        party(tmp_path, action)


def test_a_wide_quantifier_in_a_goal_is_refused(tmp_path):
    with pytest.raises(cpenv.LimitError, match=r"the goal.*the limit literals"):
        party(tmp_path, goal=f"(exists {SIX} {CHAIN})")


def test_the_quantifiers_of_all_ground_actions_count_together(tmp_path):
    action = ":parameters (?a) :precondition (forall (?b ?c) (knows ?b ?c)) :effect (done)"
    task = party(tmp_path, action, guests=10, limits=cpenv.Limits(literals=1000))
    assert ("toast", "g9") in task.game.actions
    with pytest.raises(cpenv.LimitError, match=r"the action 'toast'.*past 999 literals"):
        party(tmp_path, action, guests=10, limits=cpenv.Limits(literals=999))


@pytest.mark.parametrize(
    "action",
    [
        ":precondition (exists (?a ?b) (knows ?a ?b)) :effect (done)",
        ":precondition (exists (?a) (knows ?a ?a)) :effect (forall (?a ?b) (not (knows ?a ?b)))",
    ],
)
def test_a_few_variants_of_great_size_are_refused(action, tmp_path):
    with pytest.raises(cpenv.LimitError, match=r"'toast' has too many variants.*limit literals"):
        party(tmp_path, action, guests=10, limits=cpenv.Limits(literals=500))


def test_a_long_condition_around_many_effects_is_refused(tmp_path):
    action = f":effect (when (and {'(done) ' * 1100}) (and {'(when (done) (done)) ' * 1100}))"
    with pytest.raises(cpenv.LimitError, match=r"line 2: the effects inside a 'when' repeat"):
        party(tmp_path, action, guests=1)


def test_nested_equivalences_from_unified_planning_are_refused():
    seeker = up.Problem("parity")
    bits = [seeker.add_fluent(f"bit{number}", default_initial_value=False) for number in range(23)]
    parity = bits[0]
    for bit in bits[1:]:
        parity = up.Iff(parity, bit)
    check = up.InstantaneousAction("check")
    check.add_precondition(parity)
    check.add_effect(bits[0], True)
    seeker.add_action(check)
    with pytest.raises(cpenv.LimitError, match=r"action check: .* each Iff"):
        cpenv.from_unified_planning(seeker, up.Problem("idle"), [bits[0]()])
