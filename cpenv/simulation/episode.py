"""One running game: its state, its masks, what has been played and how it ended."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from cpenv.core import chance
from cpenv.core.chance import draw
from cpenv.core.compiled import Array, kernel
from cpenv.core.limits import Limits
from cpenv.interface.policy import Briefing
from cpenv.interface.world import World
from cpenv.simulation import endings
from cpenv.simulation.joint_step import (
    GOAL_HOLDS,
    SEEKER_FAILED,
    WorldArrays,
    ground_action,
    joint_step,
    named_world,
    without_names,
)
from cpenv.simulation.prepared_task import PreparedTask
from cpenv.strips.history import History
from cpenv.strips.state import NO_OP, PREVENTER, SEEKER, State
from cpenv.strips.successor_generator import match
from cpenv.strips.table import unpack


@dataclass(frozen=True)
class Rules:
    """What all episodes of one environment share."""

    world: World
    allow_replanning: bool
    max_cycles: int
    limits: Limits

    @cached_property
    def kernel_arguments(self) -> Any:
        """The world's `WorldArrays`, in the form that kernels take."""
        return without_names(WorldArrays.of(self.world))

    def __deepcopy__(self, memo: dict[int, Any]) -> "Rules":
        return self


class EpisodeArrays(NamedTuple):
    """The part of an episode that the kernel reads and changes."""

    state: Array
    observation: Array
    """The seeker's, flat. The preventer's is its first part, without the true goal."""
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
    world, now = named_world(plain_world), EpisodeArrays(*plain_episode)
    seeker = ground_action(seeker_command, now.seeker_mask, now.seeker_actions)
    preventer = ground_action(preventer_command, now.preventer_mask, now.preventer_actions)
    flags = joint_step(world, seeker, preventer, now.state, now.observation, now.anchors, now.goal)
    match(world.seeker_matcher, now.state, now.seeker_mask, now.seeker_actions)
    match(world.preventer_matcher, now.state, now.preventer_mask, now.preventer_actions)
    return flags


class Episode:
    """A game from its start to its ending.

    Args:
        rules: The world and the rules.
        prepared: The task.
        goal: The index of the true goal.
        key: The number from which the seeker's plan and the policies' generators are drawn.
        mask_sizes: The length of each agent's mask. Commands past the world's own are masked.
    """

    def __init__(
        self, rules: Rules, prepared: PreparedTask, goal: int, key: int, mask_sizes: dict[str, int]
    ) -> None:
        self.rules, self.prepared, self.goal, self.key = rules, prepared, goal, key
        self.task, self.number = prepared.task, prepared.number
        self.outcome: str | None = None
        self.commands: list[tuple[int, int]] = []
        """The seeker's and the preventer's command at each step so far."""
        mark = rules.world.encoding.mark(self.task, goal)
        self.arrays = EpisodeArrays(
            state=prepared.state.copy(),
            observation=np.concatenate((prepared.observation, mark)).reshape(-1),
            anchors=prepared.anchors,
            goal=prepared.goals[goal],
            seeker_mask=np.ones(mask_sizes[SEEKER], np.int8),
            seeker_actions=np.full(mask_sizes[SEEKER], -1, np.int32),
            preventer_mask=np.ones(mask_sizes[PREVENTER], np.int8),
            preventer_actions=np.full(mask_sizes[PREVENTER], -1, np.int32),
        )
        self._plain_arrays = tuple(self.arrays)
        self._history: History | None = None
        self._dead_end: endings.DeadEndTest | None = None
        # A step in which both agents wait changes nothing, and finds the first masks.
        _step(NO_OP, NO_OP, rules.kernel_arguments, self._plain_arrays)

    def step(self, seeker: int, preventer: int) -> int:
        """Play two commands that lie within the masks' lengths. Returns the step's flags."""
        flags = _step(seeker, preventer, self.rules.kernel_arguments, self._plain_arrays)
        names = self.task.game.commands
        seeker = seeker if seeker < len(names[SEEKER]) else NO_OP
        preventer = preventer if preventer < len(names[PREVENTER]) else NO_OP
        self.commands.append((seeker, preventer))
        self.outcome = self._ending(flags, seeker_waited=seeker == NO_OP)
        return flags

    def _ending(self, flags: int, seeker_waited: bool) -> str | None:
        if flags & GOAL_HOLDS:
            return endings.GOAL_REACHED
        failed = flags & SEEKER_FAILED
        if not self.rules.allow_replanning:
            if failed:
                return endings.PLAN_BROKEN
        elif (failed or seeker_waited) and self._is_dead_end():
            return endings.GOAL_UNREACHABLE
        return endings.TIMEOUT if len(self.commands) >= self.rules.max_cycles else None

    def _is_dead_end(self) -> bool:
        if self._dead_end is None:
            rules, goal = self.rules, self.task.goals[self.goal]
            decides = rules.world.relaxation_decides
            self._dead_end = endings.DeadEndTest(self.task, goal, decides, rules.limits)
        return self._dead_end(self.state)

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
        graph = self.prepared.graph(self.goal, self.rules.limits)
        return graph.sample(draw(self.key, chance.PLAN))

    def briefing(self, agent: str, with_secret: bool) -> Briefing:
        """What an agent knows at the start. The secret is the true goal and the optimal plan."""
        rules, world = self.rules, self.rules.world
        rows, *row_shape = world.encoding.high.shape
        if agent == SEEKER:
            rows += world.encoding.mark_shape[0]
        purpose = chance.SEEKER_POLICY if agent == SEEKER else chance.PREVENTER_POLICY
        return Briefing(
            agent=agent,
            task=self.task,
            rng=np.random.default_rng(draw(self.key, purpose)),
            world=world.id,
            options=dict(world.settings),
            shape=(rows, *row_shape),
            allow_replanning=rules.allow_replanning,
            max_cycles=rules.max_cycles,
            limits=rules.limits,
            goal=self.goal if with_secret else None,
            plan=self.optimal_plan() if with_secret else None,
        )
