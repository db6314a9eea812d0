"""A binary heap in an array, for kernels. The caller keeps its size."""

import numpy as np

from cpenv.core.compiled import Array, inner, signed

ENTRY = np.dtype([("priority", np.int64), ("tie", np.int32), ("item", np.int32)], align=True)
"""Entries are ordered by these fields in turn. The least is the heap's entry 0."""


@inner
def _precedes(heap: Array, at: int, priority: int, tie: int, item: int) -> bool:
    entry = heap[at]
    wins_tie = (entry.tie << 32 | entry.item) < (tie << 32 | item)
    return bool((entry.priority < priority) | ((entry.priority == priority) & wins_tie))


@inner
def push(heap: Array, size: int, priority: int, tie: int, item: int) -> None:
    """Add an entry to a heap of `size` entries. `tie` and `item` are from 0 to 2³¹ - 1."""
    at = size
    while at and not _precedes(heap, (at - 1) >> 1, priority, tie, item):
        heap[at] = heap[(at - 1) >> 1]
        at = (at - 1) >> 1
    heap[at].priority = priority
    heap[at].tie = tie
    heap[at].item = item


@inner
def pop(heap: Array, size: int) -> int:
    """Remove the least of `size` entries, and return its item."""
    least = heap[0].item
    last = heap[size - 1]
    priority = last.priority
    tie = signed(last.tie)
    item = signed(last.item)
    at = 0
    child = 1
    while child < size - 1:
        left = heap[child]
        child += _precedes(heap, child + 1, left.priority, signed(left.tie), signed(left.item))
        if not _precedes(heap, child, priority, tie, item):
            break
        heap[at] = heap[child]
        at = child
        child = 2 * child + 1
    heap[at].priority = priority
    heap[at].tie = tie
    heap[at].item = item
    return signed(least)
