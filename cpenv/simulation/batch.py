"""Many running episodes of one world, which one kernel steps together."""

import copy
import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from cpenv.core.caches import Recent
from cpenv.core.compiled import Array
from cpenv.core.errors import LimitError
from cpenv.features.action_features import ACTION_FEATURES, Seen, Tracking, write_features
from cpenv.planning.heuristics.relaxed_goal import RelaxationMemory
from cpenv.planning.planner import BOTH
from cpenv.simulation.action_index import triggers_of
from cpenv.simulation.batch_kernel import COPY, BatchArrays, Settings, Shown, step_copies
from cpenv.simulation.endings import (
    REACHED,
    RUNNING,
    TIMED_OUT,
    UNREACHABLE,
    may_be_dead_end,
)
from cpenv.simulation.joint_step import without_names
from cpenv.simulation.lost_goal import LostGoalTest
from cpenv.simulation.memory import ArraySupply
from cpenv.simulation.pool import Contents
from cpenv.simulation.pool_building import task_pool
from cpenv.simulation.rules import Rules
from cpenv.simulation.threads import run_together, thread_count
from cpenv.strips.state import PREVENTER, SEEKER
from cpenv.strips.table import unpack

_KEPT_TESTS = 2048


def check_batch_size(rules: Rules, copies: int, bytes_a_copy: int) -> None:
    """Raise `LimitError` for more copies than the memory limit has room for."""
    megabytes = copies * bytes_a_copy // 2**20
    if megabytes > rules.limits.memory_megabytes:
        raise LimitError(
            f"num_envs={copies:,} would need about {megabytes:,} MB for {rules.world.name}, "
            f"over {rules.limits.memory_megabytes:g} (the limit memory_megabytes)"
        )


class Batch:
    """Copies of one game over a pool of tasks.

    Args:
        rules: The world and the rules.
        numbers: The tasks to draw from.
        copies: How many episodes run side by side.
        plans: Whether the kernel can play the `optimal` seeker, which needs the default rules. It
            does so in each copy until the caller clears that copy's `seeker_is_optimal`.
        shows_seeker: Whether the seeker's observations and masks are kept, for a caller who gives
            its commands.
        features: Whether to append the planning features to the preventer's observation. They
            need the `optimal` seeker.
        threads: How many threads share the copies. The results do not depend on it. None
            chooses by the cores and the batch's size.

    Raises:
        LimitError: If the copies would not fit into the memory limit.
    """

    def __init__(
        self,
        rules: Rules,
        numbers: Sequence[int],
        copies: int,
        *,
        plans: bool,
        shows_seeker: bool,
        features: bool,
        threads: int | None,
    ) -> None:
        world, game = rules.world, rules.world.game
        self.rules, self.numbers, self._threads = rules, numbers, threads
        self._public = public = world.encoding.high.size
        marks = math.prod(world.encoding.mark_shape) if shows_seeker else 0
        seeker_cells = public + marks if shows_seeker else 0
        threads = thread_count(threads, copies, public + seeker_cells)
        seekers = len(game.commands[SEEKER]) if shows_seeker else 0
        preventers = len(game.commands[PREVENTER])
        floats = (public + world.goal_count + preventers * len(ACTION_FEATURES)) * features
        # Beside ours stand the arrays that a step returns, and the bounds of the batched spaces.
        cells = (public + 4 * floats + seeker_cells) * 6
        check_batch_size(rules, copies, cells + 16 * (seekers + preventers) + 2 * COPY.itemsize)
        seeker_actions = rules.endings.needs_lasting_block or shows_seeker
        contents = Contents(plans=plans, features=features, seeker_actions=seeker_actions)
        self.pool = pool = task_pool(world, numbers, contents, rules.limits)
        words = pool.tasks.states.shape[1]
        self.arrays = BatchArrays(
            copies=np.zeros(copies, COPY),
            states=np.zeros((copies, words), np.uint64),
            observations=np.zeros((copies, public + marks), np.uint8),
            seeker_masks=np.zeros((copies, seekers), np.int8),
            seeker_actions=np.zeros((copies, seekers), np.int32),
            preventer_masks=np.zeros((copies, preventers), np.int8),
            preventer_actions=np.zeros((copies, preventers), np.int32),
        )
        self.arrays.copies["seeker_is_optimal"] = plans
        triggers = triggers_of(game)
        self._settings = Settings(
            shows_seeker=shows_seeker,
            relaxation_decides=bool(world.relaxation_decides),
            roots=pool.roots,
        )
        constants = (
            triggers,
            world.encoding.cells,
            rules.endings,
            self._settings,
            pool.tasks,
            pool.graph,
        )
        self._constants = without_names(constants)
        most_actions = max(np.diff(pool.tasks.first_action).max(), len(triggers.shared.actions))
        self._memories = [tuple(RelaxationMemory.of(words, most_actions)) for _ in range(threads)]
        self._supplies = [
            ArraySupply((copies, seeker_cells), np.uint8),
            ArraySupply((copies, seekers), np.int8),
            ArraySupply((copies, public), np.uint8),
            ArraySupply((copies, preventers), np.int8),
        ]
        """One for each field of `Shown`."""
        self._all_rows = np.arange(copies)
        self._tracking = pool.features and Tracking.of(pool.features, copies)
        self._features = np.zeros((copies, floats), np.float32)
        self._tests = Recent(_KEPT_TESTS)

    def __deepcopy__(self, memo: dict[int, Any]) -> "Batch":
        """A copy shares the pool, which never changes and may be large."""
        twin = copy.copy(self)
        for name in ("arrays", "_memories", "_tracking", "_features", "_tests", "_supplies"):
            setattr(twin, name, copy.deepcopy(getattr(self, name), memo))
        return twin

    def showing_seeker(self) -> "Batch":
        """A batch that goes on with these episodes, and shows the seeker from its next ones on."""
        if self._settings.shows_seeker:
            return self
        count, threads = len(self._all_rows), self._threads
        twin = Batch(
            self.rules,
            self.numbers,
            count,
            plans=True,
            shows_seeker=True,
            features=False,
            threads=threads,
        )
        for ours, theirs in zip(self.arrays, twin.arrays, strict=True):
            theirs[..., : ours.shape[-1]] = ours
        return twin

    def step(self, seeker_commands: Array, preventer_commands: Array) -> Shown:
        """Take one step in each copy, or begin its next episode if the last has ended.

        The commands are `int64` arrays within the agents' spaces. An `optimal` seeker's are unread.
        """
        shown = self._new_arrays()
        self._run(self._all_rows, seeker_commands, preventer_commands, shown)
        if not self._settings.relaxation_decides:
            for row in np.flatnonzero(self.arrays.copies["needs_search"]).tolist():
                self._judge_by_search(row)
        return self._with_features(shown, self._all_rows)

    def restart(self, rows: Array) -> Shown:
        """Begin the next episode in some copies. Returns what all copies show."""
        arrays = self.arrays
        shown = self._new_arrays()
        for target, source in zip(shown, self._shown_sources(), strict=True):
            target[:] = source[:, : target.shape[1]]
        arrays.copies["ending"][rows] = TIMED_OUT
        self._run(rows, self._all_rows, self._all_rows, shown)  # No command is read.
        return self._with_features(shown, rows)

    def _shown_sources(self) -> Shown:
        arrays = self.arrays
        return Shown(
            seeker_observations=arrays.observations,
            seeker_masks=arrays.seeker_masks,
            preventer_observations=arrays.observations,
            preventer_masks=arrays.preventer_masks,
        )

    def _new_arrays(self) -> Shown:
        return Shown._make(supply.take() for supply in self._supplies)

    def _run(self, rows: Array, seeker: Array, preventer: Array, shown: Shown) -> None:
        step = partial(step_copies, self._constants, tuple(self.arrays))
        share = -(-len(rows) // len(self._memories))
        shares = (rows[start : start + share] for start in range(0, len(rows), max(share, 1)))
        calls = [
            partial(step, memory, own, seeker, preventer, tuple(shown))
            for memory, own in zip(self._memories, shares, strict=False)
        ]
        if calls:
            run_together(calls)

    def _judge_by_search(self, row: int) -> None:
        """The relaxation reaches this copy's goal, which in this world does not prove a plan."""
        record, state = self.arrays.copies[row], unpack(self.arrays.states[row])
        task, rules = int(record["task"]), self.rules.endings
        goal = int(record["goal"] - self.pool.tasks.first_goal[task])
        if may_be_dead_end(rules, record["flags"]) and self._test(task, BOTH).is_lost(goal, state):
            record["ending"] = UNREACHABLE
        if rules.needs_lasting_block and record["ending"] not in (RUNNING, REACHED):
            record["valid"] = self._test(task, SEEKER).is_lost(goal, state)

    def _test(self, task: int, agent: str) -> LostGoalTest:
        world, number = self.rules.world, self.numbers[task]
        key = (number % world.distinct_tasks if world.distinct_tasks else number, agent)
        return self._tests.get(key, lambda: self.rules.lost_goal_test(world.task(number), agent))

    def _with_features(self, shown: Shown, rows: Array) -> Shown:
        """Bring the features of some copies up to date, and append all to the observations."""
        if not (self.pool.features and self._tracking):
            return shown
        arrays, copies = self.arrays, self.arrays.copies
        seen = Seen(
            task=copies["task"].copy(),
            steps=copies["steps"].copy(),
            seeker_applied=copies["seeker_applied"].copy(),
            preventer_applied=copies["preventer_applied"].copy(),
            states=arrays.states,
            masks=arrays.preventer_masks,
            chosen=arrays.preventer_actions,
        )
        game = self.rules.world.game
        write_features(
            self.pool.features,
            game.table,
            game.variants,
            seen,
            self._tracking,
            rows,
            self._features,
        )
        self._features[:, : self._public] = shown.preventer_observations
        return shown._replace(preventer_observations=self._features.copy())
