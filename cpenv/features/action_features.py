"""Planning features for a learned preventer: a belief, and what each action does to its chances.

An action's *margin* on a target is the target's deadline minus the step at which the preventer
could falsify it if it took that action first. With a margin of 0 it is just in time. Everything
here follows from the task and the actions seen so far, never from the true goal.
"""

from typing import NamedTuple

import numpy as np

from cpenv.core.compiled import Array, inner, signed, threaded_kernel, true_in
from cpenv.features.tables import FAR, WHOLE, FeatureTables
from cpenv.planning.search.plan_graph import OFF_GRAPH
from cpenv.strips.state import NO_ACTION
from cpenv.strips.table import ActionTable, apply_effects
from cpenv.strips.variants import applicable_variant, interfere_in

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
_LEGAL, _WAITS, _STOPS, _BLOCKS, _IN_TIME_BY_0, _IN_TIME_BY_1, _IN_TIME_BY_2 = range(7)
_IN_TIME_BY_4, _ONE_TARGET_BY_0, _ONE_TARGET_BY_2, _LANDMARK_MARGIN, _NEARNESS = range(7, 12)
"""The columns of a command's features, as `ACTION_FEATURES` names them."""
_WIDEST_MARGIN = 8
_TARGET = np.dtype(
    [
        ("arrival", np.float64),  # The first step at which the preventer could have it false.
        ("share_by_0", np.float64),  # The expected share of plans that this would be in time for.
        ("share_by_2", np.float64),  # The same with a margin of at least 2.
    ]
)


class Seen(NamedTuple):
    """What the preventer sees of each of several episodes."""

    task: Array
    steps: Array
    """0 says that the episode has just begun."""
    seeker_applied: Array
    """The seeker's last ground action, or `NO_ACTION` if it had no effect."""
    preventer_applied: Array
    observations: Array
    """The plain ones, with which the rows of features begin. They may have no columns."""
    states: Array
    masks: Array
    chosen: Array
    """The ground action of each legal command."""


class Tracking(NamedTuple):
    """Where each of several episodes stands in the `FeatureTables`."""

    nodes: Array
    """For each goal, the node of its plan graph to which the seeker's actions have led."""
    places: Array
    """The preventer's place."""
    views: Array
    """The start state, advanced by the seeker's actions alone."""
    targets: Array
    """Working memory: one record of the type `_TARGET` for each target."""

    @classmethod
    def of(cls, tables: FeatureTables, episodes: int) -> "Tracking":
        return cls(
            nodes=np.zeros((episodes, tables.roots.shape[1]), np.int32),
            places=np.zeros(episodes, np.int32),
            views=np.zeros((episodes, tables.views.shape[1]), np.uint64),
            targets=np.zeros(np.diff(tables.target_start).max(), _TARGET),
        )


@inner
def _place_after(tables: FeatureTables, place: int, action: int) -> int:
    for move in range(tables.move_start[place], tables.move_start[place + 1]):
        if tables.moves[move].action == action:
            return signed(tables.moves[move].destination)
    return signed(place)


@inner
def _follow(
    tables: FeatureTables,
    table: ActionTable,
    variants: Array,
    seen: Seen,
    tracking: Tracking,
    row: int,
) -> None:
    """Move one episode's nodes, place and view on by its last step, or set them at its start."""
    graph = tables.graph
    nodes = tracking.nodes[row]
    view = tracking.views[row]
    if seen.steps[row] == 0:
        for goal in range(len(nodes)):
            nodes[goal] = tables.roots[seen.task[row], goal]
        for word in range(len(view)):
            view[word] = tables.views[seen.task[row], word]
        tracking.places[row] = tables.first_place[seen.task[row]]
        return
    tracking.places[row] = _place_after(tables, tracking.places[row], seen.preventer_applied[row])
    seeker = seen.seeker_applied[row]
    if seeker == NO_ACTION:
        return
    in_view = applicable_variant(table, variants, seeker, view) if len(variants) else NO_ACTION
    seeker = seeker if in_view == NO_ACTION else in_view
    apply_effects(table, seeker, view)
    for goal in range(len(nodes)):
        node = nodes[goal]
        nodes[goal] = OFF_GRAPH
        if node != OFF_GRAPH:
            for edge in range(graph.start[node], graph.start[node + 1]):
                if graph.action[edge] == seeker:
                    nodes[goal] = graph.child[edge]


@inner
def _write_belief(tables: FeatureTables, nodes: Array, roots: Array, belief: Array) -> None:
    """Bayes' rule: weigh each goal by the share of its optimal plans that fit the actions so far.

    A goal whose plan is complete is ruled out, since the episode goes on.
    """
    graph = tables.graph
    total = 0.0
    for goal, node in enumerate(nodes):
        if node != OFF_GRAPH and graph.start[node] < graph.start[node + 1]:
            total += graph.plans[node] / graph.plans[roots[goal]]
    for goal, node in enumerate(nodes):
        if node != OFF_GRAPH and graph.start[node] < graph.start[node + 1]:
            belief[goal] = graph.plans[node] / graph.plans[roots[goal]] / total


@inner
def _find_arrivals(
    tables: FeatureTables, table: ActionTable, seen: Seen, tracking: Tracking, row: int, action: int
) -> None:
    """The first step at which each target could be false, if `action` is taken now."""
    place = _place_after(tables, tracking.places[row], action)
    first = tables.target_start[seen.task[row]]
    for target in range(tables.target_start[seen.task[row] + 1] - first):
        literal = signed(tables.targets[first + target])
        blocked = true_in(tracking.views[row], literal) and not true_in(seen.states[row], literal)
        if action != NO_ACTION:
            for at in range(table.start[2 * action + 1], table.start[2 * action + 2]):
                if table.literals[at] >> 1 == literal >> 1:
                    blocked = table.literals[at] != literal
        distance = tables.distances[tables.distance_start[place] + target]
        record = tracking.targets[target]
        record.arrival = 1 if blocked else np.inf if distance == FAR else 1 + distance
        record.share_by_0 = record.share_by_2 = 0


@inner
def _weigh_goal(
    tables: FeatureTables, targets: Array, node: int, belief: float, out: Array
) -> None:
    """Add one goal's part to an action's features."""
    blocks = nearness = by_0 = by_1 = by_2 = by_4 = 0.0
    landmark_margin = -1.0 * _WIDEST_MARGIN
    for need in tables.needs[tables.need_start[node] : tables.need_start[node + 1]]:
        target = targets[need.target]
        share = need.share / WHOLE
        arrival = target.arrival
        margin = need.deadline - arrival
        if share == 1:
            landmark_margin = max(landmark_margin, min(margin, _WIDEST_MARGIN))
        if margin < 0:
            continue
        blocks = max(blocks, share * (arrival == 1))
        nearness = max(nearness, share / arrival)
        by_0 = max(by_0, share)
        by_1 = max(by_1, share * (margin >= 1))
        by_2 = max(by_2, share * (margin >= 2))
        by_4 = max(by_4, share * (margin >= 4))
        target.share_by_0 += belief * share
        target.share_by_2 += belief * share * (margin >= 2)
        out[_ONE_TARGET_BY_0] = max(out[_ONE_TARGET_BY_0], target.share_by_0)
        out[_ONE_TARGET_BY_2] = max(out[_ONE_TARGET_BY_2], target.share_by_2)
    out[_BLOCKS] += belief * blocks
    out[_IN_TIME_BY_0] += belief * by_0
    out[_IN_TIME_BY_1] += belief * by_1
    out[_IN_TIME_BY_2] += belief * by_2
    out[_IN_TIME_BY_4] += belief * by_4
    out[_LANDMARK_MARGIN] += belief * (landmark_margin / _WIDEST_MARGIN + 1) / 2
    out[_NEARNESS] += belief * nearness


@threaded_kernel
def write_features(
    tables: FeatureTables,
    table: ActionTable,
    variants: Array,
    seen: Seen,
    tracking: Tracking,
    stepped_rows: Array,
    shown_rows: Array,
    out: Array,
) -> None:
    """Follow the last step of the episodes in `stepped_rows`, and fill in `shown_rows` of `out`.

    Each row gets the plain observation, the belief, and then `ACTION_FEATURES` for each command.
    Calls with different rows and `tracking.targets` may run at the same time.
    """
    graph = tables.graph
    goals = tables.roots.shape[1]
    commands = seen.masks.shape[1]
    public = out.shape[1] - goals - commands * _COUNT
    for row in stepped_rows:
        _follow(tables, table, variants, seen, tracking, row)
    for row in shown_rows:
        plain = seen.observations[row]
        cells = out[row]
        features = out[row, public:]
        for cell in range(public):
            cells[cell] = plain[cell]
        for column in range(len(features)):
            features[column] = 0
        _write_belief(tables, tracking.nodes[row], tables.roots[seen.task[row]], features)
        for command in range(commands):
            if not seen.masks[row, command]:
                continue
            action = signed(seen.chosen[row, command])
            own = features[goals + command * _COUNT :]
            own[_LEGAL] = 1
            own[_WAITS] = action == NO_ACTION
            _find_arrivals(tables, table, seen, tracking, row, action)
            for goal in range(goals):
                node = tracking.nodes[row, goal]
                belief = features[goal]
                if belief == 0:
                    continue
                _weigh_goal(tables, tracking.targets, node, belief, own)
                for edge in range(graph.start[node], graph.start[node + 1]):
                    state = seen.states[row]
                    planned = signed(graph.action[edge])
                    seeker = applicable_variant(table, variants, planned, state)
                    if seeker == NO_ACTION or interfere_in(table, variants, seeker, action, state):
                        own[_STOPS] += belief * graph.plans[graph.child[edge]] / graph.plans[node]
            for column in range(_COUNT):
                own[column] = min(own[column], 1)  # Sums of floats can overshoot.
