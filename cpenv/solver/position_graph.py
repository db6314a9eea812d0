"""Every position that play can reach, and the moves that are worth trying against any seeker.

The graph has one layer for each step. A *move* is a position with an action of the preventer, and
has one *branch* for each action that the seeker may take meanwhile. Nothing here depends on how
likely a plan is, so a pass from the last step to the first can shrink the game in three ways.

- Each position gets a *safe move*, which leaves the fewest goals at risk. A position is *settled*
  if safe moves win against every goal against which anything could win.
- A move is dropped if another one does at least as well against every plan.
- Positions whose remaining moves have the same results are of one *kind*, and play alike.
"""

from typing import NamedTuple

import numpy as np

from cpenv.core.compiled import ONE, Array, bit, inner, kernel, scramble, signed
from cpenv.solver.exact_solver import Decision, ExactSolver
from cpenv.solver.reduced_game import ReducedGame
from cpenv.solver.transitions import Horizon, Positions
from cpenv.strips.table import applicable

ENDED = -1
"""Stands for the next position where the episode is over."""
_NO_GOALS = np.uint64(0)


class Layer(NamedTuple):
    """The positions of one step. Goals come as goal sets, with one bit for each."""

    state: Array
    """For each position, its state in the reduced game."""
    node: Array
    """For each position, its belief node."""
    goals: Array
    """For each position, the goals that are still possible."""
    first_move: Array
    """The moves of position p are `first_move[p]` up to `first_move[p + 1]`. The first waits."""
    row: Array
    """For each move, the preventer's action as a row of the reduced game."""
    first_branch: Array
    """The branches of move m are `first_branch[m]` up to `first_branch[m + 1]`, in the order of
    the edges of its belief node."""
    child: Array
    """For each branch, its position in the next layer, or `ENDED`."""
    won: Array
    """For each branch, the goals against which the preventer wins in this very step."""
    lost: Array
    """For each branch, the goals against which it loses in this step."""


class Outlook(NamedTuple):
    """What can still come of the positions of one layer."""

    at_risk: Array
    """For each position, the goals with a plan that beats the safe moves."""
    winnable: Array
    """For each position, the goals with a plan against which some play wins."""
    kind: Array
    """For each position, a hash of its future. It is 0 for a settled position."""
    safe_move: Array
    """For each position."""
    move_kind: Array
    """For each move of an unsettled position, a hash of its results. It is 0 for a dropped move."""

    @classmethod
    def unfilled(cls, positions: int, moves: int) -> "Outlook":
        at_risk, winnable, kind = np.zeros((3, positions), np.uint64)
        safe_move = np.zeros(positions, np.int64)
        return cls(at_risk, winnable, kind, safe_move, np.zeros(moves, np.uint64))


def reachable_layers(solver: ExactSolver, start: Decision, budget: int) -> list[Layer] | None:
    """The layers from a decision on, or None if they have more than `budget` positions."""
    positions = solver.position(start)
    horizon = solver.horizon(start)
    layers: list[Layer] = []
    while len(positions.nodes):
        budget -= len(positions.nodes)
        if budget < 0:
            return None
        layer, positions = expand(solver, positions, *_useful_moves(solver, positions), horizon)
        layers.append(layer)
        horizon = horizon._replace(steps=horizon.steps - 1)
    return layers


def _useful_moves(solver: ExactSolver, positions: Positions) -> tuple[Array, Array]:
    """The `first_move` and the `row` of the layer of some positions."""
    first_move = np.zeros(len(positions.nodes) + 1, np.int64)
    _list_moves(solver.game, positions, first_move, np.empty(0, np.int64))
    rows = np.empty(first_move[-1], np.int64)
    _list_moves(solver.game, positions, first_move, rows)
    return first_move, rows


def expand(
    solver: ExactSolver, positions: Positions, first_move: Array, rows: Array, horizon: Horizon
) -> tuple[Layer, Positions]:
    """The layer of some positions with these moves, and the positions of the next one."""
    game = solver.game
    beliefs = solver.beliefs
    all_goals = np.uint64(2**game.goals - 1)
    movers = positions.select(owners(first_move))
    found = solver.successors(movers, rows, horizon)

    move = owners(found.first_child)
    edge = beliefs.first_edge[movers.nodes][move] + places(found.first_child)
    goals_of_edge = np.bitwise_or.reduceat(
        ONE << beliefs.goal.astype(np.uint64), beliefs.first_case[:-1]
    )
    at_stake = movers.states[move, 0] & goals_of_edge[edge]
    going_on = found.children.states[:, 0] & all_goals
    (running,) = going_on.nonzero()
    states, nodes = found.children.select(running)
    child = np.full(len(move), ENDED)
    following, child[running] = Positions(states & game.relevant_facts[nodes], nodes).distinct()
    layer = Layer(
        state=positions.states,
        node=positions.nodes,
        goals=positions.states[:, 0] & all_goals,
        first_move=first_move,
        row=rows,
        first_branch=found.first_child,
        child=child,
        won=found.won_goals,
        lost=at_stake & ~going_on & ~found.won_goals,
    )
    return layer, following


def owners(first: Array) -> Array:
    """For items that stand in groups, where group g begins at `first[g]`: each item's group."""
    return np.repeat(np.arange(len(first) - 1), np.diff(first))


def places(first: Array) -> Array:
    """For the same items, each one's place in its group."""
    found: Array = np.arange(first[-1]) - np.repeat(first[:-1], np.diff(first))
    return found


@kernel
def _list_moves(game: ReducedGame, positions: Positions, first_move: Array, rows: Array) -> None:
    """Count the useful moves of each position, and write their rows as far as there is room."""
    move = 0
    for position, node in enumerate(positions.nodes):
        for row in range(game.wait_row, game.first_seeker_row):
            is_useful = row == game.wait_row or bit(game.useful_rows[node], row)
            if is_useful and applicable(game.table, row, positions.states[position]):
                if move < len(rows):
                    rows[move] = row
                move += 1
        first_move[position + 1] = move


def outlooks(layers: list[Layer]) -> list[Outlook]:
    """The outlook of each layer, and an empty one for the step after the last."""
    found = [Outlook.unfilled(0, 0)]
    for layer in reversed(layers):
        found.append(Outlook.unfilled(len(layer.node), len(layer.row)))
        _look_back(layer, found[-2], found[-1])
    return found[::-1]


class _Result(NamedTuple):
    """The outlook of one branch, with what is won and lost on it."""

    at_risk: np.uint64
    winnable: np.uint64
    kind: np.uint64


@inner
def _result(layer: Layer, later: Outlook, branch: int) -> _Result:
    at_risk = layer.lost[branch]
    winnable = layer.won[branch]
    kind = _NO_GOALS
    child = layer.child[branch]
    if child != ENDED:
        at_risk = at_risk | later.at_risk[child]
        winnable = winnable | later.winnable[child]
        kind = later.kind[child]
    return _Result(at_risk, winnable, scramble(scramble(kind + winnable) + at_risk))


@inner
def _dominates(layer: Layer, later: Outlook, move: int, other: int) -> bool:
    """Whether a move does as well as another of its position, whatever the seeker's plan."""
    for edge in range(layer.first_branch[move + 1] - layer.first_branch[move]):
        ours = _result(layer, later, layer.first_branch[move] + edge)
        theirs = _result(layer, later, layer.first_branch[other] + edge)
        if ours.kind != theirs.kind and ours.at_risk & theirs.winnable:
            return False
    return True


@inner
def _count(goals: np.uint64) -> int:
    count = 0
    while goals:
        goals = goals & (goals - ONE)
        count = count + 1
    return count


@inner
def _find_safe_move(layer: Layer, later: Outlook, position: int, now: Outlook) -> None:
    """Fill in all that `now` says of a position but its kind, and the kinds of all its moves."""
    for move in range(layer.first_move[position], layer.first_move[position + 1]):
        at_risk = kind = _NO_GOALS
        for branch in range(layer.first_branch[move], layer.first_branch[move + 1]):
            result = _result(layer, later, branch)
            at_risk = at_risk | result.at_risk
            kind = scramble(kind + result.kind)
            now.winnable[position] |= result.winnable
        now.move_kind[move] = kind | ONE
        if move == layer.first_move[position] or _count(at_risk) < _count(now.at_risk[position]):
            now.safe_move[position] = move
            now.at_risk[position] = at_risk


@kernel
def _look_back(layer: Layer, later: Outlook, now: Outlook) -> None:
    """Fill in the outlook of a layer from that of the next."""
    for position in range(len(layer.node)):
        _find_safe_move(layer, later, position, now)
        if not now.at_risk[position] & now.winnable[position]:
            continue
        first, end = signed(layer.first_move[position]), signed(layer.first_move[position + 1])
        kind = scramble(scramble(np.uint64(layer.node[position]) + ONE) + layer.goals[position])
        kind = scramble(scramble(kind + now.at_risk[position]) + now.winnable[position])
        for move in range(end - 1, first - 1, -1):  # Of equal moves the first one stays.
            for other in range(first, end):
                if other != move and now.move_kind[other] and _dominates(layer, later, other, move):
                    now.move_kind[move] = 0
                    break
            kind += now.move_kind[move]
        now.kind[position] = kind | ONE
