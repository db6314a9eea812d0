"""Many running episodes of one world, which one kernel steps together."""

import copy
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from cpenv.core.compiled import Array
from cpenv.features.action_features import Seen, Tracking, write_features
from cpenv.simulation.action_index import triggers_of
from cpenv.simulation.batch_arrays import COPY, DRAWN, PAYOUT, BatchArrays, Results, Settings, Shown
from cpenv.simulation.batch_kernel import step_copies
from cpenv.simulation.batch_plans import WITHOUT_PLANS, extra_cost_of_plans
from cpenv.simulation.batch_search import EndingSearch
from cpenv.simulation.batch_size import RowWidths, check_batch_size
from cpenv.simulation.endings import (
    OUTCOMES,
    TIMED_OUT,
    EndingRules,
    is_truncation,
    rewards,
)
from cpenv.simulation.goal_in_reach import ReachMemory
from cpenv.simulation.joint_step import SEEKER_UNSEEN, without_names
from cpenv.simulation.memory import ArraySupply
from cpenv.simulation.pool import Contents
from cpenv.simulation.pool_building import task_pool
from cpenv.simulation.rules import Rules
from cpenv.simulation.threads import run_together, thread_count
from cpenv.strips.state import NO_ACTION, SEEKER
from cpenv.strips.table import unpack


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
        seeker_extra_cost: If it is given, the kernel draws the seeker's plan from those with feints
            of this extra cost, and plays it. That needs the default rules. `seat_seeker` changes
            it for one copy.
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
        seeker_extra_cost: int | None,
        shows_seeker: bool,
        features: bool,
        threads: int | None,
        copies_arrays: bool,
    ) -> None:
        world = rules.world
        self.rules = rules
        self.numbers = numbers
        self._threads = threads
        self._copies_arrays = copies_arrays
        self._widths = widths = RowWidths.of(world, shows_seeker=shows_seeker, features=features)
        threads = thread_count(threads, copies, widths.observation_bytes)
        check_batch_size(rules, copies, widths.bytes_a_copy)
        seeker_actions = rules.endings.needs_lasting_block or shows_seeker
        self._seeker_extra_cost = seeker_extra_cost
        extra_cost = extra_cost_of_plans(rules, seeker_extra_cost)
        contents = Contents(plans=extra_cost == 0, features=features, seeker_actions=seeker_actions)
        self.pool = pool = task_pool(world, numbers, contents, rules.limits, self._threads)
        words = pool.tasks.states.shape[1]
        self.arrays = _empty_arrays(rules, copies, words, widths)
        self.arrays.copies["seeker_draws"] = seeker_extra_cost is not None
        self.arrays.copies[["chosen_task", "chosen_goal"]] = (DRAWN, DRAWN)
        triggers = triggers_of(world.game)
        self._plans = WITHOUT_PLANS.with_plans(0, pool) if contents.plans else WITHOUT_PLANS
        self._add_plans(extra_cost)
        self._settings = Settings(
            shows_seeker=shows_seeker,
            has_cameras=world.has_cameras,
            relaxation_decides=bool(world.relaxation_decides),
            roots=pool.roots if extra_cost is None else self._plans.roots[extra_cost],
            payouts=_payouts(rules.endings),
        )
        self._gather_constants()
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
            ArraySupply((copies, widths.seeker_observation), np.uint8),
            ArraySupply((copies, widths.seeker_mask), np.int8),
            ArraySupply((copies, widths.features), np.float32)
            if features
            else ArraySupply((copies, widths.plain_observation), np.uint8),
            ArraySupply((copies, widths.preventer_mask), np.int8),
        ]
        """One for each field of `Shown`."""
        no_observations = np.empty((copies, 0), np.uint8)
        no_masks = np.empty((copies, 0), np.int8)
        self._nothing = Shown(no_observations, no_masks, no_observations, no_masks)
        self._search = EndingSearch(rules, numbers)

    def __deepcopy__(self, memo: dict[int, Any]) -> "Batch":
        """A copy shares the pool, which never changes and may be large."""
        twin = copy.copy(self)
        for name in ("arrays", "_shares", "_tracking", "_search", "_supplies"):
            setattr(twin, name, copy.deepcopy(getattr(self, name), memo))
        return twin

    def showing_seeker(self) -> "Batch":
        """A batch that goes on with these episodes, and shows the seeker from its next ones on."""
        if self._settings.shows_seeker:
            return self
        twin = Batch(
            self.rules,
            self.numbers,
            len(self._all_rows),
            seeker_extra_cost=self._seeker_extra_cost,
            shows_seeker=True,
            features=False,
            threads=self._threads,
            copies_arrays=self._copies_arrays,
        )
        twin._plans = self._plans
        twin._gather_constants()
        for ours, theirs in zip(self.arrays, twin.arrays, strict=True):
            theirs[..., : ours.shape[-1]] = ours
        return twin

    def prepare_seeker(self, extra_cost: int | None) -> None:
        """Get the plans that `seat_seeker` will need for this argument."""
        self._add_plans(extra_cost_of_plans(self.rules, extra_cost))
        self._gather_constants()

    def seat_seeker(self, row: int, extra_cost: int | None) -> None:
        """Give a copy that has just begun an episode its own `seeker_extra_cost`."""
        record = self.arrays.copies[row]
        record["seeker_draws"] = extra_cost is not None
        of_plans = extra_cost_of_plans(self.rules, extra_cost)
        if of_plans is not None:
            self._plans.go_to_root(record, of_plans)

    def _add_plans(self, extra_cost: int | None) -> None:
        if extra_cost is not None and extra_cost not in self._plans.roots:
            wanted = Contents(
                plans=True, features=False, seeker_actions=False, extra_cost=extra_cost
            )
            rules = self.rules
            pool = task_pool(rules.world, self.numbers, wanted, rules.limits, self._threads)
            self._plans = self._plans.with_plans(extra_cost, pool)

    def _gather_constants(self) -> None:
        world = self.rules.world
        constants = (
            triggers_of(world.game),
            world.encoding.cells,
            self.rules.endings,
            self._settings,
            self.pool.tasks,
            self._plans.graph,
        )
        self._constants = without_names(constants)

    def step(self, seeker_commands: Array, preventer_commands: Array) -> Output:
        """Take one step in each copy, or begin its next episode if the last has ended.

        The commands are `int64` arrays within the agents' spaces. A seeker that draws reads none.
        """
        output = Output(self._arrays_to_show(), Results.empty(len(self._all_rows)))
        may_be_masked = self._settings.shows_seeker and not self.rules.zero_sum
        earlier = (
            self.arrays.states.copy() if self._settings.has_cameras and may_be_masked else None
        )
        play = partial(self._play, seeker_commands, preventer_commands, output)
        run_together([partial(play, share, share.rows, share.rows) for share in self._shares])
        if earlier is not None:
            self._see_masked_commands(earlier, output.results)
        if not self._settings.relaxation_decides:
            doubtful = np.flatnonzero(self.arrays.copies["needs_search"])
            for row in doubtful.tolist():
                self._search.judge(self.arrays, self.pool.tasks, row)
            if len(doubtful):
                play(self._shares[0], doubtful[:0], doubtful)
        return output

    def _see_masked_commands(self, earlier_states: Array, results: Results) -> None:
        """The kernel cannot tell which action a masked command meant, and takes it for unseen."""
        game = self.rules.world.game
        for row in np.flatnonzero(results.seeker_illegal & results.seeker_unseen).tolist():
            command = results.seeker_commands.item(row)
            tried = game.attempt(SEEKER, command, unpack(earlier_states[row]))
            if (
                tried != NO_ACTION
                and unpack(self.pool.tasks.seen_actions[results.tasks[row]]) >> tried & 1
            ):
                results.seeker_unseen[row] = False
                self.arrays.copies["flags"][row] ^= SEEKER_UNSEEN

    def restart(self, rows: Array, last: Output | None = None) -> Output:
        """Begin the next episode in some copies, and return what all copies show.

        It overwrites those rows of the arrays that `last` shows, if that is given.
        """
        if last is None:
            output = Output(self._arrays_to_show(), Results.empty(len(self._all_rows)))
        else:
            output = Output(last.shown, Results(*map(np.copy, last.results)))
        self.arrays.copies["ending"][rows] = TIMED_OUT
        unread = self._all_rows
        shown_rows = self._all_rows if last is None else rows
        self._play(unread, unread, output, self._shares[0], rows, shown_rows)
        return output

    def _arrays_to_show(self) -> Shown:
        if self._copies_arrays:
            return Shown._make(supply.take() for supply in self._supplies)
        arrays = self.arrays
        plain = _read_only(arrays.preventer_views[:, : self._widths.plain_observation])
        return Shown(
            seeker_observations=_read_only(arrays.seeker_views),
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
        arrays = self.arrays
        results = output.results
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


def _empty_arrays(rules: Rules, copies: int, words: int, widths: RowWidths) -> BatchArrays:
    """An agent that sees everything has no view of its own, and shares `observations`."""
    plain = widths.plain_observation
    observations = np.zeros((copies, max(plain, widths.seeker_observation)), np.uint8)
    has_seeker_views = rules.zero_sum and widths.seeker_observation > 0
    return BatchArrays(
        copies=np.zeros(copies, COPY),
        states=np.zeros((copies, words), np.uint64),
        observations=observations,
        seeker_views=observations.copy() if has_seeker_views else observations,
        preventer_views=observations[:, :plain].copy() if rules.world.has_cameras else observations,
        seeker_masks=np.zeros((copies, widths.seeker_mask), np.int8),
        seeker_actions=np.zeros((copies, widths.seeker_mask), np.int32),
        preventer_masks=np.zeros((copies, widths.preventer_mask), np.int8),
        preventer_actions=np.zeros((copies, widths.preventer_mask), np.int32),
    )


def _payouts(rules: EndingRules) -> Array:
    paid = [
        [
            (*rewards(rules, outcome, is_beaten), is_truncation(rules, outcome))
            for outcome in OUTCOMES
        ]
        for is_beaten in (False, True)
    ]
    return np.array(paid, PAYOUT)


def _read_only(array: Array) -> Array:
    """A step writes only the cells that change, so writing there would spoil later steps."""
    view = array.view()
    view.flags.writeable = False
    return view
