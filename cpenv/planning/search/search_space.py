"""The memory of one search: the states that it has seen, its open list and its progress."""

from typing import NamedTuple

import numpy as np

from cpenv.core.compiled import Array
from cpenv.planning.search.priority_queue import ENTRY

MOST_NODES = 2**30
"""Nodes and edges are numbered in 32 bits, and there is room for twice as many edges."""
_MOST_CUT_ENTRIES = 2**24
NO_NODE = -1
GOAL_EDGE = -1
"""The operator of an edge that only says that its parent is a goal state."""

_NODE = np.dtype(
    [
        ("g", np.int64),  # The cost of the cheapest known path to it.
        ("h", np.int64),  # A lower bound on the cost from it to the goal.
        ("hash", np.uint64),  # Of its state, as in Zobrist hashing.
        ("parent", np.int32),  # This and the operator are the last step of that path.
        ("operator", np.int32),
        ("cuts", np.int64),  # Where its LM-cut cuts begin, counted over all that were ever written.
        ("cuts_length", np.int32),
        ("closed", np.bool_),  # Whether it has been expanded with its present g.
        ("evaluated", np.bool_),  # Whether h holds its own LM-cut estimate.
    ],
    align=True,
)
_EDGE = np.dtype(
    [
        ("parent", np.int32),
        ("operator", np.int32),
        ("child", np.int32),
        ("next", np.int32),  # Free for `plan_counting` to link edges with.
        ("g", np.int64),  # The cost of the path to the child by this edge, when it was recorded.
    ],
    align=True,
)
_SUCCESSOR = np.dtype([("operator", np.uint32), ("child", np.uint32)], align=True)
_PROGRESS = np.dtype(
    [
        ("nodes", np.int64),  # This and the next two say how much of an array is in use.
        ("queued", np.int64),
        ("edges", np.int64),
        ("hashed", np.int64),  # How many of the nodes are in `slots`.
        ("cuts_forgotten", np.int64),  # The entries that were written before those now in `cuts`.
        ("cuts_written", np.int64),  # The entries in use there.
        ("best", np.int64),  # The cost of the plan, once one is found.
    ],
    align=True,
)


class SearchSpace(NamedTuple):
    """All that A* needs in order to go on after a pause. Node 0 is the start."""

    states: Array
    """For each node, its atoms as packed words."""
    nodes: Array
    slots: Array
    """A hash table of the nodes by their states: a power of two long, and `NO_NODE` where empty."""
    open_list: Array
    """A heap of the nodes to expand: first the lowest f, then the lowest h, then the oldest."""
    edges: Array
    """In a search for all plans, every edge that may lie on one. Otherwise it has no room."""
    cuts: Array
    """In a search with LM-cut, the cuts of the latest nodes. It starts afresh when it is full."""
    successors: Array
    """The operators that apply in the node that is being expanded, and the children by them."""
    found: Array
    """The goal node, or in a search for each goal atom the node of each. Else `NO_NODE`."""
    progress: Array
    """A single record."""

    @classmethod
    def empty(
        cls, rows: int, words: int, edges: int, cuts: int, operators: int, goals: int
    ) -> "SearchSpace":
        """Room for `rows` nodes, which must be a power of two, and for the other arrays."""
        return cls(
            np.empty((rows, words), np.uint64),
            np.empty(rows, _NODE),
            _no_nodes(2 * rows),
            np.empty(rows, ENTRY),
            np.empty(edges, _EDGE),
            np.empty(cuts, np.uint32),
            np.empty(operators, _SUCCESSOR),
            _no_nodes(goals),
            np.zeros(1, _PROGRESS),
        )

    @property
    def nbytes(self) -> int:
        """The size of all its arrays."""
        return sum(part.nbytes for part in self)

    def grown(self, factor: int) -> "SearchSpace":
        """A copy with more room. The search hashes the nodes again when it goes on."""
        rows, words = self.states.shape
        larger = self.empty(
            factor * rows,
            words,
            factor * len(self.edges),
            min(factor * len(self.cuts), _MOST_CUT_ENTRIES),
            len(self.successors),
            len(self.found),
        )
        for name in ("states", "nodes", "open_list", "edges", "cuts", "found", "progress"):
            old = getattr(self, name)
            # As bytes, since NumPy copies records one field at a time.
            getattr(larger, name)[: len(old)].view(np.uint8)[:] = old.view(np.uint8)
        larger.progress["hashed"] = 0
        return larger


def _no_nodes(size: int) -> Array:
    result = np.empty(size, np.int32)
    result.fill(NO_NODE)
    return result
