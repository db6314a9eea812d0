"""One running game: its state, its masks, what has been played and how it ended."""

from typing import Any, NamedTuple, Self

import numpy as np

from cpenv.core import chance
from cpenv.core.chance import draw
from cpenv.core.compiled import Array, kernel
from cpenv.core.errors import InputError
from cpenv.core.forks import forked
from cpenv.interface.policy import Briefing
from cpenv.planning.planner import BOTH
from cpenv.simulation.commitment import Commitment, zero_sum_flags
from cpenv.simulation.endings import (
    GOAL_REACHED,
    OUTCOMES,
    Rewards,
    ending,
    is_forfeit,
    may_be_dead_end,
    rewards,
)
from cpenv.simulation.joint_step import (
    INTERFERED,
    PREVENTER_ILLEGAL,
    SEEKER_FAILED,
    SEEKER_ILLEGAL,
    SEEKER_UNSEEN,
    ground_action,
    joint_step,
)
from cpenv.simulation.lost_goal import LostGoalTest
from cpenv.simulation.prepared_task import PreparedTask
from cpenv.simulation.rules import Rules
from cpenv.simulation.seeding import policy_rng
from cpenv.simulation.views import show_in_view
from cpenv.strips.history import History
from cpenv.strips.sight import is_seen, sighting_of
from cpenv.strips.state import NO_ACTION, NO_OP, PREVENTER, SEEKER, State
from cpenv.strips.successor_generator import Matcher, match
from cpenv.strips.table import ActionTable, unpack


class EpisodeArrays(NamedTuple):
    """The part of an episode that the kernel reads and changes."""

    state: Array
    observation: Array
    """That of the state, flat, and followed by the mark of the true goal."""
    anchors: Array
    goal: Array
    """The literals of the true goal."""
    seeker_mask: Array
    seeker_actions: Array
    """The ground action of each legal command, like `preventer_actions`."""
    preventer_mask: Array
    preventer_actions: Array


@kernel
def _step(seeker_command: int, preventer_command: int, plain_world: Any, plain_episode: Any) -> int:
    """Take one step, and find both agents' new masks. Returns the flags of `joint_step`."""
    table, variants, seeker_matcher, preventer_matcher, cells = plain_world
    now = EpisodeArrays(*plain_episode)
    seeker = ground_action(seeker_command, now.seeker_mask, now.seeker_actions)
    preventer = ground_action(preventer_command, now.preventer_mask, now.preventer_actions)
    flags = joint_step(
        ActionTable(*table),
        variants,
        cells,
        seeker,
        preventer,
        now.state,
        now.observation,
        now.anchors,
        now.goal,
    )
    match(Matcher(*seeker_matcher), now.state, now.seeker_mask, now.seeker_actions)
    match(Matcher(*preventer_matcher), now.state, now.preventer_mask, now.preventer_actions)
    return flags


class Episode:
    """A game from its start to its ending.

    Args:
        rules: The world and the rules.
        number: The task's number.
        prepared: The task.
        goal: The index of the true goal.
        key: The number from which the seeker's plan and the policies' generators are drawn.
        mask_sizes: The length of each agent's mask. Commands past the world's own are masked.
    """

    def __init__(
        self,
        rules: Rules,
        number: int,
        prepared: PreparedTask,
        goal: int,
        key: int,
        mask_sizes: dict[str, int],
    ) -> None:
        self.rules = rules
        self.prepared = prepared
        self.goal = goal
        self.key = key
        self.task = prepared.task
        self.number = number
        self.outcome: str | None = None
        self.commands: list[tuple[int, int]] = []
        """The seeker's and the preventer's command at each step so far."""
        mark = rules.world.encoding.mark(self.task, goal)
        self.arrays = EpisodeArrays(
            state=prepared.state.copy(),
            observation=np.concatenate((prepared.observation, mark)).reshape(-1),
            anchors=prepared.anchors,
            goal=prepared.goals[goal],
            seeker_mask=np.zeros(mask_sizes[SEEKER], np.int8),
            seeker_actions=np.zeros(mask_sizes[SEEKER], np.int32),
            preventer_mask=np.zeros(mask_sizes[PREVENTER], np.int8),
            preventer_actions=np.zeros(mask_sizes[PREVENTER], np.int32),
        )
        self._mask_sizes = mask_sizes[SEEKER], mask_sizes[PREVENTER]
        self._plain_arrays = tuple(self.arrays)
        self._history: History | None = None
        self._lost_goal_tests: dict[str, LostGoalTest] = {}
        self._valid: bool | None = None
        self.flags = 0
        """Those of the last step."""
        self.sighting = NO_ACTION
        """With cameras, the action of the seeker that the preventer saw in the last step."""
        self.views: dict[str, Array] = {}
        """The flat observation of each agent that does not see everything."""
        self.commitment: Commitment | None = None
        if self.task.watched is not None:
            self.views[PREVENTER] = prepared.observation.flatten()
        if rules.zero_sum:
            self.views[SEEKER] = self.arrays.observation.copy()
            self.commitment = Commitment.at(self.task.game, prepared.graph(goal, rules.extra_cost))
        # A step with masked commands changes nothing, and finds the first masks.
        _step(NO_OP, NO_OP, rules.world_arrays, self._plain_arrays)

    def step(self, seeker: int, preventer: int) -> int:
        """Play a command of each agent. Returns the step's flags."""
        seeker_size, preventer_size = self._mask_sizes
        if not (0 <= seeker < seeker_size and 0 <= preventer < preventer_size):
            raise InputError(f"the commands {seeker} and {preventer} are not both in their spaces")
        if self.views:
            seeker, flags = self._step_with_views(seeker, preventer)
        else:
            flags = _step(seeker, preventer, self.rules.world_arrays, self._plain_arrays)
        if flags & (SEEKER_ILLEGAL | PREVENTER_ILLEGAL):  # Padding is recorded as waiting.
            names = self.task.game.commands
            seeker = seeker if seeker < len(names[SEEKER]) else NO_OP
            preventer = preventer if preventer < len(names[PREVENTER]) else NO_OP
        self.commands.append((seeker, preventer))
        rules = self.rules.endings
        steps = len(self.commands)
        if flags or steps >= rules.max_cycles:  # Most steps have no flag, and end nothing.
            is_dead_end = may_be_dead_end(rules, flags) and self._is_lost(BOTH)
            self.outcome = OUTCOMES[ending(rules, flags, steps, is_dead_end)]
        self.flags = flags
        return flags

    def _step_with_views(self, seeker: int, preventer: int) -> tuple[int, int]:
        """Returns the seeker's command and the flags. A command that forfeits is a wait."""
        commitment = self.commitment
        forfeits = commitment is not None and seeker not in commitment.moves
        if forfeits:
            seeker = NO_OP
        has_cameras = PREVENTER in self.views
        tried = self._action_tried(seeker) if has_cameras else NO_ACTION
        own = self.arrays.preventer_actions.item(preventer)
        flags = _step(seeker, preventer, self.rules.world_arrays, self._plain_arrays)
        if commitment:
            flags = zero_sum_flags(flags, forfeits)
            if not flags & SEEKER_FAILED:
                # The action that took effect may be another variant, by the preventer's doing.
                self._show(SEEKER, commitment.moves[seeker].action)
            if not forfeits:
                self.commitment = commitment.after(seeker)
        if has_cameras:
            if not is_seen(self.task, tried):
                flags |= SEEKER_UNSEEN
            self.sighting = NO_ACTION if flags & SEEKER_FAILED else sighting_of(self.task, tried)
            self._show(PREVENTER, self.sighting)
            if not flags & (PREVENTER_ILLEGAL | INTERFERED):
                self._show(PREVENTER, own)
        return seeker, flags

    def _action_tried(self, command: int) -> int:
        """The ground action that a command of the seeker means, before the step."""
        if self.arrays.seeker_mask[command]:
            return int(self.arrays.seeker_actions[command])
        game = self.task.game
        is_padding = command >= len(game.commands[SEEKER])
        return NO_ACTION if is_padding else game.attempt(SEEKER, command, self.state)

    def _show(self, agent: str, action: int) -> None:
        table, *_, cells = self.rules.world_arrays
        show_in_view(table, cells, self.arrays.anchors, action, self.views[agent])

    def seeker_mask(self) -> Array:
        """A new array of the commands that the seeker may give."""
        mask = self.arrays.seeker_mask
        return self.commitment.mask(len(mask)) if self.commitment else mask.copy()

    def fork(self) -> Self:
        """A copy that goes on from this point."""
        twin = forked(self, "commands", "_history")
        twin.arrays = EpisodeArrays(*[array.copy() for array in self.arrays])
        twin._plain_arrays = tuple(twin.arrays)
        if self.views:
            twin.views = {agent: view.copy() for agent, view in self.views.items()}
        return twin

    def _is_lost(self, agent: str) -> bool:
        """Whether no actions of the seeker, or of `BOTH` agents, could make the true goal hold."""
        if agent not in self._lost_goal_tests:
            self._lost_goal_tests[agent] = self.rules.lost_goal_test(self.task, agent)
        return self._lost_goal_tests[agent].is_lost(self.goal, self.state)

    @property
    def valid(self) -> bool:
        """Whether the episode has ended, and the seeker alone has no plan for its true goal."""
        if self.outcome in (None, GOAL_REACHED):
            return False
        if self._valid is None:
            self._valid = self._is_lost(SEEKER)
        return self._valid

    def rewards(self) -> Rewards:
        """What the last step pays."""
        rules = self.rules.endings
        is_beaten = is_forfeit(rules, self.flags) or (rules.needs_lasting_block and self.valid)
        return rewards(rules, self.outcome, is_beaten)

    @property
    def state(self) -> State:
        """The facts that are true now."""
        return unpack(self.arrays.state)

    @property
    def history(self) -> History:
        """The public record of the steps so far. It is worked out only when it is asked for."""
        self._history = history = self._history or History(self.task)
        for seeker, preventer in self.commands[len(history.turns) :]:
            history.advance(seeker, preventer)
        return history

    def optimal_plan(self) -> tuple[int, ...]:
        """The ground actions that the `optimal` seeker takes in this episode."""
        graph = self.prepared.graph(self.goal)
        return graph.sample(draw(self.key, chance.PLAN))

    def briefing(self, agent: str, with_secret: bool) -> Briefing:
        """What an agent knows at the start. The secret is the true goal and the optimal plan."""
        rules = self.rules
        world = self.rules.world
        rows, *row_shape = world.encoding.high.shape
        if agent == SEEKER:
            rows += world.encoding.mark_shape[0]
        return Briefing(
            agent=agent,
            task=self.task,
            rng=policy_rng(self.key, agent),
            world=world.id,
            options=dict(world.settings),
            shape=(rows, *row_shape),
            allow_replanning=rules.allow_replanning,
            max_cycles=rules.max_cycles,
            limits=rules.limits,
            goal=self.goal if with_secret else None,
            plan=self.optimal_plan() if with_secret else None,
            objective=rules.objective,
            relaxation_decides=world.relaxation_decides,
            goal_count=world.goal_count,
            high=world.encoding.high,
            plan_key=draw(self.key, chance.PLAN) if with_secret else None,
        )
