"""Plays the other agent in a batch: by the kernel, by one forward pass, or copy by copy."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cpenv.core.compiled import Array
from cpenv.envs.infos import camera_entries, flat_entries, running_infos
from cpenv.envs.opponents import bytes_of_copies, kernel_extra_cost, opponent_copy
from cpenv.envs.parallel import CounterplanningEnv
from cpenv.envs.seeker_needs import check_fits_game
from cpenv.envs.spaces import checked_command
from cpenv.interface.policy import BatchPolicy, Policy, has_own
from cpenv.simulation.batch import Batch
from cpenv.simulation.batch_size import check_batch_size
from cpenv.simulation.endings import RUNNING
from cpenv.simulation.episode import Episode
from cpenv.simulation.joint_step import SEEKER_UNSEEN
from cpenv.simulation.prepared_task import recurring_task
from cpenv.simulation.seeding import opponent_number, policy_rng
from cpenv.strips.sight import appearances
from cpenv.strips.state import AGENTS, NO_ACTION, SEEKER


@dataclass(eq=False)
class _Opponent:
    """One of the policies from which the episodes draw."""

    policy: Policy
    kernel_extra_cost: int | None
    """It is None unless the kernel plays this policy."""
    batch_policy: BatchPolicy | None
    copies: dict[int, Policy] = field(default_factory=dict)
    """If it plays neither by the kernel nor as a batch, it has a copy for each row."""

    @property
    def plays_in_kernel(self) -> bool:
        return self.kernel_extra_cost is not None


class BatchOpponents:
    """Knows who plays in each copy. Each plays as it would in a single environment.

    Args:
        single: The environment that each copy equals.
        agent: Whom the opponents play.
        count: The number of copies.
    """

    def __init__(self, single: CounterplanningEnv, agent: str, count: int) -> None:
        self.agent = agent
        self._rules = single.rules
        self._flat_infos = single.flat_infos
        self._shape: tuple[int, ...] = single.observation_space(agent)["observation"].shape or ()
        self._mask_sizes = {each: int(single.action_space(each).n) for each in AGENTS}
        self._invited: list[_Opponent] = []
        self._playing: list[_Opponent | None] = [None] * count
        """None where the kernel plays."""
        self._rngs: list[Any] = [None] * count

    def invite(self, policies: Sequence[Policy], batch: Batch) -> None:
        """Let later episodes draw from these. Each is reset once, and so may refuse the world."""
        invited = []
        for policy in policies:
            if self.agent == SEEKER:
                check_fits_game(policy, self._rules)
            trial = opponent_copy(policy)  # Its `reset` may leave it unfit to be copied.
            as_batch = None
            self._reset(trial, batch.numbers[0], goal=0, key=0)
            if has_own(trial, "batch_policy"):
                as_batch = trial.batch_policy(self._rules.world)  # type: ignore[attr-defined]
            invited.append(_Opponent(policy, kernel_extra_cost(policy), as_batch))
        copied = (
            each.policy for each in invited if not (each.plays_in_kernel or each.batch_policy)
        )
        check_batch_size(self._rules, len(self._playing), opponents=bytes_of_copies(copied))
        for opponent in invited:
            batch.prepare_seeker(opponent.kernel_extra_cost)
        self._invited = invited

    def begin(self, batch: Batch, rows: Array) -> None:
        """Draw an opponent for each of some copies, whose episodes have just begun."""
        copies = batch.arrays.copies
        for row in rows.tolist():
            key, task, goal = copies[["key", "task", "goal"]][row].item()
            opponent = self._invited[opponent_number(key, len(self._invited))]
            if self.agent == SEEKER:
                batch.seat_seeker(row, opponent.kernel_extra_cost)
            self._playing[row] = None if opponent.plays_in_kernel else opponent
            if opponent.batch_policy:
                self._rngs[row] = policy_rng(key, self.agent)
            elif not opponent.plays_in_kernel:
                if row not in opponent.copies:
                    opponent.copies[row] = opponent_copy(opponent.policy)
                goal -= batch.pool.tasks.first_goal.item(task)
                self._reset(opponent.copies[row], batch.numbers[task], goal, key)

    def commands(self, batch: Batch) -> Array:
        """The opponents' command in each copy. It is 0 where the kernel will not read it."""
        arrays = batch.arrays
        commands = np.zeros(len(self._playing), np.int64)
        masks = arrays.seeker_masks if self.agent == SEEKER else arrays.preventer_masks
        views = arrays.seeker_views if self.agent == SEEKER else arrays.preventer_views
        observations = views[:, : np.prod(self._shape)]
        rows_of: dict[_Opponent, list[int]] = {}
        for row in np.flatnonzero(arrays.copies["ending"] == RUNNING).tolist():
            if opponent := self._playing[row]:
                rows_of.setdefault(opponent, []).append(row)
        for opponent, rows in rows_of.items():
            if opponent.batch_policy:
                rngs = [self._rngs[row] for row in rows]
                chosen = opponent.batch_policy(observations[rows], masks[rows], rngs)
            else:
                chosen = [
                    self._act(opponent.copies[row], observation, mask, arrays.copies[row])
                    for row, observation, mask in zip(
                        rows, observations[rows], masks[rows], strict=True
                    )
                ]
            size = masks.shape[1]
            commands[rows] = [checked_command(self.agent, command, size) for command in chosen]
        return commands

    def _act(self, policy: Policy, observation: Array, mask: Array, record: Any) -> int:
        step = record[["steps", "seeker_command", "preventer_command", "flags"]].item()
        info = running_infos(*step)[self.agent] if record["steps"] or self._flat_infos else {}
        if info and self._rules.world.has_cameras:
            seen = NO_ACTION if record["flags"] & SEEKER_UNSEEN else record["seeker_applied"]
            info |= camera_entries(appearances(self._rules.world.game).item(seen), mask)
        if self._flat_infos:
            info |= flat_entries(self._rules, None, False, mask)
        seen = {"observation": observation.reshape(self._shape), "action_mask": mask}
        return policy.act(seen, info)

    def _reset(self, policy: Policy, task: int, goal: int, key: int) -> None:
        prepared = recurring_task(self._rules.world, task, self._rules.limits)
        episode = Episode(self._rules, task, prepared, goal, key, self._mask_sizes)
        is_told = self.agent == SEEKER or getattr(policy, "privileged", False)
        policy.reset(episode.briefing(self.agent, is_told))
