"""The network's steps that follow edges, and their gradients, as numba kernels.

PyTorch and NumPy would make an array with a row for each edge for every one of these steps. The
kernels make none. All values are contiguous `float32` arrays.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from cpenv.core.compiled import Array, threaded_kernel, unsigned

_NO_EDGE = -1
_ZERO = np.float32(0)


class Edges(NamedTuple):
    """Directed edges, in the order of the nodes that they leave.

    An edge of kind k has a twin in the opposite direction, whose kind is `k ^ 1`.
    """

    first: Array
    """Node n has the edges `first[n]` up to `first[n + 1]`."""
    target: Array
    kind: Array

    @property
    def sender(self) -> Array:
        """The node that each edge leaves."""
        return np.repeat(np.arange(len(self.first) - 1), np.diff(self.first).astype(np.int64))


class Paths(NamedTuple):
    """Shortest paths from several sets of sources: one row for each node, one column a set."""

    length: Array
    """It is 0 where there is no path."""
    reached: Array


@threaded_kernel
def _count_edges(pairs: Array, degree: Array) -> None:
    for pair in range(len(pairs)):
        degree[unsigned(pairs[pair, 0])] += 1
        degree[unsigned(pairs[pair, 1])] += 1


@threaded_kernel
def _place_edges(pairs: Array, link: int, free: Array, target: Array, kind: Array) -> None:
    for pair in range(len(pairs)):
        for side in range(2):
            node = unsigned(pairs[pair, side])
            target[free[node]] = pairs[pair, 1 - side]
            kind[free[node]] = 2 * link + side
            free[node] += 1


def sorted_edges(links: Mapping[int, Array], nodes: int) -> Edges:
    """Give each pair of nodes of link k an edge of kind 2k, and one of kind 2k + 1 back."""
    lists = {link: np.ascontiguousarray(pairs, np.int32) for link, pairs in links.items()}
    first = np.zeros(nodes + 1, np.uint32)
    for pairs in lists.values():
        _count_edges(pairs, first[1:])
    first = first.cumsum(dtype=np.uint32)
    edges = Edges(first, np.empty(first[-1], np.uint32), np.empty(first[-1], np.uint32))
    free = first.copy()
    for link, pairs in lists.items():
        _place_edges(pairs, link, free, edges.target, edges.kind)
    return edges


@threaded_kernel
def _send(edges: Edges, values: Array, scale: Array, shift: Array, sums: Array) -> None:
    for node in range(len(values)):
        for edge in range(edges.first[node], edges.first[node + 1]):
            target = edges.target[edge]
            kind = edges.kind[edge]
            for at in range(values.shape[1]):
                sums[target, at] += max(values[node, at] * scale[kind, at] + shift[kind, at], _ZERO)


def sum_messages(edges: Edges, values: Array, scale: Array, shift: Array) -> Array:
    """For each node, the sum of `relu(values[sender] * scale[kind] + shift[kind])`."""
    sums = np.zeros_like(values)
    _send(edges, values, scale, shift, sums)
    return sums


@threaded_kernel
def _send_back(
    edges: Edges,
    inputs: tuple[Array, Array, Array],
    of_sums: Array,
    gradients: tuple[Array, Array, Array],
    passed: Array,
) -> None:
    (values, scale, shift) = inputs
    (of_values, of_scale, of_shift) = gradients
    for node in range(len(values)):
        for edge in range(edges.first[node], edges.first[node + 1]):
            target = edges.target[edge]
            kind = edges.kind[edge]
            # The compiler vectorises two loops over few arrays, but not one loop over them all.
            for at in range(len(passed)):
                gradient = of_sums[target, at]
                is_open = values[node, at] * scale[kind, at] + shift[kind, at] > _ZERO
                passed[at] = gradient if is_open else _ZERO
            for at in range(len(passed)):
                of_values[node, at] += passed[at] * scale[kind, at]
                of_scale[kind, at] += passed[at] * values[node, at]
                of_shift[kind, at] += passed[at]


def message_gradients(
    edges: Edges, values: Array, scale: Array, shift: Array, of_sums: Array
) -> tuple[Array, Array, Array]:
    """The gradients of the arguments of `sum_messages`, given that of its result."""
    gradients = np.zeros_like(values), np.zeros_like(scale), np.zeros_like(shift)
    passed = np.empty(values.shape[1], np.float32)
    _send_back(edges, (values, scale, shift), of_sums, gradients, passed)
    return gradients


@threaded_kernel
def _find_largest(rows: Array, values: Array, largest: Array, nodes: Array) -> None:
    for node in range(len(values)):
        row = unsigned(rows[node])
        for at in range(values.shape[1]):
            value = values[node, at]
            best = largest[row, at]
            owner = nodes[row, at]
            nodes[row, at] = node if value > best else owner
            largest[row, at] = max(value, best)


def largest_nodes(rows: Array, count: int, values: Array) -> Array:
    """For each of `count` observations and each column, its node with the largest value."""
    shape = (count, values.shape[1])
    nodes = np.zeros(shape, np.int64)
    _find_largest(rows, values, np.full(shape, -np.inf, np.float32), nodes)
    return nodes


@threaded_kernel
def _relax(edges: Edges, costs: tuple[Array, Array], length: Array, is_due: Array) -> None:
    """The Bellman-Ford algorithm, in sweeps that go up and down the nodes in turn.

    All sets of sources cross an edge together, so that the innermost loop is vectorised.
    """
    (kind_cost, node_cost) = costs
    nodes = len(length)
    upward = True
    is_settled = False
    while not is_settled:
        is_settled = True
        for place in range(nodes):
            node = unsigned(place if upward else nodes - 1 - place)
            if not is_due[node]:
                continue
            is_due[node] = False
            is_settled = False
            for edge in range(edges.first[node], edges.first[node + 1]):
                target = edges.target[edge]
                cost = kind_cost[edges.kind[edge]] * node_cost[target]
                shortened = np.int32(0)
                for column in range(length.shape[1]):
                    through = length[node, column] + cost
                    known = length[target, column]
                    length[target, column] = through if through < known else known
                    shortened |= np.int32(through < known)
                is_due[target] |= shortened != 0
        upward = not upward


def shortest_paths(edges: Edges, sources: Array, kind_cost: Array, node_cost: Array) -> Paths:
    """Find the paths from each column of `sources`, which tells for each node whether it is one.

    An edge costs the `kind_cost` of its kind times the `node_cost` of its target. Both are above 0.
    """
    length = np.full(sources.shape, np.inf, np.float32)
    length[sources] = 0
    _relax(edges, (kind_cost, node_cost), length, np.ones(len(sources), bool))
    reached = np.isfinite(length)
    length[~reached] = 0
    return Paths(length, reached)


@threaded_kernel
def _find_parents(
    edges: Edges, costs: tuple[Array, Array], length: Array, to_parent: Array
) -> None:
    """Find each node's edge to its parent, which is the node before it on a shortest path.

    A node without a path gets none, since all its neighbours have the length 0 too.
    """
    (kind_cost, node_cost) = costs
    for node in range(len(length)):
        for edge in range(edges.first[node], edges.first[node + 1]):
            neighbour = edges.target[edge]
            cost = kind_cost[unsigned(edges.kind[edge] ^ 1)] * node_cost[node]
            for column in range(length.shape[1]):
                theirs = length[neighbour, column]
                own = length[node, column]
                known = to_parent[node, column]
                is_parent = (theirs + cost == own) & (theirs < own)
                to_parent[node, column] = np.int32(edge) if is_parent else known


@threaded_kernel
def _trace_back(
    edges: Edges,
    costs: tuple[Array, Array],
    trees: tuple[Array, Array],
    flow: Array,
    gradients: tuple[Array, Array],
) -> None:
    """Pass each node's gradient up its tree of paths, once all its children have passed theirs."""
    (kind_cost, node_cost) = costs
    (to_parent, children) = trees
    (of_kind, of_node) = gradients
    for node in range(len(flow)):
        for column in range(flow.shape[1]):
            if to_parent[node, column] != _NO_EDGE:
                children[edges.target[unsigned(to_parent[node, column])], column] += 1
    for leaf in range(len(flow)):
        for column in range(flow.shape[1]):
            node = unsigned(leaf)
            while children[node, column] == 0 and to_parent[node, column] != _NO_EDGE:
                edge = unsigned(to_parent[node, column])
                kind = unsigned(edges.kind[edge] ^ 1)
                passed = flow[node, column]
                children[node, column] = -1
                of_kind[kind] += passed * node_cost[node]
                of_node[node] += passed * kind_cost[kind]
                node = unsigned(edges.target[edge])
                flow[node, column] += passed
                children[node, column] -= 1


def path_gradients(
    edges: Edges, paths: Paths, kind_cost: Array, node_cost: Array, of_length: Array
) -> tuple[Array, Array]:
    """The gradients of the two costs of `shortest_paths`, given that of the lengths."""
    costs = (kind_cost, node_cost)
    to_parent = np.full(of_length.shape, _NO_EDGE, np.int32)
    _find_parents(edges, costs, paths.length, to_parent)
    children = np.zeros_like(to_parent)
    gradients = np.zeros_like(kind_cost), np.zeros_like(node_cost)
    _trace_back(edges, costs, (to_parent, children), of_length.copy(), gradients)
    return gradients
