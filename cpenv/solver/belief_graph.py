"""What a seeker that draws uniformly among its optimal plans may do, over all goals at once."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from cpenv.core.compiled import Array
from cpenv.planning.search.plan_graph import ROOT, PlanGraph
from cpenv.strips.state import NO_ACTION

_Places = tuple[tuple[int, int], ...]
"""Each goal that fits the seeker's actions so far, and its node in that goal's graph."""


class Forecast(NamedTuple):
    """The product of the goals' plan graphs, from `ROOT`.

    The edges of node n are `start[n]` up to `start[n + 1]`. A seeker whose plan has run out takes
    the edge `NO_ACTION`. A node without edges has no goal, or lies past the budget.
    """

    start: Array
    action: Array
    child: Array
    first: Array
    """The entries of edge e in `goal` and `mass` are `first[e]` up to `first[e + 1]`."""
    goal: Array
    mass: Array
    """The chance of the goal and of one history that ends with the edge. All such are equal."""
    order: Array
    """The nodes, children first."""

    def masses(self, node: int, goals: Collection[int]) -> dict[int, float]:
        """The belief at a node, before it is normalised, among some goals."""
        span = slice(self.first[self.start[node]], self.first[self.start[node + 1]])
        masses: dict[int, float] = {}
        for goal, mass in zip(self.goal[span].tolist(), self.mass[span].tolist(), strict=True):
            if goal in goals:
                masses[goal] = masses.get(goal, 0.0) + mass
        return masses

    def edges(self, node: int) -> dict[int, int]:
        """The child by each action."""
        span = slice(self.start[node], self.start[node + 1])
        return dict(zip(self.action[span].tolist(), self.child[span].tolist(), strict=True))


def forecast(graphs: Mapping[int, PlanGraph], prior: Mapping[int, float], budget: int) -> Forecast:
    """Expand at most `budget` nodes, the nearest first."""
    lists = {
        goal: (graph.start.tolist(), graph.action.tolist(), graph.child.tolist())
        for goal, graph in graphs.items()
    }
    weights = {
        goal: (graph.plans * (prior[goal] / graph.plans[ROOT])).tolist()
        for goal, graph in graphs.items()
    }
    nodes: list[_Places] = [tuple((goal, ROOT) for goal in graphs)]
    number = {nodes[ROOT]: ROOT}
    start, first = [0], [0]
    actions, children, entries = list[int](), list[int](), list[tuple[int, int]]()
    for at, places in enumerate(nodes):
        moves = defaultdict(list)
        for goal, node in places if at < budget else ():
            bounds, action_of, child_of = lists[goal]
            for edge in range(bounds[node], bounds[node + 1]):
                moves[action_of[edge]].append((goal, child_of[edge]))
            if bounds[node] == bounds[node + 1]:
                moves[NO_ACTION].append((goal, node))
        for action, reached in moves.items():
            child = number.setdefault(tuple(reached), len(nodes))
            if child == len(nodes):
                nodes.append(tuple(reached))
            actions.append(action)
            children.append(child)
            entries += reached
            first.append(len(entries))
        start.append(len(actions))
    # Along an edge some goal drops out, or else every goal moves to a higher node.
    order = sorted(range(len(nodes)), key=lambda n: (-len(nodes[n]), nodes[n]), reverse=True)
    return Forecast(
        np.array(start, np.int64),
        np.array(actions, np.int64),
        np.array(children, np.int64),
        np.array(first, np.int64),
        np.array([goal for goal, _ in entries], np.int64),
        np.array([weights[goal][node] for goal, node in entries], np.float64),
        np.array(order, np.int64),
    )
