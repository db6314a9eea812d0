"""The compiled joint step (the paper's Equation 1), which every environment shares.

`cpenv.strips.state.joint_step` is the same rule in plain Python.
"""

from typing import Any, NamedTuple

from cpenv.core.compiled import Array, clear_bit, inner, set_bit, signed, true_in, unsigned
from cpenv.interface.encoding import NO_CELL
from cpenv.interface.world import World
from cpenv.strips.state import NO_ACTION, PREVENTER, SEEKER
from cpenv.strips.successor_generator import Matcher
from cpenv.strips.table import ActionTable, clash

SEEKER_ILLEGAL, PREVENTER_ILLEGAL, INTERFERED, GOAL_HOLDS, SEEKER_WAITED = 1, 2, 4, 8, 16
"""The flags that tell what happened in a step."""
SEEKER_FAILED = SEEKER_ILLEGAL | INTERFERED
ILLEGAL = -2
"""In place of a ground action, for a masked command."""


class WorldArrays(NamedTuple):
    """What the kernels need to know of a world."""

    table: ActionTable
    seeker_matcher: Matcher
    preventer_matcher: Matcher
    cells: Array
    """Where the observation shows each fact: see `CELL_MAP`."""

    @classmethod
    def of(cls, world: World) -> "WorldArrays":
        matchers = world.game.matchers
        return cls(world.game.table, matchers[SEEKER], matchers[PREVENTER], world.encoding.cells)


def without_names(value: Any) -> Any:
    """Nested named tuples as plain ones, which numba takes in several times faster."""
    return tuple(map(without_names, value)) if isinstance(value, tuple) else value


@inner
def named_world(plain: Any) -> WorldArrays:
    """Inside a kernel, undo `without_names`. This costs nothing."""
    table, seeker_matcher, preventer_matcher, cells = plain
    return WorldArrays(
        ActionTable(*table), Matcher(*seeker_matcher), Matcher(*preventer_matcher), cells
    )


@inner
def ground_action(command: int, mask: Array, actions: Array) -> int:
    """What a command means now, given the agent's mask and each legal command's ground action."""
    return signed(actions[command]) if mask[command] else ILLEGAL


@inner
def _show_fact(cells: Array, anchors: Array, fact: int, true: int, observation: Array) -> None:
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
    world: WorldArrays,
    seeker: int,
    preventer: int,
    state: Array,
    observation: Array,
    anchors: Array,
    goal: Array,
) -> int:
    """Apply both agents' ground actions in place, unless they interfere. Returns the flags.

    Either action may be `NO_ACTION` or `ILLEGAL`. `state` is packed into words. `observation` is
    flat, and only the cells of the facts that change are written. `anchors` are the task's, and
    `goal` holds the literals of the true goal.
    """
    table = world.table
    flags = SEEKER_ILLEGAL * (seeker == ILLEGAL) + PREVENTER_ILLEGAL * (preventer == ILLEGAL)
    flags += SEEKER_WAITED * (seeker == NO_ACTION)
    seeker, preventer = max(seeker, NO_ACTION), max(preventer, NO_ACTION)
    if clash(table, seeker, preventer):
        return flags | INTERFERED
    for action in (seeker, preventer):
        if action == NO_ACTION:
            continue
        for at in range(table.start[2 * action + 1], table.start[2 * action + 2]):
            fact, true = signed(table.literals[at] >> 1), 1 - (table.literals[at] & 1)
            _show_fact(world.cells, anchors, fact, true, observation)
            if true:
                set_bit(state, fact)
            else:
                clear_bit(state, fact)
    for literal in goal:
        if not true_in(state, signed(literal)):
            return flags
    return flags | GOAL_HOLDS
