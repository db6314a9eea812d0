"""How a seed picks episodes.

Each episode has a *key*, a number from which its task, its true goal, the `optimal` seeker's plan
and the next episode's key are all drawn. A seed gives the key before the first episode.
"""

import secrets

import numpy as np

from cpenv.core.chance import KEYS, NEXT_EPISODE, OPPONENT, PREVENTER_POLICY, SEEKER_POLICY, draw
from cpenv.core.errors import whole_number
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
