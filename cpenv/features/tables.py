"""The tables from which planning features are read: who needs what when, and who is how far off.

A *target* is a literal that an optimal plan of the seeker needs and that the preventer can
falsify. A *place* is a state of the facts that only the preventer reads or changes: where it is and
what it carries. Distances between places ignore all other preconditions, so they are optimistic.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cpenv.core.compiled import Array, find_row, kernel, signed
from cpenv.core.errors import LimitError
from cpenv.planning.deadlines import needed_preconditions, needs
from cpenv.planning.planner import Planner
from cpenv.planning.search.plan_graph import (
    OFF_GRAPH,
    ROOT,
    PlanGraph,
    joined_starts,
    offsets,
    stack,
)
from cpenv.strips.state import State
from cpenv.strips.table import ActionTable, applicable, apply_effects

FAR = 255
"""The distance of what is out of reach, or this far off or further."""
WHOLE = 2**16 - 1
"""The share of a need that all plans have."""
NEED = np.dtype([("target", np.uint16), ("deadline", np.uint16), ("share", np.uint16)])
"""That some of the plans from a node need a target: the earliest step at which one last needs it,
and the share of the plans that need it at all, out of `WHOLE`."""
MOVE = np.dtype([("source", np.int32), ("action", np.int32), ("destination", np.int32)])
"""That an action of the preventer leads from one place to another."""
_LARGEST_IN_A_NEED = 2**16 - 1
MAX_PLACES = 2**17
_NO_PLAN = PlanGraph(
    np.zeros(2, np.int32), np.zeros(0, np.int32), np.zeros(0, np.int32), np.ones(1), 0
)


class FeatureTables(NamedTuple):
    """For one task or many, laid end to end. Each `*_start` cuts the next array into rows."""

    graph: PlanGraph
    roots: Array
    """By task and goal; `OFF_GRAPH` where there is no plan."""
    views: Array
    """By task: the seeker's view at the roots."""
    target_start: Array
    targets: Array
    """By task."""
    need_start: Array
    needs: Array
    """By node: records of the type `NEED`."""
    first_place: Array
    """By task."""
    move_start: Array
    moves: Array
    """By place: records of the type `MOVE`."""
    distance_start: Array
    distances: Array
    """By place: the steps to falsify each of its task's targets."""


def feature_tables(
    seeker: Planner,
    preventer: Planner,
    graphs: Sequence[PlanGraph | None],
    view: State,
    state: State,
) -> FeatureTables:
    """The tables of one task, given each goal's optimal plans from the seeker's view.

    A goal without a plan has None for its graph. More of those may follow the task's goals, to
    make the belief as long as in the world's other tasks.
    """
    game = seeker.game
    goals = seeker.task.goals
    plans = [graph or _NO_PLAN for graph in graphs]
    graph, roots = stack(plans)
    shared = np.zeros(2 * len(game.facts), np.bool_)
    shared[seeker.table.literals] = shared[[literal for goal in goals for literal in goal]] = True
    exposed = np.flatnonzero(shared & preventer.achieves.reshape(-1, 2)[:, ::-1].ravel())
    padded = [*goals, *[()] * (len(plans) - len(goals))]
    tables = [
        needs(*needed_preconditions(seeker, own, ROOT, view, goal), goal, exposed.tolist())
        for own, goal in zip(plans, padded, strict=True)
    ]
    share, deadline = (np.concatenate(part) for part in zip(*tables, strict=True))
    needed = deadline.any(axis=0)
    targets = exposed[needed]
    share = share[:, needed]
    deadline = deadline[:, needed]
    if max(len(targets), deadline.max(initial=0)) > _LARGEST_IN_A_NEED:
        raise LimitError(
            f"planning features allow at most {_LARGEST_IN_A_NEED:,} targets, and as many steps"
        )
    nodes, columns = deadline.nonzero()
    needs_by_node = np.empty(len(nodes), NEED)
    needs_by_node["target"] = columns
    needs_by_node["deadline"] = deadline[nodes, columns]
    needs_by_node["share"] = np.rint(share[nodes, columns] * WHOLE)
    private = np.repeat(~(shared[::2] | shared[1::2]), 2)
    moves, distances = _places(preventer, state, private, targets)
    moves["action"] = preventer.actions[moves["action"]]
    return FeatureTables(
        graph=graph,
        roots=np.where([each is not None for each in graphs], roots, np.int32(OFF_GRAPH))[None],
        views=game.pack(view)[None],
        target_start=offsets([len(targets)]),
        targets=targets.astype(np.int32),
        need_start=offsets(np.count_nonzero(deadline, axis=1)),
        needs=needs_by_node,
        first_place=np.zeros(1, np.int32),
        move_start=offsets(np.bincount(moves["source"], minlength=len(distances))),
        moves=moves.copy(),
        distance_start=offsets([len(targets)] * len(distances)),
        distances=distances.ravel(),
    )


def joined(parts: Sequence[FeatureTables]) -> FeatureTables:
    """The tables of several tasks as one."""
    graph, nodes = stack([part.graph for part in parts])
    roots = np.concatenate([part.roots for part in parts])
    tasks = [len(part.roots) for part in parts]
    places = offsets([len(part.move_start) - 1 for part in parts])[:-1]
    moves = np.concatenate([part.moves for part in parts])
    for end in ("source", "destination"):
        moves[end] += np.repeat(places, [len(part.moves) for part in parts])
    return FeatureTables(
        graph=graph,
        roots=np.where(roots == OFF_GRAPH, roots, roots + np.repeat(nodes, tasks)[:, None]),
        views=np.concatenate([part.views for part in parts]),
        target_start=joined_starts([part.target_start for part in parts]),
        targets=np.concatenate([part.targets for part in parts]),
        need_start=joined_starts([part.need_start for part in parts]),
        needs=np.concatenate([part.needs for part in parts]),
        first_place=np.concatenate([part.first_place for part in parts]) + np.repeat(places, tasks),
        move_start=joined_starts([part.move_start for part in parts]),
        moves=moves,
        distance_start=joined_starts([part.distance_start for part in parts]),
        distances=np.concatenate([part.distances for part in parts]),
    )


def _places(
    preventer: Planner, state: State, private: Array, targets: Array
) -> tuple[Array, Array]:
    """The moves, whose actions are rows of the preventer's table, and each place's distances."""
    table = preventer.table.select(np.arange(len(preventer.actions)), private)
    words = preventer.game.pack(state)
    room = 256
    while room <= MAX_PLACES:
        places = np.empty((room, len(words)), np.uint64)
        moves = np.empty(16 * room, MOVE)
        places[0] = words
        count, size = _explore(table, places, np.full(2 * room, -1, np.int32), moves)
        if count:
            column = np.full(len(private), -1)
            column[targets ^ 1] = np.arange(len(targets))
            distances = np.full((count, len(targets)), FAR, np.uint8)
            _measure(preventer.table, moves[:size], column, distances)
            return moves[:size], distances
        room *= 8
    raise LimitError(
        f"planning features need the preventer to have under {MAX_PLACES:,} states of its own"
    )


@kernel
def _explore(table: ActionTable, places: Array, slots: Array, moves: Array) -> tuple[int, int]:
    """Breadth first from `places[0]`. Returns the numbers of places and moves, or 0 if full."""
    find_row(slots, places, signed(0))
    count = 1
    size = 0
    place = 0
    while place < count:
        for action in range(len(table.cost)):
            if not applicable(table, action, places[place]):
                continue
            if count == len(places) or size == len(moves):
                return 0, 0
            for word in range(places.shape[1]):
                places[count, word] = places[place, word]
            apply_effects(table, action, places[count])
            other = find_row(slots, places, count)
            move = moves[size]
            move.source = place
            move.action = action
            move.destination = other
            count += other == count
            size += 1
        place += 1
    return count, size


@kernel
def _measure(table: ActionTable, moves: Array, column: Array, distances: Array) -> None:
    """Find the fewest steps from each place to falsify each target, by Bellman-Ford relaxation.

    `column` gives, for the negation of each target, that target's column in `distances`.
    """
    for move in moves:
        for at in range(table.start[2 * move.action + 1], table.start[2 * move.action + 2]):
            if column[table.literals[at]] >= 0:
                distances[move.source, column[table.literals[at]]] = 1
    changed = True
    while changed:
        changed = False
        for move in moves:
            here = distances[move.source]
            there = distances[move.destination]
            for target in range(len(here)):
                if there[target] + 1 < here[target]:
                    here[target] = there[target] + 1
                    changed = True
