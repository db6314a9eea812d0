"""All optimal plans for a goal, as a graph of states with path counts.

Several graphs can be laid end to end, so that a kernel can read many at once.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cpenv.core.chance import KEYS, draw
from cpenv.core.compiled import Array, kernel, signed
from cpenv.core.errors import InputError, LimitError
from cpenv.strips.checks import checked_array, checked_index, checked_integer

ROOT = 0
OFF_GRAPH = -1
_MALFORMED = -1
_MOST_ENTRIES = 2**31 - 1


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
        """Give the child to which each ground action leads from a node."""
        graph, node = self._checked(node)
        first, end = graph.start[node : node + 2].tolist()
        if not 0 <= first <= end <= len(graph.child):
            raise _malformed()
        return dict(
            zip(graph.action[first:end].tolist(), graph.child[first:end].tolist(), strict=True)
        )

    def sample(self, key: int, node: int = ROOT) -> tuple[int, ...]:
        """Draw the ground actions of a plan from a node. Over all keys, the draw is uniform."""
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
        plan[length] = action[edge]
        node = signed(child[edge])
        length += 1
    return length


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
    ends = np.concatenate([[0], np.cumsum(sizes, dtype=np.int64)])
    if ends[-1] > _MOST_ENTRIES:
        raise LimitError(
            f"these tasks' tables have {ends[-1]:,} entries together, and at most "
            f"{_MOST_ENTRIES:,} can be numbered; use fewer tasks"
        )
    return ends.astype(np.int32)


def joined_starts(starts: Sequence[Array]) -> Array:
    """One array of row starts from several, for rows that are laid end to end."""
    return offsets(np.concatenate([start[1:] - start[:-1] for start in starts]))
