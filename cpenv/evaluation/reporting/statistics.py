"""95% intervals, for independent episodes and for those that come in clusters.

A cluster holds the episodes that played one folder of a set. They resemble each other, and so tell
less than as many different tasks would. That is why a count may be an effective one, and not whole.
Where no cluster has two values, the intervals are those for independent episodes.
"""

import math
from collections.abc import Sequence
from statistics import NormalDist, fmean

Interval = tuple[float, float]

_QUANTILE = 0.975
_Z = NormalDist().inv_cdf(_QUANTILE)
_HALVINGS = 50
Clusters = Sequence[Sequence[float]]

_ALIKE_CLUSTERS = 3
"""How many clusters of equal episodes the design effect imagines, beside those that were seen."""


def rate_interval(successes: float, trials: float) -> Interval:
    """Wilson's score interval, which has a width at 0 and 1 too."""

    def lower(count: float) -> float:
        spread = _Z * math.sqrt(count * (trials - count) / trials + _Z**2 / 4)
        return (count + _Z**2 / 2 - spread) / (trials + _Z**2) if count else 0.0

    return lower(successes), 1 - lower(trials - successes)


def difference_interval(wins: float, losses: float, pairs: float) -> Interval:
    """Tango's (1998) score interval for the difference of two rates on the same episodes.

    `wins` counts the episodes where only the first succeeded, `losses` only the second.
    """
    return _lower_difference(wins, losses, pairs), -_lower_difference(losses, wins, pairs)


def _lower_difference(wins: float, losses: float, pairs: float) -> float:
    rejected = -1.0
    kept = (wins - losses) / pairs
    for _ in range(_HALVINGS):
        difference = (rejected + kept) / 2
        # The likeliest chance of a loss, given this difference, is the root of a quadratic.
        linear = difference * (2 * pairs - wins + losses) - wins - losses
        constant = -losses * difference * (1 - difference)
        loss = (math.sqrt(max(0, linear**2 - 8 * pairs * constant)) - linear) / (4 * pairs)
        variance = pairs * max(0, 2 * loss + difference * (1 - difference))
        if wins - losses - pairs * difference > _Z * math.sqrt(variance):
            rejected = difference
        else:
            kept = difference
    return kept


def student_margin(variance: float, freedom: int) -> float:
    """Half the width of Student's interval for an estimate of this variance."""
    from scipy.special import stdtrit

    return float(stdtrit(freedom, _QUANTILE)) * math.sqrt(variance)


def clustered_rate_interval(clusters: Clusters) -> Interval:
    """Wilson's interval at the effective number of episodes. The values are 0 and 1."""
    values = _flat(clusters)
    effect = design_effect(clusters)
    return rate_interval(sum(values) / effect, len(values) / effect)


def clustered_difference_interval(clusters: Clusters) -> Interval:
    """Tango's interval at the effective number of pairs. The values are -1, 0 and 1."""
    gains = _flat(clusters)
    effect = design_effect(clusters)
    wins = gains.count(1)
    losses = gains.count(-1)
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


def bounded_mean_interval(clusters: Clusters, least: float, most: float) -> Interval:
    """An interval for the mean of values that are mostly alike, but may be as far out as this.

    A regret is 0 in most episodes and large in a few, so a sample can well lack the large ones,
    and Student's interval is then far too narrow. Here each end is that of Student's interval with
    one more cluster at the extreme. That approximates the bound of Gaffke (2005). For equal values
    it gives the rule of three.
    """
    values = _flat(clusters)
    size = round(len(values) / len(clusters))

    def end(extreme: float, direction: int) -> float:
        widened = [*clusters, [extreme] * size]
        margin = student_margin(_jackknife_variance(widened), len(clusters))
        return fmean(_flat(widened)) + direction * margin

    mean = fmean(values)
    low = max(end(min(least, *values), -1), least)
    high = min(end(max(most, *values), +1), most)
    return min(low, mean), max(high, mean)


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
    seen = _jackknife_variance(clusters) / independent
    freedom = len(clusters) - 1
    leaning = (freedom * seen + _ALIKE_CLUSTERS * worst) / (freedom + _ALIKE_CLUSTERS)
    return min(max(leaning, 1.0), worst)


def _jackknife_variance(clusters: Clusters) -> float:
    """The variance of the mean, judged by how far it moves when one cluster is left out."""
    values = _flat(clusters)
    total = math.fsum(values)
    count = len(values)
    without = [(total - math.fsum(cluster)) / (count - len(cluster)) for cluster in clusters]
    return (len(clusters) - 1) * fmean((each - total / count) ** 2 for each in without)


def _flat(clusters: Clusters) -> list[float]:
    return [value for cluster in clusters for value in cluster]
