"""The plans that the seekers of a batch follow."""

from collections.abc import Mapping
from typing import NamedTuple

from cpenv.core.compiled import Array
from cpenv.planning.search.plan_graph import PlanGraph, stack
from cpenv.simulation.pool import NO_PLANS, Pool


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


WITHOUT_PLANS = BatchPlans(NO_PLANS, {})
