"""What `gymnasium.make_vec` builds: the batched environment, or Gymnasium's own vectoriser."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.vector import AutoresetMode, SyncVectorEnv, VectorEnv
from gymnasium.vector.utils import batch_space

from cpenv.core.compiled import Array
from cpenv.core.errors import InputError, whole_number
from cpenv.core.task_ranges import FIRST_TRAINING_TASK
from cpenv.envs.batch_driver import DEFAULT_POOL_SIZE, BatchDriver, Seeds, autoreset_mode_of
from cpenv.envs.parallel import CounterplanningEnv
from cpenv.envs.single import DEFAULT_OPPONENTS, SingleAgentEnv
from cpenv.simulation.batch import check_batch_size
from cpenv.simulation.task_numbers import Tasks
from cpenv.strips.state import PREVENTER, SEEKER
from cpenv.worlds.registry import WorldLike

DEFAULT_POOL = range(FIRST_TRAINING_TASK, FIRST_TRAINING_TASK + DEFAULT_POOL_SIZE)
"""The tasks of a batched environment of a generated world, unless it is given others."""

_BATCHED = {
    "role": PREVENTER,
    SEEKER: DEFAULT_OPPONENTS[SEEKER],
    PREVENTER: None,
    "allow_replanning": False,
    "render_mode": None,
    "pad": False,
}
"""The batched environment serves where these arguments have these values."""
_SINGLE_ENV_BYTES = 20_000


class BatchedEnv(VectorEnv[Array, Array, Array]):
    """You are the preventer in every copy, against the `optimal` seeker, over a pool of tasks.

    After `reset(seed=s)`, copy i plays the episodes of a single environment seeded with s + i.

    Args:
        num_envs: The number of copies.
        world: A name or an id, the path of a task folder, a scenario, or a world.
        tasks: The task numbers to draw from. The default is the first 1,024 training tasks.
        autoreset_mode: When a copy whose episode has ended begins the next, as in Gymnasium.
        threads: How many threads share the copies. The results do not depend on it. The default
            is one for each megabyte of observations, up to the number of cores and at most 8.
        **arguments: `objective`, `max_cycles`, `features`, `flat_infos`, `limits` and the world's
            own options, as for `parallel_env`.

    Raises:
        InputError: If an argument is not a valid one.
        LimitError: If the copies would not fit into the memory limit.
    """

    def __init__(
        self,
        num_envs: int,
        world: WorldLike = "police-control",
        *,
        tasks: Tasks | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        threads: int | None = None,
        **arguments: Any,
    ) -> None:
        self.num_envs = copies = whole_number("num_envs", num_envs, 1)
        self.autoreset_mode = mode = autoreset_mode_of(autoreset_mode)
        self.metadata = {"autoreset_mode": mode, "render_modes": []}
        single = CounterplanningEnv(world, **arguments)
        if single.allow_replanning or single.pad:
            raise InputError("for allow_replanning or pad, use gymnasium.make_vec")
        self.world, self.objective = single.world, single.objective
        self.max_cycles = single.max_cycles
        self._driver = BatchDriver(single, [PREVENTER], copies, tasks, mode, threads)
        self.tasks = self._driver.tasks
        self.single_observation_space = single.observation_space(PREVENTER)["observation"]
        self.single_action_space = single.action_space(PREVENTER)
        self.observation_space = batch_space(self.single_observation_space, copies)
        self.action_space = batch_space(self.single_action_space, copies)

    def reset(
        self, *, seed: Seeds = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        """Start an episode in every copy.

        Args:
            seed: The first copy's seed, or one seed for each copy.
            options: May hold a `reset_mask`, which limits the reset to some copies.

        Returns:
            The observations, and the infos with the `action_mask`.

        Raises:
            InputError: If the seeds or the options are not valid ones.
        """
        view = self._driver.reset(seed, options)[PREVENTER]
        if seed is not None and not isinstance(seed, Sequence):
            super().reset(seed=int(seed))
        return view.observations, view.info

    def step(self, actions: Array) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        """Play one command in each copy.

        Returns:
            The observations, rewards, terminations, truncations and infos, with one row a copy.

        Raises:
            InputError: If there was no reset, or `actions` is not one command for each copy.
        """
        step = self._driver.step({PREVENTER: actions})
        view, rewards = step.views[PREVENTER], step.rewards[PREVENTER]
        return view.observations, rewards, step.terminated, step.truncated, view.info

    def action_masks(self) -> Array:
        """Each copy's legal actions, for the observations that were returned last."""
        return self._driver.batch.arrays.preventer_masks.copy()

    def action_names(self) -> tuple[str, ...]:
        """The name of each command."""
        return self.world.game.commands[PREVENTER]


class MaskedSyncVectorEnv(SyncVectorEnv):
    """Gymnasium's vectoriser, with the batched environment's two extra methods."""

    def action_masks(self) -> Array:
        return np.stack(self.call("action_masks"))

    def action_names(self) -> tuple[str, ...]:
        names: tuple[str, ...] = self.call("action_names")[0]
        return names


def make_vector_env(
    num_envs: int,
    autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
    *,
    threads: int | None = None,
    max_episode_steps: int | None = None,
    **arguments: Any,
) -> BatchedEnv | MaskedSyncVectorEnv:
    """The batched environment where it can play these arguments, or else a loop over single ones.

    `max_episode_steps` is Gymnasium's name for `max_cycles`. Given both, the lower one holds.
    """
    if max_episode_steps not in (None, -1):  # To Gymnasium, -1 is no limit of its own.
        limit = whole_number("max_episode_steps", max_episode_steps, 1)
        cycles = arguments.get("max_cycles")
        arguments["max_cycles"] = min(limit, whole_number("max_cycles", cycles or limit, 1))
    if all(arguments.get(key, value) in (value, None) for key, value in _BATCHED.items()):
        others = {key: value for key, value in arguments.items() if key not in _BATCHED}
        return BatchedEnv(num_envs, autoreset_mode=autoreset_mode, threads=threads, **others)
    if threads not in (None, 1):
        raise InputError(
            "threads is for the batched kernel, which plays the preventer against the optimal "
            "seeker under the default rules; cpenv.vector_parallel_env batches both agents"
        )
    copies, first = whole_number("num_envs", num_envs, 1), SingleAgentEnv(**arguments)
    cells = spaces.flatdim(first.observation_space)
    check_batch_size(first.parallel.rules, copies, _SINGLE_ENV_BYTES + 16 * cells)
    makers = [partial(SingleAgentEnv, **arguments)] * copies
    return MaskedSyncVectorEnv(makers, autoreset_mode=autoreset_mode_of(autoreset_mode))
