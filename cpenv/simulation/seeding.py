"""How a seed picks episodes.

Each episode has a *key*, a number from which its task, its true goal, the `optimal` seeker's plan
and the next episode's key are all drawn. A seed gives the key before the first episode.
"""

import secrets

from cpenv.core.chance import KEYS, NEXT_EPISODE, draw
from cpenv.core.errors import whole_number


def first_key(seed: int | None) -> int:
    """The key from which the first episode after seeding follows. No seed gives a random one."""
    return secrets.randbelow(KEYS) if seed is None else whole_number("seed", seed) % KEYS


def next_key(key: int) -> int:
    """The key of the episode after the one with this key."""
    return draw(key, NEXT_EPISODE)
