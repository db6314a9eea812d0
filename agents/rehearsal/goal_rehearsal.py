"""All that the rehearsals for one goal work with."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import repeat

import numpy as np

from cpenv.planning.feints import Feints
from cpenv.planning.search.plan_graph import ROOT, PlanGraph
from cpenv.strips.game import Game
from cpenv.strips.state import NO_OP

from .decisions import Play
from .episode_graph import CERTAIN_WIN, Arrival, Score
from .preventer_copy import PreventerCopy

Plan = tuple[int, ...]


class OutOfBudget(Exception):
    """The rehearsals have looked at as many decisions as they may."""


@dataclass
class GoalRehearsal:
    """The seeker's plans for one goal, and the preventer that they are tried on.

    Attributes:
        game: The rules.
        plans: The plans to choose from.
        first_plan: The one to try first.
        preventer: Its copy, which the other goals of the task may share.
        start: The episode's first decision.
        budget: The most decisions of the preventer to look at.
        rng: Orders the plans.
        is_played: Whether the plan will be played. If not, only its chance matters, and not
            whether it reaches the goal.
        spent: How many decisions were looked at.
        under_way: The beginning of the plan that was rehearsed last.
    """

    game: Game
    plans: PlanGraph | Feints
    first_plan: Plan
    preventer: PreventerCopy
    start: Arrival
    budget: int
    rng: np.random.Generator
    is_played: bool
    spent: int = 0
    under_way: Plan = ()

    def spend(self, decisions: int) -> None:
        self.spent += decisions
        if self.spent > self.budget:
            raise OutOfBudget

    def is_unbeatable(self, score: Score) -> bool:
        """Whether the search may end with a plan of this score."""
        return score == CERTAIN_WIN or (score.won == 0 and not self.is_played)

    def completed(self, beginning: Plan = ()) -> Plan:
        """A whole plan with some beginning and a random rest, without the waits after its end."""
        plan: list[int] = []
        node = ROOT
        while edges := self.plans.edges(node):
            if len(plan) < len(beginning):
                plan.append(beginning[len(plan)])
            else:
                plan.append(list(edges)[self.rng.integers(len(edges))])
            node = edges[plan[-1]]
        return tuple(plan)

    def play(
        self, plan: Plan, seed: int | None = None, with_chances: bool = False
    ) -> tuple[Score, list[Play]]:
        """Play a plan in an ordinary episode, by default with a new seed."""
        self.under_way = plan
        if seed is None:
            seed = self.preventer.new_seed()
        return self.preventer.play(self.start, self._commands(plan), seed, with_chances)

    def _commands(self, plan: Plan) -> Iterator[int]:
        """A seeker whose plan has run out waits for the timeout, which may be far off."""
        yield from map(self.game.command, plan)
        yield from repeat(NO_OP, self.budget)
        raise OutOfBudget
