"""What `gymnasium.make_vec` builds: the batched environment, or Gymnasium's own vectoriser."""

from collections.abc import Collection, Sequence
from functools import partial
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, SyncVectorEnv, VectorEnv
from gymnasium.vector.utils import batch_space

from cpenv.core.compiled import Array
from cpenv.core.errors import InputError, NotStartedError, unknown, whole_number
from cpenv.envs.parallel import CounterplanningEnv
from cpenv.envs.single import DEFAULT_OPPONENTS, SingleAgentEnv
from cpenv.features.action_features import Seen, Tracking, write_features
from cpenv.simulation import endings
from cpenv.simulation.batch import RUNNING, TIMED_OUT, Batch, build_pool, step_all
from cpenv.simulation.joint_step import INTERFERED, PREVENTER_ILLEGAL, WorldArrays
from cpenv.simulation.prepared_task import task_numbers
from cpenv.simulation.rewards import PREVENTER_REWARD
from cpenv.simulation.seeding import first_key
from cpenv.strips.state import PREVENTER, SEEKER
from cpenv.worlds.registry import FIRST_TRAINING_TASK, WORLDS, WorldLike

DEFAULT_POOL = range(FIRST_TRAINING_TASK, FIRST_TRAINING_TASK + 1024)
_OUTCOMES = np.array([None, endings.GOAL_REACHED, endings.PLAN_BROKEN, endings.TIMEOUT])
_REWARDS = np.array([PREVENTER_REWARD.get(outcome, 0.0) for outcome in _OUTCOMES])
_NATIVE = {
    "role": PREVENTER,
    SEEKER: DEFAULT_OPPONENTS[SEEKER],
    PREVENTER: None,
    "allow_replanning": False,
    "render_mode": None,
    "pad": False,
}
"""The batched environment serves where these arguments have these values."""


class BatchedEnv(VectorEnv[Array, Array, Array]):
    """You are the preventer in every copy, against the `optimal` seeker, over a pool of tasks.

    After `reset(seed=s)`, copy i plays the episodes of a single environment seeded with s + i.

    Args:
        num_envs: The number of copies.
        world: A name or an id, the path of a task folder, a scenario, or a world.
        tasks: The task numbers to draw from. The default is the first 1,024 training tasks.
        autoreset_mode: When a copy whose episode has ended begins the next, as in Gymnasium.
        **arguments: `max_cycles`, `features`, `limits` and the world's own options.

    Raises:
        InputError: If an argument is not a valid one.
    """

    def __init__(
        self,
        num_envs: int,
        world: WorldLike = "police-control",
        *,
        tasks: Collection[int] | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        **arguments: Any,
    ) -> None:
        self.num_envs = copies = whole_number("num_envs", num_envs, 1)
        self.autoreset_mode = _mode(autoreset_mode)
        self.metadata = {"autoreset_mode": self.autoreset_mode, "render_modes": []}
        single = CounterplanningEnv(world, **arguments)
        self.world, self.max_cycles = single.world, single.max_cycles
        box, commands = (
            single.observation_space(PREVENTER)["observation"],
            single.action_space(PREVENTER),
        )
        self.single_observation_space, self.single_action_space = box, commands
        self.observation_space = batch_space(box, copies)
        self.action_space = batch_space(commands, copies)
        if tasks is None:
            tasks = DEFAULT_POOL[: None if self.world.name in WORLDS else 1]
        self.tasks = task_numbers(tasks)
        pool, self._tables = build_pool(self.world, self.tasks, single.features, single.limits)
        self._tracking = self._tables and Tracking.of(self._tables, copies)
        self._arrays, self._pool = WorldArrays.of(self.world), pool
        self._command_of = np.array(self.world.game.command_of, int)
        self._batch = Batch.of(pool, copies, int(commands.n))
        self._rows = np.arange(copies)
        self._shape = (copies, *(box.shape or ()))
        self._features = np.zeros(self._shape if self._tables else 0, np.float32)
        self._started = False

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Array, dict[str, Any]]:
        """`options` may hold a `reset_mask`. The tasks are those of the pool."""
        options = dict(options or {})
        wanted = np.asarray(options.pop("reset_mask", np.ones(self.num_envs, bool)))
        if options:
            raise unknown("option of the batched reset", next(iter(options)), ["reset_mask"])
        if wanted.shape != (self.num_envs,) or not (self._started or wanted.all()):
            raise InputError("reset_mask needs one entry a copy, and a full reset before it")
        rows, seeds = np.flatnonzero(wanted), self._seeds(seed)
        for row in rows.tolist():
            if seeds[row] is not None or not self._started:
                self._batch.key[row] = first_key(seeds[row])
        self._started = True
        self._batch.ending[rows] = TIMED_OUT
        self._advance(rows, self._rows)
        return self._observations(), self._with_masks({}, wanted.astype(bool))

    def _seeds(self, seed: int | Sequence[int | None] | None) -> Sequence[int | None]:
        if seed is None:
            return [None] * self.num_envs
        if not isinstance(seed, Sequence):
            first = whole_number("seed", seed)
            super().reset(seed=first)
            return range(first, first + self.num_envs)
        if len(seed) != self.num_envs:
            raise InputError(f"{len(seed)} seeds were given for {self.num_envs} copies")
        return seed

    def step(self, actions: Array) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        batch, commands = self._batch, self._checked(actions)
        self._advance(self._rows, commands)
        ending, stepped = batch.ending.copy(), batch.steps > 0
        ended, truncated = ending != RUNNING, ending == TIMED_OUT
        columns = {
            "step": batch.steps.copy(),
            "seeker_action": batch.seeker_command.copy(),
            "preventer_action": commands * stepped,
            "interfered": batch.flags & INTERFERED > 0,
            "illegal": batch.flags & PREVENTER_ILLEGAL > 0,
        }
        info = columns | {f"_{key}": stepped for key in columns}
        if ended.any():
            info |= {"outcome": _OUTCOMES[ending], "_outcome": ended}
            if self.autoreset_mode == AutoresetMode.SAME_STEP:
                info = self._restart_now(info, ended)
        infos = self._with_masks(info, np.ones(self.num_envs, bool))
        return self._observations(), _REWARDS[ending], ended & ~truncated, truncated, infos

    def _checked(self, actions: Array) -> Array:
        if not self._started:
            raise NotStartedError
        if self.autoreset_mode == AutoresetMode.DISABLED and self._batch.ending.any():
            raise InputError("an episode has ended: call reset(options={'reset_mask': ended})")
        commands, size = np.asarray(actions), self._batch.masks.shape[1]
        if commands.shape == (self.num_envs,) and commands.dtype.kind in "iu":
            commands = commands.astype(np.int64)
            if commands.view(np.uint64).max() < size:
                return commands
        raise InputError(
            f"actions must be {self.num_envs} integers from 0 to {size - 1}: {actions!r}"
        )

    def _restart_now(self, info: dict[str, Any], ended: Array) -> dict[str, Any]:
        """Set the last observations and infos aside, as Gymnasium does, and begin anew."""
        rows = np.flatnonzero(ended)
        final_obs = np.full(self.num_envs, None)
        last = self._current()[rows]
        final_obs[rows] = np.fromiter(last, object, len(rows))
        final = self._with_masks({k: ended if k[0] == "_" else v for k, v in info.items()}, ended)
        self._advance(rows, self._rows)
        running = {k: ~ended if k[0] == "_" else v for k, v in info.items() if "outcome" not in k}
        marks = {"_final_obs": ended, "_final_info": ended}
        return running | {"final_obs": final_obs, "final_info": final} | marks

    def _advance(self, rows: Array, commands: Array) -> None:
        batch = self._batch
        step_all(self._arrays, self._command_of, self._pool, batch, rows, commands, self.max_cycles)
        if self._tables and self._tracking:
            seen = Seen(**{name: getattr(batch, name) for name in Seen._fields})
            table = self.world.game.table
            write_features(self._tables, table, seen, self._tracking, rows, self._features)

    def _current(self) -> Array:
        plain = self._batch.observations
        if self._tables is None:
            return plain.reshape(self._shape)
        self._features[:, : plain.shape[1]] = plain
        return self._features

    def _observations(self) -> Array:
        return self._current().copy()

    def _with_masks(self, info: dict[str, Any], present: Array) -> dict[str, Any]:
        return info | {"action_mask": self.action_masks(), "_action_mask": present}

    def action_masks(self) -> Array:
        """Each copy's legal actions, for the observations that were returned last."""
        return self._batch.masks.copy()

    def action_names(self) -> tuple[str, ...]:
        return self.world.game.commands[PREVENTER]


class MaskedSyncVectorEnv(SyncVectorEnv):
    """Gymnasium's vectoriser, with the batched environment's two extra methods."""

    def action_masks(self) -> Array:
        return np.stack(self.call("action_masks"))

    def action_names(self) -> tuple[str, ...]:
        names: tuple[str, ...] = self.call("action_names")[0]
        return names


def _mode(mode: AutoresetMode | str) -> AutoresetMode:
    try:
        return AutoresetMode(mode)
    except ValueError:
        raise unknown("autoreset_mode", mode, [each.value for each in AutoresetMode]) from None


def make_vector_env(
    num_envs: int, autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP, **arguments: Any
) -> BatchedEnv | MaskedSyncVectorEnv:
    if all(arguments.get(key, value) in (value, None) for key, value in _NATIVE.items()):
        others = {key: value for key, value in arguments.items() if key not in _NATIVE}
        return BatchedEnv(num_envs, autoreset_mode=autoreset_mode, **others)
    copies = [partial(SingleAgentEnv, **arguments)] * whole_number("num_envs", num_envs, 1)
    return MaskedSyncVectorEnv(copies, autoreset_mode=_mode(autoreset_mode))
