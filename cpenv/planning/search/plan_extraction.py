"""Reads the plans that a search has found out of its nodes."""

import numpy as np

from cpenv.core.compiled import Array, kernel, signed
from cpenv.planning.search.plan import Plan
from cpenv.planning.search.search_space import NO_NODE, SearchSpace

_FIRST_ROOM = 256


def found_plans(space: SearchSpace, operators: Array, action_of_row: Array) -> list[Plan | None]:
    """For each entry of `space.found`, the plan that leads there, or None.

    `operators` are the subtask's, and `action_of_row` names each row of its action table.
    """
    goals = len(space.found)
    room = _FIRST_ROOM
    lengths = np.empty(goals, np.int64)
    costs = np.empty(goals, np.int64)
    while True:
        steps = np.empty(room, np.int64)
        size = _trace(space.nodes, space.found, operators, action_of_row, steps, lengths, costs)
        if size <= room:
            break
        room = size
    backward = steps[:size].tolist()
    at = 0
    plans: list[Plan | None] = []
    for length, cost in zip(lengths.tolist(), costs.tolist(), strict=True):
        plans.append(Plan(tuple(backward[at : at + length][::-1]), cost) if cost >= 0 else None)
        at += length
    return plans


@kernel
def _trace(
    nodes: Array,
    found: Array,
    operators: Array,
    action_of_row: Array,
    steps: Array,
    lengths: Array,
    costs: Array,
) -> int:
    """Follow the parents from each found node, and write the actions in `steps` while they fit.

    Each plan is written from its end. A missing one gets the cost -1. Returns the room needed.
    """
    size = 0
    for goal in range(len(found)):
        node = signed(found[goal])
        first = size
        costs[goal] = -1 if node == NO_NODE else nodes[node].g
        while node > 0:
            if size < len(steps):
                steps[size] = action_of_row[operators[nodes[node].operator].action]
            node = signed(nodes[node].parent)
            size = size + 1
        lengths[goal] = size - first
    return size
