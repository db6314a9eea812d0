"""Policies that do not plan."""

import numpy as np

from cpenv.interface.policy import Briefing, Info, Observation
from cpenv.strips.state import NO_OP

__all__ = ["Passive", "RandomPolicy"]


class Passive:
    """Always waits."""

    def reset(self, briefing: Briefing) -> None:
        """There is nothing to prepare."""

    def act(self, observation: Observation, info: Info) -> int:
        return NO_OP


class RandomPolicy:
    """Draws uniformly among the legal actions, the no-op included."""

    def reset(self, briefing: Briefing) -> None:
        self._rng = briefing.rng

    def act(self, observation: Observation, info: Info) -> int:
        legal = np.flatnonzero(observation["action_mask"])
        return int(legal[self._rng.integers(len(legal))])
