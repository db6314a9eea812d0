"""Expectimax (Michie 1966) over the reduced game, with a transposition table and pruning.

The *value* of a position is the probability of one history that leads to it, times the chance that
the best play then wins. Written as a recursion, the search is:

    value(position) = max over the preventer's actions of
                      sum over the seeker's next actions of
                      won at once + discount * value(next position)

The maximum is the preventer's choice, and the sum is the chance of what the seeker does. The sum
has no weights, because each value already holds the probability of its history.

The pruning is Ballard's (1983) for chance nodes. No branch can win more than its own probability.
Each position has a threshold, `alpha`, that its value must exceed to affect a choice. An action is
cut off as soon as what it has won, plus the probability of the branches not yet looked at, cannot
exceed that. A position all of whose actions are cut off gets an upper bound in the table, and not
an exact value.

The recursion is kept on an explicit stack, so that the kernel can return to Python at any point
and later go on. That is how a budget, Ctrl-C and the growing of the table work.
"""

from typing import Any, NamedTuple

import numpy as np

from cpenv.core.compiled import Array, bit, inner, kernel
from cpenv.solver.reduced_game import ReducedGame
from cpenv.solver.transitions import Horizon, Positions, position_probability, take_step
from cpenv.solver.transposition_table import TranspositionTable, find_or_add, is_full, rehash
from cpenv.solver.validity import ValidityTest, has_open_question
from cpenv.strips.table import applicable

DONE, OUT_OF_WORK, TABLE_FULL, OPEN_QUESTION = range(4)
"""Why the kernel returned."""

ROUNDING = 1e-13
"""An action must beat an earlier one by this share of the position's probability."""

_FRAME = np.dtype(
    [
        ("entry", np.int64),  # The position's entry in the transposition table.
        ("node", np.int64),  # Its belief node.
        ("steps", np.int64),  # The steps that are left.
        ("probability", np.float64),  # The position's own, which bounds its value.
        ("alpha", np.float64),  # Only a value above this is of interest.
        ("best", np.float64),  # The best value, or upper bound, of the actions tried so far.
        ("solved", np.bool_),  # Whether `best` is a value, because an action has beaten alpha.
        ("row", np.int64),  # The preventer's action that is being tried.
        ("edge", np.int64),  # The seeker's action to look at next.
        ("won", np.float64),  # The sum of the values of the edges looked at.
        ("unexplored", np.float64),  # The probability of the other edges.
        ("child_cut_off", np.bool_),  # Whether an edge led to a position with a mere bound.
    ],
    align=True,
)
_PROGRESS = np.dtype([("finished", np.int64), ("depth", np.int64), ("searched", np.int64)])
_Frame = Any
"""One record of the type `_FRAME`: the local variables of one call of `value`."""


class Stack(NamedTuple):
    """Where a search stands."""

    frames: Array
    """The positions on the path that is being searched."""
    progress: Array
    """One record: how many of the given positions are `finished`, the `depth` of the path, and
    how many positions have been `searched`."""
    next_state: Array
    """Working memory for one state."""

    @classmethod
    def empty(cls, game: ReducedGame) -> "Stack":
        return cls(
            frames=np.zeros(game.height.max() + 1, _FRAME),
            progress=np.zeros(1, _PROGRESS),
            next_state=np.zeros(game.relevant_facts.shape[1], np.uint64),
        )


@inner
def _look_up(
    game: ReducedGame,
    table: TranspositionTable,
    state: Array,
    node: int,
    horizon: Horizon,
    probability: float,
) -> int:
    """A position's entry. Positions that differ only in what cannot matter share one."""
    limit = 0 if horizon.steps >= game.height[node] else 2 * horizon.steps + horizon.times_out
    tag = node << 32 | limit << 1 | (horizon.discount < 1)
    return find_or_add(table, state, game.relevant_facts[node], tag, probability)


@inner
def _begin_action(game: ReducedGame, frame: _Frame, row: int) -> None:
    frame.row = row
    frame.edge = game.beliefs.first_edge[frame.node]
    frame.won = 0.0
    frame.unexplored = frame.probability
    frame.child_cut_off = False


@inner
def _enter_position(
    game: ReducedGame,
    stack: Stack,
    entry: int,
    node: int,
    steps: int,
    probability: float,
    alpha: float,
) -> None:
    """Call `value`: push a frame. The first action that it tries is to wait."""
    progress = stack.progress[0]
    frame = stack.frames[progress.depth]
    progress.depth += 1
    progress.searched += 1
    frame.entry = entry
    frame.node = node
    frame.steps = steps
    frame.probability = probability
    frame.alpha = alpha
    frame.best = -np.inf
    frame.solved = False
    _begin_action(game, frame, game.wait_row)


@inner
def _add_next_edge(
    game: ReducedGame,
    validity: ValidityTest,
    table: TranspositionTable,
    stack: Stack,
    horizon: Horizon,
    allowance: int,
) -> bool:
    """The chance step: add the value of the seeker's next edge to the action that is being tried.

    If the position behind the edge has to be searched, this enters it and adds nothing. The same
    edge is then looked at again, and finds the answer in the table. Returns False, and changes
    nothing, if that would go past the `allowance` or if `validity` has an open question.
    """
    progress = stack.progress[0]
    frame = stack.frames[progress.depth - 1]
    after = stack.next_state
    state = table.keys[frame.entry, :-1]
    here = Horizon(frame.steps, horizon.times_out, horizon.discount)
    branch = take_step(game, validity, state, frame.row, frame.edge, here, after)
    if has_open_question(validity):
        return False
    later = 0.0
    if branch.going_on > 0:
        node = game.beliefs.child[frame.edge]
        there = Horizon(frame.steps - 1, horizon.times_out, horizon.discount)
        entry = _look_up(game, table, after, node, there, branch.going_on)
        known = table.entries[entry]
        # What the child must be worth for this action to beat alpha, if all other edges are won.
        needed = (frame.alpha - frame.won - frame.unexplored + branch.total) / horizon.discount
        if not known.exact and known.value > needed:
            if progress.searched >= allowance:
                return False
            _enter_position(game, stack, entry, node, there.steps, branch.going_on, needed)
            return True
        later = horizon.discount * known.value
        frame.child_cut_off = not known.exact
    frame.won += branch.won + later
    frame.unexplored -= branch.total
    frame.edge += 1
    return True


@inner
def _finish_action(frame: _Frame, complete: bool) -> None:
    """The choice step: keep the action's value if it is the best so far."""
    if complete and frame.won > frame.alpha:
        frame.best = frame.won
        frame.solved = True
        frame.alpha = frame.won + ROUNDING * frame.probability
    elif not frame.solved:
        frame.best = max(frame.best, min(frame.won + frame.unexplored, frame.alpha))


@inner
def _possible_goals(game: ReducedGame, state: Array) -> int:
    count = 0
    for goal in range(game.goals):
        count += bit(state, goal)
    return count


@inner
def _begin_next_action(game: ReducedGame, table: TranspositionTable, frame: _Frame) -> bool:
    """Go on to the next action that is useful and applicable. Returns False if there is none."""
    if frame.alpha >= frame.probability:  # Nothing can do better.
        return False
    state = table.keys[frame.entry]
    useful = game.useful_rows[frame.node]
    if game.waits_until_certain and _possible_goals(game, state) > 1:
        return False
    for row in range(frame.row + 1, game.first_seeker_row):
        if bit(useful, row) and applicable(game.table, row, state):
            _begin_action(game, frame, row)
            return True
    return False


@kernel
def expectimax(
    game: ReducedGame,
    validity: ValidityTest,
    table: TranspositionTable,
    stack: Stack,
    positions: Positions,
    horizon: Horizon,
    allowance: int,
    values: Array,
) -> int:
    """Write the exact value of each of `positions` to `values`.

    Returns `DONE`, or else `OUT_OF_WORK` once `allowance` positions have been searched,
    `TABLE_FULL`, or `OPEN_QUESTION` if `validity` has one. Once the cause is removed, another call
    with the same stack goes on from there.
    """
    progress = stack.progress[0]
    rehash(table)
    while progress.finished < len(values):
        if is_full(table):
            return TABLE_FULL
        if progress.depth == 0:
            state = positions.states[progress.finished]
            node = positions.nodes[progress.finished]
            value = probability = position_probability(game, state, node)
            if probability > 0:
                entry = _look_up(game, table, state, node, horizon, probability)
                value = table.entries[entry].value
                if not table.entries[entry].exact:
                    if progress.searched >= allowance:
                        return OUT_OF_WORK
                    _enter_position(game, stack, entry, node, horizon.steps, probability, -np.inf)
                    continue
            values[progress.finished] = value
            progress.finished += 1
            continue
        frame = stack.frames[progress.depth - 1]
        complete = not frame.child_cut_off and frame.edge == game.beliefs.first_edge[frame.node + 1]
        if complete or frame.child_cut_off or frame.won + frame.unexplored <= frame.alpha:
            _finish_action(frame, complete)
            if not _begin_next_action(game, table, frame):
                # Return from `value`.
                known = table.entries[frame.entry]
                known.value = frame.best
                known.exact = frame.solved
                progress.depth -= 1
        elif not _add_next_edge(game, validity, table, stack, horizon, allowance):
            return OPEN_QUESTION if has_open_question(validity) else OUT_OF_WORK
    return DONE
