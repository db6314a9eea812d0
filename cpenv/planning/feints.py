"""The plans of a seeker that may feint.

A *feint* is the beginning of an optimal plan for another candidate goal. After it the seeker goes
on optimally to its true goal, and the whole plan may cost `extra_cost` more than an optimal one.
The feint may be empty, so the optimal plans are among these.
"""

from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from cpenv.core.activity import SEARCHING, doing
from cpenv.core.limits import Limits
from cpenv.planning.planner import Planner
from cpenv.planning.search.plan_graph import ROOT, PlanGraph, offsets
from cpenv.strips.game import Task
from cpenv.strips.state import SEEKER, State

MOST_NODES = 40_000
"""A larger graph of one goal's feints is not built. It would take seconds, or far longer."""
_KEPT_GOALS = 1024


def with_feints(name: str, extra_cost: int) -> str:
    """The name of a policy that makes feints or allows for them."""
    return f"{name}-feint-{extra_cost}" if extra_cost else name


def optimal_plans(seeker: Planner, state: State, goals: Iterable[int]) -> dict[int, PlanGraph]:
    """The plan graph of each of some goals that has a plan."""
    graphs = {goal: seeker.graph(state, seeker.task.goals[goal]) for goal in sorted(goals)}
    return {goal: graph for goal, graph in graphs.items() if graph}


def plans_that_fit(
    planner: Planner, optimal: Mapping[int, PlanGraph], goal: int, extra_cost: int
) -> PlanGraph:
    """A goal's plans with feints, whose extra cost is lowered until they have `MOST_NODES` at most.

    It takes the arguments of `Feints`.
    """
    while extra_cost:
        if graph := Feints(planner, optimal, goal, extra_cost).graph(MOST_NODES):
            return graph
        extra_cost //= 2
    return optimal[goal]


@lru_cache(maxsize=_KEPT_GOALS)
def drawable_plans(task: Task, goal: int, extra_cost: int, limits: Limits) -> PlanGraph:
    """What `plans_that_fit` gives at the start of a task. The latest are kept."""
    planner = Planner(task, SEEKER, limits=limits)
    optimal = optimal_plans(planner, task.initial, range(len(task.goals)))
    return plans_that_fit(planner, optimal, goal, extra_cost)


class _Way(NamedTuple):
    """How to go on optimally from a state."""

    cost: int
    next_states: Mapping[int, State]
    """The facts that the goal needs, after each first action."""


class _Node(NamedTuple):
    """Where a plan stands. Once its feint is over, only the facts that the goal needs are kept."""

    state: State
    decoys: tuple[tuple[int, int], ...] = ()
    """Each other goal for which the plan so far is optimal, with the node of that goal's graph."""
    spent: int = 0
    """The cost of the feint."""


class Feints:
    """The graph of these plans for one goal. It is searched only as far as `edges` is asked.

    Args:
        planner: The seeker's planner.
        optimal: The optimal plans of each candidate goal that has any, by the goal's index.
        goal: The index of the true goal.
        extra_cost: How much more than an optimal plan a plan may cost.
    """

    def __init__(
        self, planner: Planner, optimal: Mapping[int, PlanGraph], goal: int, extra_cost: int
    ) -> None:
        task = planner.task
        self._planner = planner
        self._optimal = optimal
        self._goal = task.goals[goal]
        self._relevant_facts = planner.relevant(self._goal)[1]
        self._most_cost = optimal[goal].cost + extra_cost
        self._ways: dict[State, _Way | None] = {}
        self._learn_ways(task.initial, optimal[goal])
        decoys = tuple((other, ROOT) for other in optimal if other != goal)
        self._nodes = [_Node(task.initial, decoys)]
        self._numbers = {self._nodes[ROOT]: ROOT}
        self._edges: dict[int, dict[int, int]] = {}

    def edges(self, node: int) -> dict[int, int]:
        """The child that each ground action leads to, as in a `PlanGraph`."""
        if node not in self._edges:
            children = sorted(self._children(self._nodes[node]).items())
            self._edges[node] = {action: self._number(child) for action, child in children}
        return self._edges[node]

    @doing(SEARCHING)
    def graph(self, most_nodes: int) -> PlanGraph | None:
        """The whole graph, or None if it has too many nodes. Its `cost` is the most of a plan."""
        for node, _ in enumerate(self._nodes):
            self.edges(node)
            if len(self._nodes) > most_nodes:
                return None
        order = sorted(range(len(self._nodes)), key=self._progress)
        place = {node: at for at, node in enumerate(order)}
        children = [[place[child] for child in self._edges[node].values()] for node in order]
        plans = [1.0] * len(order)
        for at in reversed(range(len(order))):
            plans[at] = sum(plans[child] for child in children[at]) or 1.0
        return PlanGraph(
            start=offsets([len(own) for own in children]).astype(np.int32),
            action=np.array([action for node in order for action in self._edges[node]], np.int32),
            child=np.array([child for own in children for child in own], np.int32),
            plans=np.array(plans),
            cost=self._most_cost,
        )

    def _progress(self, number: int) -> tuple[bool, int]:
        """A key that grows along every edge: first the cost spent, and then the cost left."""
        node = self._nodes[number]
        way = self._way(node.state)
        assert way is not None
        return (False, node.spent) if node.decoys else (True, -way.cost)

    def _children(self, node: _Node) -> dict[int, _Node]:
        game = self._planner.game
        way = self._way(node.state)
        if way is None or not way.next_states:  # The goal holds, which ends the episode.
            return {}
        children = {action: _Node(state) for action, state in way.next_states.items()}
        decoys: dict[int, list[tuple[int, int]]] = {}
        for other, place in node.decoys:
            for action, child in self._optimal[other].edges(place).items():
                decoys.setdefault(action, []).append((other, child))
        for action, places in decoys.items():
            state = game.action(action).apply(node.state)
            spent = node.spent + game.table.cost.item(action)
            if (rest := self._way(state)) and spent + rest.cost <= self._most_cost:
                children[action] = _Node(state, tuple(places), spent)
        return children

    def _number(self, node: _Node) -> int:
        if node not in self._numbers:
            self._numbers[node] = len(self._nodes)
            self._nodes.append(node)
        return self._numbers[node]

    def _way(self, state: State) -> _Way | None:
        key = state & self._relevant_facts
        if key not in self._ways:
            self._ways[key] = None
            if graph := self._planner.graph(state, self._goal):
                self._learn_ways(state, graph)
        return self._ways[key]

    def _learn_ways(self, start: State, graph: PlanGraph) -> None:
        """One search answers for every state on its plans."""
        game = self._planner.game
        first_edges = graph.start.tolist()
        waiting = [(ROOT, start & self._relevant_facts, graph.cost)]
        while waiting:
            node, key, cost = waiting.pop()
            if self._ways.get(key) is not None:
                continue
            next_states = {}
            for edge in range(first_edges[node], first_edges[node + 1]):
                action = graph.action.item(edge)
                after = game.action(action).apply(key) & self._relevant_facts
                next_states[action] = after
                if self._ways.get(after) is None:
                    cost_left = cost - game.table.cost.item(action)
                    waiting.append((graph.child.item(edge), after, cost_left))
            self._ways[key] = _Way(cost, next_states)
