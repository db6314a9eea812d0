"""The preventer's best chance against the `optimal` seeker, within a budget and open to Ctrl-C.

The solver searches *positions*: a state of the game, together with what the seeker's actions so
far tell about its goal and its plan. Read the folder in this order.

1. `belief_graph.py` describes what the seeker may do.
2. `reduced_game.py` keeps the part of the task that can matter against it.
3. `transitions.py` plays one step of that game. Under the objective `valid` only a lasting block
   wins, and `validity.py` tells whether a block is one.
4. `expectimax.py` searches the game, and keeps what it finds in a `transposition_table.py`.
5. This file runs that search within a budget.
6. `open_loop.py` builds on it, for a preventer that does not watch.
7. `equilibrium.py` builds on it too, for a seeker that chooses its plan, and
   `soft_equilibrium.py` turns that game into labels for a network.
8. `belief_solver.py` builds on it for a preventer behind cameras, which has a `seeker_belief.py`.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from cpenv.core.activity import SOLVING, doing
from cpenv.core.compiled import Array
from cpenv.solver.belief_graph import BeliefGraph
from cpenv.solver.expectimax import DONE, OPEN_QUESTION, ROUNDING, TABLE_FULL, Stack, expectimax
from cpenv.solver.reduced_game import Problem, reduced_game, reduced_state
from cpenv.solver.transitions import (
    Horizon,
    Positions,
    Successors,
    fill_probabilities,
    fill_successors,
)
from cpenv.solver.transposition_table import TranspositionTable
from cpenv.solver.validity import ValidityTest, answered
from cpenv.strips.state import NO_ACTION, State

_EQUAL = 1e-10
"""Chances that differ by less count as equal."""
_DISCOUNT = 1 - 1e-7
"""So near to 1 that the discounted chance orders equal chances by the expected step of the win."""
_WORK_BETWEEN_PAUSES = 50_000


class Decision(NamedTuple):
    """A moment at which the preventer has to choose, as far as it can know that moment."""

    node: int
    """The belief node to which the seeker's actions have led."""
    state: State
    goal_probabilities: dict[int, float]
    """Those of the goals that are still possible: see `BeliefGraph.goal_probabilities`."""
    steps_left: int
    """Until the timeout."""


class Chances(NamedTuple):
    """The chance of a win after each of some ground actions, if the best play follows."""

    by_action: dict[int, float]
    exact: bool
    """If not, they are the chances of a win within as many steps as the budget allowed."""


class ExactSolver:
    """Expectimax against one belief graph. What one search finds out serves the next ones.

    Args:
        problem: The task and what counts as a win.
        beliefs: What the seeker may do.
        budget: The most positions that one search may enter. Where that does not suffice, a second
            search with the same budget looks as many steps ahead as it can.
    """

    def __init__(self, problem: Problem, beliefs: BeliefGraph, budget: int) -> None:
        self.problem = problem
        self.beliefs = beliefs
        self._budget = budget
        self.game = game = reduced_game(problem, beliefs)
        self._validity = ValidityTest.of(problem, game)
        self.choices: list[int] = [NO_ACTION, *problem.preventer_actions.tolist()]
        """The preventer's ground actions, in the order of the reduced game's rows."""
        self.row_of = {action: row for row, action in enumerate(self.choices, game.wait_row)}
        self.sees_all_plans = len(beliefs.children_first) <= budget
        """False if the belief graph was cut off at the budget."""
        self._table = TranspositionTable.empty(game.relevant_facts.shape[1])
        self._stack = Stack.empty(game)

    @doing(SOLVING)
    def chances(self, decision: Decision, actions: Sequence[int]) -> Chances:
        """The chance of a win after each of some applicable ground actions."""
        self._renew_budget()
        found = self._chances(decision, actions, self.horizon(decision))
        if found is not None:
            return Chances(found, self.sees_all_plans)
        *_, deepest = self._deepening(decision, actions)
        return Chances(deepest, False)

    def best_action(self, decision: Decision, chances: Chances) -> int:
        """Of the actions with the best chance, the first that wins soonest on average.

        If the budget does not suffice to tell, the one with the best chance in the fewest steps.
        """
        tied = _best(chances.by_action, _EQUAL)
        if len(tied) == 1 or max(chances.by_action.values()) == 0:
            return tied[0]
        if chances.exact:
            self._renew_budget()
            discounted = self.horizon(decision)._replace(discount=_DISCOUNT)
            if found := self._chances(decision, sorted(tied), discounted):
                return _best(found, ROUNDING)[0]
        for found in self._deepening(decision, tied):
            tied = _best({action: found[action] for action in tied}, _EQUAL)
            if len(tied) == 1:
                break
        return tied[0]

    def position(self, decision: Decision) -> Positions:
        """A decision as a position of the reduced game."""
        task = self.problem.seeker.task
        goals = decision.goal_probabilities
        state = reduced_state(self.game, task, decision.state, goals)
        return Positions(state[None], np.array([decision.node]))

    def successors(self, positions: Positions, rows: Array, horizon: Horizon) -> Successors:
        """Play `rows[m]` of the reduced game, which must be applicable, in each position m."""
        found = Successors.unfilled(self.game, positions)
        done = 0
        while True:
            done = fill_successors(self.game, self._validity, positions, rows, horizon, done, found)
            if done == len(rows):
                return found
            self._validity = answered(self._validity, self.problem, self.game)

    def upper_bounds(self, positions: Positions, horizon: Horizon) -> Array:
        """The positions' values while the budget lasts, and after that their probabilities."""
        values = self._values(positions, horizon)
        if values is None:
            values = np.empty(len(positions.nodes))
            fill_probabilities(self.game, positions, values)
        return values

    def horizon(self, decision: Decision) -> Horizon:
        """All the steps that the episode can still take."""
        steps = min(decision.steps_left, self.game.height.item(decision.node))
        return Horizon(steps, times_out=steps == decision.steps_left)

    def _deepening(self, decision: Decision, actions: Sequence[int]) -> Iterator[dict[int, float]]:
        """The chances of a win within 1 step, within 2, and so on while a new budget lasts."""
        self._renew_budget()
        for steps in range(1, self.horizon(decision).steps):
            found = self._chances(decision, actions, Horizon(steps, times_out=False))
            if found is None:
                return
            yield found

    def _renew_budget(self) -> None:
        """Reset the count of positions, and drop a table that has more entries than the budget."""
        if self._table.size > self._budget:
            self._table = TranspositionTable.empty(self.game.relevant_facts.shape[1])
        self._stack.progress["searched"] = 0

    def _chances(
        self, decision: Decision, actions: Sequence[int], horizon: Horizon
    ) -> dict[int, float] | None:
        """Play each action for one step, and search what follows. None if the budget runs out."""
        here = self.position(decision).select(np.zeros(len(actions), np.int64))
        rows = np.array([self.row_of[action] for action in actions])
        step = self.successors(here, rows, horizon)
        later = self._values(step.children, horizon._replace(steps=horizon.steps - 1))
        if later is None:
            return None
        values = step.won + horizon.discount * later.reshape(len(actions), -1).sum(axis=1)
        chances = np.minimum(values / sum(decision.goal_probabilities.values()), 1.0)
        return dict(zip(actions, chances.tolist(), strict=True))

    def _values(self, positions: Positions, horizon: Horizon) -> Array | None:
        """Run the kernel to its end. None if the budget runs out first."""
        values = np.empty(len(positions.nodes))
        progress = self._stack.progress
        progress["finished"] = progress["depth"] = 0
        while True:
            allowance = min(int(progress["searched"][0]) + _WORK_BETWEEN_PAUSES, self._budget)
            status = expectimax(
                self.game,
                self._validity,
                self._table,
                self._stack,
                positions,
                horizon,
                allowance,
                values,
            )
            if status == DONE:
                return values
            if status == TABLE_FULL:
                self._table = self._table.grown()
            elif status == OPEN_QUESTION:
                self._validity = answered(self._validity, self.problem, self.game)
            elif allowance == self._budget:
                return None


def _best(chances: dict[int, float], tolerance: float) -> list[int]:
    top = max(chances.values())
    return [action for action, chance in chances.items() if chance >= top - tolerance]
