"""How the rungs of the ladder play where they do not see every action."""

from collections.abc import Hashable, Mapping
from typing import Self

import numpy as np

from cpenv.core.forks import forked
from cpenv.interface.policy import Briefing, Info
from cpenv.planning.search.plan_graph import PlanGraph
from cpenv.solver.belief_solver import BeliefSolver
from cpenv.solver.reduced_game import Problem
from cpenv.solver.seeker_belief import SeekerBelief
from cpenv.strips.state import NO_OP, PREVENTER, State

_DIGITS = 10
"""Chances that agree to so many decimals count as equal."""


class PlayBehindCameras:
    """Stands in for `PlayInFullSight`, with the same arguments and methods.

    Attributes:
        chances: The chance of a win after each legal command, the most promising first.
        exact: Whether every decision so far was exact.
    """

    def __init__(
        self, briefing: Briefing, problem: Problem, plans: Mapping[int, PlanGraph], budget: int
    ) -> None:
        self._max_cycles = briefing.max_cycles
        self._problem = problem
        self._budget = budget
        self.belief = SeekerBelief(briefing, plans)
        self._solver = BeliefSolver(problem, plans, budget)
        self.exact = True
        self._solve(list(briefing.task.game.legal(PREVENTER, briefing.task.initial)))

    @property
    def state(self) -> State:
        return self.belief.state

    def observe(self, info: Info) -> None:
        if self.belief.observe(info):
            self._solve(np.flatnonzero(info["action_mask"]).tolist())

    def best_command(self) -> int:
        """Of the commands with the best chance, it prefers to wait, unless they are mere bounds."""
        rounded = {command: round(chance, _DIGITS) for command, chance in self.chances.items()}
        best = max(rounded, key=rounded.__getitem__)
        return NO_OP if self._is_solved and rounded[NO_OP] == rounded[best] else best

    def goals(self) -> dict[int, float]:
        return self.belief.goals()

    def fork(self) -> Self:
        return forked(self, "belief")

    def memory(self) -> Hashable:
        return self._solver, tuple(self.belief.histories.items()), self.belief.state

    def _solve(self, legal: list[int]) -> None:
        belief = self.belief
        by_command: dict[int, float] = {}
        self._is_solved = False
        if belief.histories:
            if belief.plans is not self._solver.plans:  # The seeker has strayed.
                self._solver = BeliefSolver(self._problem, belief.plans, self._budget)
            steps_left = max(self._max_cycles - len(belief.turns), 1)
            by_command, self._is_solved = self._solver.chances(belief.histories, steps_left)
        self.exact &= self._is_solved and belief.is_exact
        self.chances = {command: by_command[command] for command in by_command if command in legal}
        for command in legal:
            self.chances.setdefault(command, 0.0)
