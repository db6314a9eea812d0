"""Where the players of PPO meet. A copy begins its next episode in the step that ends the last."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Protocol

from cpenv.core.compiled import Array
from cpenv.envs.observer import Observations
from cpenv.envs.vector import BatchedEnv
from cpenv.envs.vector_parallel import VectorParallelEnv
from cpenv.simulation.rules import Rules
from cpenv.strips.state import PREVENTER, SEEKER


class View(NamedTuple):
    """What one player sees, with one row a copy."""

    observations: Array
    masks: Array


class Step(NamedTuple):
    views: Mapping[str, View]
    rewards: Mapping[str, Array]
    ended: Array


class TrainingEnv(Protocol):
    """Copies of a world. Everything is given by the name of the player."""

    def reset(self, seed: int) -> Mapping[str, View]:
        """Begin new episodes in all copies."""

    def step(self, commands: Mapping[str, Array]) -> Step:
        """Play one command of each player in each copy."""


def arguments_of(rules: Rules) -> dict[str, Any]:
    """The arguments with which any form of environment plays by the rules of a run."""
    return {"objective": rules.objective, "max_cycles": rules.max_cycles, "limits": rules.limits}


class AgainstOptimalSeeker:
    """The preventer is the only player."""

    def __init__(self, rules: Rules, copies: int, tasks: Sequence[int], features: bool) -> None:
        self._env = BatchedEnv(
            copies,
            rules.world,
            tasks=tasks,
            autoreset_mode="SameStep",
            copy=False,
            features=features,
            **arguments_of(rules),
        )

    def reset(self, seed: int) -> dict[str, View]:
        observations, infos = self._env.reset(seed=seed)
        return {PREVENTER: View(observations, infos["action_mask"])}

    def step(self, commands: Mapping[str, Array]) -> Step:
        observations, rewards, terminated, truncated, infos = self._env.step(commands[PREVENTER])
        views = {PREVENTER: View(observations, infos["action_mask"])}
        return Step(views, {PREVENTER: rewards}, terminated | truncated)


class FreePlay:
    """Both agents are players, and get the rewards of the game.

    Args:
        env: A batch whose `autoreset_mode` is `SameStep`.
    """

    def __init__(self, env: VectorParallelEnv) -> None:
        self._env = env

    def reset(self, seed: int) -> dict[str, View]:
        return _views(self._env.reset(seed=seed)[0])

    def step(self, commands: Mapping[str, Array]) -> Step:
        observations, rewards, terminated, truncated, _ = self._env.step(commands)
        return Step(_views(observations), rewards, terminated[SEEKER] | truncated[SEEKER])


def _views(observations: Observations) -> dict[str, View]:
    return {a: View(seen["observation"], seen["action_mask"]) for a, seen in observations.items()}
