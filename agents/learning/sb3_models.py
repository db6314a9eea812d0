"""Stable-Baselines3 models as policies."""

import json
import math
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from cpenv.core.errors import InputError
from cpenv.features.action_features import ACTION_FEATURES
from cpenv.interface.policy import Briefing, Info, Observation
from cpenv.strips.state import PREVENTER

from .model_input import ModelInput
from .weights import About


class Sb3Policy:
    """A Stable-Baselines3 model, played deterministically, and with masks if it takes them."""

    def __init__(self, name: str, model: Any, maskable: bool) -> None:
        self.name, self.model, self.maskable = name, model, maskable

    def reset(self, briefing: Briefing) -> None:
        if about := getattr(self.model, "cpenv_about", None):
            About(**about).check(self.name, briefing)
        game, plain = briefing.task.game, math.prod(briefing.shape)
        commands = len(game.commands[briefing.agent])
        extra = len(briefing.task.goals) + commands * len(ACTION_FEATURES)
        shapes = [briefing.shape, (plain,), *[(plain + extra,)] * (briefing.agent == PREVENTER)]
        shape, actions = self.model.observation_space.shape, self.model.action_space
        if shape not in shapes or getattr(actions, "n", None) != commands:
            raise InputError(
                f"{self.name} is for another world or encoding: it has observations of shape "
                f"{shape} and actions {actions}, where the {briefing.agent} of {briefing.world} "
                f"has {' or '.join(map(str, dict.fromkeys(shapes)))} and Discrete({commands})"
            )
        self._input = ModelInput(briefing, features=shape == (plain + extra,))

    def act(self, observation: Observation, info: Info) -> int:
        seen, mask = self._input.read(observation, info)
        masks = {"action_masks": mask} if self.maskable else {}
        seen = seen.reshape(self.model.observation_space.shape)
        return int(self.model.predict(seen, deterministic=True, **masks)[0])


def load_sb3(path: Path) -> Sb3Policy:
    """Load a MaskablePPO, PPO, A2C or DQN model. This unpickles: load only files that you trust.

    Args:
        path: A zip file that Stable-Baselines3 wrote.

    Returns:
        A policy that plays the model deterministically.

    Raises:
        InputError: If Stable-Baselines3 is not installed, the file is no model, or the model was
            trained on normalised observations.
    """
    try:
        from sb3_contrib import MaskablePPO
        from stable_baselines3 import DQN, PPO
    except ImportError as error:
        raise InputError(f'{path} needs Stable-Baselines3: pip install ".[train]"') from error
    try:
        with zipfile.ZipFile(path) as archive:
            data = json.loads(archive.read("data"))
        maskable = "cpenv_about" in data or "maskable" in data["policy_class"]["__module__"]
        algorithm = MaskablePPO if maskable else DQN if "exploration_rate" in data else PPO
        # Prediction needs no rollout buffer, which would otherwise be allocated in full.
        small = {"n_envs": 1} | ({"buffer_size": 1} if algorithm is DQN else {"n_steps": 2})
        model = algorithm.load(path, device="cpu", custom_objects=small)
    except Exception as error:  # Unpickling can raise anything.
        raise InputError(f"{path} is not a Stable-Baselines3 model: {error}") from error
    # No observation of ours has a negative entry.
    if isinstance(model._last_obs, np.ndarray) and (model._last_obs < 0).any():
        raise InputError(
            f"{path} was trained on normalised observations, and the zip lacks their statistics; "
            "pass a policy of your own that applies VecNormalize.normalize_obs"
        )
    return Sb3Policy(str(path), model, maskable)
