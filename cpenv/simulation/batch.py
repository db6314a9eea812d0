"""Many running episodes of one world, which one kernel steps together."""

import copy
import math
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from cpenv.core.caches import Recent
from cpenv.core.compiled import Array
from cpenv.core.errors import LimitError
from cpenv.features.action_features import ACTION_FEATURES, Seen, Tracking, write_features
from cpenv.planning.planner import BOTH
from cpenv.simulation.action_index import triggers_of
from cpenv.simulation.batch_kernel import (
    COPY,
    DRAWN,
    PAYOUT,
    BatchArrays,
    Results,
    Settings,
    Shown,
    step_copies,
)
from cpenv.simulation.endings import (
    OUTCOMES,
    REACHED,
    RUNNING,
    TIMED_OUT,
    UNREACHABLE,
    is_truncation,
    may_be_dead_end,
    rewards,
)
from cpenv.simulation.goal_in_reach import ReachMemory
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


def check_batch_size(rules: Rules, copies: int, bytes_a_copy: int = 0, opponents: int = 0) -> None:
    """Raise `LimitError` for more copies than the memory limit has room for.

    Args:
        rules: They hold the limit.
        copies: The size of the batch.
        bytes_a_copy: What each copy needs for itself.
        opponents: The bytes that it needs for its own copies of the opponents.
    """
    megabytes = copies * (bytes_a_copy + opponents) // 2**20
    if megabytes > rules.limits.memory_megabytes:
        message = (
            f"num_envs={copies:,} would need about {megabytes:,} MB for {rules.world.name}, "
            f"over {rules.limits.memory_megabytes:g} (the limit memory_megabytes)"
        )
        if opponents > bytes_a_copy:
            message += "; most is for each copy's own opponents, which batch_policy can spare"
        raise LimitError(message)


class Output(NamedTuple):
    shown: Shown
    results: Results


class _Share(NamedTuple):
    """The copies that one thread steps, and its working memory."""

    rows: Array
    relaxation: tuple[Array, ...]
    targets: Array | None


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
            chooses by the cores and the batch's size. A number also bounds the cores on which a
            new pool is built.
        copies_arrays: Whether each step shows new arrays, or the ones that the kernel updates.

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
        copies_arrays: bool,
    ) -> None:
        world, game = rules.world, rules.world.game
        self.rules, self.numbers, self._threads = rules, numbers, threads
        self._copies_arrays = copies_arrays
        self._public = public = world.encoding.high.size
        marks = math.prod(world.encoding.mark_shape) if shows_seeker else 0
        seeker_cells = public + marks if shows_seeker else 0
        seekers = len(game.commands[SEEKER]) if shows_seeker else 0
        preventers = len(game.commands[PREVENTER])
        floats = (public + world.goal_count + preventers * len(ACTION_FEATURES)) * features
        threads = thread_count(threads, copies, public + seeker_cells + 4 * floats)
        # Beside ours stand the arrays that a step returns, and the bounds of the batched spaces.
        cells = (public + 4 * floats + seeker_cells) * 6
        check_batch_size(rules, copies, cells + 16 * (seekers + preventers) + 2 * COPY.itemsize)
        seeker_actions = rules.endings.needs_lasting_block or shows_seeker
        contents = Contents(plans=plans, features=features, seeker_actions=seeker_actions)
        self.pool = pool = task_pool(world, numbers, contents, rules.limits, self._threads)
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
        self.arrays.copies[["chosen_task", "chosen_goal"]] = (DRAWN, DRAWN)
        triggers = triggers_of(game)
        self._settings = Settings(
            shows_seeker=shows_seeker,
            relaxation_decides=bool(world.relaxation_decides),
            roots=pool.roots,
            payouts=_payouts(rules.objective),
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
        questions = 2 * len(pool.tasks.marks)  # Of each goal, for the seeker alone and for both.
        self._all_rows = np.arange(copies)
        self._tracking = tracking = pool.features and Tracking.of(pool.features, copies)
        self._shares = [
            _Share(
                rows,
                tuple(ReachMemory.of(words, most_actions, questions)),
                tracking.targets.copy() if tracking else None,
            )
            for rows in np.array_split(self._all_rows, threads)
        ]
        self._supplies = [
            ArraySupply((copies, seeker_cells), np.uint8),
            ArraySupply((copies, seekers), np.int8),
            ArraySupply((copies, floats), np.float32)
            if features
            else ArraySupply((copies, public), np.uint8),
            ArraySupply((copies, preventers), np.int8),
        ]
        """One for each field of `Shown`."""
        self._nothing = Shown(*(np.empty((copies, 0), kind) for kind in (np.uint8, np.int8) * 2))
        self._tests = Recent(_KEPT_TESTS)

    def __deepcopy__(self, memo: dict[int, Any]) -> "Batch":
        """A copy shares the pool, which never changes and may be large."""
        twin = copy.copy(self)
        for name in ("arrays", "_shares", "_tracking", "_tests", "_supplies"):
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
            copies_arrays=self._copies_arrays,
        )
        for ours, theirs in zip(self.arrays, twin.arrays, strict=True):
            theirs[..., : ours.shape[-1]] = ours
        return twin

    def step(self, seeker_commands: Array, preventer_commands: Array) -> Output:
        """Take one step in each copy, or begin its next episode if the last has ended.

        The commands are `int64` arrays within the agents' spaces. An `optimal` seeker's are unread.
        """
        output = Output(self._arrays_to_show(), Results.empty(len(self._all_rows)))
        play = partial(self._play, seeker_commands, preventer_commands, output)
        run_together([partial(play, share, share.rows, share.rows) for share in self._shares])
        if not self._settings.relaxation_decides:
            doubtful = np.flatnonzero(self.arrays.copies["needs_search"])
            for row in doubtful.tolist():
                self._judge_by_search(row)
            if len(doubtful):
                play(self._shares[0], doubtful[:0], doubtful)
        return output

    def restart(self, rows: Array, last: Output | None = None) -> Output:
        """Begin the next episode in some copies, and return what all copies show.

        It overwrites those rows of the arrays that `last` shows, if that is given.
        """
        if last is None:
            output = Output(self._arrays_to_show(), Results.empty(len(self._all_rows)))
        else:
            output = Output(last.shown, Results(*map(np.copy, last.results)))
        self.arrays.copies["ending"][rows] = TIMED_OUT
        unread, shown_rows = self._all_rows, self._all_rows if last is None else rows
        self._play(unread, unread, output, self._shares[0], rows, shown_rows)
        return output

    def _arrays_to_show(self) -> Shown:
        if self._copies_arrays:
            return Shown._make(supply.take() for supply in self._supplies)
        arrays = self.arrays
        plain = _read_only(arrays.observations[:, : self._public])
        return Shown(
            seeker_observations=_read_only(arrays.observations),
            seeker_masks=_read_only(arrays.seeker_masks),
            # The features are written anew at each step, so it costs nothing to give them away.
            preventer_observations=self._supplies[2].take() if self._tracking else plain,
            preventer_masks=_read_only(arrays.preventer_masks),
        )

    def _play(
        self,
        seeker_commands: Array,
        preventer_commands: Array,
        output: Output,
        share: _Share,
        stepped_rows: Array,
        shown_rows: Array,
    ) -> None:
        """Step some copies in this thread, and fill in some rows of the output."""
        arrays, results = self.arrays, output.results
        copied = output.shown if self._copies_arrays else self._nothing
        if self._tracking:
            copied = copied._replace(preventer_observations=self._nothing.preventer_observations)
        step_copies(
            self._constants,
            tuple(arrays),
            share.relaxation,
            stepped_rows,
            seeker_commands,
            preventer_commands,
            shown_rows,
            tuple(copied),
            tuple(results),
        )
        if not (self.pool.features and self._tracking and share.targets is not None):
            return
        seen = Seen(
            task=results.tasks,
            steps=results.steps,
            seeker_applied=results.seeker_applied,
            preventer_applied=results.preventer_applied,
            observations=arrays.observations,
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
            self._tracking._replace(targets=share.targets),
            stepped_rows,
            shown_rows,
            output.shown.preventer_observations,
        )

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


def _payouts(objective: str) -> Array:
    paid = [
        [
            (*rewards(objective, outcome, valid), is_truncation(objective, outcome))
            for outcome in OUTCOMES
        ]
        for valid in (False, True)
    ]
    return np.array(paid, PAYOUT)


def _read_only(array: Array) -> Array:
    """A step writes only the cells that change, so writing there would spoil later steps."""
    view = array.view()
    view.flags.writeable = False
    return view
