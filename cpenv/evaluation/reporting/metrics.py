"""From episodes to the figures of a report."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import chain
from statistics import fmean
from typing import NamedTuple

from cpenv.core.errors import InputError
from cpenv.evaluation.reporting.results import EpisodeResult, Match
from cpenv.evaluation.reporting.row import ADICPS, BASELINE, CEILING, UNKNOWN_RATE, Rate, Row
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

_ByTask = Mapping[int, EpisodeResult]
_Figure = Callable[[EpisodeResult], float | None]


class _Estimate(NamedTuple):
    value: float | None = None
    interval: Interval | None = None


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
