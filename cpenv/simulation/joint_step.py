"""The compiled joint step (the paper's Equation 1), which every environment shares.

`Game.joint_step` is the same rule in plain Python.
"""

from typing import Any

from cpenv.core.compiled import Array, clear_bit, inner, set_bit, signed, true_in, unsigned
from cpenv.interface.encoding import NO_CELL
from cpenv.strips.state import NO_ACTION
from cpenv.strips.table import ActionTable
from cpenv.strips.variants import interfere_in

SEEKER_ILLEGAL, PREVENTER_ILLEGAL, INTERFERED, GOAL_HOLDS, SEEKER_WAITED = 1, 2, 4, 8, 16
"""The flags that tell what happened in a step."""
SEEKER_BLOCKED = 32
"""In the zero-sum game, the seeker's mask allowed its command, and the state did not."""
SEEKER_UNSEEN, PREVENTER_UNSEEN = 64, 128
"""The other agent did not see this one's command."""
SEEKER_FAILED = SEEKER_ILLEGAL | SEEKER_BLOCKED | INTERFERED
ILLEGAL = -2
"""In place of a ground action, for a masked command."""


def without_names(value: Any) -> Any:
    """Nested named tuples as plain ones, which numba takes in several times faster."""
    return tuple(map(without_names, value)) if isinstance(value, tuple) else value


@inner
def ground_action(command: int, mask: Array, actions: Array) -> int:
    """What a command means now, given the agent's mask and each legal command's ground action."""
    return signed(actions[command]) if mask[command] else ILLEGAL


@inner
def show_fact(cells: Array, anchors: Array, fact: int, true: int, observation: Array) -> None:
    place = cells[fact]
    first = place.first if place.first >= 0 else anchors[-1 - place.first]
    if place.count == 1:  # The general case costs a call of memset.
        observation[unsigned(first)] = true
    elif place.count:
        for cell in range(first, first + place.count):
            observation[unsigned(cell)] = true
    if true and place.trail != NO_CELL:
        observation[unsigned(place.trail)] = 1


@inner
def joint_step(
    table: ActionTable,
    variants: Array,
    cells: Array,
    seeker: int,
    preventer: int,
    state: Array,
    observation: Array,
    anchors: Array,
    goal: Array,
) -> int:
    """Apply both agents' ground actions in place, unless they interfere. Returns the flags.

    Either action may be `NO_ACTION` or `ILLEGAL`. `state` is packed into words. `observation` is
    flat, and only the cells of the facts that change are written: `cells` and the task's
    `anchors` tell which (see `CELL_MAP`). `goal` holds the literals of the true goal.
    """
    flags = SEEKER_ILLEGAL * (seeker == ILLEGAL) + PREVENTER_ILLEGAL * (preventer == ILLEGAL)
    flags += SEEKER_WAITED * (seeker == NO_ACTION)
    seeker = max(seeker, NO_ACTION)
    preventer = max(preventer, NO_ACTION)
    if interfere_in(table, variants, seeker, preventer, state):
        return flags | INTERFERED
    for action in (seeker, preventer):
        if action == NO_ACTION:
            continue
        for at in range(table.start[2 * action + 1], table.start[2 * action + 2]):
            fact = signed(table.literals[at] >> 1)
            true = 1 - (table.literals[at] & 1)
            show_fact(cells, anchors, fact, true, observation)
            if true:
                set_bit(state, fact)
            else:
                clear_bit(state, fact)
    for literal in goal:
        if not true_in(state, signed(literal)):
            return flags
    return flags | GOAL_HOLDS
