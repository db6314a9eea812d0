"""How a seed picks episodes.

Each episode has a *key*, a number from which its task, its true goal, the `optimal` seeker's plan
and the next episode's key are all drawn. A seed gives the key before the first episode.
"""

import secrets
from typing import Self

import numpy as np

from cpenv.core.chance import KEYS, NEXT_EPISODE, OPPONENT, PREVENTER_POLICY, SEEKER_POLICY, draw
from cpenv.core.errors import InputError, whole_number
from cpenv.core.forks import forked
from cpenv.strips.state import SEEKER


def first_key(seed: int | None) -> int:
    """The key from which the first episode after seeding follows. No seed gives a random one."""
    return secrets.randbelow(KEYS) if seed is None else whole_number("seed", seed) % KEYS


def next_key(key: int) -> int:
    """The key of the episode after the one with this key."""
    return draw(key, NEXT_EPISODE)


def policy_rng(key: int, agent: str) -> np.random.Generator:
    """The generator in an agent's briefing for the episode with this key."""
    return np.random.default_rng(draw(key, SEEKER_POLICY if agent == SEEKER else PREVENTER_POLICY))


def opponent_number(key: int, opponents: int) -> int:
    """Which of several opponents plays the episode with this key."""
    return draw(key, OPPONENT) % opponents


class UsersGenerator:
    """An environment's `np_random`, which is made only once somebody asks for it."""

    def __init__(self) -> None:
        self._generator: np.random.Generator | None = None
        self._seed: int | None = None
        self._is_assigned = False

    def get(self) -> np.random.Generator:
        self._generator = self._generator or np.random.default_rng(self._seed)
        return self._generator

    def assign(self, generator: np.random.Generator) -> None:
        if not isinstance(generator, np.random.Generator):
            raise InputError(f"np_random must be a numpy.random.Generator, not {generator!r}")
        self._generator = generator
        self._is_assigned = True

    def seed_of_reset(self, seed: int | None) -> int | None:
        """A given seed also seeds the generator. Otherwise a newly assigned one gives the seed."""
        if seed is not None:
            self._generator = None
            self._seed = int(seed)
        elif self._is_assigned:
            seed = int(self.get().integers(KEYS))
        self._is_assigned = False
        return seed

    def fork(self) -> Self:
        return forked(self)
