"""What a trained model is shown of an episode."""

import math

import numpy as np

from cpenv.core.compiled import Array
from cpenv.features.tracker import FeatureTracker
from cpenv.interface.policy import Briefing, Info, Observation
from cpenv.strips.history import History


class ModelInput:
    """Gives a model the observation that it was trained on, whatever the environment's options."""

    def __init__(self, briefing: Briefing, features: bool) -> None:
        self.commands = len(briefing.task.game.commands[briefing.agent])
        self._plain, self._history = briefing.shape, History(briefing.task)
        self._tracker = FeatureTracker(briefing.task, briefing.limits) if features else None
        self.shape = self._encode(np.zeros(self._plain)).shape

    def read(self, observation: Observation, info: Info) -> tuple[Array, Array]:
        """The model's input and the mask."""
        if self._tracker and (turn := self._history.observe(info)):
            self._tracker.advance(turn)
        return self._encode(observation["observation"]), observation["action_mask"][: self.commands]

    def _encode(self, observation: Array) -> Array:
        plain = observation.ravel()[: math.prod(self._plain)].astype(np.uint8)
        if self._tracker:
            return np.concatenate([plain, self._tracker.features()])
        return plain.reshape(self._plain)
