"""A Stable-Baselines3 `VecEnv` over the batched environment. Needs the `train` extra."""

import warnings
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.vec_env import DummyVecEnv, VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from cpenv.core.compiled import Array
from cpenv.core.errors import InputError
from cpenv.envs.opponents import Opponents
from cpenv.envs.single import SingleAgentEnv
from cpenv.envs.vector import USE_SINGLE_COPIES, BatchedEnv, make_vector_env
from cpenv.simulation.rules import check_switches
from cpenv.worlds.registry import WorldLike

__all__ = ["CounterplanningVecEnv"]

_Info = dict[str, Any]
_STEP_KEYS = ("step", "seeker_action", "preventer_action", "interfered", "illegal", "action_mask")
"""Every step's info has these."""


class CounterplanningVecEnv(VecEnv):
    """Many copies of a world behind the interface that Stable-Baselines3 trains on.

    It gives the same results as a `DummyVecEnv` of single environments with the same `tasks`. Where
    `gymnasium.make_vec` gives a batch, one compiled function steps all copies, and no copy exists
    as a Python object. It then refuses `set_options`, `set_attr`, and the attributes and methods
    that only a single environment has.

    Args:
        world: A name or an id, the path of a task folder, a scenario, or a world.
        num_envs: The number of copies.
        **arguments: Those of `gymnasium.make_vec`, such as `tasks` and the world's options. The
            vector environment that they describe is kept as `self.env`.
    """

    def __init__(self, world: WorldLike = "police-control", num_envs: int = 1, **arguments: Any):
        if "autoreset_mode" in arguments:
            raise InputError("a VecEnv has no autoreset_mode: it always resets in the same step")
        check_switches(copy=(copy := arguments.get("copy", True)))
        if not copy:
            raise InputError("a VecEnv needs copy=True: its trainers keep the last observations")
        self.env = env = make_vector_env(
            num_envs, AutoresetMode.SAME_STEP, world=world, **arguments
        )
        self._singles: DummyVecEnv | None = None
        """Steps the copies one by one, where the kernel cannot play these arguments."""
        if not isinstance(env, BatchedEnv):
            self._singles = DummyVecEnv([partial(_itself, single) for single in env.envs])
        super().__init__(env.num_envs, env.single_observation_space, env.single_action_space)
        self.metadata = dict(SingleAgentEnv.metadata)
        if self._singles:
            self.reset_infos = self._singles.reset_infos

    def seed(self, seed: int | None = None) -> Sequence[int | None]:
        """Give copy i the seed `seed + i` at the next reset."""
        return self._singles.seed(seed) if self._singles else super().seed(seed)

    def set_options(self, options: list[_Info] | _Info | None = None) -> None:
        """Choose the `task` or the `goal` of the next reset, for all copies or for each.

        Raises:
            InputError: If one kernel steps the copies, or a list's length is not `num_envs`.
        """
        if isinstance(options, list) and len(options) != self.num_envs:
            raise InputError(f"{len(options)} options were given for {self.num_envs} copies")
        if self._singles:
            self._singles.set_options(options)
        elif any(options or ()):
            raise InputError(
                "batched copies draw from `tasks`, and take no options at a reset; "
                f"{USE_SINGLE_COPIES}"
            )

    def reset(self) -> Array:
        """Start an episode in every copy. Their infos go to `reset_infos`."""
        if self._singles:
            return np.asarray(self._singles.reset())
        observations, info = self.env.reset(seed=list(self._seeds))
        self._reset_seeds()
        self.reset_infos = _split(info, np.arange(self.num_envs))
        return np.asarray(observations)

    def step_async(self, actions: Array) -> None:
        """Store one command for each copy, which `step_wait` then plays."""
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        """Play the commands. A copy whose episode ends begins its next one at once."""
        if self._singles:
            if len(self._actions) != self.num_envs:
                raise InputError(f"step() takes {self.num_envs} actions: {self._actions!r}")
            return self._singles.step(self._actions)
        observations, rewards, terminated, truncated, info = self.env.step(self._actions)
        ended = terminated | truncated
        infos = _running_infos(info)
        if ended.any():
            rows = np.flatnonzero(ended)
            lasts = _split(info["final_info"], rows)
            firsts = _split(info, rows)
            for row, last, first in zip(rows.tolist(), lasts, firsts, strict=True):
                last["TimeLimit.truncated"] = bool(truncated[row] and not terminated[row])
                last["terminal_observation"] = info["final_obs"][row]
                infos[row] = last
                self.reset_infos[row] = first
        return observations, rewards.astype(np.float32), ended, infos

    def action_masks(self) -> Array:
        """Each copy's legal actions, for the observations that were returned last."""
        return self.env.action_masks()

    def set_opponent(self, opponent: Opponents) -> None:
        """Play another opponent from each copy's next episode on, or one drawn from a list."""
        self.env.set_opponent(opponent)

    def env_method(
        self, method_name: str, *arguments: Any, indices: VecEnvIndices = None, **keywords: Any
    ) -> list[Any]:
        """Call a method of each copy. Batched copies have `action_masks` and `action_names`."""
        if method_name == "set_opponent" and indices is None:
            return list(self.env.call(method_name, *arguments, **keywords))
        if method_name == "action_masks" and not (self._singles or arguments or keywords):
            # MaskablePPO asks at every step, so this reads all masks at once.
            return list(self.action_masks()[list(self._get_indices(indices))])
        return [method(*arguments, **keywords) for method in self.get_attr(method_name, indices)]

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """An attribute of each copy."""
        if isinstance(self.env, BatchedEnv):
            found = self.env.attribute_of_copies(attr_name)
            return [found[index] for index in self._get_indices(indices)]
        assert self._singles
        return self._singles.get_attr(attr_name, indices)

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        """Set an attribute of each copy.

        Raises:
            InputError: If one kernel steps the copies.
        """
        if self._singles:
            for index in self._get_indices(indices):  # This reaches through a `TimeLimit`.
                self._singles.envs[index].unwrapped.set_wrapper_attr(attr_name, value)
        else:
            self.env.set_attr(attr_name, value)

    def env_is_wrapped(
        self,
        wrapper_class: type[gymnasium.Wrapper[Any, Any, Any, Any]],
        indices: VecEnvIndices = None,
    ) -> list[bool]:
        """Whether each copy has such a wrapper. A batched one has none."""
        if self._singles:
            return self._singles.env_is_wrapped(wrapper_class, indices)
        return [False for _ in self._get_indices(indices)]

    def get_images(self) -> Sequence[Array | None]:
        """Each copy's frame under `render_mode="rgb_array"`, and otherwise None for each."""
        if self._singles:
            return self._singles.get_images()
        warnings.warn('get_images() gives no frames without render_mode="rgb_array"', stacklevel=2)
        return [None] * self.num_envs

    def close(self) -> None:
        """Close the copies' windows, if they have any."""
        self.env.close()


def _itself(env: gymnasium.Env[Any, Any]) -> gymnasium.Env[Any, Any]:
    return env


def _entries(column: Array) -> list[Any]:
    """Python numbers and texts as a single environment gives them, or one array a copy."""
    return column.tolist() if column.ndim == 1 else list(column)


def _split(info: Mapping[str, Any], rows: Array) -> list[_Info]:
    """One info for each of these copies, with the keys that the copy has."""
    infos: list[_Info] = [{} for _ in rows]
    for key in (key for key in info if not key.startswith(("_", "final_"))):
        present = info[f"_{key}"][rows].tolist()
        for own, value, is_present in zip(infos, _entries(info[key][rows]), present, strict=True):
            if is_present:
                own[key] = value
    return infos


def _running_infos(info: Mapping[str, Any]) -> list[_Info]:
    """Each copy's info, if its episode goes on. The keys are spelled out since that is faster."""
    columns = [_entries(info[key]) for key in _STEP_KEYS]
    infos = [
        {
            "step": step,
            "seeker_action": seeker_action,
            "preventer_action": preventer_action,
            "interfered": interfered,
            "illegal": illegal,
            "action_mask": mask,
            "TimeLimit.truncated": False,
        }
        for step, seeker_action, preventer_action, interfered, illegal, mask in zip(
            *columns, strict=True
        )
    ]
    for key in ("outcome", "valid", "sighting"):  # Flat infos, or those with cameras, have them.
        if key in info and info[f"_{key}"].all():
            for one, value in zip(infos, info[key].tolist(), strict=True):
                one[key] = value
    return infos
