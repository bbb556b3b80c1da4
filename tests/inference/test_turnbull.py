"""Turnbull's estimate, against its special cases and the conditions for a maximum."""

import numpy as np
import pytest
from scipy import optimize, stats

import bsjax as bs


def cdf_at(estimate, times):
    return (estimate.upper <= np.asarray(times)[:, None]) @ estimate.probability


def test_it_is_kaplan_meier_on_right_censored_data_with_ties():
    rng = np.random.default_rng(0)
    times, failed = rng.integers(1, 30, 200).astype(float), rng.random(200) < 0.6
    expected = stats.ecdf(stats.CensoredData.right_censored(times, ~failed)).cdf
    estimate = bs.turnbull(bs.right_censored_sample(times, failed))
    found = cdf_at(estimate, expected.quantiles)
    np.testing.assert_allclose(found, expected.probabilities, atol=1e-6)


def test_it_is_isotonic_regression_on_one_inspection_a_unit():
    rng = np.random.default_rng(1)
    seen = np.sort(rng.uniform(0.1, 3, 5000))
    failed = rng.weibull(1.5, 5000) < seen
    sample = bs.interval_sample(np.where(failed, 0, seen), np.where(failed, seen, np.inf))
    expected = optimize.isotonic_regression(1.0 * failed).x
    np.testing.assert_allclose(cdf_at(bs.turnbull(sample), seen), expected, atol=1e-5)


@pytest.mark.parametrize("seed", range(20))
def test_no_time_would_gain_from_more_probability(seed):
    rng = np.random.default_rng(seed)
    lower = rng.integers(0, 40, 150).astype(float)
    upper = lower + rng.choice([0, 1, 3, 10, np.inf], 150, p=[0.1, 0.1, 0.3, 0.3, 0.2])
    upper[upper == 0] = 5
    counts = rng.integers(1, 10 ** (1 + seed % 7), 150)
    estimate = bs.turnbull(bs.interval_sample(lower, upper, counts=counts))

    def holds(times):
        inside = (lower[:, None] < times) & (times <= upper[:, None])
        return inside | (times == upper[:, None])

    likelihood = holds(np.minimum(estimate.upper, 99)) @ estimate.probability
    gain = (counts / likelihood) @ holds(np.arange(0.5, 60, 0.5)) / counts.sum()
    assert estimate.probability.sum() == pytest.approx(1, abs=1e-8)
    assert gain.max() - 1 < 1e-6  # ten times the excess at which the search stops


def test_three_failures_among_millions_keep_their_probability():
    sample = bs.interval_sample([0, 1, 2], [1, 2, np.inf], counts=[1, 2, 30_000_000])
    np.testing.assert_allclose(bs.turnbull(sample).probability[:2] * 30_000_003, [1, 2], rtol=1e-6)
