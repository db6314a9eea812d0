"""Prices each of a preventer's commands with the exact solver.

Against the `optimal` seeker, the expected sum of these costs is the preventer's regret, whatever it
remembers or draws (the performance difference lemma). The judge reads only the commands that were
played, so nothing of it reaches the preventer.
"""

import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

from cpenv.core.caches import Recent
from cpenv.core.errors import InputError, LimitError
from cpenv.envs.infos import step_infos
from cpenv.envs.opponents import is_optimal
from cpenv.envs.parallel import CounterplanningEnv
from cpenv.interface.exactness import Bounds
from cpenv.interface.policy import Policy
from cpenv.interface.policy_loading import make_policy
from cpenv.interface.scene import ERROR, CommandCost, Scene
from cpenv.strips.checks import InputWarning
from cpenv.strips.state import NO_OP, PREVENTER

_DIGITS = 9
"""Chances that agree to so many decimals differ only by rounding."""
_solvers = Recent(1)
"""The rows of a sweep meet a task one after another, and share its solution."""


class Judge:
    """Follows the episode that an environment has just begun. Call `follow` after each step.

    Args:
        env: The environment.
        solvers: Keeps the solution of the task for other episodes.

    Attributes:
        best_possible: The best chance at the start.
        costs: That of each command so far.
        is_exact: Whether the solver has been exact so far. If not, the costs mean nothing.
    """

    def __init__(self, env: CounterplanningEnv, solvers: Recent = _solvers) -> None:
        self._episode = env.episode
        self.best_possible = Bounds(0.0, 1.0)
        self.costs: list[CommandCost] = []
        self.is_exact = False
        if not env.episode.rules.allow_replanning:
            with suppress(LimitError):
                self._solver = _solver_at_the_start(env, solvers).fork()
                self.best_possible = Bounds.of_rung(self._solver)
                self._chances: dict[int, float] = self._solver.chances({})
                self.is_exact = self._solver.exact

    def follow(self) -> None:
        """Price the last command, and solve the next decision."""
        if not self.is_exact:
            return
        commands = self._episode.commands
        _, played = commands[-1]
        chance = self._chances.get(played, self._chances[NO_OP])  # An illegal command waits.
        self.costs.append(self._cost_of(played, chance, len(commands)))
        if not self._episode.outcome:
            info = step_infos(self._episode, self._episode.flags)[PREVENTER]
            self.is_exact = False
            with suppress(LimitError):
                self._chances = self._solver.chances(info)
                self.is_exact = self._solver.exact

    def error(self) -> CommandCost:
        """What an error of the preventer would now cost, which is all the chance that is left."""
        return self._cost_of(ERROR, 0.0, len(self.costs) + 1)

    def _cost_of(self, played: int, chance_after: float, step: int) -> CommandCost:
        chances = self._chances
        best = max(chances, key=lambda command: round(chances[command], _DIGITS))
        cost = chances[best] - chance_after
        if not round(cost, _DIGITS):
            cost = 0.0
        return CommandCost(step, played, best, chances[best], cost, tuple(self._solver.belief()))


def _solver_at_the_start(env: CounterplanningEnv, solvers: Recent) -> Any:
    """Where a task always has the same true goal, the best preventer knows it."""
    episode = env.episode
    true_goal = episode.prepared.true_goal

    def solve() -> Policy:
        solver = make_policy(PREVENTER, "bayes-optimal" if true_goal is None else "goal-oracle")
        solver.reset(env.briefing(PREVENTER, privileged=true_goal is not None))
        return solver

    return solvers.get((episode.rules, episode.task, true_goal), solve)


def with_costs(env: CounterplanningEnv, scenes: Iterator[Scene]) -> Iterator[Scene]:
    """The scenes of an episode as it is played, each with the cost of its last command."""
    yield next(scenes)
    judge = Judge(env)
    for scene in scenes:
        if not judge.is_exact:
            warnings.warn("the task is too large for the exact solver", InputWarning, stacklevel=2)
            yield scene
            yield from scenes
            return
        judge.follow()
        yield replace(scene, cost=judge.costs[-1])


def check_can_be_reviewed(
    env: CounterplanningEnv, seeker: Policy | None = None, is_privileged: bool = False
) -> None:
    """Refuse a match in which the costs of commands would mean nothing."""
    if seeker is not None and not is_optimal(seeker):
        raise InputError("a review needs the seeker optimal, which the exact solver plays against")
    if env.allow_replanning:
        raise InputError("a review needs the default rules, and does not go with allow_replanning")
    if is_privileged:
        raise InputError("a privileged preventer cannot be reviewed, since it knows the true goal")
