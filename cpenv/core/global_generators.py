"""The global generators of `random`, NumPy and PyTorch.

A plain function has no briefing, and so draws from one of these.
"""

import random
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np


def seed_globals(seed: int) -> None:
    random.seed(seed := seed % 2**32)
    np.random.seed(seed)
    for generator in _torch_generators():
        generator.manual_seed(seed)


@contextmanager
def seeded_globals(seed: int) -> Iterator[None]:
    """Seed them for a block, and then put them back as they were."""
    with ExitStack() as restore:
        restore.callback(random.setstate, random.getstate())
        restore.callback(np.random.set_state, np.random.get_state())
        for generator in _torch_generators():
            restore.callback(generator.set_state, generator.get_state())
        seed_globals(seed)
        yield


def _torch_generators() -> list[Any]:
    """That of the CPU, and that of each device in use.

    `torch.manual_seed` also leaves a note with a stack trace for each unused device, which is slow.
    """
    if (torch := sys.modules.get("torch")) is None:
        return []
    # These lists are empty until their kind of device is first used.
    generators = [*torch.cuda.default_generators, *torch.xpu.default_generators]
    if torch.backends.mps.is_available():
        generators.append(torch.mps._get_default_mps_generator())
    return [torch.default_generator, *generators]
