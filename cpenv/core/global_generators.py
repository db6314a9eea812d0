"""The global generators of `random`, NumPy and PyTorch.

A plain function has no briefing, and so draws from one of these.
"""

import pickle
import random
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import numpy as np


def seed_globals(seed: int) -> None:
    random.seed(seed := seed % 2**32)
    np.random.seed(seed)
    if torch := sys.modules.get("torch"):
        torch.default_generator.manual_seed(seed)


@contextmanager
def seeded_globals(seed: int) -> Iterator[None]:
    """Seed them for a block, and then put them back as they were."""
    with ExitStack() as restore:
        restore.callback(random.setstate, random.getstate())
        restore.callback(np.random.set_state, np.random.get_state())
        if torch := sys.modules.get("torch"):
            restore.callback(torch.set_rng_state, torch.get_rng_state())
        seed_globals(seed)
        yield


def state_of_globals() -> object:
    """A value that differs from an earlier one if anything was drawn in between."""
    torch = sys.modules.get("torch")
    of_torch = torch.get_rng_state().numpy().tobytes() if torch else None
    return random.getstate(), pickle.dumps(np.random.get_state()), of_torch
