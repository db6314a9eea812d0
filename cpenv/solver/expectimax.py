"""The compiled loop of expectimax. It stops when asked to, or for more room, and can then go on.

The worth of a position is the mass of the seeker's plans that the best play stops. Masses are not
normalised, so a position's worth is the sum of its children's. A position is searched only as far
as needed to show that it is worth no more than a floor.
"""

from typing import NamedTuple

import numpy as np

from cpenv.core.compiled import Array, bit, clear_bit, find_row, inner, kernel, set_bit
from cpenv.planning.search.astar import DONE, FULL, PAUSED
from cpenv.solver.reduced_game import Arena
from cpenv.strips.table import applicable, apply_effects, clash

ROWS, FILED, DEPTH, SEARCHED = range(4)
"""The entries of `Memory.counts`."""
UNASKED, ASKED = -2.0, -1.0
"""In `Memory.answers`, in place of a worth."""

_ROW, _NODE, _STEPS, _ACTION, _EDGE = range(5)
_TOTAL, _BAR, _BEST, _GAINED, _REST = range(5)
_ABANDONED = -1
_ROUNDING = 1e-13


class Memory(NamedTuple):
    """The positions met so far, and the line that is being searched. Row 0 is the question's."""

    positions: Array
    """A state, and in the last word the node and the rules."""
    worth: Array
    exact: Array
    """Where this is false, `worth` is an upper bound."""
    slots: Array
    counts: Array
    frames: Array
    """By depth: row, node, steps left, the preventer's action, and the next edge to look at."""
    ledger: Array
    """By depth: all the mass, the worth to beat, the best so far, and of the present action the
    mass that it stops and the mass that is not yet looked at."""
    answers: Array
    """The worth of each action that was asked about, if it beat the bar."""


class Question(NamedTuple):
    node: int
    mass: float
    steps: int
    """How far to look."""
    times_out: bool
    """Whether the seeker is stopped after `steps` steps. If not, it counts as gone."""
    discount: float
    """By step. Below 1, an action is answered only if it beats all the earlier ones."""
    floor: float


@inner
def _try(arena: Arena, memory: Memory, depth: int, action: int) -> None:
    frame, sums = memory.frames[depth], memory.ledger[depth]
    frame[_ACTION], frame[_EDGE] = action, arena.forecast.start[frame[_NODE]]
    sums[_GAINED], sums[_REST] = 0.0, sums[_TOTAL]


@inner
def _next_action(arena: Arena, memory: Memory, depth: int) -> int:
    frame = memory.frames[depth]
    state, useful = memory.positions[frame[_ROW]], arena.useful[frame[_NODE]]
    for action in range(frame[_ACTION] + 1, arena.end):
        if depth == 0:
            if memory.answers[action] == ASKED:
                return action
        elif bit(useful, action) and applicable(arena.table, action, state):
            return action
    return arena.end


@inner
def _step(arena: Arena, state: Array, action: int, edge: int, after: Array) -> tuple[float, float]:
    """Equation 1, into `after`.

    Returns the edge's mass, and the part of it that falls short of its goal: negated if the seeker
    is stopped.
    """
    table, forecast, move = arena.table, arena.forecast, arena.move[edge]
    legal = applicable(table, move, state)
    interfered = legal and clash(table, move, action)
    for word in range(len(state)):
        after[word] = state[word]
    for turn in range(0 if interfered else 1 + legal):
        apply_effects(table, move if turn else action, after)
    for goal in range(arena.wait):
        clear_bit(after, goal)
    mass = short = 0.0
    for entry in range(forecast.first[edge], forecast.first[edge + 1]):
        goal = forecast.goal[entry]
        if bit(state, goal):
            mass += forecast.mass[entry]
            if not applicable(table, goal, after):
                short += forecast.mass[entry]
                set_bit(after, goal)
    # Once the seeker waits short of its goal, the preventer need only wait too.
    return mass, -short if interfered or not legal or move == arena.wait else short


@inner
def _file(arena: Arena, memory: Memory, question: Question, node: int, steps: int) -> int:
    """The row of the position that stands in the next free one, without what cannot matter."""
    position = memory.positions[memory.counts[ROWS]]
    for word in range(len(position) - 1):
        position[word] &= arena.kept[node, word]
    limit = 0 if steps >= arena.height[node] else 2 * steps + question.times_out
    position[-1] = np.uint64(node << 32 | limit << 1 | (question.discount < 1))
    return find_row(memory.slots, memory.positions, memory.counts[ROWS])


@kernel
def expectimax(arena: Arena, memory: Memory, question: Question, allowance: int) -> int:
    """Search until `counts[SEARCHED]` is `allowance`. A `DEPTH` of -1 starts a new question.

    Returns `DONE`, `PAUSED` or `FULL`. An edge whose child had to be searched is looked at again,
    and then finds its answer among the positions.
    """
    counts, frames, ledger, forecast = memory.counts, memory.frames, memory.ledger, arena.forecast
    for row in range(counts[FILED], counts[ROWS]):
        find_row(memory.slots, memory.positions, row)
    if counts[DEPTH] < 0:
        frame, sums, counts[DEPTH] = frames[0], ledger[0], 0
        frame[_ROW], frame[_NODE], frame[_STEPS] = 0, question.node, question.steps
        frame[_ACTION], frame[_EDGE] = arena.wait - 1, _ABANDONED
        sums[_TOTAL], sums[_BAR] = question.mass, question.floor
    while True:
        depth, counts[FILED] = counts[DEPTH], counts[ROWS]
        frame, sums = frames[depth], ledger[depth]
        row, edge, hope = frame[_ROW], frame[_EDGE], sums[_GAINED] + sums[_REST]
        complete = edge == forecast.start[frame[_NODE] + 1]
        if complete or edge == _ABANDONED or hope <= sums[_BAR]:
            if complete and sums[_GAINED] > sums[_BAR]:
                sums[_BEST], memory.exact[row] = sums[_GAINED], True
                if depth == 0:
                    memory.answers[frame[_ACTION]] = sums[_GAINED]
                if depth or question.discount < 1:
                    sums[_BAR] = sums[_GAINED] + _ROUNDING * sums[_TOTAL]
            elif not memory.exact[row]:
                sums[_BEST] = max(sums[_BEST], min(hope, sums[_BAR]))
            action = _next_action(arena, memory, depth) if sums[_BAR] < sums[_TOTAL] else arena.end
            if action < arena.end:
                _try(arena, memory, depth, action)
                continue
            memory.worth[row], counts[DEPTH] = sums[_BEST], depth - 1
            if depth == 0:
                return DONE
            continue
        if counts[ROWS] == len(memory.worth):
            return FULL
        fresh = memory.positions[counts[ROWS]]
        mass, short = _step(arena, memory.positions[row], frame[_ACTION], edge, fresh)
        gain, settled = abs(short), True
        if short > 0 and frame[_STEPS] == 1:
            gain *= question.times_out
        elif short > 0:
            node, steps = forecast.child[edge], frame[_STEPS] - 1
            child = _file(arena, memory, question, node, steps)
            if child == counts[ROWS]:
                memory.worth[child], memory.exact[child] = short, False
                counts[ROWS] += 1
            floor = (sums[_BAR] - hope + mass) / question.discount
            if not memory.exact[child] and memory.worth[child] > floor:
                counts[FILED] = counts[ROWS]
                if counts[SEARCHED] >= allowance:
                    return PAUSED
                counts[SEARCHED] += 1
                frame, sums, counts[DEPTH] = frames[depth + 1], ledger[depth + 1], depth + 1
                frame[_ROW], frame[_NODE], frame[_STEPS] = child, node, steps
                sums[_TOTAL], sums[_BAR], sums[_BEST] = short, floor, -np.inf
                _try(arena, memory, depth + 1, arena.wait)
                continue
            gain, settled = question.discount * memory.worth[child], memory.exact[child]
        sums[_GAINED] += gain
        sums[_REST] -= mass
        frame[_EDGE] = edge + 1 if settled else _ABANDONED
