"""Damps the circles in which two learning players chase each other."""

import torch

from .models import Model

_DRIFT = 0.2
"""The share of the way that the anchor moves toward the weights after each pull."""


class Anchor:
    """A slowly moving copy of a model's weights, which pulls them back toward itself.

    Where the best play is to mix, each player overshoots in its reply to the other, and the two
    circle around the equilibrium. The copy lags behind, and so lies inside that circle. A pull also
    slows down all steady learning, so it may be weak at first and grow with the budget.

    Args:
        model: Whose weights to pull.
        first_pull: The share of the way to the anchor that a pull moves them, at the start.
        last_pull: The same at the end of the budget.
    """

    def __init__(self, model: Model, first_pull: float, last_pull: float) -> None:
        self._model = model
        self._first_pull = first_pull
        self._last_pull = last_pull
        self.reset()

    def reset(self) -> None:
        """Put the anchor where the weights are now."""
        self._copies = [weights.detach().clone() for weights in self._model.parameters()]

    def pull(self, share_spent: float) -> None:
        """Move the weights toward the anchor, and then the anchor toward the weights."""
        strength = self._first_pull + share_spent * (self._last_pull - self._first_pull)
        with torch.no_grad():
            for weights, copy in zip(self._model.parameters(), self._copies, strict=True):
                weights.lerp_(copy, strength)
                copy.lerp_(weights, _DRIFT)
