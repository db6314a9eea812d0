"""The cost of a goal with very many observations, where the seeker has only a few states.

A search for a plan that holds the observations grows with their number. Here each observation only
updates one cost for each state: that of the cheapest way there which holds all of them so far.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cpenv.core.compiled import Array
from cpenv.planning.planner import Planner
from cpenv.strips.state import NO_ACTION, Goal, State, holds

_MOST_STATES = 2000


class _Graph(NamedTuple):
    """Every state that the agent can reach by itself, from the start on, and the edges between."""

    states: list[State]
    source: Array
    target: Array
    name: Array
    """For each edge, the namesake of its action."""
    cost: Array


class StateGraph:
    """Answers `Planner.observed_cost` with `holds`, from the initial state, if `is_small`."""

    def __init__(self, planner: Planner) -> None:
        self._planner = planner
        self._goal_states = dict[Goal, Array]()
        self._observed: tuple[int, ...] = ()
        self._costs: Array | None = None

    @property
    def is_small(self) -> bool:
        return self._graph is not None

    def cost_with(self, goal: Goal, observations: Sequence[int]) -> int | None:
        """The cost of a cheapest plan that holds the observations as a subsequence, if any."""
        graph = self._graph
        observed = tuple(observations)
        assert graph
        if self._costs is None or observed[: len(self._observed)] != self._observed:
            self._observed = ()
            self._costs = np.full(len(graph.states), np.inf)
            self._costs[0] = 0
            _spread(graph, self._costs)
        for action in observed[len(self._observed) :]:
            edges = graph.name == self._planner.game.namesake[action]
            before = self._costs
            self._costs = np.full(len(graph.states), np.inf)
            arriving = before[graph.source[edges]] + graph.cost[edges]
            np.minimum.at(self._costs, graph.target[edges], arriving)
            _spread(graph, self._costs)
        self._observed = observed
        if goal not in self._goal_states:
            self._goal_states[goal] = np.array([holds(state, goal) for state in graph.states])
        cost = self._costs[self._goal_states[goal]].min(initial=np.inf)
        return int(cost) if cost < np.inf else None

    @cached_property
    def _graph(self) -> _Graph | None:
        planner = self._planner
        game = self._planner.game
        states = [planner.task.initial]
        edges = list[tuple[int, int, int]]()
        numbers = {states[0]: 0}
        for source, state in enumerate(states):
            if len(states) > _MOST_STATES:
                return None
            for number in game.legal(planner.agent, state).values():
                if number != NO_ACTION:
                    after = game.action(number).apply(state)
                    if (target := numbers.setdefault(after, len(states))) == len(states):
                        states.append(after)
                    edges.append((source, target, number))
        sources, targets, taken = np.array(edges, np.int64).reshape(-1, 3).T
        return _Graph(states, sources, targets, game.namesake[taken], game.table.cost[taken])


def _spread(graph: _Graph, costs: Array) -> None:
    """Lower the costs by any actions that were not observed, as Bellman and Ford do."""
    while (lower := (through := costs[graph.source] + graph.cost) < costs[graph.target]).any():
        np.minimum.at(costs, graph.target[lower], through[lower])
