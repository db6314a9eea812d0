"""All optimal plans for a goal, as a graph of states with path counts."""

from typing import NamedTuple

from cpenv.core.chance import KEYS, draw
from cpenv.core.compiled import Array, kernel

ROOT = 0
OFF_GRAPH = -1


class PlanGraph(NamedTuple):
    """All optimal plans for a goal: they are the paths from `ROOT` to the nodes without edges.

    Every edge leads to a higher node. A node's edges are ordered by action, so that a draw does not
    depend on how the graph was found.

    Attributes:
        start: The edges of node n are those from `start[n]` up to `start[n + 1]`.
        action: Each edge's ground action.
        child: The node to which each edge leads.
        plans: How many plans go on from each node. They are floats, since there can be
            exponentially many.
        cost: The cost of each plan.
    """

    start: Array
    action: Array
    child: Array
    plans: Array
    cost: int

    def edges(self, node: int) -> dict[int, int]:
        """List the ways on from a node.

        Args:
            node: A node of the graph.

        Returns:
            The child that each ground action leads to.
        """
        span = slice(self.start[node], self.start[node + 1])
        return dict(zip(self.action[span].tolist(), self.child[span].tolist(), strict=True))

    def sample(self, key: int, node: int = ROOT) -> tuple[int, ...]:
        """Draw one of the plans. Over all keys, each has the same chance.

        Args:
            key: A number from 0 to 2⁶³ - 1, which decides the draw.
            node: The node to start from.

        Returns:
            The plan's ground actions.
        """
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
