"""Solves a zero-sum game in sequence form by predictive CFR+ (Farina, Kroer and Sandholm 2021).

Each player has *decisions*, each with some *choices*. A choice leads on to further decisions of
that player, one for each thing that it may see next. A strategy is given by its *flow*, which is
the chance of each choice if the other player does not stand in its way. The preventer's chance of a
win is then `preventer_flow @ payoff @ seeker_flow`.
"""

from typing import NamedTuple

import numpy as np

from cpenv.core.compiled import Array, kernel


class Decisions(NamedTuple):
    """One player's decisions. Each comes after all that lead to it."""

    first_choice: Array
    """The choices of decision d are `first_choice[d]` up to `first_choice[d + 1]`."""
    first_link: Array
    """The links of choice c are `first_link[c]` up to `first_link[c + 1]`."""
    link: Array
    """For each link, the decision to which its choice can lead."""
    roots: int
    """So many of the first decisions are sure to be met."""

    def flow(self, weights: Array) -> Array:
        """The flow of a strategy that draws each decision's choices in proportion to `weights`."""
        flow = np.empty(len(weights))
        _spread(self, weights, np.zeros(len(self.first_choice) - 1), flow)
        return flow

    def best_value(self, gains: Array) -> float:
        """The most that any strategy gets, if each choice gains so much for a unit of flow."""
        values = np.empty(len(self.first_choice) - 1)
        _best_values(self, gains, values)
        return float(values[: self.roots].sum())


class Learner:
    """One player's side of the algorithm.

    Attributes:
        flow: Its present strategy.
        total_flow: The sum of its strategies so far, in which later ones weigh more.
    """

    def __init__(self, decisions: Decisions) -> None:
        self._decisions = decisions
        self._rounds = 0
        self._regrets, self._weights, self.total_flow = np.zeros((3, decisions.first_choice[-1]))
        self._values = np.empty(len(decisions.first_choice) - 1)
        self.flow = decisions.flow(self._weights)

    def learn(self, gains: Array) -> None:
        """Improve the strategy, given what each choice gains against the other player's."""
        _update_regrets(self._decisions, gains, self._regrets, self._weights, self._values)
        self._rounds += 1
        self.flow = self._decisions.flow(self._weights)
        self.total_flow += self._rounds**2 * self.flow


@kernel
def _spread(decisions: Decisions, weights: Array, reach: Array, flow: Array) -> None:
    """`reach` is working memory, all zero. Choices whose weights are all 0 are equally likely."""
    for decision in range(len(reach)):
        first, end = decisions.first_choice[decision], decisions.first_choice[decision + 1]
        arriving = reach[decision] + (decision < decisions.roots)
        total = 0.0
        for choice in range(first, end):
            total += weights[choice]
            flow[choice] = 0.0
        for choice in range(first, end if arriving else first):
            flow[choice] = arriving * (weights[choice] / total if total else 1 / (end - first))
            for link in range(decisions.first_link[choice], decisions.first_link[choice + 1]):
                reach[decisions.link[link]] += flow[choice]


@kernel
def _best_values(decisions: Decisions, gains: Array, values: Array) -> None:
    for decision in range(len(values) - 1, -1, -1):
        best = -np.inf
        for choice in range(decisions.first_choice[decision], decisions.first_choice[decision + 1]):
            value = gains[choice]
            for link in range(decisions.first_link[choice], decisions.first_link[choice + 1]):
                value += values[decisions.link[link]]
            best = max(best, value)
        values[decision] = best


@kernel
def _update_regrets(
    decisions: Decisions, gains: Array, regrets: Array, weights: Array, values: Array
) -> None:
    """One pass from the last decision to the first. It overwrites `gains`.

    A choice's regret grows by what it gains beyond the present strategy, and never falls below 0.
    Its next weight is that regret plus the same growth once more, which is the prediction.
    """
    for decision in range(len(values) - 1, -1, -1):
        first, end = decisions.first_choice[decision], decisions.first_choice[decision + 1]
        total = weighted = plain = 0.0
        for choice in range(first, end):
            for link in range(decisions.first_link[choice], decisions.first_link[choice + 1]):
                gains[choice] += values[decisions.link[link]]
            total += weights[choice]
            weighted += weights[choice] * gains[choice]
            plain += gains[choice]
        value = values[decision] = weighted / total if total else plain / (end - first)
        for choice in range(first, end):
            regrets[choice] = max(regrets[choice] + gains[choice] - value, 0.0)
            weights[choice] = max(regrets[choice] + gains[choice] - value, 0.0)
