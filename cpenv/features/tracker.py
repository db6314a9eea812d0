"""The planning features of a single episode."""

from collections.abc import Hashable
from typing import Self

import numpy as np

from cpenv.core.compiled import Array
from cpenv.core.forks import forked
from cpenv.core.limits import Limits
from cpenv.features.action_features import ACTION_FEATURES, Seen, Tracking, write_features
from cpenv.features.tables import feature_tables
from cpenv.planning.planner import Planner
from cpenv.planning.search.plan_graph import OFF_GRAPH
from cpenv.strips.game import Task
from cpenv.strips.history import Turn
from cpenv.strips.sight import refuse_with_cameras
from cpenv.strips.state import NO_ACTION, PREVENTER, SEEKER, State
from cpenv.strips.successor_generator import legal_commands
from cpenv.strips.table import unpack


class FeatureTracker:
    """Follows one episode, against any seeker.

    When the seeker leaves all optimal plans, the tables are made anew from its present view, with
    every goal equally likely again.

    Args:
        task: The episode's task.
        limits: The bounds on a search.
        goal_count: The length of the belief, if other tasks of the world have more goals.
    """

    def __init__(self, task: Task, limits: Limits, goal_count: int = 0) -> None:
        refuse_with_cameras(task, "a policy with the planning features")
        self._goal_count = goals = max(goal_count, len(task.goals))
        self._seeker = Planner(task, SEEKER, limits=limits)
        self._preventer = Planner(task, PREVENTER, limits=limits)
        self._game = task.game
        commands = len(task.game.commands[PREVENTER])
        self._seen = Seen(
            task=np.zeros(1, np.int64),
            steps=np.zeros(1, np.int64),
            seeker_applied=np.zeros(1, np.int64),
            preventer_applied=np.zeros(1, np.int64),
            observations=np.zeros((1, 0), np.uint8),
            states=task.game.pack(task.initial)[None].copy(),
            masks=np.zeros((1, commands), np.int8),
            chosen=np.zeros((1, commands), np.int32),
        )
        self._out = np.zeros((1, goals + commands * len(ACTION_FEATURES)), np.float32)
        self._begin(task.initial, task.initial)

    def features(self) -> Array:
        """The belief, then `ACTION_FEATURES` for each command. The next step overwrites them."""
        return self._out[0]  # type: ignore[no-any-return]

    def fork(self) -> Self:
        """A copy that goes on from this point of the episode."""
        twin = forked(self, "_out")
        twin._seen = Seen(*map(np.copy, self._seen))
        twin._tracking = Tracking(*map(np.copy, self._tracking))
        return twin

    def memory(self) -> Hashable:
        """All that its later features depend on, beside the states and the actions."""
        nodes, places, views, _ = self._tracking
        return self._origin, nodes.tobytes(), places.tobytes(), views.tobytes()

    def advance(self, turn: Turn) -> None:
        """Take in one step."""
        seen = self._seen
        seen.steps[0] += 1
        seen.seeker_applied[0] = turn.observed
        seen.preventer_applied[0] = turn.preventer if turn.preventer_applied else NO_ACTION
        self._write(turn.state)
        if turn.observed != NO_ACTION and (self._tracking.nodes == OFF_GRAPH).all():
            self._begin(unpack(self._tracking.views[0]), turn.state)

    def _begin(self, view: State, state: State) -> None:
        graphs = [self._seeker.graph(view, goal) for goal in self._seeker.task.goals]
        graphs += [None] * (self._goal_count - len(graphs))
        self._tables = feature_tables(self._seeker, self._preventer, graphs, view, state)
        self._origin = view, state
        self._tracking = Tracking.of(self._tables, 1)
        self._seen.steps[0] = 0
        self._write(state)

    def _write(self, state: State) -> None:
        game = self._game
        seen = self._seen
        seen.states[0] = game.pack(state)
        legal_commands(game.matchers[PREVENTER], seen.states[0], seen.masks[0], seen.chosen[0])
        tables = self._tables
        rows = np.arange(1)
        write_features(
            tables, game.table, game.variants, seen, self._tracking, rows, rows, self._out
        )
