"""What `gymnasium.make_vec` builds: the batched environment, or Gymnasium's own vectoriser."""

from collections.abc import Sequence
from copy import deepcopy
from functools import partial
from typing import Any

import numpy as np
from gymnasium import Env, spaces
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from gymnasium.wrappers import RenderCollection, TimeLimit

from cpenv.core.compiled import Array
from cpenv.core.errors import InputError, whole_number
from cpenv.core.task_ranges import FIRST_TRAINING_TASK
from cpenv.envs.batch_driver import (
    DEFAULT_POOL_SIZE,
    BatchDriver,
    Seeds,
    autoreset_mode_of,
)
from cpenv.envs.opponents import (
    Opponents,
    bytes_of_copies,
    frozen,
    is_optimal,
    kernel_extra_cost,
    opponents_of,
)
from cpenv.envs.parallel import CounterplanningEnv
from cpenv.envs.seeker_needs import needs_replanning, with_needed_rules
from cpenv.envs.single import SingleAgentEnv
from cpenv.envs.sync_vector import MaskedSyncVectorEnv
from cpenv.interface.policy import Policy, has_own
from cpenv.simulation.batch_size import check_batch_size
from cpenv.simulation.rules import check_switches
from cpenv.simulation.task_numbers import Tasks
from cpenv.strips.state import PREVENTER, SEEKER, other_agent
from cpenv.worlds.registry import WorldLike

DEFAULT_POOL = range(FIRST_TRAINING_TASK, FIRST_TRAINING_TASK + DEFAULT_POOL_SIZE)
"""The tasks of a batched environment of a generated world, unless it is given others."""

USE_SINGLE_COPIES = (
    "for environments of their own, use vectorization_mode='sync', or DummyVecEnv over "
    "gymnasium.make"
)
_NOT_BATCHED = ("allow_replanning", "pad", "render_mode")
_LIST_MODES = {f"{mode}_list": mode for mode in SingleAgentEnv.metadata["render_modes"]}
"""`gymnasium.make` serves these with a wrapper, but `make_vec` leaves them to us."""
_SINGLE_ENV_BYTES = 20_000


class BatchedEnv(VectorEnv[Array, Array, Array]):
    """You play one agent in every copy, over a pool of tasks.

    After `reset(seed=s)`, copy i plays the episodes of a single environment seeded with s + i.

    Args:
        num_envs: The number of copies.
        world: A name or an id, the path of a task folder, a scenario, or a world.
        role: Whom you play: `"preventer"` or `"seeker"`.
        seeker: Your opponent if you are the preventer, or a list from which each episode draws one.
        preventer: The same if you are the seeker.
        tasks: The task numbers to draw from. The default is the first 1,024 training tasks.
        autoreset_mode: When a copy whose episode has ended begins the next, as in Gymnasium.
        threads: How many threads share the copies. The results do not depend on it. The default
            is one for each megabyte of observations, up to the number of cores and at most 8.
        copy: With False, a step returns read-only observations and masks that the next step
            overwrites. That saves copying them, which is a large part of a step.
        max_episode_steps: Truncates an episode at this step, as Gymnasium's `TimeLimit` does.
        **arguments: `objective`, `max_cycles`, `zero_sum`, `extra_cost`, `features`, `flat_infos`,
            `limits` and the world's own options, as for `parallel_env`.

    Raises:
        InputError: If an argument is not a valid one.
        LimitError: If the copies would not fit into the memory limit.
    """

    def __init__(
        self,
        num_envs: int,
        world: WorldLike = "police-control",
        *,
        role: str = PREVENTER,
        seeker: Opponents | None = None,
        preventer: Opponents | None = None,
        tasks: Tasks | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        threads: int | None = None,
        copy: bool = True,
        max_episode_steps: int | None = None,
        **arguments: Any,
    ) -> None:
        self.num_envs = copies = whole_number("num_envs", num_envs, 1)
        self.autoreset_mode = mode = autoreset_mode_of(autoreset_mode)
        self.metadata = {"autoreset_mode": mode, "render_modes": []}
        self._has_features = bool(arguments.get("features"))
        opponents = self._checked(opponents_of(role, seeker, preventer))
        seekers = opponents if role == PREVENTER else ()
        single = CounterplanningEnv(world, **with_needed_rules(arguments, seekers))
        if single.allow_replanning or single.pad:
            raise InputError("for allow_replanning or pad, use gymnasium.make_vec")
        self.world = single.world
        self.objective = single.objective
        self.max_cycles = single.max_cycles
        self.role = role
        limit = _step_limit(max_episode_steps)
        self._driver = BatchDriver(
            single, [role], copies, tasks, mode, threads, copy, opponents, limit
        )
        self.tasks = self._driver.tasks
        self.single_observation_space = single.observation_space(role)["observation"]
        self.single_action_space = single.action_space(role)
        self.observation_space = batch_space(self.single_observation_space, copies)
        self.action_space = batch_space(self.single_action_space, copies)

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

    @property
    def np_random_seed(self) -> int | None:
        """The seed that the first copy was given last."""
        seed: int | None = self._driver.seeds[0]
        return seed

    def set_opponent(self, opponent: Opponents) -> None:
        """Play another opponent from each copy's next episode on, or one drawn from a list.

        Raises:
            InputError: If it is no policy, or cannot play in this batch.
        """
        opponents = self._checked(frozen(other_agent(self.role), opponent))
        if not self._has_features:  # With them, it can only be the same opponent again.
            self._driver.set_opponents(opponents)

    def _checked(self, opponents: Sequence[Policy]) -> Sequence[Policy]:
        if needs_replanning(opponents) or (
            self._has_features and not all(map(is_optimal, opponents))
        ):
            raise InputError(
                "a compiled batch has the default rules, and has features only against the optimal "
                "seeker; pass this opponent to gymnasium.make_vec, which then steps single copies"
            )
        return opponents

    def reset(
        self, *, seed: Seeds = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        """Start an episode in every copy.

        Args:
            seed: The first copy's seed, or one seed for each copy.
            options: May hold a `reset_mask`, which limits the reset to some copies. It may also
                choose each copy's `task` from the pool, and its true `goal`. Either is one number,
                or one for each copy, or one for each copy that is reset.

        Raises:
            InputError: If the seed or an option is wrong. No copy has then changed.
        """
        view = self._driver.reset(seed, options)[self.role]
        return view.observations, view.info

    def step(self, actions: Array) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        """Play one command in each copy."""
        step = self._driver.step({self.role: actions})
        view = step.views[self.role]
        rewards = step.rewards[self.role]
        return view.observations, rewards, step.terminated, step.truncated, view.info

    def action_masks(self) -> Array:
        """Each copy's legal actions, for the observations that were returned last."""
        return self._masks().copy()

    def action_names(self) -> tuple[str, ...]:
        """The name of each command."""
        return self.world.game.commands[self.role]

    def attribute_of_copies(self, name: str) -> list[Any]:
        """What each copy would have under a name, if it were a single environment.

        Raises:
            AttributeError: If only an environment that exists as a Python object has it.
        """
        if name == "action_masks":
            return [partial(self._mask_of, row) for row in range(self.num_envs)]
        if name == "np_random_seed":
            return list(self._driver.seeds)
        shared = {
            "spec": self.spec,
            "observation_space": self.single_observation_space,
            "action_space": self.single_action_space,
            "action_names": self.action_names,
            "metadata": deepcopy(SingleAgentEnv.metadata),
            "render_mode": None,
            "role": self.role,
        }
        if name not in shared:
            raise AttributeError(
                f"batched copies have no {name!r}, only action_masks, np_random_seed, "
                f"{', '.join(shared)}; "
                f"{USE_SINGLE_COPIES}"
            )
        return [shared[name]] * self.num_envs

    def call(self, name: str, *arguments: Any, **keywords: Any) -> tuple[Any, ...]:
        """Call a method of each copy, or read an attribute, as Gymnasium's vectorisers do."""
        if name == "set_opponent":
            self.set_opponent(*arguments, **keywords)
            return (None,) * self.num_envs
        found = self.attribute_of_copies(name)
        return tuple(each(*arguments, **keywords) if callable(each) else each for each in found)

    def get_attr(self, name: str) -> tuple[Any, ...]:
        """The same as `call` without arguments."""
        return self.call(name)

    def set_attr(self, name: str, values: Any) -> None:
        """Refuse, since no copy exists as a Python object."""
        raise InputError(
            f"{name!r} cannot be set on batched copies; set_opponent changes their opponent; "
            f"{USE_SINGLE_COPIES}"
        )

    def _mask_of(self, row: int) -> Array:
        return np.array(self._masks()[row])

    def _masks(self) -> Array:
        arrays = self._driver.batch.arrays
        return arrays.seeker_masks if self.role == SEEKER else arrays.preventer_masks


def make_vector_env(
    num_envs: int,
    autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
    *,
    threads: int | None = None,
    copy: bool = True,
    max_episode_steps: int | None = None,
    **arguments: Any,
) -> BatchedEnv | MaskedSyncVectorEnv:
    """The batched environment where it can play these arguments, or else single ones in a loop."""
    limit = _step_limit(max_episode_steps)
    role = arguments.get("role") or PREVENTER
    given = arguments.get(other_agent(role))
    opponents = opponents_of(role, arguments.get(SEEKER), arguments.get(PREVENTER))
    if _can_batch(opponents, isinstance(given, list | tuple), arguments):
        others = {key: value for key, value in arguments.items() if key not in _NOT_BATCHED}
        others |= {"max_episode_steps": limit, "role": role, other_agent(role): opponents}
        return BatchedEnv(
            num_envs, autoreset_mode=autoreset_mode, threads=threads, copy=copy, **others
        )
    if threads not in (None, 1):
        raise InputError(
            "threads is for the batched kernel, which plays under the default rules against the "
            "optimal or feinting seeker, a network or a list; "
            "cpenv.vector_parallel_env batches both agents"
        )
    copies = whole_number("num_envs", num_envs, 1)
    collected_mode = _LIST_MODES.get(str(arguments.get("render_mode")))
    if collected_mode:
        arguments["render_mode"] = collected_mode
    check_switches(copy=copy)
    first = SingleAgentEnv(**arguments)
    cells = spaces.flatdim(first.observation_space)
    own_bytes = _SINGLE_ENV_BYTES + 16 * cells
    check_batch_size(first.parallel.rules, copies, own_bytes, bytes_of_copies(opponents))

    def single() -> Env[Array, int]:
        env: Env[Array, int] = SingleAgentEnv(**arguments)
        if limit:
            env = TimeLimit(env, limit)
        return RenderCollection(env) if collected_mode else env

    return MaskedSyncVectorEnv(
        [single] * copies, copy=bool(copy), autoreset_mode=autoreset_mode_of(autoreset_mode)
    )


def _step_limit(max_episode_steps: int | None) -> int | None:
    if max_episode_steps in (None, -1):  # To Gymnasium, -1 is no limit.
        return None
    return whole_number("max_episode_steps", max_episode_steps, 1)


def _can_batch(opponents: Sequence[Policy], is_list: bool, arguments: dict[str, Any]) -> bool:
    """One opponent that plans gains nothing by a batch, and so keeps its fresh tasks."""
    if any(arguments.get(name) for name in _NOT_BATCHED) or needs_replanning(opponents):
        return False
    if all(map(is_optimal, opponents)):
        return True
    if arguments.get("features"):
        return False
    is_compiled = kernel_extra_cost(opponents[0]) is not None
    return is_list or is_compiled or _plays_as_batch(opponents[0], arguments)


def _plays_as_batch(opponent: Policy, arguments: dict[str, Any]) -> bool:
    """A network can tell that only once it has seen the world."""
    if not has_own(opponent, "batch_policy"):
        return False
    env: Any = SingleAgentEnv(**arguments)
    env.reset(seed=0)
    return env.opponent.batch_policy(env.parallel.world) is not None
