"""Planning centroids (Definition 7): states with the least weighted cost to several literals."""

import heapq
from collections.abc import Iterator, Mapping

from cpenv.core.activity import SEARCHING, doing
from cpenv.core.errors import LimitError
from cpenv.planning.planner import Planner
from cpenv.strips.state import NO_ACTION, Literal, State, true_facts

Weights = Mapping[Literal, int]
"""Whole numbers, so that ties are exact."""

UNREACHABLE = 10**30
"""The cost of a literal for which there is no plan: more than any weighted sum of real costs."""
EXACT_STATES = 100_000


def weighted_cost(planner: Planner, state: State, weights: Weights) -> int:
    plans = planner.plans(state, list(weights))
    return sum(
        weight * (plan.cost if plan else UNREACHABLE)
        for weight, plan in zip(weights.values(), plans, strict=True)
    )


def _successors(planner: Planner, state: State) -> Iterator[tuple[int, State]]:
    for action in planner.game.legal(planner.agent, state).values():
        yield action, planner.game.action(action).apply(state)


def action_scores(planner: Planner, state: State, weights: Weights) -> dict[int, int]:
    """The weighted cost after each applicable action, from the no-op on in order of command."""
    return {
        action: weighted_cost(planner, successor, weights)
        for action, successor in _successors(planner, state)
    }


def greedy_action(planner: Planner, state: State, weights: Weights) -> int:
    """The action with the lowest score. Ties go to the no-op, then to the lowest command.

    Where an action costs 0 they first go to the fewest weighted steps, or it would never be taken.
    """
    scores = action_scores(planner, state, weights)
    lowest = min(scores.values())
    tied = [action for action, score in scores.items() if score == lowest]

    def steps(action: int) -> int:
        plans = planner.plans(planner.game.action(action).apply(state), list(weights))
        return sum(w * len(p.actions) for w, p in zip(weights.values(), plans, strict=True) if p)

    return tied[0] if planner.table.cost.all() else min(tied, key=steps)


def greedy_centroid(planner: Planner, state: State, weights: Weights) -> State:
    """Where greedy actions lead (Pozanco and others 2019): a local minimum."""
    while (action := greedy_action(planner, state, weights)) != NO_ACTION:
        state = planner.game.action(action).apply(state)
    return state


@doing(SEARCHING)
def exact_centroid(planner: Planner, state: State, weights: Weights) -> State:
    """A reachable state with the least weighted cost; the present one if that is as good."""
    actions, facts = planner.relevant(weights)
    useful = set(actions.tolist())
    plans = planner.plans(state, list(weights))
    floor = UNREACHABLE * sum(w for w, p in zip(weights.values(), plans, strict=True) if not p)
    best = (weighted_cost(planner, state, weights), 0, state)
    queue = [best]
    seen = {state & facts}
    # The most promising states go first, since one that meets the floor ends the search.
    while queue and best[0] > floor:
        _, depth, state = heapq.heappop(queue)
        for action, successor in _successors(planner, state):
            if action in useful and successor & facts not in seen:
                seen.add(successor & facts)
                entry = (weighted_cost(planner, successor, weights), depth + 1, successor)
                best = min(best, entry)
                heapq.heappush(queue, entry)
        if len(seen) > EXACT_STATES:
            raise LimitError(f"the exact centroid needs over {EXACT_STATES:,} states; use greedy")
    return best[2]


def exact_action(planner: Planner, state: State, weights: Weights) -> int:
    """The first action of a cheapest plan to the exact centroid (the paper's GETFIRSTACTION)."""
    centroid = exact_centroid(planner, state, weights)
    if centroid == state:
        return NO_ACTION
    facts = true_facts(planner.relevant(weights)[1])
    plan = planner.plan(state, tuple(2 * fact + (~centroid >> fact & 1) for fact in facts))
    assert plan is not None, "the centroid was reached from this state"
    return plan.actions[0]
