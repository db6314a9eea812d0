"""Goals with connectives. The planner and the game know a goal only as literals."""

from collections.abc import Sequence
from dataclasses import replace

from cpenv.core.limits import Limits
from cpenv.strips.budget import Budget
from cpenv.strips.grounding import objects_by_type
from cpenv.strips.lifted import Condition, Domain, Formula, Problem, Schema, Situation
from cpenv.strips.logic import Universe, literal_count, simplified, split_conjuncts

GOAL_TEST = "cpenv-goal-test"
"""The name of the actions that `problem_with_goal` adds. They are no part of a plan."""

HOW_TO_REWRITE = (
    "a candidate goal must come down to literals that all hold; make each alternative a candidate "
    "of its own, or give the seeker an action that needs this condition and adds a new fact, and "
    "ask for that fact"
)


class GoalGrounder:
    """Fills in the quantifiers of goals, and the facts in them that no action changes."""

    def __init__(self, domains: Sequence[Domain], situation: Situation, limits: Limits) -> None:
        self._domains = domains
        self._situation = situation
        self._limits = limits
        self._expanded = 0
        """How many literals the quantifiers have left in the goals so far."""

    def parts(self, goal: Formula) -> tuple[tuple[Condition, ...], tuple[Formula, ...]]:
        """The literals that a goal asks for, and the rest of it."""
        literals, others = split_conjuncts(goal)
        if not others:
            return literals, ()
        facts = self._situation.facts
        changed = {
            name for d in self._domains for s in d.schemas for name in s.changed_predicates()
        }
        budget = Budget(self._limits, "grounding")
        universe = Universe(
            objects_by_type(self._domains, self._situation.objects),
            lambda atom: None if atom[0] in changed else atom in facts,
            budget.check_time,
        )
        most = universe.expansion(goal)
        budget.check_literals(self._expanded + most, "the goal")
        written_out = [simplified(universe.ground(each, {})) for each in others]
        self._expanded += min(most, sum(map(literal_count, written_out)))
        ground = [split_conjuncts(each) for each in written_out]
        more = (literal for found, _ in ground for literal in found)
        return (*literals, *more), tuple(part for _, rest in ground for part in rest)


def problem_with_goal(
    domain: Domain, situation: Situation, literals: Sequence[Condition], rest: Sequence[Formula]
) -> Problem:
    """The problem whose plans end with a free action for each part of the goal that is no literal.

    One action for all parts would have a variant for each way of meeting them together.
    """
    if not rest:
        return Problem(domain, situation, tuple(literals))
    passed = [(f"{GOAL_TEST}-{number}",) for number in range(1, len(rest) + 1)]
    tests = [
        Schema(GOAL_TEST, (), tuple(map(Condition, passed[:n][-1:])), (passed[n],), (), 0, (part,))
        for n, part in enumerate(rest)
    ]
    before_the_tests = Condition(passed[0], False)
    schemas = [replace(s, precondition=(*s.precondition, before_the_tests)) for s in domain.schemas]
    predicates = {**domain.predicates, **{name: () for (name,) in passed}}
    domain = replace(domain, predicates=predicates, schemas=(*schemas, *tests))
    return Problem(domain, situation, (*literals, Condition(passed[-1])))
