"""One step of the reduced game: what is won at once, and in which positions play goes on.

A *position* is a state of the reduced game together with a belief node. Every probability here is
that of a goal together with one history of the seeker's actions. It is not divided by that of the
position, so the probabilities of a position's branches simply add up. They all carry the scale of
the prior, whose weights need not add up to 1.
"""

from typing import NamedTuple

import numpy as np

from cpenv.core.compiled import ONE, Array, bit, clear_bit, find_row, inner, kernel, set_bit
from cpenv.solver.reduced_game import ReducedGame
from cpenv.solver.validity import ValidityTest, block_lasts, has_open_question
from cpenv.strips.state import NO_ACTION
from cpenv.strips.table import applicable, apply_effects
from cpenv.strips.variants import applicable_variant, interfere_in

MOST_GOALS = 64
"""A *goal set* is a word with one bit for each goal. With more goals than this it is void."""


class Horizon(NamedTuple):
    """How far to look from a position, and what a win is worth."""

    steps: int
    times_out: bool
    """Whether the episode ends after `steps`. If not, an episode that is still running then counts
    as lost, so that values are lower bounds."""
    discount: float = 1.0
    """A win is multiplied by this for each step of delay."""


class Positions(NamedTuple):
    """Several positions, one a row."""

    states: Array
    nodes: Array

    def select(self, rows: Array) -> "Positions":
        return Positions(self.states[rows], self.nodes[rows])

    def distinct(self) -> tuple["Positions", Array]:
        """The positions without repeats, and for each of the present ones its row among those."""
        keys = np.column_stack([self.states, self.nodes.astype(np.uint64)])
        first = np.empty(len(keys), np.int64)
        _find_first_equal(keys, np.full(2 << len(keys).bit_length(), -1, np.int32), first)
        is_first = first == np.arange(len(keys))
        return self.select(is_first.nonzero()[0]), (is_first.cumsum() - 1)[first]


class Branch(NamedTuple):
    """How the probability of one action of the seeker divides. The rest is lost."""

    total: float
    won: float
    going_on: float
    won_goals: np.uint64
    """The goal set that makes up `won`."""


class Successors(NamedTuple):
    """The results of some moves, each of which is a position and an action of the preventer."""

    won: Array
    """For each move, the probability that the preventer wins in this very step."""
    first_child: Array
    """Move m has the children `first_child[m]` up to `first_child[m + 1]`, one for each edge."""
    children: Positions
    """A child in which no goal is possible stands for an episode that has ended."""
    won_goals: Array
    """For each child, the goal set against which the preventer has won on the way to it."""

    @classmethod
    def unfilled(cls, game: ReducedGame, positions: Positions) -> "Successors":
        """Room for the results of one move in each of some positions."""
        first_edge = game.beliefs.first_edge
        edges = first_edge[positions.nodes + 1] - first_edge[positions.nodes]
        first_child = np.concatenate([[0], np.cumsum(edges)])
        children = Positions(
            states=np.empty((first_child[-1], positions.states.shape[1]), np.uint64),
            nodes=np.empty(first_child[-1], np.int64),
        )
        won_goals = np.empty(first_child[-1], np.uint64)
        return cls(np.empty(len(edges)), first_child, children, won_goals)


@inner
def position_probability(game: ReducedGame, state: Array, node: int) -> float:
    """The sum over the goals that are still possible."""
    beliefs = game.beliefs
    total = 0.0
    first_edge = beliefs.first_edge[node]
    end_edge = beliefs.first_edge[node + 1]
    for case in range(beliefs.first_case[first_edge], beliefs.first_case[end_edge]):
        if bit(state, beliefs.goal[case]):
            total += beliefs.probability[case]
    return total


@inner
def _apply_both(game: ReducedGame, state: Array, seeker: int, preventer: int, after: Array) -> bool:
    """The paper's Equation 1, from `state` into `after`. Returns whether the seeker failed."""
    seeker = applicable_variant(game.table, game.variants, seeker, state)
    legal = seeker != NO_ACTION
    interfered = interfere_in(game.table, game.variants, seeker, preventer, state)
    for word in range(len(state)):
        after[word] = state[word]
    if not interfered:
        apply_effects(game.table, preventer, after)
        if legal:
            apply_effects(game.table, seeker, after)
    return interfered or not legal


@inner
def take_step(
    game: ReducedGame,
    validity: ValidityTest,
    state: Array,
    row: int,
    edge: int,
    horizon: Horizon,
    after: Array,
) -> Branch:
    """Play the preventer's `row` against the seeker's `edge`, and write the next state to `after`.

    A goal stays possible in `after` if the seeker takes the edge under it, it does not hold yet,
    and the episode goes on. If `validity` has an open question afterwards, the result is void.
    """
    beliefs = game.beliefs
    seeker = game.seeker_row[edge]
    failed = _apply_both(game, state, seeker, row, after)
    # A seeker that waits has run out of its plan. Under the objective `valid` that ends the
    # episode. Under `stopped` the preventer need only wait for the timeout, which pays nothing
    # but counts as a stop in reports, and so counts as a win here.
    ends = failed or seeker == game.wait_row or (horizon.steps == 1 and horizon.times_out)
    for goal in range(game.goals):
        clear_bit(after, goal)
    total = won = going_on = 0.0
    won_goals = np.uint64(0)
    for case in range(beliefs.first_case[edge], beliefs.first_case[edge + 1]):
        goal = beliefs.goal[case]
        probability = beliefs.probability[case]
        if not bit(state, goal):
            continue
        total += probability
        if applicable(game.table, goal, after):  # The seeker has reached it.
            continue
        if ends:
            if not game.needs_lasting_block or block_lasts(game, validity, after, goal):
                won += probability
                won_goals |= ONE << np.uint64(goal % MOST_GOALS)
        elif horizon.steps > 1:
            going_on += probability
            set_bit(after, goal)
    return Branch(total, won, going_on, won_goals)


@kernel
def fill_successors(
    game: ReducedGame,
    validity: ValidityTest,
    positions: Positions,
    rows: Array,
    horizon: Horizon,
    first_move: int,
    found: Successors,
) -> int:
    """Play `rows[m]`, which must be applicable, in the position m, for each m from `first_move` on.

    Returns the first move that is not done. That is the number of moves, unless `validity` has an
    open question.
    """
    for move in range(first_move, len(rows)):
        state = positions.states[move]
        edge = game.beliefs.first_edge[positions.nodes[move]]
        found.won[move] = 0.0
        for child in range(found.first_child[move], found.first_child[move + 1]):
            after = found.children.states[child]
            branch = take_step(game, validity, state, rows[move], edge, horizon, after)
            found.won[move] += branch.won
            found.won_goals[child] = branch.won_goals
            found.children.nodes[child] = game.beliefs.child[edge]
            edge += 1
        if has_open_question(validity):
            return move
    return len(rows)


@kernel
def fill_probabilities(game: ReducedGame, positions: Positions, probabilities: Array) -> None:
    """The probability of each position, which is the most that it can be worth."""
    for at, node in enumerate(positions.nodes):
        probabilities[at] = position_probability(game, positions.states[at], node)


@kernel
def _find_first_equal(keys: Array, slots: Array, first: Array) -> None:
    for row in range(len(keys)):
        first[row] = find_row(slots, keys, row)


def legal_rows(
    game: ReducedGame, positions: Positions, column_of_row: Array, columns: int
) -> Array:
    """For each position and command, the row that it means, or that of waiting if it is illegal.

    `column_of_row` gives the place of each row's command among the `columns`, or -1 for none.
    """
    rows = np.full((len(positions.nodes), columns), game.wait_row)
    _find_legal_rows(game, positions, column_of_row, rows)
    return rows


@kernel
def _find_legal_rows(
    game: ReducedGame, positions: Positions, column_of_row: Array, rows: Array
) -> None:
    for position in range(len(rows)):
        state = positions.states[position]
        for row, column in enumerate(column_of_row):
            if column >= 0 and applicable(game.table, row, state):
                rows[position, column] = row
