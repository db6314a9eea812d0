"""95% intervals for independent episodes. A count may be an effective one, and so not whole."""

import math
from statistics import NormalDist

Interval = tuple[float, float]

_QUANTILE = 0.975
_Z = NormalDist().inv_cdf(_QUANTILE)
_HALVINGS = 50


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


def student_margin(variance: float, freedom: int) -> float:
    """Half the width of Student's interval for an estimate of this variance."""
    from scipy.special import stdtrit

    return float(stdtrit(freedom, _QUANTILE)) * math.sqrt(variance)
