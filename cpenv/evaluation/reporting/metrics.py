"""From episodes to the figures of a report."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean

from cpenv.evaluation.reporting.results import EpisodeResult, Match
from cpenv.evaluation.reporting.statistics import (
    Interval,
    difference_interval,
    mean_interval,
    rate_interval,
)

BASELINE = "adicp"
CEILING = "bayes-optimal"

_Estimate = tuple[float | None, Interval | None]
_ByTask = Mapping[int, EpisodeResult]


@dataclass(frozen=True)
class Row:
    """One preventer against one seeker in one world. Intervals are 95%; None is undefined."""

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
    """This and the next three are means over the stopped episodes, as in the paper."""
    plan_share_interval: Interval | None
    actions: float | None
    actions_interval: Interval | None
    anticipatory_share: float | None
    anticipatory_share_interval: Interval | None
    seconds_per_decision: float | None
    seconds_per_decision_interval: Interval | None
    difference: float | None
    """`stopped` minus that of `adicp`, on the same episodes."""
    difference_interval: Interval | None
    regret: float | None
    """`stopped` of `bayes-optimal` minus this one, on the same episodes."""
    regret_interval: Interval | None
    not_exact: int | None
    value: float | None
    """The mean chance of a stop that the policy itself predicted."""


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
    return Row(
        *match,
        any(episode.privileged for episode in episodes),
        len(episodes),
        sum(episode.error is not None for episode in episodes),
        *_rate([episode.stopped for episode in episodes]),
        *_rate([episode.valid for episode in episodes]),
        *_mean((stop.plan_share for stop in stops), most=1),
        *_mean(stop.actions for stop in stops),
        *_mean(map(_anticipatory_share, stops), most=1),
        *_mean(stop.seconds / stop.steps for stop in stops),
        *_paired(own, other(BASELINE)),
        *_paired(other(CEILING), own),
        exact.count(False) if exact else None,
        fmean(values) if values else None,
    )


def _rate(successes: Sequence[bool]) -> tuple[float, Interval]:
    return fmean(successes), rate_interval(sum(successes), len(successes))


def _anticipatory_share(episode: EpisodeResult) -> float | None:
    early = episode.anticipatory_actions
    return early / episode.actions if early is not None and episode.actions else None


def _mean(values: Iterable[float | None], most: float = math.inf) -> _Estimate:
    known = [value for value in values if value is not None]
    if not known:
        return None, None
    interval = mean_interval(known)
    return fmean(known), interval and (max(interval[0], 0.0), min(interval[1], float(most)))


def _paired(first: _ByTask, second: _ByTask) -> _Estimate:
    gains = [first[task].stopped - second[task].stopped for task in first.keys() & second.keys()]
    if not gains:
        return None, None
    return fmean(gains), difference_interval(gains.count(1), gains.count(-1), len(gains))
