"""Trained policies: our weights, which run on NumPy alone, and Stable-Baselines3 models."""

from collections.abc import Hashable
from functools import cache
from pathlib import Path
from typing import Self

import numpy as np

from cpenv.core.assets import ASSETS
from cpenv.core.compiled import Array
from cpenv.core.errors import InputError
from cpenv.core.forks import forked
from cpenv.interface.policy import Briefing, Info, Observation

from .learning.model_input import ModelInput
from .learning.networks import NETWORKS, Parameters
from .learning.relational.graphs import Vocabulary
from .learning.relational.play import RelationalScorer
from .learning.sb3_models import load_sb3
from .learning.weights import FEATURES, RELATIONAL, About, domain_names, read_weights

__all__ = ["GnnDistilled", "GnnPpo", "Ppo", "PpoRaw", "load_sb3", "load_weights"]


class WeightsPolicy:
    """Takes the legal action with the highest score."""

    def __init__(self, name: str, about: About, parameters: Parameters) -> None:
        self.name, self.about, self.parameters = name, about, parameters
        self.reads_features = about.encoding == FEATURES
        self.memoryless = not self.reads_features

    def reset(self, briefing: Briefing) -> None:
        self.about.check(self.name, briefing)
        self._input = model_input = ModelInput(briefing, self.reads_features)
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

    def fork(self) -> Self:
        """A copy that goes on from this point of the episode."""
        return forked(self, "_input")

    def memory(self) -> Hashable:
        """All that its later decisions depend on, beside the state and the seeker's actions."""
        return self._input.memory()

    def _scores(self, seen: Array) -> Array:
        return NETWORKS[self.about.network](self.parameters, seen, self._input.commands)


class RelationalPolicy:
    """Takes the legal command to which a relational network gives the highest score."""

    memoryless = True

    def __init__(self, name: str, about: About, parameters: Parameters) -> None:
        self.name, self.about, self.parameters = name, about, parameters
        self._vocabulary = Vocabulary(**about.vocabulary)

    def reset(self, briefing: Briefing) -> None:
        self.about.check(self.name, briefing)
        self._scorer = RelationalScorer(self.name, self._vocabulary, self.parameters, briefing)

    def scores(self, observation: Observation) -> Array:
        """A score for each command. That of an illegal one is minus infinity."""
        return self._scorer.scores(observation)

    def act(self, observation: Observation, info: Info) -> int:
        return int(self.scores(observation).argmax())


def _policy(name: str, about: About, parameters: Parameters) -> WeightsPolicy | RelationalPolicy:
    kind = RelationalPolicy if about.network == RELATIONAL else WeightsPolicy
    return kind(name, about, parameters)


def load_weights(path: Path) -> WeightsPolicy | RelationalPolicy:
    """Load a weights file as a preventer. It plays without PyTorch.

    Args:
        path: An `.npz` file that the training wrote.

    Returns:
        A policy. Its `reset` refuses a world for which it was not trained. A relational network
        also accepts other worlds with the same PDDL domains.

    Raises:
        InputError: If the file is not a weights file of this package.
    """
    return _policy(str(path), *read_weights(Path(path)))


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
        """Load the shipped weights for the episode's world, and begin the episode."""
        models = _shipped(self.name)
        world = self._trained_world(briefing)
        if world not in models:
            raise InputError(
                f"{self.name} has weights for {', '.join(models)}, not for {briefing.world}; "
                "`cpenv train` trains a preventer for any world"
            )
        self._policy = _policy(self.name, *models[world])
        self._policy.reset(briefing)

    def act(self, observation: Observation, info: Info) -> int:
        """Choose the legal command to which the network gives the highest score."""
        return self._policy.act(observation, info)

    def fork(self) -> Self:
        """A copy that goes on from this point of the episode."""
        return forked(self, "_policy")

    def memory(self) -> Hashable:
        """All that its later decisions depend on, beside the state and the seeker's actions."""
        return self._policy.memory() if isinstance(self._policy, WeightsPolicy) else ()

    def _trained_world(self, briefing: Briefing) -> str:
        """The id of the world whose weights are to play."""
        return briefing.world


class PpoRaw(Ppo):
    """The shipped preventer that sees the plain observation only."""

    name = "ppo-raw"
    memoryless = True


class GnnDistilled(Ppo):
    """The shipped relational network, which learned from the exact solver's action values.

    It sees the plain observation only. Its `reset` picks the weights by the episode's PDDL domains,
    so it plays any size of its worlds, and raises `InputError` for other domains.
    """

    name = "gnn-distilled"
    memoryless = True

    def _trained_world(self, briefing: Briefing) -> str:
        worlds = {about.domains: world for world, (about, _) in _shipped(self.name).items()}
        return worlds.get(domain_names(briefing.task.game), briefing.world)


class GnnPpo(GnnDistilled):
    """The shipped relational network that learned by PPO, from the reward alone.

    It plays the same worlds as `GnnDistilled`, and sees the plain observation only.
    """

    name = "gnn-ppo"
