"""Trained policies: our weights, which run on NumPy alone, and Stable-Baselines3 models."""

import json
import math
import zipfile
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from cpenv.core.assets import ASSETS
from cpenv.core.compiled import Array
from cpenv.core.errors import InputError
from cpenv.features.action_features import ACTION_FEATURES
from cpenv.features.tracker import FeatureTracker
from cpenv.interface.policy import Briefing, Info, Observation
from cpenv.strips.history import History
from cpenv.strips.state import PREVENTER

from .learning.networks import NETWORKS, Parameters
from .learning.weights import FEATURES, About, read_weights

__all__ = ["Ppo", "PpoRaw", "load_sb3", "load_weights"]


class _ModelInput:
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


class WeightsPolicy:
    """Takes the legal action with the highest score."""

    def __init__(self, name: str, about: About, parameters: Parameters) -> None:
        self.name, self.about, self.parameters = name, about, parameters

    def reset(self, briefing: Briefing) -> None:
        self.about.check(self.name, briefing)
        self._input = model_input = _ModelInput(briefing, self.about.encoding == FEATURES)
        try:
            self._scores(np.zeros(model_input.shape, np.float32)).reshape(model_input.commands)
        except (KeyError, ValueError) as error:
            raise InputError(
                f"the arrays of {self.name} do not fit the network {self.about.network!r} "
                f"and the encoding {self.about.encoding!r}: {error}"
            ) from error

    def act(self, observation: Observation, info: Info) -> int:
        seen, mask = self._input.read(observation, info)
        return int(np.where(mask, self._scores(seen), -np.inf).argmax())

    def _scores(self, seen: Array) -> Array:
        return NETWORKS[self.about.network](self.parameters, seen, self._input.commands)


def load_weights(path: Path) -> WeightsPolicy:
    """Load a weights file as a preventer. It plays without PyTorch.

    Args:
        path: An `.npz` file that the training wrote.

    Returns:
        A policy. Its `reset` refuses a world for which it was not trained.

    Raises:
        InputError: If the file is not a weights file of this package.
    """
    return WeightsPolicy(str(path), *read_weights(Path(path)))


@cache
def _shipped(name: str) -> dict[str, tuple[About, Parameters]]:
    files = [read_weights(path) for path in sorted(ASSETS.glob(f"*/{name}.npz"))]
    return {about.world: (about, parameters) for about, parameters in files}


class Ppo:
    """The shipped preventer that sees the planning features.

    Its `reset` picks the weights for the episode's world, and raises `InputError` if none are
    shipped for that world and its options.
    """

    name = "ppo"

    def reset(self, briefing: Briefing) -> None:
        models = _shipped(self.name)
        if briefing.world not in models:
            raise InputError(
                f"{self.name} has weights for {', '.join(models)}, not for {briefing.world}; "
                "scripts/train_preventer.py trains a preventer for any world"
            )
        self._policy = WeightsPolicy(self.name, *models[briefing.world])
        self._policy.reset(briefing)

    def act(self, observation: Observation, info: Info) -> int:
        return self._policy.act(observation, info)


class PpoRaw(Ppo):
    """The shipped preventer that sees the plain observation only."""

    name = "ppo-raw"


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
        self._input = _ModelInput(briefing, features=shape == (plain + extra,))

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
