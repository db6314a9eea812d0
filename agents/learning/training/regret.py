"""A learner's regret on the validation tasks, from what each of its commands costs."""

import time
from collections.abc import Sequence
from statistics import fmean
from typing import NamedTuple

from cpenv.core.caches import Recent
from cpenv.envs.parallel import CounterplanningEnv
from cpenv.evaluation.playing.episodes import play_from
from cpenv.evaluation.playing.judge import Judge
from cpenv.interface.policy import Policy

from ...seekers import OptimalSeeker

_EPISODES_A_TASK = 2
_FEWEST_EPISODES = 50
_MOST_KEPT_SECONDS = 20
"""A solution's memory grows with the time that it took, by up to about 40 MB a second."""


class ExpectedScore(NamedTuple):
    expected: float
    regret: float


class RegretMeter:
    """Plays the same episodes each time, and keeps the solutions of their tasks."""

    def __init__(self, env: CounterplanningEnv, tasks: Sequence[int]) -> None:
        self._env = env
        self._tasks = tasks
        self._episodes_a_task = max(_EPISODES_A_TASK, _FEWEST_EPISODES // len(tasks))
        self._solutions: dict[int, Recent] = {}
        self._kept_seconds = 0.0
        self._is_solvable = True

    def measure(self, policy: Policy) -> ExpectedScore | None:
        """None if a task is too large for the exact solver."""
        scores = []
        for number in self._tasks:
            solution = self._solutions.get(number) or Recent(1)
            for episode in range(self._episodes_a_task):
                if not self._is_solvable:
                    return None
                scores.append(self._judged(policy, number, episode, solution))
        if not self._is_solvable:
            return None
        return ExpectedScore(*map(fmean, zip(*scores, strict=True)))

    def _judged(self, policy: Policy, number: int, episode: int, solution: Recent) -> ExpectedScore:
        start = self._env.reset(seed=number * _FEWEST_EPISODES + episode, options={"task": number})
        started = time.process_time()
        judge = Judge(self._env, solution)
        self._kept_seconds += time.process_time() - started
        if self._kept_seconds < _MOST_KEPT_SECONDS:
            self._solutions[number] = solution
        steps = play_from(self._env, OptimalSeeker(), policy, *start)
        next(steps)
        for _ in steps:
            judge.follow()
        self._is_solvable = judge.is_exact
        regret = sum(each.cost for each in judge.costs)
        return ExpectedScore(judge.best_possible.lower - regret, regret)
