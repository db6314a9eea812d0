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
from cpenv.planning.deadlines import needs
from cpenv.planning.planner import Planner
from cpenv.planning.search.plan_graph import OFF_GRAPH, PlanGraph
from cpenv.planning.search.stacked_graphs import joined_starts, offsets, stack
from cpenv.strips.state import State
from cpenv.strips.table import ActionTable, applicable, apply_effects

FAR = 255
"""The distance of what is out of reach, or this far off or further."""
WHOLE = 2**16 - 1
"""The share of a need that all plans have."""
TARGET, DEADLINE, SHARE = range(3)
MAX_PLACES = 2**17
_NO_PLAN = PlanGraph(
    np.zeros(2, np.int32), np.zeros(0, np.int32), np.zeros(0, np.int32), np.ones(1), 0
)


class Outlook(NamedTuple):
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
    """By node: `TARGET`, `DEADLINE` and `SHARE`."""
    first_place: Array
    """By task."""
    move_start: Array
    moves: Array
    """By place: a ground action, and the place to which it leads."""
    distance_start: Array
    distances: Array
    """By place: the steps to falsify each of its task's targets."""


def outlook(
    seeker: Planner,
    preventer: Planner,
    graphs: Sequence[PlanGraph | None],
    view: State,
    state: State,
) -> Outlook:
    """The tables of one task, given each goal's optimal plans from the seeker's view."""
    game, goals = seeker.game, seeker.task.goals
    plans = [graph or _NO_PLAN for graph in graphs]
    graph, roots = stack(plans)
    shared = np.zeros(2 * len(game.facts), np.bool_)
    shared[seeker.table.literals] = shared[[literal for goal in goals for literal in goal]] = True
    exposed = np.flatnonzero(shared & preventer.achieves.reshape(-1, 2)[:, ::-1].ravel())
    tables = [needs(p, game.table, g, exposed.tolist()) for p, g in zip(plans, goals, strict=True)]
    share, deadline = (np.concatenate(part) for part in zip(*tables, strict=True))
    needed = deadline.any(axis=0)
    targets, share, deadline = exposed[needed], share[:, needed], deadline[:, needed]
    rows = deadline.nonzero()
    private = np.repeat(~(shared[::2] | shared[1::2]), 2)
    moves, distances = _places(preventer, state, private, targets)
    return Outlook(
        graph,
        np.where([each is not None for each in graphs], roots, np.int32(OFF_GRAPH))[None],
        game.pack(view)[None],
        offsets([len(targets)]),
        targets.astype(np.int32),
        offsets(np.count_nonzero(deadline, axis=1)),
        np.stack([rows[1], deadline[rows], np.rint(share[rows] * WHOLE)], 1).astype(np.uint16),
        np.zeros(1, np.int32),
        offsets(np.bincount(moves[:, 0], minlength=len(distances))),
        np.stack([preventer.actions[moves[:, 1]], moves[:, 2]], 1).astype(np.int32),
        offsets([len(targets)] * len(distances)),
        distances.ravel(),
    )


def joined(parts: Sequence[Outlook]) -> Outlook:
    """The tables of several tasks as one."""
    graph, nodes = stack([part.graph for part in parts])
    roots = np.concatenate([part.roots for part in parts])
    places = offsets([len(part.move_start) - 1 for part in parts])[:-1]
    moves = np.concatenate([part.moves for part in parts])
    moves[:, 1] += np.repeat(places, [len(part.moves) for part in parts])
    return Outlook(
        graph,
        np.where(roots == OFF_GRAPH, roots, roots + nodes[:, None]),
        np.concatenate([part.views for part in parts]),
        joined_starts([part.target_start for part in parts]),
        np.concatenate([part.targets for part in parts]),
        joined_starts([part.need_start for part in parts]),
        np.concatenate([part.needs for part in parts]),
        places,
        joined_starts([part.move_start for part in parts]),
        moves,
        joined_starts([part.distance_start for part in parts]),
        np.concatenate([part.distances for part in parts]),
    )


def _places(
    preventer: Planner, state: State, private: Array, targets: Array
) -> tuple[Array, Array]:
    """The moves (place, row of the preventer's table, place), and each place's distances."""
    table = preventer.table.select(np.arange(len(preventer.actions)), private)
    words, room = preventer.game.pack(state), 256
    while room <= MAX_PLACES:
        places, moves = np.empty((room, len(words)), np.uint64), np.empty((16 * room, 3), np.int32)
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
    count, size, place = 1, 0, 0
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
            moves[size, 0], moves[size, 1], moves[size, 2] = place, action, other
            count += other == count
            size += 1
        place += 1
    return count, size


@kernel
def _measure(table: ActionTable, moves: Array, column: Array, distances: Array) -> None:
    for move in range(len(moves)):
        action = moves[move, 1]
        for at in range(table.start[2 * action + 1], table.start[2 * action + 2]):
            if column[table.literals[at]] >= 0:
                distances[moves[move, 0], column[table.literals[at]]] = 1
    changed = True
    while changed:
        changed = False
        for move in range(len(moves)):
            here, there = distances[moves[move, 0]], distances[moves[move, 2]]
            for target in range(len(here)):
                if there[target] + 1 < here[target]:
                    here[target], changed = there[target] + 1, True
