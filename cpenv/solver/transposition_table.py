"""The positions that expectimax has met, and what it knows of their values."""

from typing import NamedTuple

import numpy as np

from cpenv.core.compiled import Array, find_row, inner
from cpenv.core.errors import LimitError

_FIRST_CAPACITY = 2048
_MOST_ENTRIES = 2**30
"""`slots` numbers them in 32 bits."""
_ENTRY = np.dtype([("value", np.float64), ("exact", np.bool_)], align=True)
_COUNTS = np.dtype([("entries", np.int64), ("hashed", np.int64)])


class TranspositionTable(NamedTuple):
    """A hash table of fixed capacity. Kernels fill it, and Python replaces it when it is full."""

    keys: Array
    """One row of words for each entry: a packed state, and a last word for all else."""
    entries: Array
    """For each key its `value`. Unless it is `exact`, that is only an upper bound."""
    slots: Array
    """The open-addressing index over `keys`."""
    counts: Array
    """One record: how many `entries` there are, and how many of them are `hashed` into `slots`."""

    @classmethod
    def empty(cls, state_words: int, capacity: int | None = None) -> "TranspositionTable":
        """A table for states of this many words. The capacity must be a power of two."""
        capacity = capacity or _FIRST_CAPACITY
        return cls(
            keys=np.empty((capacity, state_words + 1), np.uint64),
            entries=np.empty(capacity, _ENTRY),
            slots=np.full(2 * capacity, -1, np.int32),
            counts=np.zeros(1, _COUNTS),
        )

    @property
    def size(self) -> int:
        """The number of entries."""
        return int(self.counts["entries"][0])

    def grown(self) -> "TranspositionTable":
        """A larger table with the same entries at the same places. Call `rehash` before use."""
        capacity, words = self.keys.shape
        if capacity >= _MOST_ENTRIES:
            raise LimitError(
                f"the exact solver can keep {_MOST_ENTRIES:,} positions; lower its budget"
            )
        larger = self.empty(words - 1, capacity * (4 if capacity < 2**16 else 2))
        larger.keys[:capacity] = self.keys
        larger.entries[:capacity] = self.entries
        larger.counts["entries"] = self.size
        return larger


@inner
def rehash(table: TranspositionTable) -> None:
    """Index the entries that were copied from a smaller table."""
    counts = table.counts[0]
    for entry in range(counts.hashed, counts.entries):
        find_row(table.slots, table.keys, entry)
    counts.hashed = counts.entries


@inner
def is_full(table: TranspositionTable) -> bool:
    return bool(table.counts[0].entries == len(table.entries))


@inner
def find_or_add(
    table: TranspositionTable, state: Array, facts: Array, tag: int, upper_bound: float
) -> int:
    """The entry for the given `facts` of a state, with a `tag`. The table must not be full.

    A new entry starts as inexact, with `upper_bound` as its value.
    """
    counts = table.counts[0]
    key = table.keys[counts.entries]
    for word in range(len(state)):
        key[word] = state[word] & facts[word]
    key[-1] = np.uint64(tag)
    entry = find_row(table.slots, table.keys, counts.entries)
    if entry == counts.entries:
        table.entries[entry].value = upper_bound
        table.entries[entry].exact = False
        counts.entries = counts.hashed = entry + 1
    return entry
