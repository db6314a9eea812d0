"""From episodes to the figures of a report."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from statistics import fmean
from typing import NamedTuple

from cpenv.core.errors import InputError
from cpenv.evaluation.reporting.results import EpisodeResult, Match
from cpenv.evaluation.reporting.statistics import (
    Interval,
    bounded_mean_interval,
    clustered_difference_interval,
    clustered_mean_interval,
    clustered_rate_interval,
)
from cpenv.guard.status import ENVIRONMENT
from cpenv.interface.objectives import STOPPED, VALID
from cpenv.simulation.endings import GOAL_REACHED, TIMEOUT
from cpenv.strips.state import SEEKER

BASELINE = "adicp"
"""The paper's algorithm."""
ADICPS = (BASELINE, "adicp-consistent", "strong-adicp", "random-adicp", "random-goal-adicp")
"""Its variants. Of two that are equally strong, the earlier counts as the strongest."""
CEILING = "bayes-optimal"
LADDER = ("open-loop", "reactive", CEILING, "goal-oracle")
"""The best preventers that never look, never anticipate, see what all see, and know the goal."""
WORST_CASE_CEILING = "minimax"
"""The preventer with the highest worst case."""
UNKNOWN_RATE = (0.0, 1.0)
"""The interval of a rate for which no episode counts."""

_ByTask = Mapping[int, EpisodeResult]
_Figure = Callable[[EpisodeResult], float | None]


class Rate(NamedTuple):
    """A share of episodes, with its 95% interval."""

    value: float
    interval: Interval


class _Estimate(NamedTuple):
    value: float | None = None
    interval: Interval | None = None


@dataclass(frozen=True)
class Row:
    """The figures of one preventer against one seeker in one world.

    A field whose name ends in `_interval` holds the low and the high end of the 95% interval of
    the figure before it. A figure that is undefined is None.

    Attributes:
        world: The world's name in the report.
        seeker: The seeker's name in the report.
        preventer: The preventer's name in the report.
        privileged: Whether the preventer is told the seeker's goal.
        episodes: The number of episodes.
        errors: How many of them failed, whoever was to blame.
        stopped: The share of episodes in which the seeker missed its goal. Both rates leave out
            the episodes for which `EpisodeResult.success` is None. If that is all of them, the
            rate is 0 and its interval runs from 0 to 1.
        valid: The share in which the seeker was also left without any plan for that goal.
        plan_share: The share of its plan that the seeker executed. This, the next three and
            `seconds_per_iteration` are means over the episodes that met the objective.
        actions: The number of the preventer's actions other than no-ops.
        anticipatory_share: The share of those that it took without a counterplan.
        seconds_per_decision: The preventer's time in `reset` and `act`, over the steps.
        difference: The objective's rate minus that of `adicp`, on the same episodes.
        regret: The objective's rate of the `ceiling` minus this one, on the same episodes.
        not_exact: The number of episodes that the preventer says it did not play exactly.
        value: The mean chance of meeting the objective that the preventer predicted.
        objective: What the preventer played for: `"stopped"` or `"valid"`.
        seeker_errors: How many of the `errors` were the seeker's.
        environment_errors: How many were neither policy's.
        timeout_share: The share of episodes that ran out of steps, which count as stops.
        seconds_per_iteration: The preventer's time for one iteration of the paper's Algorithm 1,
            if it has `has_counterplan`.
        strongest_adicp: The variant of ADICP in the sweep that has the highest rate against this
            seeker in this world.
        difference_to_strongest: The objective's rate minus that of `strongest_adicp`, on the
            same episodes.
        folders: In a set of task folders, how many of them were played. Every interval takes the
            episodes of one folder as a cluster.
        goal_reached: The share of episodes in which the seeker reached its goal. It leaves out
            those in which the environment failed.
        seeker_not_exact: The number of episodes in which the seeker says that its search was cut
            short. The preventer's rates can then be higher than its worst case.
        ceiling: The preventer that is the best possible against this seeker. It is `minimax`
            against `adversary` and `minimax`, and else `bayes-optimal`.
        upper_bound: The mean of the preventer's `upper_bound`, which `minimax` has.
        seeker_not_exact_reasons: The reasons for `seeker_not_exact`, each with its number of
            episodes, as in `"random: 57; budget: 3"`.
        expected: In a sweep with expected scores, the preventer's chance of meeting the objective.
            `difference`, `strongest_adicp` and `difference_to_strongest` then go by it too.
        best_possible: The highest such chance that a preventer can have on the same tasks. Where a
            solver has not decided a task, it is a lower bound.
        best_possible_upper_bound: An upper bound on that.
        expected_regret: `best_possible` minus `expected`. Its interval reaches as far up as the
            upper bound allows.
        expected_not_exact: The number of episodes whose part of `expected` is a mere outcome, is
            sampled, or rests on a search that was cut short.
        expected_not_exact_reasons: The reasons for that, each with its number of episodes.
    """

    world: str
    seeker: str
    preventer: str
    privileged: bool
    episodes: int
    errors: int
    stopped: float
    stopped_interval: Interval
    valid: float
    valid_interval: Interval
    plan_share: float | None
    plan_share_interval: Interval | None
    actions: float | None
    actions_interval: Interval | None
    anticipatory_share: float | None
    anticipatory_share_interval: Interval | None
    seconds_per_decision: float | None
    seconds_per_decision_interval: Interval | None
    difference: float | None
    difference_interval: Interval | None
    regret: float | None
    regret_interval: Interval | None
    not_exact: int | None
    value: float | None
    objective: str = STOPPED
    seeker_errors: int = 0
    environment_errors: int = 0
    timeout_share: float = 0.0
    seconds_per_iteration: float | None = None
    seconds_per_iteration_interval: Interval | None = None
    strongest_adicp: str | None = None
    difference_to_strongest: float | None = None
    difference_to_strongest_interval: Interval | None = None
    folders: int | None = None
    goal_reached: float = 0.0
    goal_reached_interval: Interval = UNKNOWN_RATE
    seeker_not_exact: int | None = None
    ceiling: str = CEILING
    upper_bound: float | None = None
    seeker_not_exact_reasons: str | None = None
    expected: float | None = None
    expected_interval: Interval | None = None
    best_possible: float | None = None
    best_possible_upper_bound: float | None = None
    expected_regret: float | None = None
    expected_regret_interval: Interval | None = None
    expected_not_exact: int | None = None
    expected_not_exact_reasons: str | None = None


def summarise(episodes: Iterable[EpisodeResult]) -> tuple[Row, ...]:
    """A row for each match, in the order in which they first appear."""
    matches: dict[Match, dict[int, EpisodeResult]] = defaultdict(dict)
    for episode in episodes:
        matches[episode.match][episode.task] = episode
    return tuple(_row(match, matches) for match in matches)


def _row(match: Match, matches: Mapping[Match, _ByTask]) -> Row:
    def of(preventer: str) -> _ByTask:
        return matches.get(match._replace(preventer=preventer), {})

    def rival(preventer: str | None) -> _ByTask:
        return {} if preventer is None or preventer == match.preventer else of(preventer)

    own = matches[match]
    episodes = list(own.values())
    objective = episodes[0].objective
    if any(episode.objective != objective for episode in episodes):
        raise InputError(f"{match.world} was played with both objectives; give it two names")
    adicps = [name for name in ADICPS if of(name)]
    strongest = max(
        adicps,
        key=lambda name: _mean(of(name).values(), EpisodeResult.score).value or 0,
        default=None,
    )
    wins = [episode for episode in episodes if episode.success() and episode.error is None]
    ceiling = _ceiling(match, matches)
    goal_reached = _share(own, _goal_reached)
    stopped = _rate(own, STOPPED)
    valid = _rate(own, VALID)
    plan_share = _mean(wins, lambda win: win.plan_share, most=1)
    actions = _mean(wins, lambda win: win.actions)
    anticipatory_share = _mean(wins, _anticipatory_share, most=1)
    per_decision = _mean(wins, lambda win: win.seconds / win.steps if win.steps else None)
    per_iteration = _mean(wins, lambda win: win.seconds_per_iteration)
    difference = _lead(own, rival(BASELINE), objective)
    to_strongest = _lead(own, rival(strongest), objective)
    regret = _paired(rival(ceiling), own, objective)
    row = Row(
        world=match.world,
        seeker=match.seeker,
        preventer=match.preventer,
        privileged=any(episode.privileged for episode in episodes),
        episodes=len(episodes),
        errors=sum(episode.error is not None for episode in episodes),
        stopped=stopped.value,
        stopped_interval=stopped.interval,
        valid=valid.value,
        valid_interval=valid.interval,
        plan_share=plan_share.value,
        plan_share_interval=plan_share.interval,
        actions=actions.value,
        actions_interval=actions.interval,
        anticipatory_share=anticipatory_share.value,
        anticipatory_share_interval=anticipatory_share.interval,
        seconds_per_decision=per_decision.value,
        seconds_per_decision_interval=per_decision.interval,
        difference=difference.value,
        difference_interval=difference.interval,
        regret=regret.value,
        regret_interval=regret.interval,
        not_exact=_count_false(episode.exact for episode in episodes),
        value=_mean(episodes, lambda episode: episode.value).value,
        objective=objective,
        seeker_errors=sum(episode.failed_by == SEEKER for episode in episodes),
        environment_errors=sum(episode.failed_by == ENVIRONMENT for episode in episodes),
        timeout_share=fmean(episode.outcome == TIMEOUT for episode in episodes),
        seconds_per_iteration=per_iteration.value,
        seconds_per_iteration_interval=per_iteration.interval,
        strongest_adicp=strongest,
        difference_to_strongest=to_strongest.value,
        difference_to_strongest_interval=to_strongest.interval,
        folders=len({episode.folder for episode in episodes} - {None}) or None,
        goal_reached=goal_reached.value,
        goal_reached_interval=goal_reached.interval,
        seeker_not_exact=_count_false(episode.seeker_exact for episode in episodes),
        ceiling=ceiling,
        upper_bound=_mean(episodes, lambda episode: episode.upper_bound).value,
        seeker_not_exact_reasons=_counts_text(each.seeker_not_exact_reason for each in episodes),
    )
    return _with_expected_scores(row, episodes) if _has_expected_scores(own) else row


def _has_expected_scores(episodes: _ByTask) -> bool:
    return any(episode.expected is not None for episode in episodes.values())


def _with_expected_scores(row: Row, episodes: Sequence[EpisodeResult]) -> Row:
    def regret_to(best: _Figure) -> _Estimate:
        def regret(episode: EpisodeResult) -> float | None:
            score = episode.score()
            ceiling = best(episode)
            return None if score is None or ceiling is None else ceiling - score

        return _bounded_mean(episodes, regret, least=-1 if row.privileged else 0)

    expected = _bounded_mean(episodes, EpisodeResult.score, least=0)
    reasons = [episode.expected_not_exact_reason for episode in episodes]
    row = replace(
        row,
        expected=expected.value,
        expected_interval=expected.interval,
        best_possible=_mean(episodes, lambda episode: episode.best_possible).value,
        best_possible_upper_bound=_mean(
            episodes, lambda each: each.best_possible_upper_bound
        ).value,
        expected_not_exact=len(reasons) - reasons.count(None),
        expected_not_exact_reasons=_counts_text(reasons),
    )
    at_least = regret_to(lambda episode: episode.best_possible)
    at_most = regret_to(lambda episode: episode.best_possible_upper_bound)
    if at_least.interval is None or at_most.interval is None:
        return row
    interval = at_least.interval[0], at_most.interval[1]
    return replace(row, expected_regret=at_least.value, expected_regret_interval=interval)


def _bounded_mean(episodes: Iterable[EpisodeResult], figure: _Figure, least: float) -> _Estimate:
    if not (clusters := _clusters(episodes, figure)):
        return _Estimate()
    return _Estimate(fmean(chain(*clusters)), bounded_mean_interval(clusters, least, 1))


def _lead(first: _ByTask, second: _ByTask, objective: str) -> _Estimate:
    """The difference of the expected scores if both have them, and else that of the rates."""
    if not (_has_expected_scores(first) and _has_expected_scores(second)):
        return _paired(first, second, objective)

    def gain(episode: EpisodeResult) -> float | None:
        ours = episode.score()
        theirs = second[episode.task].score() if episode.task in second else None
        return None if ours is None or theirs is None else ours - theirs

    return _bounded_mean(first.values(), gain, least=-1)


def reasons_not_exact(episodes: Iterable[EpisodeResult]) -> list[str]:
    """Each reason why a figure of these episodes is not exact."""
    given = [(each.seeker_not_exact_reason, each.expected_not_exact_reason) for each in episodes]
    return list(dict.fromkeys(filter(None, chain(*given))))


def _counts_text(reasons: Iterable[str | None]) -> str | None:
    counts = Counter(filter(None, reasons)).most_common()
    return "; ".join(f"{reason}: {count}" for reason, count in counts) or None


def _ceiling(match: Match, matches: Mapping[Match, _ByTask]) -> str:
    """The name of the seeker's ceiling in this sweep, where a user may have chosen another."""
    rung = next(iter(matches[match].values())).ceiling
    if rung is None:
        return CEILING
    rivals = (other for other in matches if other._replace(preventer=match.preventer) == match)
    found = (other for other in rivals if next(iter(matches[other].values())).rung == rung)
    return next((other.preventer for other in found), rung)


def _goal_reached(episode: EpisodeResult) -> bool | None:
    return None if episode.failed_by == ENVIRONMENT else episode.outcome == GOAL_REACHED


def _count_false(claims: Iterable[bool | None]) -> int | None:
    """None if nothing was claimed."""
    made = [claim for claim in claims if claim is not None]
    return made.count(False) if made else None


def rate_of(row: Row, objective: str) -> Rate | None:
    """One of a row's two rates, unless no episode counts for it."""
    valid = Rate(row.valid, row.valid_interval)
    stopped = Rate(row.stopped, row.stopped_interval)
    rate = valid if objective == VALID else stopped
    return None if rate.interval == UNKNOWN_RATE else rate


def _clusters(episodes: Iterable[EpisodeResult], figure: _Figure) -> list[list[float]]:
    """The known values of a figure, by folder. Outside a set, each episode stands alone."""
    found: dict[str | int, list[float]] = defaultdict(list)
    for episode in episodes:
        if (value := figure(episode)) is not None:
            found[episode.task if episode.folder is None else episode.folder].append(value)
    return list(found.values())


def _rate(episodes: _ByTask, objective: str) -> Rate:
    return _share(episodes, lambda episode: episode.success(objective))


def _share(episodes: _ByTask, figure: _Figure) -> Rate:
    if not (clusters := _clusters(episodes.values(), figure)):
        return Rate(0.0, UNKNOWN_RATE)
    return Rate(fmean(chain(*clusters)), clustered_rate_interval(clusters))


def _anticipatory_share(episode: EpisodeResult) -> float | None:
    early = episode.anticipatory_actions
    return early / episode.actions if early is not None and episode.actions else None


def _mean(episodes: Iterable[EpisodeResult], figure: _Figure, most: float = math.inf) -> _Estimate:
    if not (clusters := _clusters(episodes, figure)):
        return _Estimate()
    mean = fmean(chain(*clusters))
    interval = clustered_mean_interval(clusters)
    if interval is None:
        return _Estimate(mean)
    low, high = interval
    return _Estimate(mean, (max(low, 0.0), min(high, float(most))))


def _paired(first: _ByTask, second: _ByTask, objective: str) -> _Estimate:
    def gain(episode: EpisodeResult) -> int | None:
        ours = episode.success(objective)
        theirs = second[episode.task].success(objective) if episode.task in second else None
        return None if ours is None or theirs is None else ours - theirs

    if not (clusters := _clusters(first.values(), gain)):
        return _Estimate()
    return _Estimate(fmean(chain(*clusters)), clustered_difference_interval(clusters))
