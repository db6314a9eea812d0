"""The leaderboard's figures. Over several worlds, task k stands for the mean of their tasks k."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from cpenv.core.compiled import Array
from cpenv.evaluation.reporting.row import ADICPS, Rate
from cpenv.evaluation.reporting.statistics import bounded_mean_interval, student_margin
from cpenv.interface.exactness import Bounds
from cpenv.leaderboard.entries import SECTIONS, WORLDS, Entry, Record
from cpenv.leaderboard.scores import AVERAGE, Score, shipped_ceilings


class Measure(NamedTuple):
    """A score, as the expected chance of a win or as the counted wins."""

    score: Score
    counts_wins: bool = False

    def of_run(self, run: Record) -> Sequence[float] | None:
        results = run.results(self.score)
        if results is None:
            return None
        return [*map(float, results.wins)] if self.counts_wins else results.expected


def by_seed_and_task(entry: Entry, worlds: Sequence[str], measure: Measure) -> Array | None:
    """None unless the entry has the measure in all these worlds, with as many seeds in each."""
    if not set(worlds) <= entry.records.keys():
        return None
    runs = [[*map(measure.of_run, entry.records[world].runs)] for world in worlds]
    if any(None in of_world or len(of_world) != len(runs[0]) for of_world in runs):
        return None
    mean: Array = np.array(runs, float).mean(axis=0)
    return mean


def mean_of(entry: Entry, worlds: Sequence[str], measure: Measure) -> float | None:
    values = by_seed_and_task(entry, worlds, measure)
    return None if values is None else float(values.mean())


def estimate(values: Array, least: float = 0) -> Rate:
    """The mean of an array of seeds by tasks, with an interval for other seeds and other tasks.

    The margins for the tasks and for the seeds add up as the sides of a right triangle do. Both
    hold the noise of single episodes, so the interval is a little too wide.
    """
    mean = float(values.mean())
    low, high = bounded_mean_interval([[each] for each in values.mean(axis=0).tolist()], least, 1)
    if len(values) == 1:
        return Rate(mean, (low, high))
    of_seeds = student_margin(values.mean(axis=1).var(ddof=1) / len(values), len(values) - 1)
    low = max(mean - math.hypot(mean - low, of_seeds), min(least, mean))
    high = min(mean + math.hypot(high - mean, of_seeds), 1)
    return Rate(mean, (low, high))


def _ceilings(worlds: Sequence[str], score: Score, episodes: int) -> tuple[Array, Array]:
    """The lower and the upper bound for each task."""
    stored = [shipped_ceilings()[world][score.key] for world in worlds]
    lower = np.mean([ceiling.lower[:episodes] for ceiling in stored], axis=0)
    upper = np.mean([ceiling.upper[:episodes] for ceiling in stored], axis=0)
    return lower, upper


def best_possible(worlds: Sequence[str], score: Score, episodes: int) -> Bounds:
    lower, upper = _ceilings(worlds, score, episodes)
    return Bounds(float(lower.mean()), float(upper.mean()))


def regret(entry: Entry, worlds: Sequence[str], measure: Measure) -> Rate | None:
    """The ceiling minus the entry's score. Its interval allows for the ceiling's upper bound."""
    if (values := by_seed_and_task(entry, worlds, measure)) is None:
        return None
    lower, upper = _ceilings(worlds, measure.score, values.shape[1])
    least = -1 if entry.privileged or measure.counts_wins else 0
    at_least = estimate(lower - values, least)
    at_most = estimate(upper - values, least)
    return Rate(at_least.value, (at_least.interval[0], at_most.interval[1]))


def lead(entry: Entry, rivals: Mapping[str, Entry], measure: Measure) -> Rate | None:
    """An entry's score minus that of each world's rival, which is a shipped row."""
    ours = by_seed_and_task(entry, list(rivals), measure)
    theirs = [by_seed_and_task(rival, [world], measure) for world, rival in rivals.items()]
    known = [each.mean(axis=0) for each in theirs if each is not None]
    if ours is None or len(known) < len(rivals):
        return None
    return estimate(ours - np.mean(known, axis=0), least=-1)


def strongest_adicp(entries: Iterable[Entry], world: str, measure: Measure) -> Entry:
    """The variant of ADICP with the highest score in a world, as in a sweep's report."""
    by_name = {entry.name: entry for entry in entries}
    variants = [by_name[name] for name in ADICPS]
    return max(variants, key=lambda variant: mean_of(variant, [world], measure) or 0)


def ranked(entries: Iterable[Entry], measure: Measure | None = None) -> tuple[Entry, ...]:
    """Track by track, with the best mean first. Those that have none come last in theirs."""

    def place(entry: Entry) -> tuple[int, float]:
        mean = mean_of(entry, WORLDS, measure or Measure(AVERAGE))
        return SECTIONS.index(entry.track), math.inf if mean is None else -mean

    return tuple(sorted(entries, key=place))
