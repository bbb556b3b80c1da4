"""Reading the rounding of data, and repeating it."""

import jax
import numpy as np
import pytest
from scipy import stats

import bsjax as bs
from bsjax._data.rounding import count_ties, detect
from bsjax._goodness import observed

LIVES = np.sort(np.random.default_rng(1).lognormal(2.0, 0.8, 60)) + 0.5


def rounding_of(times, resolution=np.nan):
    times = np.sort(np.asarray(times, float))
    return detect(times, count_ties(times, len(times)), np.float64(resolution))


def two_digits(times):
    return np.array([float(f"{t:.2g}") for t in times])


RULES = {
    "tenths": (lambda t: np.round(t, 1), 0.1, 0),
    "quarters": (lambda t: np.round(4 * t) / 4, 0.25, 0),
    "thirds": (lambda t: np.round(3 * t) / 3, 1 / 3, 0),
    "class midpoints": (lambda t: np.floor(t) + 0.5, 1.0, 0),
    "half a step for zero": (lambda t: np.maximum(4 * np.round(t / 4), 2.0), 4.0, 0),
    "two digits": (two_digits, 0.1, 2),
    "none": (lambda t: t, 0, 0),
}


@pytest.mark.parametrize("name", RULES)
def test_the_rule_is_recovered_and_repeated_on_new_times(name):
    rule, step, digits = RULES[name]
    found = rounding_of(rule(LIVES))
    assert (found.step, found.digits) == (pytest.approx(step, rel=1e-12), digits)
    fresh = np.random.default_rng(2).uniform(1.0, 200.0, 500)
    with jax.enable_x64(True):
        np.testing.assert_allclose(found.apply(fresh), rule(fresh), rtol=1e-12)


def test_traced_times_are_read_as_concrete_ones():
    with jax.enable_x64(True):
        traced = jax.jit(lambda t: detect(t, count_ties(t, len(t)), np.nan))
        for rule, _, _ in RULES.values():
            np.testing.assert_allclose(traced(rule(LIVES)), rounding_of(rule(LIVES)), rtol=1e-12)


@pytest.mark.parametrize("unit", [1e-9, 1 / 60, np.pi, 3.6e9])
def test_the_step_follows_the_unit_of_time(unit):
    assert rounding_of(np.round(LIVES) * unit).step == pytest.approx(unit, rel=1e-12)


def test_unrounded_samples_are_not_taken_for_rounded():
    samples = np.random.default_rng(3).lognormal(size=(500, 4))
    assert not any(found.step or found.digits for found in map(rounding_of, samples))


def test_ties_on_no_grid_get_the_smallest_gap():
    times = np.append(LIVES, LIVES[7])
    assert rounding_of(times).step == np.diff(LIVES).min()


def test_a_given_resolution_wins():
    assert rounding_of(np.round(LIVES, 1), resolution=0.5).step == 0.5


def test_arithmetic_noise_is_a_tie():
    assert count_ties(np.array([0.3, 0.1 + 0.2, 0.5]), 3) == 1


def test_ties_are_spread_evenly_in_probability_over_their_cells():
    times, dist = np.array([1.0, 1, 2, 3, 5, 5, 5, 5]), bs.BirnbaumSaunders(1.0, 3.0)
    lower, upper = (
        dist.to_scipy().cdf(t) for t in (np.where(times > 1, times - 0.5, 0), times + 0.5)
    )
    expected = lower + (upper - lower) * np.array([2, 6, 4, 4, 1, 3, 5, 7]) / 8
    with jax.enable_x64(True):
        spread = np.asarray(observed.untied(dist, times, rounding_of(times)))
    np.testing.assert_allclose(dist.to_scipy().cdf(spread), expected, rtol=1e-10)


def test_the_law_behind_coarse_times_is_free_of_the_bias_of_their_fit():
    lives = stats.fatiguelife(1.5).ppf((np.arange(250) + 0.5) / 250)
    times = 0.75 * np.maximum(np.round(lives / 0.75), 1)
    fit = bs.fit(times, resolution=0)
    law = observed.law_behind(fit, times, count_ties(times, 250), rounding_of(times))
    assert fit.params["alpha"] < 1
    np.testing.assert_allclose(law.values, [1.5, 1.0], rtol=0.02)


def test_a_fit_of_the_cells_has_the_test_of_the_times_as_written():
    times = [150, 170, 170, 175, 195, 205, 215, 235, 265, 425]
    cells = bs.Fit(bs.BirnbaumSaunders(0.3, 210.0), np.int32(0), bs.read(times, resolution=2.5))
    found = bs.gof_test(cells, replicates=199)
    expected = bs.gof_test(bs.fit(times), replicates=199, resolution=2.5)
    assert (found.resolution, found.pvalue) == (2.5, expected.pvalue)
    assert bs.gof_methods(cells) == bs.gof_methods(times)


def test_runouts_at_a_crowded_last_failure_are_refused():
    times, counts = [8, 9, 10, 10], [3, 15, 12, 30]
    for scheme, advice in (None, "If a clock"), (bs.TypeII(60, 30), r"too often.$"):
        sample = bs.right_censored_sample(times, [1, 1, 1, 0], scheme, counts)
        with pytest.raises(bs.DataError, match=advice):
            bs.gof_test(bs.Fit(bs.BirnbaumSaunders(0.1, 10.0), np.int32(0), sample))
