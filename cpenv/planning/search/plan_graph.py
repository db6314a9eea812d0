"""All optimal plans for a goal, as a graph of states with path counts."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cpenv.core.chance import KEYS, draw
from cpenv.core.compiled import Array, inner, kernel
from cpenv.planning.search.astar import BEST, EDGES, GOAL_EDGE, NODES, G, Space
from cpenv.strips.state import Goal, Literal
from cpenv.strips.table import ActionTable, indices

ROOT = 0
OFF_GRAPH = -1


class PlanGraph(NamedTuple):
    """The paths from `ROOT` to the nodes without edges are exactly the optimal plans.

    Every edge leads to a higher node. The edges of node n are `start[n]` up to `start[n + 1]`,
    ordered by action, so that a draw does not depend on how the graph was found.
    """

    start: Array
    action: Array
    child: Array
    plans: Array
    """How many plans go on from each node. Floats, since there can be exponentially many."""
    cost: int

    def edges(self, node: int) -> dict[int, int]:
        """The child by each action."""
        span = slice(self.start[node], self.start[node + 1])
        return dict(zip(self.action[span].tolist(), self.child[span].tolist(), strict=True))

    def sample(self, key: int, node: int = ROOT) -> tuple[int, ...]:
        """One of the plans from a node, each with the same chance over all keys."""
        plan: list[int] = []
        while self.start[node] < self.start[node + 1]:
            edge = pick_edge(self.start, self.child, self.plans, node, draw(key, len(plan)))
            plan.append(self.action.item(edge))
            node = self.child.item(edge)
        return tuple(plan)


@kernel
def pick_edge(start: Array, child: Array, plans: Array, node: int, drawn: int) -> int:
    """An edge of a node, in proportion to the plans through it. `drawn` is below `KEYS`."""
    remaining = drawn / float(KEYS) * plans[node]
    for edge in range(start[node], start[node + 1] - 1):
        remaining -= plans[child[edge]]
        if remaining < 0:
            return edge
    return int(start[node + 1] - 1)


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


class Needs(NamedTuple):
    """For each node and literal: how the plans from that node need the literal."""

    share: Array
    """The share of the plans that need it."""
    deadline: Array
    """The earliest of their last steps that need it, from 1 (the paper's LASTSTEP); else 0."""


def needs(graph: PlanGraph, table: ActionTable, goal: Goal, literals: Sequence[Literal]) -> Needs:
    """A goal literal is needed one step past the end of a plan."""
    shape = (len(graph.plans), len(literals))
    result = Needs(np.zeros(shape, np.float32), np.zeros(shape, np.int32))
    _needs(graph, table, indices(goal), indices(literals), result)
    return result


@inner
def _among(literal: int, literals: Array, first: int, end: int) -> bool:
    for at in range(first, end):
        if literals[at] == literal:
            return True
    return False


@kernel
def _needs(graph: PlanGraph, table: ActionTable, goal: Array, literals: Array, out: Needs) -> None:
    for node in range(len(graph.plans) - 1, -1, -1):
        for column, literal in enumerate(literals):
            share, earliest = 0.0, 0
            if graph.start[node] == graph.start[node + 1]:
                for wanted in goal:
                    if wanted == literal:
                        share, earliest = 1.0, 1
            for edge in range(graph.start[node], graph.start[node + 1]):
                child, row = graph.child[edge], 2 * graph.action[edge]
                later = 1.0 * out.share[child, column]
                step = out.deadline[child, column] + 1 if later > 0 else 0
                if _among(literal, table.literals, table.start[row], table.start[row + 1]):
                    step = step if later == 1 else 1
                    later = 1.0
                share += later * graph.plans[child]
                if step and (earliest == 0 or step < earliest):
                    earliest = step
            out.share[node, column] = share / graph.plans[node]
            out.deadline[node, column] = earliest


def embeds(graph: PlanGraph, namesake: Array, observations: Sequence[int]) -> tuple[bool, bool]:
    """Whether some plan holds the observations as a subsequence, and whether some does not."""
    fewest = np.full(len(graph.plans), len(observations))
    most = np.zeros_like(fewest)
    _match(graph, namesake, np.array([*observations, -1]), fewest, most)
    ends = graph.start[:-1] == graph.start[1:]
    return bool(most[ends].max() == len(observations)), bool(fewest[ends].min() < len(observations))


@kernel
def _match(graph: PlanGraph, namesake: Array, observed: Array, fewest: Array, most: Array) -> None:
    """How many observations a path to each node matches. Greedy matching is monotone."""
    fewest[ROOT] = 0
    for node in range(len(graph.plans)):
        low, high = fewest[node], most[node]
        for edge in range(graph.start[node], graph.start[node + 1]):
            child, name = graph.child[edge], namesake[graph.action[edge]]
            fewest[child] = min(fewest[child], low + (observed[low] == name))
            most[child] = max(most[child], high + (observed[high] == name))


def stack(graphs: Sequence[PlanGraph]) -> tuple[PlanGraph, Array]:
    """Several graphs as one, and the node at which each begins."""
    roots = offsets([len(graph.plans) for graph in graphs])
    stacked = PlanGraph(
        joined_starts([graph.start for graph in graphs]),
        np.concatenate([graph.action for graph in graphs]),
        np.concatenate([graph.child + root for graph, root in zip(graphs, roots, strict=False)]),
        np.concatenate([graph.plans for graph in graphs]),
        0,
    )
    return stacked, roots[:-1]


def offsets(sizes: Sequence[int] | Array) -> Array:
    """Where each of several parts begins when they are laid end to end, and where the last ends."""
    return np.concatenate([[0], np.cumsum(sizes)]).astype(np.int32)


def joined_starts(starts: Sequence[Array]) -> Array:
    """One array of row starts from several, for rows that are laid end to end."""
    return offsets(np.concatenate([start[1:] - start[:-1] for start in starts]))
