"""The highest worst case that a preventer can have, and the strategies that prove it.

This builds on the exact solver. Read `position_graph.py`, `sequence_form.py` and
`regret_matching.py` in that order. Neither bound rests on the convergence of the algorithm: each is
the exact best reply to one of the two strategies that are then played.
"""

from collections import defaultdict
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from cpenv.core.activity import SOLVING, doing
from cpenv.core.compiled import Array
from cpenv.interface.exactness import TOLERANCE
from cpenv.solver.exact_solver import Decision, ExactSolver
from cpenv.solver.position_graph import (
    ENDED,
    Layer,
    Outlook,
    outlooks,
    owners,
    reachable_layers,
)
from cpenv.solver.regret_matching import Decisions, Learner
from cpenv.solver.sequence_form import SequenceForm, sequence_form
from cpenv.solver.transitions import MOST_GOALS

_CLOSED = 1e-6
_ROUNDS_A_CHECK = 20
_ROUND_OVERHEAD = 2000
"""A round takes as long as if the game had so many more choices."""
_LEAST_WORK = 2_000_000
"""In choices times rounds. So much is quick, and closes the bounds of a small game entirely."""
_MOST_WORK_A_POSITION = 300
_NEGLIGIBLE = 1e-3
"""A choice with a smaller chance is left over from the early rounds, and is never played."""


class Place(NamedTuple):
    """Where an episode stands."""

    step: int = 0
    position: int = 0
    """Its row in the layer of that step."""
    history: int | None = 0
    """None once the seeker has left the histories in which the preventer has decisions."""


_Chances = dict[tuple[int | None, int], dict[int, float]]


@dataclass
class Equilibrium:
    """Both strategies.

    Attributes:
        solver: The one that it was computed with.
        lower_bound: The preventer's strategy wins at least so often against any plans.
        upper_bound: No preventer wins more often against the seeker's strategy.
        layers: The positions. There are none if they did not fit the budget, and the preventer
            then has no strategy.
        outlooks: Those of the layers.
        histories: The history that follows each history and ground action of the seeker.
        preventer_chances: For each history and kind of position, the chance of each kind of move.
            Elsewhere the preventer takes the safe move.
        seeker_chances: For each history and goal, the chance of each ground action. Elsewhere the
            seeker draws uniformly among the plans that are left.
    """

    solver: ExactSolver
    lower_bound: float
    upper_bound: float
    layers: list[Layer] = field(default_factory=list)
    outlooks: list[Outlook] = field(default_factory=list)
    histories: dict[tuple[int | None, int], int] = field(default_factory=dict)
    preventer_chances: _Chances = field(default_factory=dict)
    seeker_chances: _Chances = field(default_factory=dict)

    def commands(self, place: Place) -> dict[int, float]:
        """The chance of each command that the preventer may give."""
        outlook = self.outlooks[place.step]
        moves = self._moves(place)
        kind = outlook.kind.item(place.position)
        if chances := self.preventer_chances.get((place.history, kind)):
            kinds = {command: outlook.move_kind.item(move) for command, move in moves.items()}
            return {command: chances[kind] for command, kind in kinds.items() if kind in chances}
        safe_move = outlook.safe_move.item(place.position)
        return {command: 1.0 for command, move in moves.items() if move == safe_move}

    def after(self, place: Place, seeker_command: int, preventer_command: int) -> Place | None:
        """The place after a step. None if the game is decided, or if either agent has left it."""
        layer = self.layers[place.step]
        beliefs = self.solver.beliefs
        if (move := self._moves(place).get(preventer_command)) is None:
            return None
        node = layer.node.item(place.position)
        command = self.solver.problem.seeker.game.command
        actions = beliefs.action[beliefs.first_edge.item(node) : beliefs.first_edge.item(node + 1)]
        for branch, action in enumerate(actions.tolist(), layer.first_branch.item(move)):
            if command(action) == seeker_command and (child := layer.child.item(branch)) != ENDED:
                return Place(place.step + 1, child, self.histories.get((place.history, action)))
        return None

    def knowledge(self, place: Place) -> Hashable:
        """All of a place that the state does not tell."""
        layer = self.layers[place.step]
        return place.history, layer.node.item(place.position), layer.goals.item(place.position)

    def _moves(self, place: Place) -> dict[int, int]:
        """The moves of a position, by their commands."""
        layer = self.layers[place.step]
        solver = self.solver
        first, end = layer.first_move[place.position : place.position + 2].tolist()
        actions = [
            solver.choices[row - solver.game.wait_row] for row in layer.row[first:end].tolist()
        ]
        return dict(
            zip(map(solver.problem.seeker.game.command, actions), range(first, end), strict=True)
        )


@doing(SOLVING)
def equilibrium(solver: ExactSolver, start: Decision, average: float, budget: int) -> Equilibrium:
    """Solve the game in which the seeker may pick any plan of the solver's belief graph.

    Args:
        solver: It gives the game.
        start: The start of the episode.
        average: An upper bound on the chance against a seeker that draws its plan uniformly.
        budget: The most positions, and the most choices of the preventer.
    """
    goals = len(start.goal_probabilities)
    fits = goals and solver.game.goals <= MOST_GOALS and solver.sees_all_plans
    layers = reachable_layers(solver, start, budget) if fits else None
    if layers is None:
        return Equilibrium(solver, 0.0, average)
    found = outlooks(layers)
    sure = (found[0].winnable.item(0) & ~found[0].at_risk.item(0)).bit_count() / goals
    if not found[0].kind.item(0):
        return Equilibrium(solver, sure, sure, layers, found)

    game = sequence_form(solver.beliefs, layers, found, budget)
    action_of = solver.beliefs.action
    lower, upper = _bounds(game, average * goals, goals, _MOST_WORK_A_POSITION * budget)
    result = Equilibrium(solver, sure, average, layers, found)
    _, parents, edges = game.histories
    last_steps = zip(parents.tolist(), action_of[edges].tolist(), strict=True)
    result.histories = {step: history for history, step in enumerate(last_steps)}
    if lower.payoff / goals > sure:
        result.lower_bound = lower.payoff / goals
        result.preventer_chances = _chances(game.preventer, lower.flow, *game.preventer_choices)
    if upper.payoff / goals < average:
        history, goal, edge = game.seeker_choices
        result.upper_bound = upper.payoff / goals
        result.seeker_chances = _chances(game.seeker, upper.flow, history, goal, action_of[edge])
    result.upper_bound = max(result.upper_bound, result.lower_bound)  # Rounding can cross them.
    return result


class _Bound(NamedTuple):
    """A strategy, and the payoff of the other player's best reply to it."""

    payoff: float
    flow: Array


def _bounds(game: SequenceForm, known: float, goals: int, most_work: int) -> tuple[_Bound, _Bound]:
    """Let both players learn until the bounds meet, or the lower one meets a `known` upper one."""
    preventer = Learner(game.preventer)
    seeker = Learner(game.seeker)
    payoff = game.sure_payoff
    seekers_payoff = (-game.sure_payoff.T).tocsr()
    lower, upper = _Bound(-np.inf, preventer.flow), _Bound(np.inf, seeker.flow)
    work = 0
    while work < most_work:
        for _ in range(_ROUNDS_A_CHECK):
            preventer.learn(payoff @ seeker.flow)
            seeker.learn(seekers_payoff @ preventer.flow)
        work += _ROUNDS_A_CHECK * (len(preventer.flow) + len(seeker.flow) + _ROUND_OVERHEAD)

        flow = _without_negligible(game.preventer, preventer.total_flow)
        if (worst := -game.seeker.best_value(seekers_payoff @ flow)) > lower.payoff:
            lower = _Bound(worst, flow)
        flow = _without_negligible(game.seeker, seeker.total_flow)
        if (best := game.preventer.best_value(game.best_payoff @ flow)) < upper.payoff:
            upper = _Bound(best, flow)
        gap = (min(upper.payoff, known) - lower.payoff) / goals
        if gap < (TOLERANCE if work > _LEAST_WORK else _CLOSED):
            break
    return lower, upper


def _without_negligible(decisions: Decisions, flow: Array) -> Array:
    largest = np.maximum.reduceat(flow, decisions.first_choice[:-1])
    matters = flow >= _NEGLIGIBLE * largest[owners(decisions.first_choice)]
    return decisions.flow(np.where(matters, flow, 0.0))


def _chances(
    decisions: Decisions, flow: Array, history: Array, seen: Array, option: Array
) -> _Chances:
    """A flow as the chance of each option, by the history and by what else the player has seen."""
    totals = np.add.reduceat(flow, decisions.first_choice[:-1])[owners(decisions.first_choice)]
    (played,) = flow.nonzero()
    columns = (history[played], seen[played], option[played], flow[played] / totals[played])
    found: _Chances = defaultdict(dict)
    for when, what, chosen, chance in zip(*(column.tolist() for column in columns), strict=True):
        found[when, what][chosen] = chance
    return dict(found)
