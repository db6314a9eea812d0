"""Counterplanning landmarks (Definition 11), and the paper's functions over them."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

from cpenv.planning.belief_update import SeekerModel
from cpenv.planning.deadlines import needed_preconditions, needs
from cpenv.planning.planner import Planner
from cpenv.planning.search.plan import Plan
from cpenv.strips.state import Literal, State, negation


class Landmark(NamedTuple):
    """A literal that the seeker needs, and that the preventer can falsify in time."""

    literal: Literal
    deadline: int
    """The earliest, over the seeker's optimal plans, of the last step that needs it."""
    counterplan: Plan


LandmarkLists = Mapping[int, Mapping[Literal, Landmark]]
"""The counterplanning landmarks of each candidate goal."""

SELECT_GOAL: dict[str, Callable[[Landmark], tuple[int, ...]]] = {
    "cheapest": lambda mark: (mark.counterplan.cost, mark.deadline, mark.literal),
    "soonest": lambda mark: (mark.deadline, mark.counterplan.cost, mark.literal),
}
"""SELECTGOAL takes the landmark with the lowest key."""


def deadlines(model: SeekerModel, preventer: Planner, goal: int) -> dict[Literal, int] | None:
    """A goal's landmarks that the preventer has an action against, each with its deadline.

    None if the seeker, in its own view, has no plan for the goal.
    """
    place = model.place(goal)
    if place is None:
        return None
    (graph, node) = place
    literals = model.task.goals[goal]
    # What the preventer could restore counts as reachable, so that the tile under the patrol
    # makes no landmark out of the way round it.
    found = model.planner.landmarks(model.view, literals, preventer.achieves) or []
    exposed = [literal for literal in found if preventer.achieves[negation(literal)]]
    graph, table = needed_preconditions(model.planner, graph, node, model.view, literals)
    last_steps = needs(graph, table, literals, exposed).deadline[node]
    return dict(zip(exposed, last_steps.tolist(), strict=True))


def extract_list_of_cpl(model: SeekerModel, preventer: Planner, state: State) -> LandmarkLists:
    """The seeker's side is taken from its view, and the preventer's from the real `state`."""
    found = {goal: deadlines(model, preventer, goal) for goal in model.candidates}
    by_goal = {goal: steps for goal, steps in found.items() if steps is not None}
    latest: dict[Literal, int] = {}
    for steps in by_goal.values():
        latest |= {literal: max(step, latest.get(literal, 0)) for literal, step in steps.items()}
    plans = preventer.plans(state, [negation(literal) for literal in latest])
    lasting = {
        literal: plan
        for literal, plan in zip(latest, plans, strict=True)
        if plan
        and len(plan.actions) < latest[literal]
        and not model.planner.might_reach(preventer.game.after(state, plan.actions), (literal,))
    }
    return {
        goal: {
            literal: Landmark(literal, step, lasting[literal])
            for literal, step in steps.items()
            if literal in lasting and len(lasting[literal].actions) < step
        }
        for goal, steps in by_goal.items()
    }


def extract_cpl(lists: LandmarkLists) -> list[Landmark]:
    """The landmarks common to all candidates, each with its earliest deadline."""
    return [
        min((marks[literal] for marks in lists.values()), key=lambda mark: mark.deadline)
        for literal, count in rank(lists.values()).items()
        if count == len(lists)
    ]


def rank(lists: Iterable[Iterable[Literal]]) -> dict[Literal, int]:
    """How often each landmark stands in the list. Its weight is that over the list's length."""
    return dict(sorted(Counter(literal for marks in lists for literal in marks).items()))
