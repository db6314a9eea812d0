"""Conversion from and to unified-planning's problems, which is imported on the first call."""

from collections.abc import Sequence
from typing import Any

from cpenv.strips.lifted import Problem, Scenario


def from_unified_planning(
    seeker_problem: Any, preventer_problem: Any, goals: Sequence[Any], true_goal: int | None = None
) -> Scenario:
    """A counterplanning task from one `unified_planning.model.Problem` for each agent.

    Objects and fluents of one name are shared, and a fact is true if either problem says so. Each
    of `goals` is an expression or a list of them; the problems' own goals are passed over.
    """
    from cpenv.strips.pddl import from_unified

    return from_unified.scenario(seeker_problem, preventer_problem, goals, true_goal)


def to_unified_planning(problem: Problem) -> Any:
    """The task as a `unified_planning.model.Problem`.

    Its actions are in the order of the schemas, and its objects in that of the constants and
    then the situation's objects. A name that is already taken gets a number.
    """
    from cpenv.strips.pddl import to_unified

    return to_unified.problem(problem)
