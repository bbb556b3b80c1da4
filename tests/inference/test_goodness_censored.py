"""Tests of fit under Type-II censoring, and on field data that follow no plan."""

import numpy as np
import pytest
from scipy import stats

import bsjax as bs
from bsjax._data.rounding import EXACT
from bsjax._goodness.repeating import SameStops

PLAN = bs.TypeII(20, 5)


def test_the_null_law_for_exponential_lives_is_lilliefors():
    # The normalised spacings are a complete exponential sample, and the estimate is their mean.
    spacings = np.random.default_rng(0).exponential(size=(10_000, 5))
    scaled = spacings / spacings.mean(axis=1, keepdims=True)
    expected = stats.ks_1samp(scaled, stats.expon.cdf, axis=1, method="asymp").statistic
    null = bs.gof_critical_values(bs.Weibull(1.0, 3.0), PLAN, "ks", fixed=["shape"]).null
    assert stats.ks_2samp(null, expected).pvalue > 0.001


@pytest.mark.filterwarnings("ignore::bsjax.ReplicateWarning")
def test_power_under_the_null_is_the_level_among_the_samples_that_have_a_fit():
    law, samples = bs.BirnbaumSaunders(5.0, 1.0), 10_000
    size = bs.gof_power(
        law, PLAN, "ks", null=law, level=0.4, replicates=samples, null_replicates=samples
    )
    tested = samples - size.failed["ks"]
    assert tested < 0.85 * samples
    error = np.sqrt(0.4 * 0.6 / tested)
    # The critical value brings as much error again.
    assert size["ks"] == pytest.approx(0.4, abs=3.5 * np.sqrt(2) * error)
    assert size.mcse["ks"] == pytest.approx(error, rel=0.02)


def test_field_data_are_stopped_as_their_runouts_were():
    # Of the two that failed early, one was due to stop at 2 and one at 4. The last had no stop.
    sample = bs.right_censored_sample([1, 2, 4, 5], [1, 0, 0, 1], counts=[2, 5, 4, 1])
    found = SameStops.of(bs.Weibull(1.0, 3.0), sample, EXACT)
    assert found.stops[:2].tolist() == [2, 4] and found.units[:2].tolist() == [6, 5]
    assert found.units[found.endless].tolist() == [1] and found.units.sum() == 12
    ages = np.linspace(1, 2, 5000)
    many = bs.right_censored_sample(np.append(ages, 0.5), np.arange(5001) == 5000)
    merged = SameStops.of(bs.Weibull(1.0, 300.0), many, EXACT)
    assert len(merged.stops) == 256 and merged.units.sum() == 5001
    assert np.average(merged.stops, weights=merged.units) == pytest.approx(1.5, abs=1 / 5000)


def test_the_null_law_of_field_data_is_that_of_drawing_every_unit():
    rng, law = np.random.default_rng(0), stats.weibull_min(1.5, scale=20)
    stops = np.repeat([0.5, 1.0, 2.0], 600)

    def distance(lives):
        curve = stats.ecdf(
            stats.CensoredData.right_censored(np.minimum(lives, stops), lives > stops)
        )
        sides = np.r_[lives[lives < stops], lives[lives < stops] - 1e-12, 2.0]
        return abs(curve.cdf.evaluate(sides) - law.cdf(sides)).max()

    def held(lives):
        times, first, counts = np.unique(np.minimum(lives, stops), True, return_counts=True)
        sample = bs.right_censored_sample(times, (lives < stops)[first], counts=counts)
        return bs.Fit(bs.Weibull(1.5, 20.0), np.int32(0), sample, fixed=("shape", "scale"))

    lives = law.rvs((500, 1800), random_state=rng)
    test = bs.gof_test(held(lives[0]), "km", replicates=1999)
    assert test.statistic == pytest.approx(distance(lives[0])) and test.failed == 0
    assert stats.ks_2samp(test.null, [distance(one) for one in lives]).pvalue > 0.001
    limited = np.where(np.arange(1800) % 75, np.inf, lives[0] / 100)
    assert bs.gof_test(held(limited), replicates=1999).pvalue < 0.01
    assert bs.gof_statistic(held(lives[0])) == test.statistic
