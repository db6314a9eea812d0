"""Policies that do not plan."""

import numpy as np

from cpenv.interface.policy import Briefing, Info, Observation
from cpenv.strips.state import NO_OP

__all__ = ["Passive", "RandomPolicy"]


class Passive:
    """A seeker or preventer that always waits."""

    memoryless = True
    predictable = True

    def reset(self, briefing: Briefing) -> None:
        """Do nothing, since this policy needs no preparation."""

    def act(self, observation: Observation, info: Info) -> int:
        """Return command 0, which waits."""
        return NO_OP


class RandomPolicy:
    """A seeker or preventer that draws uniformly among its legal commands, waiting included."""

    def reset(self, briefing: Briefing) -> None:
        """Take the episode's random generator from the briefing."""
        self._rng = briefing.rng

    def act(self, observation: Observation, info: Info) -> int:
        """Draw one of the commands that the observation's mask allows."""
        legal = np.flatnonzero(observation["action_mask"])
        return int(legal[self._rng.integers(len(legal))])
