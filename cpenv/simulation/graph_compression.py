"""Shrinks plan graphs by merging the nodes from which the same plans go on.

Many states differ only in what no longer matters, such as where a block was put aside. The method
is the minimisation of an acyclic automaton (Revuz 1992): from the last node back, two nodes are
equal if their edges have the same actions and lead to equal nodes. Edges keep their order and their
counts of plans, so the same draw picks the same plan.
"""

import numpy as np

from cpenv.core.compiled import ONE, Array, inner, kernel, scramble, signed
from cpenv.planning.search.plan_graph import PlanGraph


def compressed(graph: PlanGraph, roots: Array) -> tuple[PlanGraph, Array]:
    """A graph with the same plans from each of `roots`, and the new numbers of those nodes.

    In the result every edge leads to a lower node, so it serves only to draw plans from.
    """
    nodes = len(graph.plans)
    merged = PlanGraph(
        start=np.zeros_like(graph.start),
        action=np.empty_like(graph.action),
        child=np.empty_like(graph.child),
        plans=np.empty_like(graph.plans),
        cost=0,
    )
    renumbered = np.empty(nodes, np.int32)
    kept = _merge(graph, merged, renumbered, np.full(2 << nodes.bit_length(), -1, np.int32))
    edges = merged.start[kept]
    result = PlanGraph(
        start=merged.start[: kept + 1].copy(),
        action=merged.action[:edges].copy(),
        child=merged.child[:edges].copy(),
        plans=merged.plans[:kept].copy(),
        cost=0,
    )
    return result, renumbered[roots]


@inner
def _have_equal_edges(graph: PlanGraph, node: int, other: int) -> bool:
    first = graph.start[node]
    shift = graph.start[other] - graph.start[node]
    if graph.start[other + 1] - graph.start[node + 1] != shift:
        return False
    for edge in range(first, graph.start[node + 1]):
        twin = edge + shift
        if graph.action[edge] != graph.action[twin] or graph.child[edge] != graph.child[twin]:
            return False
    return True


@kernel
def _merge(graph: PlanGraph, merged: PlanGraph, renumbered: Array, slots: Array) -> int:
    """Fill `merged`, and return its number of nodes. `slots` is an empty hash table of those."""
    kept = signed(0)
    for node in range(len(graph.plans) - 1, -1, -1):
        # Write the node in the next free place, and keep it there only if it is new.
        end = signed(merged.start[kept])
        code = np.uint64(0)
        for edge in range(graph.start[node], graph.start[node + 1]):
            action = graph.action[edge]
            child = renumbered[graph.child[edge]]
            merged.action[end] = action
            merged.child[end] = child
            code = scramble(code + np.uint64(signed(action) << 32 | child) + ONE)
            end += 1
        merged.start[kept + 1] = end
        merged.plans[kept] = graph.plans[node]
        slot = signed(code >> ONE) & (len(slots) - 1)
        while slots[slot] >= 0 and not _have_equal_edges(merged, kept, signed(slots[slot])):
            slot = (slot + 1) & (len(slots) - 1)
        if slots[slot] < 0:
            slots[slot] = kept
            kept += 1
        renumbered[node] = slots[slot]
    return kept
