"""From episodes to the figures of a report."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from statistics import fmean
from typing import NamedTuple

from cpenv.evaluation.reporting.results import EpisodeResult, Match
from cpenv.evaluation.reporting.statistics import (
    Interval,
    difference_interval,
    mean_interval,
    rate_interval,
)

BASELINE = "adicp"
CEILING = "bayes-optimal"

_ByTask = Mapping[int, EpisodeResult]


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
        errors: How many of them failed.
        stopped: The share of episodes in which the seeker missed its goal.
        valid: The share in which it was also left without any plan for that goal.
        plan_share: The share of its plan that the seeker executed. This and the next three are
            means over the stopped episodes.
        actions: The number of the preventer's actions other than no-ops.
        anticipatory_share: The share of those that it took without a counterplan.
        seconds_per_decision: The preventer's time in `reset` and `act`, over the steps.
        difference: `stopped` minus that of `adicp`, on the same episodes.
        regret: `stopped` of `bayes-optimal` minus this one, on the same episodes.
        not_exact: The number of episodes that the preventer says it did not play exactly.
        value: The mean chance of success that the preventer predicted.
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


def summarise(episodes: Iterable[EpisodeResult]) -> tuple[Row, ...]:
    """A row for each match, in the order in which they first appear."""
    matches: dict[Match, dict[int, EpisodeResult]] = defaultdict(dict)
    for episode in episodes:
        matches[episode.match][episode.task] = episode
    return tuple(_row(match, matches) for match in matches)


def _row(match: Match, matches: Mapping[Match, _ByTask]) -> Row:
    def other(preventer: str) -> _ByTask:
        rival = match._replace(preventer=preventer)
        return {} if rival == match else matches.get(rival, {})

    own = matches[match]
    episodes = list(own.values())
    stops = [episode for episode in episodes if episode.stopped]
    exact = [episode.exact for episode in episodes if episode.exact is not None]
    values = [episode.value for episode in episodes if episode.value is not None]
    stopped = [episode.stopped for episode in episodes]
    valid = [episode.valid for episode in episodes]
    plan_share = _mean((stop.plan_share for stop in stops), most=1)
    actions = _mean(stop.actions for stop in stops)
    anticipatory_share = _mean(map(_anticipatory_share, stops), most=1)
    per_decision = _mean(stop.seconds / stop.steps for stop in stops)
    difference, regret = _paired(own, other(BASELINE)), _paired(other(CEILING), own)
    return Row(
        world=match.world,
        seeker=match.seeker,
        preventer=match.preventer,
        privileged=any(episode.privileged for episode in episodes),
        episodes=len(episodes),
        errors=sum(episode.error is not None for episode in episodes),
        stopped=fmean(stopped),
        stopped_interval=rate_interval(sum(stopped), len(stopped)),
        valid=fmean(valid),
        valid_interval=rate_interval(sum(valid), len(valid)),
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
        not_exact=exact.count(False) if exact else None,
        value=fmean(values) if values else None,
    )


def _anticipatory_share(episode: EpisodeResult) -> float | None:
    early = episode.anticipatory_actions
    return early / episode.actions if early is not None and episode.actions else None


def _mean(values: Iterable[float | None], most: float = math.inf) -> _Estimate:
    known = [value for value in values if value is not None]
    if not known:
        return _Estimate()
    interval = mean_interval(known)
    if interval is None:
        return _Estimate(fmean(known))
    low, high = interval
    return _Estimate(fmean(known), (max(low, 0.0), min(high, float(most))))


def _paired(first: _ByTask, second: _ByTask) -> _Estimate:
    gains = [first[task].stopped - second[task].stopped for task in first.keys() & second.keys()]
    if not gains:
        return _Estimate()
    return _Estimate(fmean(gains), difference_interval(gains.count(1), gains.count(-1), len(gains)))
