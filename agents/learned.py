"""Trained policies: our weights, which run on NumPy alone, and Stable-Baselines3 models."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from functools import cache, partial
from pathlib import Path
from typing import Self

import numpy as np

from cpenv.core.assets import ASSETS
from cpenv.core.compiled import Array
from cpenv.core.errors import InputError
from cpenv.core.forks import forked
from cpenv.interface.camera_encoding import WATCHED
from cpenv.interface.policy import BatchPolicy, Briefing, Info, Observation
from cpenv.interface.world import World

from .learning.model_input import ModelInput
from .learning.networks import NETWORKS, Parameters, drawable, softmax
from .learning.relational.graphs import Vocabulary
from .learning.relational.play import RelationalScorer
from .learning.sb3_models import load_sb3
from .learning.weights import FEATURES, RELATIONAL, About, domain_names, read_weights

__all__ = [
    "GnnDistilled",
    "GnnFeint",
    "GnnPpo",
    "GnnPpoV1",
    "GnnRobust",
    "Ppo",
    "PpoRaw",
    "load_sb3",
    "load_weights",
]

_ROUNDING = 1e-3
"""A score in a batch differs by far less than this from the same score alone."""


class NetworkPolicy(ABC):
    """Plays a network's scores, as its weights file says: by the highest one, or by sampling."""

    predictable = True

    def __init__(self, name: str, about: About, parameters: Parameters) -> None:
        self.name = name
        self.about = about
        self.parameters = parameters
        self.reads_features = about.encoding == FEATURES
        self.memoryless = not self.reads_features
        self.needs_zero_sum = about.zero_sum
        self.extra_cost = about.extra_cost

    def reset(self, briefing: Briefing) -> None:
        self.about.check(self.name, briefing)
        self._rng = briefing.rng

    def act(self, observation: Observation, info: Info) -> int:
        return int(self._choose(self._read(observation, info)[None], [self._rng])[0])

    @property
    def probabilities(self) -> Callable[[Observation, Info], Array]:
        """Only a network that samples has this method."""
        if not self.about.samples:
            raise AttributeError("probabilities")
        return self._probabilities

    def batch_policy(self, world: World) -> BatchPolicy | None:
        """Plays many episodes of the world at once, if this kind of network can."""
        return None

    def fork(self) -> Self:
        """A copy that goes on from this point of the episode."""
        return forked(self)

    def memory(self) -> Hashable:
        """All that its later decisions depend on, beside the state and the seeker's actions."""
        return ()

    @abstractmethod
    def _read(self, observation: Observation, info: Info) -> Array:
        """Take in a step, and score each command. An illegal one gets minus infinity."""

    def _probabilities(self, observation: Observation, info: Info) -> Array:
        return softmax(drawable(self.fork()._read(observation, info), self.about.cutoff))

    def _choose(self, scores: Array, rngs: Sequence[np.random.Generator]) -> Array:
        """A command for each row of scores. The largest sum with Gumbel noise is a softmax draw."""
        if self.about.samples:
            noise = [rng.gumbel(size=scores.shape[1]) for rng in rngs]
            scores = drawable(scores, self.about.cutoff) + noise
        commands: Array = scores.argmax(axis=1)
        return commands


class WeightsPolicy(NetworkPolicy):
    """A network for one world at one size."""

    def reset(self, briefing: Briefing) -> None:
        super().reset(briefing)
        self._input = model_input = ModelInput(briefing, self.reads_features)
        try:
            self._scores(np.zeros(model_input.shape, np.float32)).reshape(model_input.commands)
        except (KeyError, ValueError) as error:
            raise InputError(
                f"the arrays of {self.name} do not fit the network {self.about.network!r} "
                f"and the encoding {self.about.encoding!r}: {error}"
            ) from error

    def fork(self) -> Self:
        return forked(self, "_input")

    def memory(self) -> Hashable:
        return self._input.memory()

    def _read(self, observation: Observation, info: Info) -> Array:
        seen, mask = self._input.read(observation, info)
        scores = np.full(len(observation["action_mask"]), -np.inf)  # It may be padded.
        scores[: len(mask)] = np.where(mask, self._scores(seen), -np.inf)
        return scores

    def _scores(self, seen: Array) -> Array:
        return NETWORKS[self.about.network](self.parameters, seen, self._input.commands)


class RelationalPolicy(NetworkPolicy):
    """A relational network, which plays every world with the domains of its training."""

    def reset(self, briefing: Briefing) -> None:
        super().reset(briefing)
        vocabulary = Vocabulary(**self.about.vocabulary)
        self._scorer = RelationalScorer(self.name, vocabulary, self.parameters, briefing)

    def scores(self, observation: Observation) -> Array:
        """A score for each command. That of an illegal one is minus infinity."""
        scores: Array = self._scorer.scores([observation])[0]
        return scores

    def many_probabilities(self, observations: Sequence[Observation]) -> list[Array]:
        """The chance of each command for several observations, mostly by one forward pass."""
        scores = self._scorer.scores(observations)
        if len(observations) > 1:
            for row in np.flatnonzero(self._is_close_call(scores)).tolist():
                scores[row] = self.scores(observations[row])
        if self.about.samples:
            return [*map(softmax, drawable(scores, self.about.cutoff))]
        return list(np.arange(scores.shape[1]) == scores.argmax(axis=1, keepdims=True))

    def batch_policy(self, world: World) -> BatchPolicy:
        return partial(self._batch_commands, world)

    def _batch_commands(
        self, world: World, observations: Array, masks: Array, rngs: Sequence[np.random.Generator]
    ) -> Array:
        return self._choose(self._scorer.batch_scores(world, observations, masks), rngs)

    def _read(self, observation: Observation, info: Info) -> Array:
        return self.scores(observation)

    def _is_close_call(self, scores: Array) -> Array:
        """For each row, whether a batch's rounding could change which commands may be played."""
        cutoff = self.about.cutoff if self.about.samples else 1.0
        margin = np.exp(_ROUNDING)
        surely = np.isfinite(drawable(scores, min(cutoff * margin, 1.0))).sum(axis=1)
        maybe = np.isfinite(drawable(scores, cutoff / margin)).sum(axis=1)
        is_close: Array = maybe > (surely if cutoff < 1 else 1)
        return is_close


def network_policy(
    name: str, about: About, parameters: Parameters
) -> WeightsPolicy | RelationalPolicy:
    kind = RelationalPolicy if about.network == RELATIONAL else WeightsPolicy
    return kind(name, about, parameters)


def load_weights(path: Path) -> WeightsPolicy | RelationalPolicy:
    """Load a weights file as a policy. It plays without PyTorch.

    Returns:
        A policy. Its `reset` refuses a world for which it was not trained. A relational network
        also accepts other worlds with the same PDDL domains.

    Raises:
        InputError: If the file is not a weights file of this package.
    """
    return network_policy(str(path), *read_weights(Path(path)))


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
    predictable = True

    def reset(self, briefing: Briefing) -> None:
        """Load the shipped weights for the episode's world, and begin the episode."""
        models = _shipped(self.name)
        world = self._trained_world(briefing)
        if world not in models:
            raise InputError(
                f"{self.name} has weights for {', '.join(models)}, not for {briefing.world}; "
                "`cpenv train` trains a preventer for any world"
            )
        self._policy = network_policy(self.name, *models[world])
        self._policy.reset(briefing)

    def act(self, observation: Observation, info: Info) -> int:
        """Choose a legal command by the network's scores."""
        return self._policy.act(observation, info)

    def fork(self) -> Self:
        """A copy that goes on from this point of the episode."""
        return forked(self, "_policy")

    def memory(self) -> Hashable:
        """All that its later decisions depend on, beside the state and the seeker's actions."""
        return self._policy.memory()

    def batch_policy(self, world: World) -> BatchPolicy | None:
        """Give a function that plays many episodes of the world at once, if this network can."""
        return self._policy.batch_policy(world)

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

    def many_probabilities(self, observations: Sequence[Observation]) -> list[Array]:
        """The chance of each command for several observations, mostly by one forward pass."""
        assert isinstance(self._policy, RelationalPolicy)
        return self._policy.many_probabilities(observations)

    def _trained_world(self, briefing: Briefing) -> str:
        worlds = {
            (about.domains, WATCHED in about.vocabulary["predicates"]): world
            for world, (about, _) in _shipped(self.name).items()
        }
        has_cameras = briefing.task.watched is not None
        return worlds.get((domain_names(briefing.task.game), has_cameras), briefing.world)


class GnnPpoV1(GnnDistilled):
    """The shipped relational network that learned by PPO, from the reward alone.

    It plays the same worlds as `GnnDistilled`, and sees the plain observation only. It is seed 0 of
    the three that make its row of the leaderboard.
    """

    name = "gnn-ppo-v1"


class GnnPpo(GnnDistilled):
    """A larger network than `GnnPpoV1`, which learned by PPO with other settings.

    It is kept for the programs that name it, and has no row on the leaderboard.
    """

    name = "gnn-ppo"


class GnnRobust(GnnDistilled):
    """The shipped relational network that was trained for the worst case, by the solver.

    It plays the same worlds as `GnnDistilled`, but draws its commands.
    """

    name = "gnn-robust"

    def probabilities(self, observation: Observation, info: Info) -> Array:
        """The chance of each command that `act` would now draw. This changes nothing."""
        return self._policy.probabilities(observation, info)


class GnnFeint(GnnRobust):
    """The shipped relational network that was trained for the worst case against feints.

    Like `GnnRobust`, it learned from the solver, and draws its commands.
    """

    name = "gnn-feint"
