"""The observation that RLlib's action-masking modules read. It does not import RLlib."""

from collections.abc import Mapping
from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces
from pettingzoo import ParallelEnv
from pettingzoo.utils import BaseParallelWrapper

from cpenv.core.compiled import Array
from cpenv.core.errors import InputError
from cpenv.envs.infos import Infos
from cpenv.envs.observer import Observations

__all__ = ["RllibMasking", "RllibParallelMasking"]


class RllibMasking(gymnasium.ObservationWrapper[dict[str, Array], int, Array]):
    """Wraps the Gymnasium view as `{"observations": ..., "action_mask": ...}`.

    Both are flat `float32`, since RLlib has a default network for no other shape of ours.
    """

    def __init__(self, env: gymnasium.Env[Array, int]) -> None:
        if not isinstance(env, gymnasium.Env):
            raise InputError(
                f"RllibMasking wraps what gymnasium.make returns, not {type(env).__name__}; "
                "RllibParallelMasking wraps cpenv.parallel_env"
            )
        super().__init__(env)
        self.observation_space = _masked_space(env.observation_space, env.action_space)

    def observation(self, observation: Array) -> dict[str, Array]:
        """The observation with the present mask beside it."""
        return _masked(observation, self.env.get_wrapper_attr("action_masks")())


class RllibParallelMasking(BaseParallelWrapper):  # type: ignore[misc]
    """Gives each agent of the parallel environment the observation that `RllibMasking` gives.

    Pass the result to RLlib's `ParallelPettingZooEnv`.
    """

    def __init__(self, env: ParallelEnv) -> None:
        if not isinstance(env, ParallelEnv):
            raise InputError(
                f"RllibParallelMasking wraps cpenv.parallel_env, not {type(env).__name__}; "
                "RllibMasking wraps what gymnasium.make returns"
            )
        super().__init__(env)
        self.observation_spaces = {
            agent: _masked_space(
                env.observation_space(agent)["observation"], env.action_space(agent)
            )
            for agent in env.possible_agents
        }

    def observation_space(self, agent: str) -> spaces.Space[Any]:
        """The space of an agent's `observations` and `action_mask`."""
        return self.observation_spaces[agent]

    def reset(
        self, seed: int | None = None, options: Mapping[str, Any] | None = None
    ) -> tuple[Observations, Infos]:
        """Start an episode, as the parallel environment does."""
        observations, infos = self.env.reset(seed=seed, options=options)
        return _all_masked(observations), infos

    def step(self, actions: Mapping[str, Any]) -> tuple[Any, ...]:
        """Play one command of each agent, as the parallel environment does."""
        observations, *rest = self.env.step(actions)
        return _all_masked(observations), *rest


def _masked_space(box: Any, actions: spaces.Space[Any]) -> spaces.Space[Any]:
    high = box.high.ravel().astype(np.float32)
    return spaces.Dict(
        observations=spaces.Box(np.zeros_like(high), high),
        action_mask=spaces.Box(0, 1, (spaces.flatdim(actions),)),
    )


def _masked(observation: Array, mask: Array) -> dict[str, Array]:
    return {
        "observations": observation.ravel().astype(np.float32),
        "action_mask": mask.astype(np.float32),
    }


def _all_masked(observations: Observations) -> Observations:
    return {
        agent: _masked(own["observation"], own["action_mask"])
        for agent, own in observations.items()
    }
