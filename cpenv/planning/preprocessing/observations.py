"""Ramírez and Geffner's compilation of observed actions into a planning task."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cpenv.core.compiled import Array
from cpenv.strips.state import Literal, State
from cpenv.strips.table import ActionTable, Row


class CompiledObservations(NamedTuple):
    """An action table with a counter of the observations that a plan has matched so far."""

    table: ActionTable
    original: Array
    """For each row, the row of the original table that it copies."""
    facts: int
    """How many facts there are, with the counter's."""
    none_matched: State
    """The fact to add to the initial state."""
    all_matched: Literal
    """The literal to add to the goal, for a plan that holds the observations."""


def compile_observations(
    table: ActionTable,
    names: Array,
    facts: int,
    observations: Sequence[int],
    holds: bool,
    free_cycle: Sequence[int] = (),
) -> CompiledObservations:
    """Add a counter of matched observations to a table whose actions have the given `names`.

    The new fact `facts + i` says that exactly i are matched. With `holds`, a plan may count an
    action that matches. Without, it has to, and the last match is forbidden, so that no plan holds
    the observations. After the last observation, a plan may match the names in `free_cycle` any
    number of times over, and those matches cost nothing.
    """
    expected = [*observations, *free_cycle]
    is_expected = np.zeros(max(names.max(initial=0), *expected) + 1, np.bool_)
    is_expected[expected] = True
    seen = is_expected[names]
    rows: list[Row] = []
    original: list[int] = []
    for action in np.flatnonzero(seen).tolist():
        (pre, effects, cost) = table.row(action)
        name = names.item(action)
        for place in range(len(expected)):
            counter = 2 * (facts + place)
            if name == expected[place] and (holds or place + 1 < len(observations)):
                closes_cycle = free_cycle and place + 1 == len(expected)
                following = 2 * (facts + len(observations)) if closes_cycle else counter + 2
                counting = [counter + 1, following] if following != counter else []
                price = cost if place < len(observations) else 0
                rows.append(([counter, *pre], [*effects, *counting], price))
            elif name != expected[place] and not holds:
                # One copy for each count, not one with negative tests, keeps h² exact on the count.
                rows.append(([*pre, counter], effects, cost))
        original += [action] * (len(rows) - len(original))
    kept = np.arange(len(names)) if holds else np.flatnonzero(~seen)
    if not holds:
        table = table.select(kept, np.ones(2 * facts, np.bool_))
    return CompiledObservations(
        table=table.followed_by(ActionTable.of(rows)),
        original=np.concatenate([kept, np.array(original, np.int64)]),
        facts=facts + len(expected) + 1,
        none_matched=1 << facts,
        all_matched=2 * (facts + len(observations)),
    )
