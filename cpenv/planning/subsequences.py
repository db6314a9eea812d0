"""Whether a plan, or the plans of a plan graph, hold some observed actions as a subsequence."""

from collections.abc import Sequence

import numpy as np

from cpenv.core.compiled import Array, kernel
from cpenv.planning.search.plan_graph import ROOT, PlanGraph
from cpenv.strips.game import Game


def is_subsequence(game: Game, observations: Sequence[int], plan: Sequence[int]) -> bool:
    """Whether a plan holds the observations in order. An action matches any of its name."""
    names = iter(game.namesake[list(plan)].tolist())
    return all(name in names for name in game.namesake[list(observations)].tolist())


def embeds(graph: PlanGraph, namesake: Array, observations: Sequence[int]) -> tuple[bool, bool]:
    """Whether some plan holds the observations as a subsequence, and whether some does not."""
    fewest = np.empty(len(graph.plans), np.int64)
    most = np.empty(len(graph.plans), np.int64)
    return _count_matches(graph, namesake, np.array([*observations, -1]), fewest, most)


@kernel
def _count_matches(
    graph: PlanGraph, namesake: Array, observed: Array, fewest: Array, most: Array
) -> tuple[bool, bool]:
    """Find the `fewest` and the `most` observations that a path to each node has matched.

    A path matches each observation at its first chance. Having matched more can never leave it with
    fewer later, so the two extremes are all that a node needs to pass on. `observed` ends with an
    entry that matches nothing. Returns the answer of `embeds`.
    """
    total = len(observed) - 1
    some_do = False
    some_do_not = False
    for node in range(len(graph.plans)):
        fewest[node] = 0 if node == ROOT else total
        most[node] = 0
    for node in range(len(graph.plans)):
        low, high = fewest[node], most[node]
        if graph.start[node] == graph.start[node + 1]:
            some_do = some_do or high == total
            some_do_not = some_do_not or low < total
        for edge in range(graph.start[node], graph.start[node + 1]):
            child = graph.child[edge]
            name = namesake[graph.action[edge]]
            fewest[child] = min(fewest[child], low + (observed[low] == name))
            most[child] = max(most[child], high + (observed[high] == name))
    return some_do, some_do_not
