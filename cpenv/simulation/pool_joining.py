"""Joins the parts of a pool as they arrive, so that no array is ever held twice."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from cpenv.core.compiled import Array
from cpenv.core.errors import LimitError
from cpenv.features.tables import joined
from cpenv.planning.search.plan_graph import PlanGraph
from cpenv.simulation.pool import Pool, TaskArrays

_LARGEST_INDEX = 2**31 - 1


class _GrowingArray:
    """Rows in a `bytearray`, which the operating system can lengthen without copying it."""

    def __init__(self) -> None:
        self._memory = bytearray()
        self._last_offset = 0
        self.rows = 0

    def append(self, rows: Array) -> None:
        self._memory += rows.tobytes()
        self._dtype = rows.dtype
        self._row_shape = rows.shape[1:]
        self.rows += len(rows)

    def append_offsets(self, offsets: Array) -> None:
        """Go on from the last offset, with more that are counted from 0."""
        moved = _shifted(offsets, self._last_offset)
        self.append(moved[1:] if self.rows else moved)
        self._last_offset = int(moved[-1])

    def array(self) -> Array:
        return np.frombuffer(self._memory, self._dtype).reshape(self.rows, *self._row_shape)


def _shifted(indices: Array, by: int) -> Array:
    if int(indices.max(initial=0)) + by > _LARGEST_INDEX:
        raise LimitError(f"a pool's arrays can have {_LARGEST_INDEX:,} entries; use fewer tasks")
    return indices + by


def joined_pools(parts: Iterable[Pool]) -> Pool:
    """One or more pools as one, in order."""
    tasks = defaultdict[str, _GrowingArray](_GrowingArray)
    graph = defaultdict[str, _GrowingArray](_GrowingArray)
    roots = _GrowingArray()
    tables = []
    for part in parts:
        for name, array in part.tasks._asdict().items():
            if name.startswith("first_"):
                tasks[name].append_offsets(array)
            else:
                tasks[name].append(array)
        earlier_nodes = graph["plans"].rows
        roots.append(_shifted(part.roots, earlier_nodes))
        graph["start"].append_offsets(part.graph.start)
        graph["action"].append(part.graph.action)
        graph["child"].append(_shifted(part.graph.child, earlier_nodes))
        graph["plans"].append(part.graph.plans)
        if part.features:
            tables.append(part.features)
    return Pool(
        tasks=TaskArrays(**{name: rows.array() for name, rows in tasks.items()}),
        graph=PlanGraph(**{name: rows.array() for name, rows in graph.items()}, cost=0),
        roots=roots.array(),
        features=joined(tables) if tables else None,
    )
