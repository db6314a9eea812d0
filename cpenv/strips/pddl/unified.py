"""Conversion from and to unified-planning's problems, which is imported on the first call."""

from collections.abc import Sequence
from typing import Any

from cpenv.strips.lifted import Problem, Scenario


def from_unified_planning(
    seeker_problem: Any, preventer_problem: Any, goals: Sequence[Any], true_goal: int | None = None
) -> Scenario:
    """Make a counterplanning task from one `unified_planning.model.Problem` for each agent.

    Objects and fluents of one name are shared, and a fact is true if either problem says so.

    Args:
        seeker_problem: The seeker's actions, objects and start. Its goals are passed over.
        preventer_problem: The same for the preventer.
        goals: The candidate goals. Each is an expression, or a list of them.
        true_goal: The number of the true goal. By default each episode draws one.

    Returns:
        The task, which can be given wherever a world goes.

    Raises:
        InputError: If a problem is beyond ADL with costs, or a goal is not declared.
    """
    from cpenv.strips.pddl import from_unified

    return from_unified.scenario(seeker_problem, preventer_problem, goals, true_goal)


def to_unified_planning(problem: Problem) -> Any:
    """Convert a planning task to a `unified_planning.model.Problem`.

    Returns:
        The problem. Its actions are in the order of the schemas, and its objects in that of
        the constants and then the situation's objects. A name that is already taken gets a
        number.
    """
    from cpenv.strips.pddl import to_unified

    return to_unified.problem(problem)
