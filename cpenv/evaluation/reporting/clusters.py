"""95% intervals for episodes that come in clusters: those that played one folder of a set.

Episodes of one folder resemble each other, and so tell less than as many different tasks would.
Each function takes one list of values for each cluster. Where no cluster has two values, it gives
the interval for independent episodes.
"""

import math
from collections.abc import Sequence
from statistics import fmean

from cpenv.evaluation.reporting.statistics import (
    Interval,
    difference_interval,
    rate_interval,
    student_margin,
)

Clusters = Sequence[Sequence[float]]

_ALIKE_CLUSTERS = 3
"""How many clusters of equal episodes the design effect imagines, beside those that were seen."""


def clustered_rate_interval(clusters: Clusters) -> Interval:
    """Wilson's interval at the effective number of episodes. The values are 0 and 1."""
    values, effect = _flat(clusters), design_effect(clusters)
    return rate_interval(sum(values) / effect, len(values) / effect)


def clustered_difference_interval(clusters: Clusters) -> Interval:
    """Tango's interval at the effective number of pairs. The values are -1, 0 and 1."""
    gains, effect = _flat(clusters), design_effect(clusters)
    wins, losses = gains.count(1), gains.count(-1)
    return difference_interval(wins / effect, losses / effect, len(gains) / effect)


def clustered_mean_interval(clusters: Clusters) -> Interval | None:
    """Student's interval with the jackknife's variance. None unless the clusters' means differ.

    For clusters of one size, this is Student's interval for their means.
    """
    if len({fmean(cluster) for cluster in clusters}) < 2:
        return None
    mean = fmean(_flat(clusters))
    margin = student_margin(_jackknife_variance(clusters), len(clusters) - 1)
    return mean - margin, mean + margin


def design_effect(clusters: Clusters) -> float:
    """How many episodes are worth one independent episode, for estimating their mean.

    It is the variance of the mean over what that would be for independent episodes. It lies
    between 1 and its value for clusters whose episodes are all equal, which is their size if they
    have one size. A few clusters may look alike by chance, so the estimate leans to that worst
    case, the less the more clusters there are.
    """
    values = _flat(clusters)
    worst = sum(len(cluster) ** 2 for cluster in clusters) / len(values)
    if worst == 1 or len(clusters) < 2 or len(set(values)) < 2:
        return worst
    mean = fmean(values)
    independent = fmean((value - mean) ** 2 for value in values) / (len(values) - 1)
    seen, freedom = _jackknife_variance(clusters) / independent, len(clusters) - 1
    leaning = (freedom * seen + _ALIKE_CLUSTERS * worst) / (freedom + _ALIKE_CLUSTERS)
    return min(max(leaning, 1.0), worst)


def _jackknife_variance(clusters: Clusters) -> float:
    """The variance of the mean, judged by how far it moves when one cluster is left out."""
    values = _flat(clusters)
    total, count = math.fsum(values), len(values)
    without = [(total - math.fsum(cluster)) / (count - len(cluster)) for cluster in clusters]
    return (len(clusters) - 1) * fmean((each - total / count) ** 2 for each in without)


def _flat(clusters: Clusters) -> list[float]:
    return [value for cluster in clusters for value in cluster]
