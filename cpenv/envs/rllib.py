"""The observation that RLlib's action-masking modules read. It does not import RLlib."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces

from cpenv.core.compiled import Array

__all__ = ["RllibMasking"]


class RllibMasking(gymnasium.ObservationWrapper[dict[str, Array], int, Array]):
    """Wraps the Gymnasium view as `{"observations": ..., "action_mask": ...}`.

    Both are flat `float32`, since RLlib has a default network for no other shape of ours.

    Args:
        env: An environment from `gymnasium.make`.
    """

    def __init__(self, env: gymnasium.Env[Array, int]) -> None:
        super().__init__(env)
        box: Any = env.observation_space
        high = box.high.ravel().astype(np.float32)
        self.observation_space: spaces.Space[Any] = spaces.Dict(
            observations=spaces.Box(np.zeros_like(high), high),
            action_mask=spaces.Box(0, 1, (spaces.flatdim(env.action_space),)),
        )

    def observation(self, observation: Array) -> dict[str, Array]:
        return {
            "observations": observation.ravel().astype(np.float32),
            "action_mask": self.env.get_wrapper_attr("action_masks")().astype(np.float32),
        }
