"""Planning features for a learned preventer: a belief, and what each action does to its chances.

An action's *margin* on a target is the target's deadline minus the step at which the preventer
could falsify it if it took that action first. With a margin of 0 it is just in time. Everything
here follows from the task and the actions seen so far, never from the true goal.
"""

from typing import NamedTuple

import numpy as np

from cpenv.core.compiled import Array, inner, kernel, signed, true_in
from cpenv.core.limits import Limits
from cpenv.features.tables import DEADLINE, FAR, SHARE, TARGET, WHOLE, Outlook, outlook
from cpenv.planning.planner import Planner
from cpenv.planning.search.plan_graph import OFF_GRAPH
from cpenv.strips.game import Task
from cpenv.strips.history import Turn
from cpenv.strips.state import NO_ACTION, PREVENTER, SEEKER, State
from cpenv.strips.successor_generator import legal_commands
from cpenv.strips.table import ActionTable, applicable, apply_effects, clash, unpack

ACTION_FEATURES = (
    "legal",
    "waits",
    "stops now",
    "blocks",
    "in time by 0",
    "in time by 1",
    "in time by 2",
    "in time by 4",
    "one target by 0",
    "one target by 2",
    "landmark margin",
    "nearness",
)
_COUNT = len(ACTION_FEATURES)
_LEGAL, _WAITS, _STOPS, _BLOCKS = range(4)
_ONE_TARGET, _LANDMARK_MARGIN, _NEARNESS = 8, 10, 11
_WIDEST_MARGIN = 8


class Sight(NamedTuple):
    """What the preventer sees of each of several episodes."""

    task: Array
    steps: Array
    """0 says that the episode has just begun."""
    applied: Array
    """The seeker's and the preventer's last ground action, or `NO_ACTION` if it had no effect."""
    states: Array
    masks: Array
    chosen: Array


class Memory(NamedTuple):
    """Where each of several episodes stands in an `Outlook`."""

    nodes: Array
    places: Array
    views: Array
    scratch: Array

    @classmethod
    def of(cls, tables: Outlook, episodes: int) -> "Memory":
        return cls(
            np.zeros((episodes, tables.roots.shape[1]), np.int32),
            np.zeros(episodes, np.int32),
            np.zeros((episodes, tables.views.shape[1]), np.uint64),
            np.zeros((3, np.diff(tables.target_start).max())),
        )


@inner
def _follow(tables: Outlook, table: ActionTable, sight: Sight, memory: Memory, row: int) -> None:
    graph, nodes, view = tables.graph, memory.nodes[row], memory.views[row]
    if sight.steps[row] == 0:
        for goal in range(len(nodes)):
            nodes[goal] = tables.roots[sight.task[row], goal]
        for word in range(len(view)):
            view[word] = tables.views[sight.task[row], word]
        memory.places[row] = tables.first_place[sight.task[row]]
        return
    seeker, place = sight.applied[row, 0], memory.places[row]
    for move in range(tables.move_start[place], tables.move_start[place + 1]):
        if tables.moves[move, 0] == sight.applied[row, 1]:
            memory.places[row] = tables.moves[move, 1]
    if seeker == NO_ACTION:
        return
    apply_effects(table, seeker, view)
    for goal in range(len(nodes)):
        node, nodes[goal] = nodes[goal], OFF_GRAPH
        if node != OFF_GRAPH:
            for edge in range(graph.start[node], graph.start[node + 1]):
                if graph.action[edge] == seeker:
                    nodes[goal] = graph.child[edge]


@inner
def _believe(tables: Outlook, nodes: Array, roots: Array, belief: Array) -> None:
    """A goal whose plan is complete is ruled out, since the episode goes on."""
    graph, total = tables.graph, 0.0
    for goal, node in enumerate(nodes):
        if node != OFF_GRAPH and graph.start[node] < graph.start[node + 1]:
            total += graph.plans[node] / graph.plans[roots[goal]]
    for goal, node in enumerate(nodes):
        if node != OFF_GRAPH and graph.start[node] < graph.start[node + 1]:
            belief[goal] = graph.plans[node] / graph.plans[roots[goal]] / total


@inner
def _arrivals(
    tables: Outlook, table: ActionTable, sight: Sight, memory: Memory, row: int, action: int
) -> None:
    """The first step at which each target could be false, if `action` is taken now."""
    here = place = memory.places[row]
    for move in range(tables.move_start[here], tables.move_start[here + 1]):
        if tables.moves[move, 0] == action:
            place = tables.moves[move, 1]
    first = tables.target_start[sight.task[row]]
    for target in range(tables.target_start[sight.task[row] + 1] - first):
        literal = signed(tables.targets[first + target])
        blocked = true_in(memory.views[row], literal) and not true_in(sight.states[row], literal)
        if action != NO_ACTION:
            for at in range(table.start[2 * action + 1], table.start[2 * action + 2]):
                if table.literals[at] >> 1 == literal >> 1:
                    blocked = table.literals[at] != literal
        distance = tables.distances[tables.distance_start[place] + target]
        memory.scratch[0, target] = 1 if blocked else np.inf if distance == FAR else 1 + distance
        memory.scratch[1, target] = memory.scratch[2, target] = 0


@inner
def _weigh_goal(tables: Outlook, scratch: Array, node: int, belief: float, out: Array) -> None:
    """Add one goal's part to an action's features."""
    blocks = nearness = by_0 = by_1 = by_2 = by_4 = 0.0
    landmark_margin = -1.0 * _WIDEST_MARGIN
    for need in range(tables.need_start[node], tables.need_start[node + 1]):
        target, share = tables.needs[need, TARGET], tables.needs[need, SHARE] / WHOLE
        arrival = scratch[0, target]
        margin = tables.needs[need, DEADLINE] - arrival
        if share == 1:
            landmark_margin = max(landmark_margin, min(margin, _WIDEST_MARGIN))
        if margin < 0:
            continue
        blocks, nearness = max(blocks, share * (arrival == 1)), max(nearness, share / arrival)
        by_0, by_1 = max(by_0, share), max(by_1, share * (margin >= 1))
        by_2, by_4 = max(by_2, share * (margin >= 2)), max(by_4, share * (margin >= 4))
        scratch[1, target] += belief * share
        scratch[2, target] += belief * share * (margin >= 2)
        out[_ONE_TARGET] = max(out[_ONE_TARGET], scratch[1, target])
        out[_ONE_TARGET + 1] = max(out[_ONE_TARGET + 1], scratch[2, target])
    for column, value in enumerate((blocks, by_0, by_1, by_2, by_4)):
        out[_BLOCKS + column] += belief * value
    out[_LANDMARK_MARGIN] += belief * (landmark_margin / _WIDEST_MARGIN + 1) / 2
    out[_NEARNESS] += belief * nearness


@kernel
def describe(
    tables: Outlook, table: ActionTable, sight: Sight, memory: Memory, rows: Array, out: Array
) -> None:
    """Follow the last step of some episodes, and write their features at the ends of `out`."""
    graph, goals, commands = tables.graph, tables.roots.shape[1], sight.masks.shape[1]
    for row in rows:
        _follow(tables, table, sight, memory, row)
        features = out[row, out.shape[1] - goals - commands * _COUNT :]
        for column in range(len(features)):
            features[column] = 0
        _believe(tables, memory.nodes[row], tables.roots[sight.task[row]], features)
        for command in range(commands):
            if not sight.masks[row, command]:
                continue
            action, own = signed(sight.chosen[row, command]), features[goals + command * _COUNT :]
            own[_LEGAL], own[_WAITS] = 1, action == NO_ACTION
            _arrivals(tables, table, sight, memory, row, action)
            for goal in range(goals):
                node, belief = memory.nodes[row, goal], features[goal]
                if belief == 0:
                    continue
                _weigh_goal(tables, memory.scratch, node, belief, own)
                for edge in range(graph.start[node], graph.start[node + 1]):
                    seeker = signed(graph.action[edge])
                    if clash(table, seeker, action) or not applicable(
                        table, seeker, sight.states[row]
                    ):
                        own[_STOPS] += belief * graph.plans[graph.child[edge]] / graph.plans[node]
            for column in range(_COUNT):
                own[column] = min(own[column], 1)  # Sums of floats can overshoot.


class FeatureTracker:
    """The features of one episode, against any seeker.

    When the seeker leaves all optimal plans, the tables are made anew from its present view, with
    every goal equally likely again.
    """

    def __init__(self, task: Task, limits: Limits) -> None:
        self._planners = (
            Planner(task, SEEKER, limits=limits),
            Planner(task, PREVENTER, limits=limits),
        )
        self._game, commands = task.game, len(task.game.commands[PREVENTER])
        self._sight = Sight(
            np.zeros(1, np.int64),
            np.zeros(1, np.int64),
            np.zeros((1, 2), np.int64),
            task.game.pack(task.initial)[None].copy(),
            np.zeros((1, commands), np.int8),
            np.zeros((1, commands), np.int32),
        )
        self._out = np.zeros((1, len(task.goals) + commands * _COUNT), np.float32)
        self._begin(task.initial, task.initial)

    def features(self) -> Array:
        """The belief, then `ACTION_FEATURES` for each command. The next step overwrites them."""
        return self._out[0]  # type: ignore[no-any-return]

    def advance(self, turn: Turn) -> None:
        sight = self._sight
        sight.steps[0] += 1
        sight.applied[0] = turn.observed, turn.preventer if turn.preventer_applied else NO_ACTION
        self._describe(turn.state)
        if turn.observed != NO_ACTION and (self._memory.nodes == OFF_GRAPH).all():
            self._begin(unpack(self._memory.views[0]), turn.state)

    def _begin(self, view: State, state: State) -> None:
        seeker, preventer = self._planners
        graphs = [seeker.graph(view, goal) for goal in seeker.task.goals]
        self._tables = outlook(seeker, preventer, graphs, view, state)
        self._memory = Memory.of(self._tables, 1)
        self._sight.steps[0] = 0
        self._describe(state)

    def _describe(self, state: State) -> None:
        game, sight = self._game, self._sight
        sight.states[0] = game.pack(state)
        legal_commands(game.matchers[PREVENTER], sight.states[0], sight.masks[0], sight.chosen[0])
        describe(self._tables, game.table, sight, self._memory, np.arange(1), self._out)
