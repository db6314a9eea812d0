"""The plans that the seekers of a batch follow."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from cpenv.core.compiled import Array
from cpenv.planning.search.plan_graph import PlanGraph, stack
from cpenv.simulation.pool import NO_PLANS, Pool
from cpenv.simulation.rules import Rules


class BatchPlans(NamedTuple):
    """The plans of a pool's goals as one graph, for one or more extra costs."""

    graph: PlanGraph
    roots: Mapping[int, Array]
    """By the extra cost, the node at which each goal's plans begin."""

    def with_plans(self, extra_cost: int, pool: Pool) -> "BatchPlans":
        """Add those of a pool. The nodes that were there keep their numbers."""
        if not self.roots:
            return BatchPlans(pool.graph, {extra_cost: pool.roots})
        graph, first_nodes = stack([self.graph, pool.graph])
        return BatchPlans(graph, {**self.roots, extra_cost: pool.roots + first_nodes[-1]})

    def go_to_root(self, copy: np.void, extra_cost: int) -> None:
        """Put a copy's seeker where the plans of its goal begin. `copy` is a record of `COPY`."""
        node = self.roots[extra_cost][copy["goal"]]
        copy["node"] = node
        copy["edge"] = self.graph.start[node]
        copy["end_edge"] = self.graph.start[node + 1]


WITHOUT_PLANS = BatchPlans(NO_PLANS, {})


def extra_cost_of_plans(rules: Rules, seeker_extra_cost: int | None) -> int | None:
    """In the zero-sum game, a seeker whose commands are given has plans too."""
    if seeker_extra_cost is None and rules.zero_sum:
        return rules.extra_cost
    return seeker_extra_cost
