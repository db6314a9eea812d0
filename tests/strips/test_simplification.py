"""Conditions mean what their truth tables say, from PDDL and from Python."""

import itertools

from hypothesis import given, settings
from hypothesis import strategies as st
from unified_planning import shortcuts as up

from cpenv.core.limits import DEFAULT_LIMITS
from cpenv.strips.lifted import TRUE, Condition
from cpenv.strips.logic import settled, split_conjuncts
from cpenv.strips.pddl import from_unified_planning
from cpenv.strips.pddl.formulas import Scope
from cpenv.strips.pddl.syntax import parse

NAMES = "pqr"
formulas = st.recursive(
    st.sampled_from(NAMES).map(lambda name: (name,)),
    lambda parts: (
        st.tuples(st.just("not"), parts)
        | st.tuples(st.just("imply"), parts, parts)
        | st.builds(
            lambda head, rest: (head, *rest),
            st.sampled_from(["and", "or"]),
            st.lists(parts, max_size=3),
        )
    ),
    max_leaves=6,
)


def text(formula):
    return f"({' '.join([formula[0], *map(text, formula[1:])])})"


def is_true(formula, true):
    head, parts = formula[0], [is_true(part, true) for part in formula[1:]]
    if head in NAMES:
        return head in true
    if head in ("and", "or"):
        return all(parts) if head == "and" else any(parts)
    return not parts[0] or (head == "imply" and parts[1])


def has_choice(formula, positive=True):
    """Whether an `or` of other than one part is left once the negations are pushed inward."""
    head, *parts = formula
    signs = {"not": [not positive], "imply": [not positive, positive]}.get(head, [positive] * 3)
    is_or = head in ("or", "imply") if positive else head == "and"
    return (is_or and len(parts) != 1) or any(map(has_choice, parts, signs))


@settings(max_examples=300)
@given(formulas)
def test_a_simplified_condition_has_the_same_truth_table(formula):
    scope = Scope(dict.fromkeys(NAMES, ()), ())
    read = scope.formula(parse("goal", [(1, text(formula))], DEFAULT_LIMITS))
    assert not scope.mistakes.found and (has_choice(formula) or not split_conjuncts(read)[1])
    for size in range(len(NAMES) + 1):
        for true in itertools.combinations(NAMES, size):
            value = settled(read, lambda atom, true=true: atom[0] in true)
            assert (value == TRUE) == is_true(formula, true)


def test_unified_plannings_expressions_are_simplified_too():
    problem = up.Problem("switches")
    p, q, r = (problem.add_fluent(name, default_initial_value=False) for name in NAMES)
    goal = up.And(up.Not(up.Or(p, q)), up.Not(up.Implies(r, up.FALSE())))
    (found,) = from_unified_planning(problem, problem, [goal]).goals
    assert found == (Condition(("p",), False), Condition(("q",), False), Condition(("r",)))
