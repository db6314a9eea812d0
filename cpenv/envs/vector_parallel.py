"""The batched environment in which you play both agents."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.vector import AutoresetMode
from gymnasium.vector.utils import batch_space

from cpenv.core.compiled import Array
from cpenv.core.errors import InputError, whole_number
from cpenv.envs.batch_driver import AgentView, BatchDriver, Seeds, autoreset_mode_of
from cpenv.envs.infos import Infos
from cpenv.envs.observer import Observations
from cpenv.envs.parallel import CounterplanningEnv
from cpenv.simulation.task_numbers import Tasks
from cpenv.strips.state import AGENTS, PREVENTER, SEEKER
from cpenv.worlds.registry import WorldLike

_ByAgent = dict[str, Array]


class VectorParallelEnv:
    """Many copies of the parallel environment, which one kernel steps together.

    Everything is a dictionary by agent, as in the parallel environment, and every array has one row
    a copy. After `reset(seed=s)`, copy i plays the episodes of a parallel environment with the same
    `tasks` and the seed s + i. Infos have the layout of Gymnasium's vector environments.

    Args:
        world: A name or an id, the path of a task folder, a scenario, or a world.
        num_envs: The number of copies.
        tasks: The task numbers to draw from. The default is the first 1,024 training tasks.
        autoreset_mode: As in Gymnasium. By default, the step after an episode's last one ignores
            that copy's commands and returns the start of its next episode, with no reward.
        threads: How many threads share the copies. The results do not depend on it. The default
            is one for each megabyte of observations, up to the number of cores and at most 8.
        copy: With False, a step returns read-only observations and masks that the next step
            overwrites. That saves copying them, which is a large part of a step.
        **arguments: `objective`, `allow_replanning`, `max_cycles`, `zero_sum`, `extra_cost`,
            `flat_infos`, `limits` and the world's own options, as for `parallel_env`.

    Raises:
        InputError: If an argument is not a valid one, or is `features`, `pad` or `render_mode`.
        LimitError: If the copies would not fit into the memory limit.
    """

    def __init__(
        self,
        world: WorldLike = "police-control",
        num_envs: int = 1,
        *,
        tasks: Tasks | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        threads: int | None = None,
        copy: bool = True,
        **arguments: Any,
    ) -> None:
        for name in ("features", "pad", "render_mode"):
            if arguments.get(name):
                raise InputError(f"vector_parallel_env has no {name}; cpenv.parallel_env has")
        self.num_envs = copies = whole_number("num_envs", num_envs, 1)
        self.autoreset_mode = mode = autoreset_mode_of(autoreset_mode)
        self.metadata = {"name": "cpenv", "autoreset_mode": mode, "render_modes": []}
        self._single = single = CounterplanningEnv(world, **arguments)
        self.world = single.world
        self.objective = single.objective
        self.allow_replanning = single.allow_replanning
        self.max_cycles = single.max_cycles
        self.zero_sum = single.zero_sum
        self.extra_cost = single.extra_cost
        self.possible_agents = list(AGENTS)
        self.agents = list(AGENTS)
        self._driver = BatchDriver(single, AGENTS, copies, tasks, mode, threads, copy)
        self.tasks = self._driver.tasks
        self._batched_spaces: dict[tuple[str, str], spaces.Space[Any]] = {}

    @property
    def present_tasks(self) -> Array:
        """The number of each copy's task. After an automatic reset, it is the new episode's."""
        return self._driver.present_tasks()

    @property
    def present_goals(self) -> Array:
        """Each copy's true goal. It is for a curriculum or a critic, and not for a preventer."""
        return self._driver.present_goals()

    @property
    def np_random(self) -> np.random.Generator:
        """As that of the parallel environment."""
        return self._driver.generator.get()

    @np_random.setter
    def np_random(self, generator: np.random.Generator) -> None:
        self._driver.generator.assign(generator)

    def single_observation_space(self, agent: str) -> spaces.Dict:
        """The space of an agent's `observation` and `action_mask` in one copy."""
        return self._single.observation_space(agent)

    def single_action_space(self, agent: str) -> "spaces.Discrete[Any]":
        """The space of an agent's commands in one copy."""
        return self._single.action_space(agent)

    def observation_space(self, agent: str) -> spaces.Space[Any]:
        """The space of an agent's observations in all copies."""
        return self._batched("observation", agent, self.single_observation_space(agent))

    def action_space(self, agent: str) -> spaces.Space[Any]:
        """The space of an agent's commands in all copies."""
        return self._batched("action", agent, self.single_action_space(agent))

    def _batched(self, kind: str, agent: str, single: spaces.Space[Any]) -> spaces.Space[Any]:
        if (kind, agent) not in self._batched_spaces:
            self._batched_spaces[kind, agent] = batch_space(single, self.num_envs)
        return self._batched_spaces[kind, agent]

    def action_names(self, agent: str) -> tuple[str, ...]:
        """The name of each of an agent's commands."""
        return self._single.action_names(agent)

    def reset(
        self, seed: Seeds = None, options: Mapping[str, Any] | None = None
    ) -> tuple[Observations, Infos]:
        """Start an episode in every copy.

        Args:
            seed: The first copy's seed, or one seed for each copy.
            options: May hold a `reset_mask`, which limits the reset to some copies. It may also
                choose each copy's `task` from the pool, and its true `goal`. Either is one number,
                or one for each copy, or one for each copy that is reset.

        Raises:
            InputError: If the seed or an option is wrong. No copy has then changed.
        """
        views = self._driver.reset(seed, options)
        return _observations(views), {agent: view.info for agent, view in views.items()}

    def step(
        self, actions: Mapping[str, Array]
    ) -> tuple[Observations, _ByAgent, _ByAgent, _ByAgent, Infos]:
        """Play one command of each agent in each copy.

        Args:
            actions: An array of commands for `"seeker"`, and one for `"preventer"`.

        Raises:
            InputError: If there was no reset, or an agent has not one command for each copy.
        """
        if not isinstance(actions, Mapping) or actions.keys() != {*AGENTS}:
            raise InputError(f"step() takes one array each for seeker and preventer: {actions!r}")
        step = self._driver.step(actions)
        return (
            _observations(step.views),
            step.rewards,
            {SEEKER: step.terminated, PREVENTER: step.terminated.copy()},
            {SEEKER: step.truncated, PREVENTER: step.truncated.copy()},
            {agent: view.info for agent, view in step.views.items()},
        )

    def state(self) -> Array:
        """Return the observations of the states and the true goals, for a centralised critic."""
        shape = (self.num_envs, *self._single.state_space.shape)
        return self._driver.batch.arrays.observations.reshape(shape).copy()

    def close(self) -> None:
        """Do nothing, since a batch holds no window or file."""


def _observations(views: Mapping[str, AgentView]) -> Observations:
    return {
        agent: {"observation": view.observations, "action_mask": view.masks}
        for agent, view in views.items()
    }


vector_parallel_env = VectorParallelEnv
