"""All optimal plans for a goal, as a graph of states with path counts."""

from typing import NamedTuple

import numpy as np

from cpenv.core.chance import KEYS, draw
from cpenv.core.compiled import Array, kernel, signed
from cpenv.core.errors import InputError
from cpenv.strips.checks import checked_array, checked_index, checked_integer

ROOT = 0
OFF_GRAPH = -1
_MALFORMED = -1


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

        Raises:
            InputError: If there is no such node, or the graph's arrays do not fit together.
        """
        graph, node = self._checked(node)
        first, end = graph.start[node : node + 2].tolist()
        if not 0 <= first <= end <= len(graph.child):
            raise _malformed()
        return dict(
            zip(graph.action[first:end].tolist(), graph.child[first:end].tolist(), strict=True)
        )

    def sample(self, key: int, node: int = ROOT) -> tuple[int, ...]:
        """Draw one of the plans. Over all keys, each has the same chance.

        Args:
            key: A whole number, which decides the draw.
            node: The node to start from.

        Returns:
            The plan's ground actions.

        Raises:
            InputError: If there is no such node, or the graph's arrays do not fit together.
        """
        graph, node = self._checked(node)
        plan = np.empty(len(graph.plans), np.int32)
        # Only the key's lowest 64 bits count, and the kernel takes them as a signed number.
        key = (checked_integer("a key", key) + KEYS) % (2 * KEYS) - KEYS
        length = _draw_plan(graph.start, graph.action, graph.child, graph.plans, node, key, plan)
        if length == _MALFORMED:
            raise _malformed()
        return tuple(plan[:length].tolist())

    def _checked(self, node: int) -> tuple["PlanGraph", int]:
        """A graph may have been built by hand. Its values are checked as they are read."""
        graph = PlanGraph(
            checked_array("a plan graph's start", self.start, np.int32),
            checked_array("a plan graph's action", self.action, np.int32),
            checked_array("a plan graph's child", self.child, np.int32),
            checked_array("a plan graph's plans", self.plans, np.float64),
            self.cost,
        )
        if len(graph.start) != len(graph.plans) + 1 or len(graph.action) != len(graph.child):
            raise _malformed()
        return graph, checked_index("a node", node, len(graph.plans))


def _malformed() -> InputError:
    return InputError(
        "a plan graph needs a rising start with one more entry than it has nodes, "
        "and for each edge an action and a child that is a higher node"
    )


@kernel
def pick_edge(start: Array, child: Array, plans: Array, node: int, drawn: int) -> int:
    """An edge of a node, in proportion to the plans through it. `drawn` is below `KEYS`."""
    remaining = drawn / float(KEYS) * plans[node]
    for edge in range(start[node], start[node + 1] - 1):
        remaining -= plans[child[edge]]
        if remaining < 0:
            return edge
    return int(start[node + 1] - 1)


@kernel
def _draw_plan(
    start: Array, action: Array, child: Array, plans: Array, node: int, key: int, plan: Array
) -> int:
    """Walk to the end from a node, and write the actions in `plan`. Returns their number."""
    length = 0
    while start[node] != start[node + 1]:
        if not 0 <= start[node] < start[node + 1] <= len(child):
            return _MALFORMED
        for edge in range(start[node], start[node + 1]):
            if not node < child[edge] < len(plans):
                return _MALFORMED
        edge = pick_edge(start, child, plans, node, draw(key, length))
        plan[length], node = action[edge], signed(child[edge])
        length += 1
    return length
