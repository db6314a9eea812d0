"""A Stable-Baselines3 `VecEnv` over the batched environment. Needs the `train` extra."""

from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from cpenv.core.compiled import Array
from cpenv.envs.vector import make_vector_env
from cpenv.worlds.registry import WorldLike

__all__ = ["CounterplanningVecEnv"]


class CounterplanningVecEnv(VecEnv):
    """Many copies of a world behind the interface that Stable-Baselines3 trains on.

    Args:
        world: A name or an id, the path of a task folder, a scenario, or a world.
        num_envs: The number of copies.
        **arguments: Those of `gymnasium.make_vec`, such as `tasks` and the world's options.

    Raises:
        InputError: If an argument is not a valid one.
    """

    def __init__(self, world: WorldLike = "police-control", num_envs: int = 1, **arguments: Any):
        self.env = make_vector_env(num_envs, AutoresetMode.SAME_STEP, world=world, **arguments)
        super().__init__(num_envs, self.env.single_observation_space, self.env.single_action_space)

    def reset(self) -> Array:
        observations, _ = self.env.reset(seed=list(self._seeds), options=self._options[0] or None)
        self._reset_seeds()
        self._reset_options()
        return np.asarray(observations)

    def step_async(self, actions: Array) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, terminated, truncated, info = self.env.step(self._actions)
        ended = terminated | truncated
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        for row in np.flatnonzero(ended).tolist():
            infos[row] = {
                "terminal_observation": info["final_obs"][row],
                "TimeLimit.truncated": bool(truncated[row]),
                "outcome": info["final_info"]["outcome"][row],
            }
        return observations, rewards.astype(np.float32), ended, infos

    def action_masks(self) -> Array:
        return self.env.action_masks()

    def env_method(
        self, method_name: str, *arguments: Any, indices: VecEnvIndices = None, **keywords: Any
    ) -> list[Any]:
        """Call a method of the whole batch that gives one row a copy, such as `action_masks`."""
        rows = getattr(self.env, method_name)(*arguments, **keywords)
        return [rows[row] for row in self._get_indices(indices)]

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self.env, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        """The copies share their attributes, so this sets it for all."""
        setattr(self.env, attr_name, value)

    def env_is_wrapped(
        self,
        wrapper_class: type[gymnasium.Wrapper[Any, Any, Any, Any]],
        indices: VecEnvIndices = None,
    ) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def get_images(self) -> Sequence[Array | None]:
        frames: Any = self.env.render()
        return frames or [None] * self.num_envs

    def close(self) -> None:
        self.env.close()
