"""Ramírez and Geffner's compilation of observed actions into a planning task."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from cpenv.compiled import Array
from cpenv.planning.relaxation import grow
from cpenv.strips.state import Goal
from cpenv.strips.table import ActionTable, Row


def compile_observations(
    table: ActionTable, names: Array, facts: int, observations: Sequence[int], holds: bool
) -> ActionTable:
    """Add a counter of matched observations to a table whose actions have the given `names`.

    The new fact `facts + i` says that exactly i are matched. With `holds`, the goal must ask for
    the last of these facts. Without, an action has to count when it matches, and the last match is
    forbidden, so that no plan holds the observations.
    """
    places = defaultdict(list)
    for place, name in enumerate(observations):
        places[name].append(2 * (facts + place))
    seen = np.isin(names, observations)
    last = 2 * (facts + len(observations) - 1)
    rows: list[Row] = []
    for action in np.flatnonzero(seen).tolist():
        pre, effects, cost = table.row(action)
        counters = places[names[action]]
        rows += [
            ([counter, *pre], [*effects, counter + 1, counter + 2], cost)
            for counter in counters
            if holds or counter != last
        ]
        if not holds:
            rows.append(([*pre, *(counter + 1 for counter in counters)], effects, cost))
    if not holds:
        table = table.select(np.flatnonzero(~seen), np.ones(2 * facts, np.bool_))
    return table.followed_by(ActionTable.of(rows))


def might_avoid(
    table: ActionTable, names: Array, literals: Array, observations: Sequence[int], goal: Goal
) -> bool:
    """False proves that every plan from the marked `literals` holds the observations.

    A plan that does not hold them does without the first, or after the first without the second,
    and so on. The compiled task's own relaxation misses this, and a search would have to exhaust
    the state space to find it out.
    """
    for name in observations:
        matching = names == name
        grow(table, np.flatnonzero(~matching), literals)
        if literals[list(goal)].all():
            return True
        for action in np.flatnonzero(matching).tolist():
            literals[table.row(action)[1]] = True
    return False
