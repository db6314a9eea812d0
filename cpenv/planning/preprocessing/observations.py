"""Ramírez and Geffner's compilation of observed actions into a planning task."""

from collections.abc import Sequence

import numpy as np

from cpenv.core.compiled import Array
from cpenv.strips.table import ActionTable, Row


def compile_observations(
    table: ActionTable, names: Array, facts: int, observations: Sequence[int], holds: bool
) -> ActionTable:
    """Add a counter of matched observations to a table whose actions have the given `names`.

    The new fact `facts + i` says that exactly i are matched. With `holds`, the goal must ask for
    the last of these facts. Without, an action has to count when it matches, and the last match is
    forbidden, so that no plan holds the observations.
    """
    seen = np.isin(names, observations)
    rows: list[Row] = []
    for action in np.flatnonzero(seen).tolist():
        (pre, effects, cost), name = table.row(action), names.item(action)
        for place, expected in enumerate(observations):
            counter = 2 * (facts + place)
            if name == expected and (holds or place + 1 < len(observations)):
                rows.append(([counter, *pre], [*effects, counter + 1, counter + 2], cost))
            elif name != expected and not holds:
                # One copy for each count, not one with negative tests, keeps h² exact on the count.
                rows.append(([*pre, counter], effects, cost))
    if not holds:
        table = table.select(np.flatnonzero(~seen), np.ones(2 * facts, np.bool_))
    return table.followed_by(ActionTable.of(rows))
