"""What an agent sees of an episode, where that is less than everything.

An agent's *view* is the start state, changed by its own actions and by those of the other's that it
saw. Only the observation of a view is kept.
"""

from typing import Any

from cpenv.core.compiled import Array, inner, kernel, signed
from cpenv.simulation.joint_step import show_fact
from cpenv.strips.state import NO_ACTION
from cpenv.strips.table import ActionTable


@inner
def show_action(table: ActionTable, cells: Array, anchors: Array, action: int, view: Array) -> None:
    """Write the effects of a ground action into a flat observation. See `joint_step`."""
    if action == NO_ACTION:
        return
    for at in range(table.start[2 * action + 1], table.start[2 * action + 2]):
        literal = table.literals[at]
        show_fact(cells, anchors, signed(literal >> 1), 1 - (literal & 1), view)


@kernel
def show_in_view(plain_table: Any, cells: Array, anchors: Array, action: int, view: Array) -> None:
    """`show_action` for a single episode."""
    show_action(ActionTable(*plain_table), cells, anchors, action, view)
