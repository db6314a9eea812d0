"""The network's steps that follow edges, and their gradients, as numba kernels.

PyTorch and NumPy would make an array with a row for each edge for every one of these steps. The
kernels make none. All values are contiguous `float32` arrays.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from cpenv.core.compiled import Array, threaded_kernel, unsigned

NO_NODE = -1
_ZERO = np.float32(0)


class Edges(NamedTuple):
    """Directed edges, in the order of the nodes that they leave."""

    first: Array
    """Node n has the edges `first[n]` up to `first[n + 1]`."""
    target: Array
    kind: Array

    @property
    def sender(self) -> Array:
        """The node that each edge leaves."""
        return np.repeat(np.arange(len(self.first) - 1), np.diff(self.first).astype(np.int64))


class Paths(NamedTuple):
    """Shortest paths from several sets of sources: one row for each set, one column a node."""

    length: Array
    """It is 0 where there is no path."""
    reached: Array
    parent: Array
    """The node before this one on its path, or `NO_NODE`."""
    last_kind: Array
    """The kind of the edge from the parent."""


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
def _relax(
    edges: Edges, kind_cost: Array, node_cost: Array, paths: Paths, queue: Array, queued: Array
) -> None:
    """The Bellman-Ford algorithm with a circular queue, whose length is a power of two."""
    wrap = len(queue) - 1
    for row in range(len(paths.length)):
        length = paths.length[row]
        head = 0
        tail = 0
        for node in range(len(length)):
            if length[node] == 0:
                queue[tail] = node
                queued[node] = True
                tail += 1
        while head < tail:
            node = queue[head & wrap]
            head = head + 1
            queued[node] = False
            for edge in range(edges.first[node], edges.first[node + 1]):
                target = edges.target[edge]
                kind = edges.kind[edge]
                through = length[node] + kind_cost[kind] * node_cost[target]
                if through < length[target]:
                    length[target] = through
                    paths.parent[row, target] = node
                    paths.last_kind[row, target] = kind
                    if not queued[target]:
                        queue[tail & wrap] = target
                        queued[target] = True
                        tail += 1


def shortest_paths(edges: Edges, sources: Array, kind_cost: Array, node_cost: Array) -> Paths:
    """Find the paths from each row of `sources`, which tells for each node whether it is one.

    An edge costs the `kind_cost` of its kind times the `node_cost` of its target. Both are above 0.
    """
    shape = sources.shape
    nodes = sources.shape[1]
    length = np.full(shape, np.inf, np.float32)
    length[sources] = 0
    parent = np.full(shape, NO_NODE, np.int32)
    last_kind = np.zeros(shape, np.uint32)
    paths = Paths(length, np.empty(shape, bool), parent, last_kind)
    queue = np.empty(1 << nodes.bit_length(), np.uint32)
    _relax(edges, kind_cost, node_cost, paths, queue, np.zeros(nodes, bool))
    np.isfinite(length, out=paths.reached)
    length[~paths.reached] = 0
    return paths


@threaded_kernel
def _trace_back(
    paths: Paths,
    costs: tuple[Array, Array],
    flow: Array,
    gradients: tuple[Array, Array],
    children: Array,
) -> None:
    """Pass each node's gradient up its tree of paths, once all its children have passed theirs."""
    (kind_cost, node_cost) = costs
    (of_kind, of_node) = gradients
    for row in range(len(flow)):
        parent = paths.parent[row]
        children[:] = 0
        for node in range(len(parent)):
            if parent[node] != NO_NODE:
                children[parent[node]] += 1
        for leaf in range(len(parent)):
            node = leaf
            while children[node] == 0 and parent[node] != NO_NODE:
                kind = paths.last_kind[row, node]
                children[node] = -1
                of_kind[kind] += flow[row, node] * node_cost[node]
                of_node[node] += flow[row, node] * kind_cost[kind]
                flow[row, parent[node]] += flow[row, node]
                node = parent[node]
                children[node] -= 1


def path_gradients(
    paths: Paths, kind_cost: Array, node_cost: Array, of_length: Array
) -> tuple[Array, Array]:
    """The gradients of the two costs of `shortest_paths`, given that of the lengths."""
    gradients = np.zeros_like(kind_cost), np.zeros_like(node_cost)
    children = np.empty(len(node_cost), np.int32)
    _trace_back(paths, (kind_cost, node_cost), of_length.copy(), gradients, children)
    return gradients
