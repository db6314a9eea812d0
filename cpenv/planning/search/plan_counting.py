"""Turns the edges that a search recorded into a plan graph, by counting the optimal plans."""

import numpy as np

from cpenv.core.compiled import Array, kernel
from cpenv.planning.search.astar import BEST, EDGES, GOAL_EDGE, NODES, G, Space
from cpenv.planning.search.plan_graph import PlanGraph


def plan_graph(space: Space, action_of: Array, cost_of: Array) -> PlanGraph | None:
    """The graph that a search for `ALL_PLANS` found, given each operator's action and cost."""
    if space.found[0] < 0:
        return None
    g = space.nodes[: space.counts[NODES], G]
    edges = space.edges[: space.counts[EDGES]]
    plans, kept = np.zeros(len(g)), np.zeros(len(edges), np.bool_)
    _count(edges, np.argsort(edges[:, 3], kind="stable"), space, cost_of, plans, kept)
    (nodes,) = plans.nonzero()
    nodes = nodes[np.argsort(g[nodes], kind="stable")]
    number = np.empty(len(g), np.int32)
    number[nodes] = np.arange(len(nodes))
    parent, operator, child, _ = edges[kept].T
    order = np.lexsort((operator, number[parent]))
    start = np.searchsorted(number[parent[order]], np.arange(len(nodes) + 1))
    return PlanGraph(
        start.astype(np.int32),
        action_of[operator[order]].astype(np.int32),
        number[child[order]],
        plans[nodes],
        int(space.counts[BEST]),
    )


@kernel
def _count(
    edges: Array, order: Array, space: Space, cost_of: Array, plans: Array, kept: Array
) -> None:
    """Count plans backward over the edges that are still cheapest now that every g is final."""
    for edge in range(len(edges)):
        if edges[edge, 1] == GOAL_EDGE:
            plans[edges[edge, 0]] = 1
    for at in range(len(order) - 1, -1, -1):
        parent, operator, child, g = edges[order[at]]
        if operator == GOAL_EDGE or plans[child] == 0 or g != space.nodes[child, G]:
            continue
        if space.nodes[parent, G] + cost_of[operator] == g:
            plans[parent] += plans[child]
            kept[order[at]] = True
