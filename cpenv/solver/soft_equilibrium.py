"""An equilibrium of the worst-case game in which both sides are a little careless.

An exact equilibrium makes a poor teacher. A task has many, and each says only what to play, and not
what a mistake would cost. Here the preventer draws its move from the softmax of the moves' chances,
which is a quantal response (McKelvey and Palfrey 1995). So every move has a chance, equal moves get
equal ones, and a way with room for error is preferred. The seeker's plans are then shifted, round
by round, toward those against which this preventer does worst.

A few rounds leave that seeker far from settled, and the best reply to it would give up every way
that it avoids for the moment. So the preventer is also *wary*: in part it expects the seeker's
worst action for each goal, and in part it takes all possible goals for equally likely.

Neither side remembers how it came to a position. This gives no bound; `equilibrium.py` does.
"""

from typing import NamedTuple

import numpy as np

from cpenv.core.compiled import ONE, Array, inner, kernel
from cpenv.planning.search.plan_graph import ROOT
from cpenv.solver.belief_graph import BeliefGraph
from cpenv.solver.position_graph import ENDED, Layer, owners
from cpenv.strips.state import NO_ACTION

TEMPERATURE = 0.025
"""A move whose chance is lower by this much is played e times less often."""
_ROUNDS = 10
_FIRST_STEP = 6.0
_WARY_OF_ACTIONS = 0.5
_WARY_OF_GOALS = 0.3
_TINY = 1e-300
_STRAY = 0.01
"""Beliefs allow for so much play of every move, so that they exist after a mistake too."""


class SoftLayer(NamedTuple):
    """What the two strategies make of one layer."""

    reach: Array
    """For each position and goal, the probability that an episode comes there with that goal."""
    value: Array
    """For each position and goal, the preventer's chance from there on."""
    chance: Array
    """For each move, the preventer's chance after it, over the goals."""
    played: Array
    """For each move, how likely it is in its position."""

    @classmethod
    def unfilled(cls, positions: int, moves: int, goals: int) -> "SoftLayer":
        reach, value = np.zeros((2, positions, goals))
        return cls(reach, value, np.zeros(moves), np.ones(moves))


class _Seeker(NamedTuple):
    """One entry for each case of the belief graph, which is an edge together with a goal."""

    played: Array
    """How likely a seeker with that goal takes that edge."""
    reach: Array
    """The probability that it has this choice."""
    conceded: Array
    """That probability, times the preventer's chance if it takes the edge."""


class _Scratch(NamedTuple):
    """Working memory, with one entry a goal."""

    belief: Array
    chance: Array
    least: Array


class SoftEquilibrium:
    """Both strategies, and the chance of every move.

    Args:
        beliefs: The seeker's plans.
        layers: All positions that play can reach against them.
        goals: The number of candidate goals.

    Attributes:
        soft_layers: One for each layer, and an empty one for the step after the last.
    """

    def __init__(self, beliefs: BeliefGraph, layers: list[Layer], goals: int) -> None:
        self.beliefs = beliefs
        self.layers = layers
        sizes = [*((len(layer.node), len(layer.row)) for layer in layers), (0, 0)]
        self.soft_layers = [SoftLayer.unfilled(*size, goals) for size in sizes]
        self.soft_layers[0].reach[0, list(beliefs.goal_probabilities(ROOT, range(goals)))] = 1
        self._scratch = _Scratch(*np.zeros((3, goals)))
        node = owners(beliefs.first_edge)[owners(beliefs.first_case)]
        self._decision = node * goals + beliefs.goal
        played = self._normalised(beliefs.probability)
        total = np.zeros(len(played))
        for number in range(1, _ROUNDS + 1):
            seeker = self._reply_to(played)
            conceded = seeker.conceded / np.maximum(seeker.reach, _TINY)
            played = self._normalised(played * np.exp(-_FIRST_STEP / number**0.5 * conceded))
            if number > _ROUNDS // 2:
                total += played
        self._seeker = self._reply_to(self._normalised(total))

    def draw_plan(self, goal: int, rng: np.random.Generator, uniformly: bool) -> tuple[int, ...]:
        """A plan for a goal, by the seeker's strategy or else with the same chance for each."""
        beliefs = self.beliefs
        plan = list[int]()
        node = ROOT
        weights = beliefs.probability if uniformly else self._seeker.played
        while True:
            first, end = beliefs.first_case[beliefs.first_edge[node : node + 2]]
            own = np.where(beliefs.goal[first:end] == goal, weights[first:end], 0.0)
            case = first + rng.choice(len(own), p=own / own.sum())
            edge = beliefs.first_case.searchsorted(case, "right") - 1
            if (action := beliefs.action.item(edge)) == NO_ACTION:
                return tuple(plan)
            plan.append(action)
            node = beliefs.child.item(edge)

    def chances(self, step: int, position: int, moves: Layer) -> Array:
        """The chance after each move of one position, given as a layer that leads into ours."""
        reach = self.soft_layers[step].reach[position]
        found = SoftLayer.unfilled(1, len(moves.row), len(reach))
        found.reach[0] = reach
        later = self.soft_layers[step + 1]
        _look_back(self.beliefs, moves, self._seeker.played, later, found, self._scratch)
        return found.chance

    def _normalised(self, weights: Array) -> Array:
        found: Array = weights / np.bincount(self._decision, weights)[self._decision]
        return found

    def _reply_to(self, played: Array) -> _Seeker:
        """Find the preventer's beliefs against a strategy of the seeker, and then its moves."""
        seeker = _Seeker(played, *np.zeros((2, len(played))))
        soft = self.soft_layers
        steps = list(zip(self.layers, soft, soft[1:], strict=False))
        for layer, now, later in steps:
            later.reach[:] = 0
            _look_ahead(self.beliefs, layer, played, now, later)
        for layer, now, later in reversed(steps):
            _look_back(self.beliefs, layer, played, later, now, self._scratch)
            _add_concessions(self.beliefs, layer, later, now, seeker)
        return seeker


@inner
def _has(goal_set: np.uint64, goal: int) -> bool:
    return bool(goal_set >> np.uint64(goal) & ONE)


@kernel
def _look_ahead(
    beliefs: BeliefGraph, layer: Layer, played: Array, now: SoftLayer, later: SoftLayer
) -> None:
    """Add up the `reach` of the next layer."""
    for position in range(len(layer.node)):
        node = layer.node[position]
        for move in range(layer.first_move[position], layer.first_move[position + 1]):
            for edge in range(beliefs.first_edge[node], beliefs.first_edge[node + 1]):
                branch = layer.first_branch[move] + edge - beliefs.first_edge[node]
                child = layer.child[branch]
                ended = layer.won[branch] | layer.lost[branch]
                for case in range(beliefs.first_case[edge], beliefs.first_case[edge + 1]):
                    goal = beliefs.goal[case]
                    if child != ENDED and not _has(ended, goal):
                        flow = (now.played[move] + _STRAY) * played[case]
                        later.reach[child, goal] += now.reach[position, goal] * flow


@inner
def _chance(layer: Layer, later: SoftLayer, branch: int, goal: int) -> float:
    """The preventer's chance on a branch, against one goal."""
    if _has(layer.won[branch], goal):
        return 1.0
    if layer.child[branch] == ENDED or _has(layer.lost[branch], goal):
        return 0.0
    return float(later.value[layer.child[branch], goal])


@inner
def _find_belief(reach: Array, belief: Array) -> None:
    total = _TINY
    possible = _TINY
    for goal in range(len(reach)):
        total = total + reach[goal]
        possible = possible + (reach[goal] > 0)
    for goal in range(len(reach)):
        even = (reach[goal] > 0) / possible
        belief[goal] = (1 - _WARY_OF_GOALS) * reach[goal] / total + _WARY_OF_GOALS * even


@inner
def _weigh_move(
    beliefs: BeliefGraph,
    layer: Layer,
    played: Array,
    later: SoftLayer,
    node: int,
    move: int,
    scratch: _Scratch,
) -> None:
    """Find the `chance` after a move against each goal. It is 0 for one that has no edge here."""
    first_edge = beliefs.first_edge[node]
    (_, chance, least) = scratch
    for goal in range(len(chance)):
        chance[goal] = 0.0
        least[goal] = 1.0
    for edge in range(first_edge, beliefs.first_edge[node + 1]):
        branch = layer.first_branch[move] + edge - first_edge
        for case in range(beliefs.first_case[edge], beliefs.first_case[edge + 1]):
            goal = beliefs.goal[case]
            on_branch = _chance(layer, later, branch, goal)
            chance[goal] += played[case] * on_branch
            least[goal] = min(least[goal], on_branch)
    for goal in range(len(chance)):
        chance[goal] -= _WARY_OF_ACTIONS * max(chance[goal] - least[goal], 0.0)


@kernel
def _look_back(
    beliefs: BeliefGraph,
    layer: Layer,
    played: Array,
    later: SoftLayer,
    now: SoftLayer,
    scratch: _Scratch,
) -> None:
    """Fill in all of a soft layer but its `reach`, from the next one."""
    for position in range(len(layer.node)):
        first, end = layer.first_move[position], layer.first_move[position + 1]
        value = now.value[position]
        total = 0.0
        _find_belief(now.reach[position], scratch.belief)
        value[:] = 0
        for move in range(first, end):
            _weigh_move(beliefs, layer, played, later, layer.node[position], move, scratch)
            now.chance[move] = 0
            for goal in range(len(value)):
                now.chance[move] += scratch.belief[goal] * scratch.chance[goal]
            now.played[move] = weight = np.exp(now.chance[move] / TEMPERATURE)
            total += weight
            for goal in range(len(value)):
                value[goal] += weight * scratch.chance[goal]
        for move in range(first, end):
            now.played[move] /= total
        for goal in range(len(value)):
            value[goal] /= total


@kernel
def _add_concessions(
    beliefs: BeliefGraph, layer: Layer, later: SoftLayer, now: SoftLayer, seeker: _Seeker
) -> None:
    """Add one layer's part to the seeker's `reach` and `conceded`."""
    for position in range(len(layer.node)):
        node = layer.node[position]
        for move in range(layer.first_move[position], layer.first_move[position + 1]):
            for edge in range(beliefs.first_edge[node], beliefs.first_edge[node + 1]):
                branch = layer.first_branch[move] + edge - beliefs.first_edge[node]
                for case in range(beliefs.first_case[edge], beliefs.first_case[edge + 1]):
                    goal = beliefs.goal[case]
                    reach = now.reach[position, goal] * now.played[move]
                    seeker.reach[case] += reach
                    seeker.conceded[case] += reach * _chance(layer, later, branch, goal)
