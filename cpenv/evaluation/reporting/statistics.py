"""95% intervals."""

import math
from collections.abc import Sequence
from statistics import NormalDist, fmean

Interval = tuple[float, float]

_QUANTILE = 0.975
_Z = NormalDist().inv_cdf(_QUANTILE)
_HALVINGS = 50


def rate_interval(successes: int, trials: int) -> Interval:
    """Wilson's score interval, which has a width at 0 and 1 too."""

    def lower(count: int) -> float:
        spread = _Z * math.sqrt(count * (trials - count) / trials + _Z**2 / 4)
        return (count + _Z**2 / 2 - spread) / (trials + _Z**2) if count else 0.0

    return lower(successes), 1 - lower(trials - successes)


def difference_interval(wins: int, losses: int, pairs: int) -> Interval:
    """Tango's (1998) score interval for the difference of two rates on the same episodes.

    `wins` counts the episodes where only the first succeeded, `losses` only the second.
    """
    return _lower_difference(wins, losses, pairs), -_lower_difference(losses, wins, pairs)


def _lower_difference(wins: int, losses: int, pairs: int) -> float:
    rejected, kept = -1.0, (wins - losses) / pairs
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


def mean_interval(values: Sequence[float]) -> Interval | None:
    """Student's interval. None unless the values differ, since only then do they show a spread."""
    from scipy.special import stdtrit

    if len(set(values)) < 2:
        return None
    count, mean = len(values), fmean(values)
    variance = math.fsum((value - mean) ** 2 for value in values) / (count - 1)
    margin = float(stdtrit(count - 1, _QUANTILE)) * math.sqrt(variance / count)
    return mean - margin, mean + margin
