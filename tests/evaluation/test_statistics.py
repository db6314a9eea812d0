"""The intervals against SciPy and against their definitions."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

from cpenv.evaluation.reporting.statistics import (
    clustered_mean_interval,
    difference_interval,
    rate_interval,
)


@given(st.integers(0, 2000), st.integers(0, 2000))
def test_rate_interval_is_wilsons(successes, failures):
    trials = successes + failures or 1
    expected = stats.binomtest(successes, trials).proportion_ci(method="wilson")
    low, high = rate_interval(successes, trials)
    assert (low, high) == pytest.approx(expected, abs=1e-12)
    assert 0 <= low <= successes / trials <= high <= 1
    assert low < high


def score(wins, losses, pairs, difference):
    """Tango's statistic, with the chance of a loss found by numerical maximum likelihood."""

    def deviance(loss):
        chances = [loss + difference, loss, 1 - 2 * loss - difference]
        return -np.dot([wins, losses, pairs - wins - losses], np.log(chances))

    bounds = (max(0, -difference), (1 - difference) / 2)
    loss = optimize.minimize_scalar(deviance, bounds=bounds, options={"xatol": 1e-12}).x
    variance = pairs * (2 * loss + difference * (1 - difference))
    return (wins - losses - pairs * difference) / np.sqrt(variance)


@given(st.integers(0, 300), st.integers(0, 300), st.integers(1, 1000))
def test_difference_interval_ends_where_the_score_test_rejects(wins, losses, ties):
    pairs = wins + losses + ties
    low, high = difference_interval(wins, losses, pairs)
    assert low < (wins - losses) / pairs < high
    ends = [score(wins, losses, pairs, end) for end in (low, high)]
    assert ends == pytest.approx(stats.norm.ppf([0.975, 0.025]), abs=1e-3)


def test_difference_interval_has_a_width_at_the_extremes():
    assert difference_interval(10, 0, 10) == pytest.approx((2 * rate_interval(10, 10)[0] - 1, 1))
    assert difference_interval(0, 10, 10) == pytest.approx((-1, 2 * rate_interval(0, 10)[1] - 1))


@pytest.mark.parametrize(("win", "loss"), [(0.2, 0.05), (0.02, 0.01), (0.3, 0.3), (0.1, 0.0)])
def test_difference_interval_covers_the_truth(win, loss):
    pairs, covered = 50, 0.0
    for wins in range(pairs + 1):
        for losses in range(pairs + 1 - wins):
            low, high = difference_interval(wins, losses, pairs)
            if low <= win - loss <= high:
                discordant = stats.binom.pmf(wins + losses, pairs, win + loss)
                covered += discordant * stats.binom.pmf(wins, wins + losses, win / (win + loss))
    assert covered > 0.935


@given(st.lists(st.integers(0, 1000), min_size=1, max_size=40))
def test_mean_interval_is_students(values):
    if len(set(values)) == 1:
        assert clustered_mean_interval([[value] for value in values]) is None
    else:
        expected = stats.ttest_1samp(values, 0).confidence_interval()
        assert clustered_mean_interval([[value] for value in values]) == pytest.approx(expected)
