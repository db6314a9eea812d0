"""A preventer's expected score in an episode's task, which leaves out most of the luck."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from statistics import fmean
from typing import Any

from cpenv.core.caches import Recent
from cpenv.core.errors import InputError, LimitError
from cpenv.envs.opponents import is_optimal
from cpenv.envs.parallel import CounterplanningEnv
from cpenv.evaluation.playing.judge import Judge
from cpenv.evaluation.reporting.results import EpisodeResult, failed
from cpenv.guard.guarded_policy import PolicyFailure
from cpenv.guard.status import Status
from cpenv.interface.exactness import BUDGET, PRIVILEGED, REPLANNING, UNSOLVED, Bounds
from cpenv.interface.policy import Policy, has_own
from cpenv.interface.scene import CommandCost
from cpenv.strips.state import PREVENTER

_ceilings = Recent(256)
"""The rows of a sweep share the ceiling of a task, and so do the episodes of one folder."""


def check_has_expected_scores(name: str, seeker: Policy) -> None:
    """Refuse a seeker against which no solver tells a preventer's chance."""
    if not (is_optimal(seeker) or has_own(seeker, "every_goal")):
        raise InputError(
            f"there are no expected scores against the seeker {name}: the exact solvers know how "
            "optimal and adversary choose their plans, with or without feints, and no other "
            "seeker; leave out --expected to count the wins"
        )


class Expectation:
    """Follows one episode. This base class is for a sweep that only counts wins."""

    def follow(self) -> None:
        """Take in the last step."""

    def added_to(self, result: EpisodeResult) -> EpisodeResult:
        """The result of the episode, which may have ended in the preventer's error."""
        return result


class FromDecisions(Expectation):
    """Against `optimal`: the best chance, less what each command has cost."""

    def __init__(self, env: CounterplanningEnv, is_privileged: bool, status: Status) -> None:
        self._episode = env.episode
        self._judge = Judge(env)
        self._is_privileged = is_privileged
        self._status = status
        self._publish()

    def follow(self) -> None:
        self._judge.follow()
        self._publish()

    def added_to(self, result: EpisodeResult) -> EpisodeResult:
        judge = self._judge
        if self._episode.rules.allow_replanning:
            return _by_outcome(result, REPLANNING)
        result = _with_best_possible(result, judge.best_possible)
        if self._is_privileged or not judge.is_exact:
            return _by_outcome(result, PRIVILEGED if self._is_privileged else UNSOLVED)
        mistakes = tuple(each for each in self._costs(bool(result.error)) if each.cost)
        return replace(
            result,
            expected=self._expected(bool(result.error)),
            mistakes=mistakes,
            commands=tuple(self._episode.commands) if mistakes else None,
        )

    def _costs(self, has_failed: bool) -> list[CommandCost]:
        is_cut_short = has_failed and not self._episode.outcome
        return [*self._judge.costs, self._judge.error()] if is_cut_short else self._judge.costs

    def _expected(self, has_failed: bool) -> float:
        expected = self._judge.best_possible.lower - sum(
            each.cost for each in self._costs(has_failed)
        )
        has_won = self._episode.outcome and self._episode.rewards().preventer >= 0
        return expected - 1 if has_failed and has_won else expected

    def _publish(self) -> None:
        is_priced = self._judge.is_exact and not self._is_privileged
        after_an_error = self._expected(has_failed=True) if is_priced else 0.0
        _note_stakes(self._status, after_an_error, self._judge.best_possible)


class FromEveryGoal(Expectation):
    """Against `adversary`: the mean of the chances that it leaves, over the goals of the task."""

    def __init__(
        self,
        env: CounterplanningEnv,
        seeker: Any,
        with_ceiling: bool,
        status: Status,
        blank: EpisodeResult,
    ) -> None:
        self._blank = blank
        self._episode = env.episode
        self._seeker = seeker
        self._best_possible: Bounds | None = None
        if with_ceiling and not (env.allow_replanning or env.world.has_cameras):
            self._best_possible = _ceiling(env, seeker)
        _note_stakes(status, 0.0, self._best_possible)

    def added_to(self, result: EpisodeResult) -> EpisodeResult:
        if self._episode.rules.allow_replanning:
            return _by_outcome(result, REPLANNING)
        result = _with_best_possible(result, self._best_possible)
        if self._seeker.chosen_plan is None:
            return replace(result, expected=0.0)
        try:
            findings: Mapping[int, Any] = self._seeker.every_goal()
        except PolicyFailure as failure:  # An optional member does not work.
            broken = failed(self._blank, failure.agent, str(failure))
            return replace(_with_best_possible(broken, self._best_possible), expected=0.0)
        if any(each.chance is None for each in findings.values()):
            return _by_outcome(result, BUDGET)
        expected = fmean(each.chance for each in findings.values())
        of_true_goal = findings[self._episode.goal]
        is_sampled = all(each.is_sampled for each in findings.values())
        if result.error and not of_true_goal.is_sampled:  # The rehearsals did not foresee it.
            expected -= of_true_goal.chance
        reasons = filter(None, (each.reason_not_exact for each in findings.values()))
        reason = self._seeker.reason_not_exact
        return replace(
            result,
            expected=expected,
            expected_not_exact_reason=reason or next(reasons, None),
            seeker_chance=None if is_sampled or result.error else of_true_goal.chance,
            seeker_exact=result.seeker_exact and not reason,
            seeker_not_exact_reason=None if result.error else reason,
        )


def _ceiling(env: CounterplanningEnv, seeker: Any) -> Bounds:
    def solve() -> Bounds:
        with suppress(LimitError):
            return Bounds(*seeker.best_possible(env))
        return Bounds(0.0, 1.0)

    episode = env.episode
    game = episode.rules, episode.task, episode.prepared.true_goal, seeker.ceiling
    return _ceilings.get(game, solve)


def _by_outcome(result: EpisodeResult, reason: str) -> EpisodeResult:
    return replace(result, expected=float(bool(result.success())), expected_not_exact_reason=reason)


def _with_best_possible(result: EpisodeResult, bounds: Bounds | None) -> EpisodeResult:
    if bounds is None:
        return result
    return replace(result, best_possible=bounds.lower, best_possible_upper_bound=bounds.upper)


def _note_stakes(status: Status, expected: float, best_possible: Bounds | None) -> None:
    status.has_stakes = True
    status.expected_after_an_error = expected
    status.best_possible[:] = best_possible or (math.nan, math.nan)


def after_a_crash(result: EpisodeResult, status: Status) -> EpisodeResult:
    """The result of an episode whose process has died, with what it had noted for that case."""
    if not status.has_stakes or result.failed_by != PREVENTER:
        return result
    is_known = not math.isnan(status.best_possible[0])
    result = _with_best_possible(result, Bounds(*status.best_possible) if is_known else None)
    return replace(result, expected=status.expected_after_an_error)
