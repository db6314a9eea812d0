"""Simulated annealing that seats a graph's nodes so that its edges are short and do not cross."""

import math

from cpenv.core.chance import draw
from cpenv.core.compiled import Array, inner, kernel

_CROSSING = 6.0
_NEAR_MISS = 2.0
_THROUGH_NODE = 40.0
_HOT = 5.0
_COLD = 0.3
_MOST_WORK = 400_000_000


def place(seats: Array, nodes: int, edges: Array) -> Array:
    """The position of each node, out of `seats`, which lie about one unit apart."""
    rounds = min(3 * nodes**3, _MOST_WORK // (1 + len(edges) * (nodes + len(edges))))
    positions = seats.copy()
    _anneal(positions, nodes, edges, rounds)
    return positions[:nodes]


@inner
def _side(at: Array, a: int, b: int, point: int) -> float:
    across, down = at[b, 0] - at[a, 0], at[b, 1] - at[a, 1]
    return float(across * (at[point, 1] - at[a, 1]) - down * (at[point, 0] - at[a, 0]))


@inner
def _obstruction(at: Array, a: int, b: int, node: int) -> float:
    """The cost of a node that lies beside the edge from `a` to `b`."""
    across, down = at[b, 0] - at[a, 0], at[b, 1] - at[a, 1]
    length = across * across + down * down
    along = across * (at[node, 0] - at[a, 0]) + down * (at[node, 1] - at[a, 1])
    if along <= 0 or along >= length:
        return 0.0
    gap = _side(at, a, b, node) ** 2 / length
    return _THROUGH_NODE if gap < 0.2 else _NEAR_MISS if gap < 0.4 else 0.0


@inner
def _length(at: Array, edges: Array) -> float:
    total = 0.0
    for edge in range(len(edges)):
        a = edges[edge, 0]
        b = edges[edge, 1]
        total += (at[a, 0] - at[b, 0]) ** 2 + (at[a, 1] - at[b, 1]) ** 2
    return total


@inner
def _tangle(at: Array, nodes: int, edges: Array, edge: int) -> float:
    """The cost of the nodes that an edge passes, and of the earlier edges that it crosses."""
    a = edges[edge, 0]
    b = edges[edge, 1]
    cost = 0.0
    for node in range(nodes):
        cost += _obstruction(at, a, b, node)
    for other in range(edge):
        c = edges[other, 0]
        d = edges[other, 1]
        astride = _side(at, a, b, c) * _side(at, a, b, d) < 0
        if astride and _side(at, c, d, a) * _side(at, c, d, b) < 0:
            cost += _CROSSING
    return cost


@inner
def _cost(at: Array, nodes: int, edges: Array, bound: float) -> float:
    """Exact up to `bound`. The lengths alone put most trials above it."""
    cost = _length(at, edges)
    for edge in range(len(edges)):
        if cost > bound:
            break
        cost += _tangle(at, nodes, edges, edge)
    return cost


@inner
def _swap(at: Array, first: int, second: int) -> None:
    for axis in range(2):
        at[first, axis], at[second, axis] = at[second, axis], at[first, axis]


@kernel
def _anneal(at: Array, nodes: int, edges: Array, rounds: int) -> None:
    """The first `nodes` rows of `at` are taken, and the others are empty seats."""
    cost = math.inf
    for turn in range(rounds):
        first = draw(turn, 0) % nodes
        second = draw(turn, 1) % len(at)
        heat = _HOT * (_COLD / _HOT) ** (turn / rounds)
        bound = cost - heat * math.log((1 + draw(turn, 2) % 1000) / 1000)
        _swap(at, first, second)
        trial = _cost(at, nodes, edges, bound)
        if trial > bound:
            _swap(at, first, second)
        else:
            cost = trial
