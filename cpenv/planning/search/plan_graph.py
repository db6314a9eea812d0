"""All optimal plans for a goal, as a graph of states with path counts."""

from typing import NamedTuple

from cpenv.core.chance import KEYS, draw
from cpenv.core.compiled import Array, kernel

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
