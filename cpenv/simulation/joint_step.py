"""The compiled joint step, shared by the parallel and the batched environment."""

from cpenv.core.compiled import Array, clear_bit, inner, kernel, set_bit, signed, true_in, unsigned
from cpenv.interface.encoding import CELL, NO_CELL, RUN, TRAIL
from cpenv.interface.world import World
from cpenv.strips.state import NO_ACTION, PREVENTER, SEEKER
from cpenv.strips.successor_generator import Matcher, match
from cpenv.strips.table import ActionTable, clash

SEEKER_ILLEGAL, PREVENTER_ILLEGAL, INTERFERED, GOAL_HOLDS = 1, 2, 4, 8
SEEKER_FAILED = SEEKER_ILLEGAL | INTERFERED
ILLEGAL = -2
"""In place of a ground action, for a masked command."""


@inner
def resolve(command: int, mask: Array, chosen: Array) -> int:
    return signed(chosen[command]) if mask[command] else ILLEGAL


@inner
def joint_step(
    table: ActionTable,
    seeker: int,
    preventer: int,
    state: Array,
    observation: Array,
    cells: Array,
    anchors: Array,
    goal: Array,
) -> int:
    """Equation 1 on a packed state and its observation, in place. Returns the flags."""
    flags = SEEKER_ILLEGAL * (seeker == ILLEGAL) + PREVENTER_ILLEGAL * (preventer == ILLEGAL)
    seeker, preventer = max(seeker, NO_ACTION), max(preventer, NO_ACTION)
    if clash(table, seeker, preventer):
        return flags | INTERFERED
    for action in (seeker, preventer):
        if action == NO_ACTION:
            continue
        for at in range(table.start[2 * action + 1], table.start[2 * action + 2]):
            fact, true = signed(table.literals[at] >> 1), 1 - (table.literals[at] & 1)
            first = cells[fact, CELL] if cells[fact, CELL] >= 0 else anchors[-1 - cells[fact, CELL]]
            if cells[fact, RUN] == 1:  # The general case costs a call of memset.
                observation[unsigned(first)] = true
            elif cells[fact, RUN]:
                for cell in range(first, first + cells[fact, RUN]):
                    observation[unsigned(cell)] = true
            if not true:
                clear_bit(state, fact)
                continue
            set_bit(state, fact)
            if cells[fact, TRAIL] != NO_CELL:
                observation[cells[fact, TRAIL]] = 1
    for literal in goal:
        if not true_in(state, signed(literal)):
            return flags
    return flags | GOAL_HOLDS


def rules_of(world: World) -> tuple[Array, ...]:
    """A world for `step_both`: one plain tuple, which numba takes in faster than named ones."""
    game = world.game
    return (*game.table, *game.matchers[SEEKER], *game.matchers[PREVENTER], world.encoding.cells)


@kernel
def step_both(
    seeker_command: int,
    preventer_command: int,
    rules: tuple[Array, ...],
    episode: tuple[Array, ...],
) -> int:
    """One step of one episode, and both new masks."""
    state, observation, anchors, goal, masks, chosen = episode
    seeker = resolve(seeker_command, masks[0], chosen[0])
    preventer = resolve(preventer_command, masks[1], chosen[1])
    table = ActionTable(*rules[:3])
    flags = joint_step(table, seeker, preventer, state, observation, rules[9], anchors, goal)
    match(Matcher(*rules[3:6]), state, masks[0], chosen[0])
    match(Matcher(*rules[6:9]), state, masks[1], chosen[1])
    return flags
