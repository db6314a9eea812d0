"""Random draws that are the same on every machine and under every version of NumPy."""

import random
from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from cpenv.core.compiled import ONE, kernel, scramble, signed

_Item = TypeVar("_Item")

KEYS = 2**63
NEXT_EPISODE, TASK, GOAL, PLAN, SEEKER_POLICY, PREVENTER_POLICY, OPPONENT = range(7)
"""What an episode's key is drawn for."""


@kernel
def draw(key: int, purpose: int) -> int:
    """A number below `KEYS` that depends on the two arguments alone. It can serve as a key."""
    offset = np.uint64(purpose + 1) * np.uint64(0x9E3779B97F4A7C15)
    return signed(scramble(scramble(np.uint64(key)) + offset) >> ONE)


class Dice:
    """A generator's source of chance.

    Python promises a stable stream for `random.Random.random` alone, so all else derives from it.

    Args:
        seed: Any text. The same text gives the same draws on every machine.
    """

    def __init__(self, seed: str) -> None:
        self._uniform = random.Random(seed).random

    def below(self, count: int) -> int:
        """A whole number from 0 to `count` - 1."""
        return int(self._uniform() * count)

    def between(self, low: int, high: int) -> int:
        """A whole number from `low` to `high`, both included."""
        return low + int(self._uniform() * (high - low + 1))

    def choice(self, items: Sequence[_Item]) -> _Item:
        """One of the items, each with the same chance."""
        return items[int(self._uniform() * len(items))]

    def sample(self, items: Sequence[_Item], count: int) -> list[_Item]:
        """`count` of the items, without repeats and in random order."""
        if count == 1:
            return [items[int(self._uniform() * len(items))]]
        pool = list(items)
        size = len(items)
        uniform = self._uniform
        for at in range(count):
            other = at + int(uniform() * (size - at))
            pool[at], pool[other] = pool[other], pool[at]
        return pool[:count]

    def shuffled(self, items: Sequence[_Item]) -> list[_Item]:
        """All the items in random order."""
        return self.sample(items, len(items))
