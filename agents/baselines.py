"""Policies that do not plan."""

import numpy as np

from cpenv.interface.policy import Briefing, Info, Observation
from cpenv.strips.state import NO_OP

__all__ = ["Passive", "RandomPolicy"]


class Passive:
    """A seeker or preventer that always waits."""

    def reset(self, briefing: Briefing) -> None:
        """There is nothing to prepare."""

    def act(self, observation: Observation, info: Info) -> int:
        return NO_OP


class RandomPolicy:
    """A seeker or preventer that draws uniformly among its legal commands, waiting included."""

    def reset(self, briefing: Briefing) -> None:
        self._rng = briefing.rng

    def act(self, observation: Observation, info: Info) -> int:
        legal = np.flatnonzero(observation["action_mask"])
        return int(legal[self._rng.integers(len(legal))])
