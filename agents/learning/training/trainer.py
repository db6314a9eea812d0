"""What a training run asks of a method."""

from typing import Any, Protocol

import numpy as np


class Trainer(Protocol):
    """Improves a model a little at a time. The run keeps the budget and the checkpoints."""

    def begin_round(self, rng: np.random.Generator) -> None:
        """Start afresh from a generator, so that a resumed run goes on as an unbroken one."""

    def improve(self, share_spent: float) -> int:
        """Play and learn a little, given the share of the budget that is gone. Returns steps."""

    def state(self) -> dict[str, Any]:
        """What a checkpoint must keep beside the model and the optimiser: tensors and numbers."""

    def restore(self, state: dict[str, Any]) -> None:
        """Go on from what `state` returned."""
