"""The best fixed sequence of commands against the `optimal` seeker.

A preventer that reads nothing does not know its position, so the search runs over distributions
of positions, one step at a time. This is conformant probabilistic planning. A command is sent
whether or not it is legal, and where it is not it counts as waiting. So a sequence can try one
thing and then another, of which only the first legal one takes effect.

The method is branch and bound. A preventer that could watch from now on would do at least as well,
so the exact solver's values bound what a distribution can still win (the QMDP bound of Littman,
Cassandra and Kaelbling 1995). Sequences that lead to the same distribution are merged. If more
than `width` sequences survive a step, those with the best bounds are kept, as in a beam search,
and the result is then the best sequence found and not a proven best.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from cpenv.core.activity import SOLVING, doing
from cpenv.core.compiled import Array
from cpenv.solver.exact_solver import Decision, ExactSolver
from cpenv.solver.transitions import Horizon, Positions, legal_rows
from cpenv.strips.state import NO_OP

_FIRST_WIDTH, _WIDENING = 16, 16
"""A narrow search is quick, and the sequence that it finds prunes the wider ones."""
_MOST_WEIGHTS = 1_000_000
"""A step keeps fewer sequences than `width` if their distributions have more entries than this."""
_EQUAL = 1e-11


class FixedSequence(NamedTuple):
    """Commands to send one a step, after which the preventer waits."""

    commands: tuple[int, ...]
    chance: float
    exact: bool
    """Whether it is proven that no other sequence has a better chance."""


@dataclass(frozen=True)
class _Frontier:
    """The sequences of one length that are still of interest."""

    positions: Positions
    histories: csr_array
    """For each sequence and position, how many of the seeker's histories lead there."""
    won: Array
    """For each sequence, the probability that it has already won."""
    commands: Array
    """For each sequence, a row of its commands."""


@dataclass(frozen=True)
class _Step:
    """What each command does in each position of a frontier. A *move* is one such pair."""

    move_of: Array
    """By position and command. The illegal commands share the move of waiting."""
    won: Array
    """For each move, the probability of a win in this step."""
    leads_to: csr_array
    """For each move and child, how many of the seeker's actions lead there."""
    children: Positions
    """The distinct next positions in which something can still be won."""
    upper_bounds: Array
    """For each child."""


@doing(SOLVING)
def best_sequence(solver: ExactSolver, start: Decision, width: int) -> FixedSequence:
    """Search with ever wider beams, until one is wide enough to be exact or has reached `width`."""
    search = _BeamSearch(solver, start)
    beam = min(_FIRST_WIDTH, width)
    while not (exact := search.run(beam)) and beam < width:
        beam = min(beam * _WIDENING, width)
    chance = min(search.best_won / sum(start.goal_probabilities.values()), 1.0)
    return FixedSequence(search.best_commands, chance, exact and solver.sees_all_plans)


class _BeamSearch:
    """Keeps the best sequence that any of its runs has found."""

    def __init__(self, solver: ExactSolver, start: Decision) -> None:
        self._solver = solver
        self._start = start
        self._commands, self._column_of_row = _relevant_commands(solver)
        self._rng = np.random.default_rng(0)
        self.best_won = 0.0
        self.best_commands: tuple[int, ...] = ()

    def run(self, width: int) -> bool:
        """Search once. Returns whether every sequence that could be better was looked at."""
        frontier = _Frontier(
            positions=self._solver.position(self._start),
            histories=csr_array(np.ones((1, 1))),
            won=np.zeros(1),
            commands=np.zeros((1, 0), np.int64),
        )
        horizon = self._solver.horizon(self._start)
        exact = True
        for steps in range(horizon.steps, 0, -1):
            step = self._expand(frontier.positions, horizon._replace(steps=steps))
            won, promising = self._rank(frontier, step)
            sizes = np.diff(frontier.histories.indptr)[promising // len(self._commands)]
            kept = promising[: min(width, 1 + sizes.cumsum().searchsorted(_MOST_WEIGHTS))]
            exact &= len(kept) == len(promising)
            if len(kept) == 0:
                break
            frontier = self._advance(frontier, step, won, kept)
        return exact

    def _expand(self, positions: Positions, horizon: Horizon) -> _Step:
        solver = self._solver
        rows = legal_rows(solver.game, positions, self._column_of_row, len(self._commands))
        is_move = rows != solver.game.wait_row
        is_move[:, NO_OP] = True
        numbers = is_move.cumsum().reshape(rows.shape) - 1
        found = solver.successors(positions.select(is_move.nonzero()[0]), rows[is_move], horizon)
        children, child_of = found.children.distinct()
        bounds = solver.upper_bounds(children, horizon._replace(steps=horizon.steps - 1))
        (alive,) = bounds.nonzero()
        shape = (len(found.won), len(children.nodes))
        leads_to = csr_array((np.ones(len(child_of)), child_of, found.first_child), shape)
        return _Step(
            move_of=np.where(is_move, numbers, numbers[:, [NO_OP]]),
            won=found.won,
            leads_to=leads_to[:, alive],
            children=children.select(alive),
            upper_bounds=bounds[alive],
        )

    def _rank(self, frontier: _Frontier, step: _Step) -> tuple[Array, Array]:
        """Extend every sequence by every command, and note if one is the best so far.

        The extension of sequence s by command c has the number s * commands + c. Returns what each
        has won, and the numbers of those worth going on with, the most promising first.
        """

        def expected(by_move: Array) -> Array:
            return np.ravel(frontier.histories @ by_move[step.move_of])

        won = np.repeat(frontier.won, len(self._commands)) + expected(step.won)
        bound = won + expected(step.leads_to @ step.upper_bounds)
        leader = int(won.argmax())
        if won[leader] > self.best_won + _EQUAL:
            sequence, column = divmod(leader, len(self._commands))
            self.best_won = float(won[leader])
            self.best_commands = (
                *frontier.commands[sequence].tolist(),
                int(self._commands[column]),
            )
        (hopeful,) = (bound > self.best_won + _EQUAL).nonzero()
        # A random projection tells distributions apart without building them. Of the sequences
        # with the same distribution, the one that has won the most so far is enough.
        projection = expected(
            step.leads_to @ self._rng.integers(2**36, size=len(step.upper_bounds))
        )
        hopeful = hopeful[np.argsort(-won[hopeful], kind="stable")]
        hopeful = hopeful[np.sort(np.unique(projection[hopeful], return_index=True)[1])]
        # The one that has won the most always stays, so that what waiting adds to it is counted.
        first = hopeful[:1]
        rest = hopeful[1:]
        return won, np.append(first, rest[np.argsort(-bound[rest].round(10), kind="stable")])

    def _advance(self, frontier: _Frontier, step: _Step, won: Array, kept: Array) -> _Frontier:
        sequences, columns = np.divmod(kept, len(self._commands))
        before = frontier.histories[sequences]
        moves = step.move_of[before.indices, np.repeat(columns, np.diff(before.indptr))]
        by_move = csr_array((before.data, moves, before.indptr), (len(kept), len(step.won)))
        after = by_move @ step.leads_to
        (reached,) = np.bincount(after.indices).nonzero()
        return _Frontier(
            positions=step.children.select(reached),
            histories=after[:, reached],
            won=won[kept],
            commands=np.column_stack([frontier.commands[sequences], self._commands[columns]]),
        )


def _relevant_commands(solver: ExactSolver) -> tuple[Array, Array]:
    """The commands that can differ from waiting, and each row's index among them, or else -1.

    The exact solver drops more, but here even a harmful action can be of use, by making a later
    command illegal in some positions. So a command is left out only if none of its actions touches
    a fact that the seeker or a goal mentions, or changes one that a relevant command reads.
    """
    game = solver.game
    command_of = solver.problem.seeker.game.command_of
    own = range(game.wait_row + 1, game.first_seeker_row)
    reads = dict[int, set[int]]()
    writes = dict[int, set[int]]()
    commands = [command_of[action] for action in solver.problem.preventer_actions.tolist()]
    for row, command in zip(own, commands, strict=True):
        precondition, effects, _ = game.table.row(row)
        reads.setdefault(command, set()).update(literal >> 1 for literal in precondition)
        writes.setdefault(command, set()).update(literal >> 1 for literal in effects)
    first, end = game.table.start[[2 * own.start, 2 * own.stop]]
    facts = set((np.delete(game.table.literals, slice(first, end)) >> 1).tolist())
    relevant = {command for command in reads if not facts.isdisjoint(reads[command])}
    while True:
        facts.update(*(reads[command] for command in relevant))
        more = {command for command in writes if not facts.isdisjoint(writes[command])} - relevant
        if not more:
            break
        relevant |= more
    column = {command: at for at, command in enumerate([NO_OP, *sorted(relevant)])}
    column_of_row = np.full(game.first_seeker_row, -1)
    column_of_row[own.start :] = [column.get(command, -1) for command in commands]
    return np.array(list(column)), column_of_row
