"""The solvers as teachers, which give the chance of a win after every command."""

import copy
from typing import Protocol, Self

import numpy as np

from cpenv.core.compiled import Array
from cpenv.interface.policy import Briefing, Info
from cpenv.planning.search.plan_graph import ROOT
from cpenv.simulation.episode import Episode
from cpenv.solver.belief_graph import belief_graph
from cpenv.solver.exact_solver import Decision, ExactSolver
from cpenv.solver.position_graph import ENDED, Layer, expand, reachable_layers
from cpenv.solver.soft_equilibrium import SoftEquilibrium
from cpenv.solver.transitions import MOST_GOALS, Positions
from cpenv.strips.history import History
from cpenv.strips.state import PREVENTER, true_facts

from ...bayes import BayesOptimal, problem_of
from ...minimax import TooManyFeints, all_plans

ILLEGAL_CHANCE = -1.0
_FEWEST_EPISODES = 8
_MOST_EPISODES = 64
_POSITIONS_AN_EPISODE = 1000
_MOST_POSITIONS = 400_000
"""A larger task takes seconds to solve, in which many small ones would teach more."""


class Teaching(Protocol):
    """A teacher at one point of an episode. It can follow several continuations."""

    episodes: int
    """Solving a task costs as much as labelling many of its states, so it is played so often."""

    def after(self, info: Info) -> Self:
        """A teacher that is one step further on, given the preventer's info of that step."""

    def chance_vector(self) -> Array:
        """The chance of a win after each command, or `ILLEGAL_CHANCE`."""

    def seeker_plan(self, episode: Episode, rng: np.random.Generator) -> tuple[int, ...]:
        """A plan against which the student is to practise."""


class Teacher(BayesOptimal):
    """`bayes-optimal`, which teaches for the best average against the `optimal` seeker."""

    episodes = _FEWEST_EPISODES

    @classmethod
    def of(cls, briefing: Briefing) -> Self:
        (teacher := cls()).reset(briefing)
        return teacher

    def seeker_plan(self, episode: Episode, rng: np.random.Generator) -> tuple[int, ...]:
        return episode.optimal_plan()

    def after(self, info: Info) -> Self:
        twin = self.fork()
        twin._observe(info)
        return twin

    def chance_vector(self) -> Array:
        size = len(self._task.game.commands[PREVENTER])
        vector = np.full(size, ILLEGAL_CHANCE, np.float32)
        chances = self._play.chances
        vector[list(chances)] = list(chances.values())
        return vector


class RobustTeacher:
    """Teaches for the worst case, by a soft equilibrium. Make one with `of`."""

    def __init__(self, solver: ExactSolver, start: Decision, layers: list[Layer]) -> None:
        self._solver = solver
        self._horizon = solver.horizon(start)
        self._solution = SoftEquilibrium(solver.beliefs, layers, solver.game.goals)
        self._history = History(solver.problem.seeker.task)
        positions = sum(len(layer.node) for layer in layers)
        self.episodes = min(
            max(positions // _POSITIONS_AN_EPISODE, _FEWEST_EPISODES), _MOST_EPISODES
        )
        self._enter(0)

    @classmethod
    def of(cls, briefing: Briefing, extra_cost: int) -> Self | None:
        """None if the task is too large."""
        problem = problem_of(briefing)
        task = briefing.task
        try:
            graphs = all_plans(problem.seeker, extra_cost, _MOST_POSITIONS)
        except TooManyFeints:
            return None
        beliefs = belief_graph(graphs, dict.fromkeys(graphs, 1.0), _MOST_POSITIONS)
        solver = ExactSolver(problem, beliefs, _MOST_POSITIONS)
        goals = beliefs.goal_probabilities(ROOT, graphs)
        start = Decision(ROOT, task.initial, goals, briefing.max_cycles)
        fits = solver.sees_all_plans and len(task.goals) <= MOST_GOALS
        layers = reachable_layers(solver, start, _MOST_POSITIONS) if fits else None
        return cls(solver, start, layers) if layers else None

    def seeker_plan(self, episode: Episode, rng: np.random.Generator) -> tuple[int, ...]:
        """Half are drawn as in the equilibrium. The student's own weak spots may lie elsewhere."""
        return self._solution.draw_plan(episode.goal, rng, uniformly=rng.random() < 0.5)

    def after(self, info: Info) -> Self:
        seeker_command = info["seeker_action"]
        preventer_command = info["preventer_action"]
        twin = copy.copy(self)
        beliefs = self._solver.beliefs
        twin._history = self._history.fork()
        twin._history.advance(seeker_command, preventer_command)
        actions = beliefs.action[
            beliefs.first_edge[self._node] : beliefs.first_edge[self._node + 1]
        ]
        edge = [*map(self._history.task.game.command, actions.tolist())].index(seeker_command)
        first_branch = self._moves.first_branch[self._commands.index(preventer_command)]
        twin._enter(self._moves.child.item(first_branch + edge))
        return twin

    def chance_vector(self) -> Array:
        size = len(self._history.task.game.commands[PREVENTER])
        vector = np.full(size, ILLEGAL_CHANCE, np.float32)
        vector[self._commands] = self._chances
        return vector

    def _enter(self, position: int) -> None:
        """Try every legal command. The layers have only those that could be better than waiting."""
        solver = self._solver
        state = self._history.state
        step = len(self._history.turns)
        legal = self._history.task.game.legal(PREVENTER, state)
        self._commands = list(legal)
        self._chances = np.zeros(len(legal))
        if position == ENDED:
            return
        layer, *later = self._solution.layers[step:]
        self._node = layer.node.item(position)
        goals = true_facts(layer.goals.item(position))
        here = solver.position(Decision(self._node, state, dict.fromkeys(goals, 1.0), 0))
        rows = np.array([solver.row_of[action] for action in legal.values()])
        horizon = self._horizon._replace(steps=self._horizon.steps - step)
        moves, following = expand(solver, here, np.array([0, len(rows)]), rows, horizon)
        if (goes_on := moves.child != ENDED).any():
            places = _places_in(later[0], following) if later else np.full(len(goes_on), ENDED)
            moves.child[goes_on] = places[moves.child[goes_on]]
        self._moves = moves
        self._chances = self._solution.chances(step, position, moves)


def _places_in(layer: Layer, positions: Positions) -> Array:
    """Only a useless command leads to a position that the layer lacks, and that counts as lost."""
    both = Positions(*map(np.concatenate, zip((layer.state, layer.node), positions, strict=True)))
    places = both.distinct()[1][len(layer.node) :]
    return np.where(places < len(layer.node), places, ENDED)
