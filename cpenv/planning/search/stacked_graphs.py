"""Lays plan graphs and other ragged arrays end to end, so that a kernel can read many at once."""

from collections.abc import Sequence

import numpy as np

from cpenv.core.compiled import Array
from cpenv.core.errors import LimitError
from cpenv.planning.search.plan_graph import PlanGraph

_MOST_ENTRIES = 2**31 - 1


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
