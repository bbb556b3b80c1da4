"""What a scheme with only `sample`, or a family with only three methods, gets."""

import dataclasses

import jax
import numpy as np
import pytest
from scipy import optimize, stats

import bsjax as bs
from bsjax._likelihood import cumulants
from bsjax._likelihood.expected import Quantity, expectation
from tests.extending.user_made import (
    Exponential,
    Lindley,
    LogLogistic,
    StopAt,
    ThresholdWeibull,
    Twin,
)

HYBRID = bs.HybridTypeI(20, 10, 1.1)


def test_simulated_information_and_bias_are_the_closed_forms():
    n, stop = 12, 0.8
    lives = np.minimum(stats.expon.ppf((np.arange(n) + 0.5) / n), stop)
    fit = bs.fit(bs.right_censored_sample(lives, lives < stop, StopAt(n, stop)), Exponential)
    rate = fit.params["rate"]
    information = -n * np.expm1(-rate * stop) / rate**2
    bias = (1 / rate - stop / np.expm1(rate * stop)) / information
    assert fit.information == "simulated expected"
    assert fit.se["rate"] ** -2 == pytest.approx(information, rel=0.003)
    assert bs.correct_bias(fit).params["rate"] == pytest.approx(rate - bias, rel=0.003)
    assert bias > 0.03 * rate


def test_a_simulated_bartlett_factor_is_that_of_the_quadrature():
    lives = np.minimum(stats.expon.ppf((np.arange(12) + 0.5) / 12), 0.8)
    samples = (bs.right_censored_sample(lives, lives < 0.8, s(12, 0.8)) for s in (StopAt, bs.TypeI))
    simulated, exact = (
        bs.lr_test(bs.fit(sample, Exponential), {"rate": 0.5}, "bartlett").bartlett_factor
        for sample in samples
    )
    assert simulated == pytest.approx(exact, abs=0.003) and abs(exact - 1) > 0.015


@pytest.mark.exhaustive
def test_simulated_cumulants_are_those_of_the_quadrature():
    dist = bs.Weibull(1.7, 1.3)

    def everything(mean, size):
        terms = cumulants.information(mean, size), cumulants.bias(mean, size)[:1]
        return jax.numpy.vstack([*terms, jax.numpy.full(2, cumulants.bartlett(mean, size, 1))])

    with jax.enable_x64(True):
        exact, simulated, again = (
            np.array(expectation(Quantity(everything, (0, 1)), dist, scheme))
            for scheme in (HYBRID, Twin(HYBRID), Twin(HYBRID))
        )
    np.testing.assert_array_equal(simulated, again)
    spread = np.sqrt(exact[:2].diagonal())
    assert np.all(abs(simulated - exact)[:2] < 0.003 * np.outer(spread, spread))
    # The bias is relative to the estimate, and the Bartlett term is added to 1.
    assert np.all(abs(simulated - exact)[2:] < 0.003)
    assert np.all(abs(exact[2:]).max(axis=1) > 0.1)


def test_a_scheme_with_only_sample_works_inside_replicates_whatever_the_batch():
    """For exponential lives the information is n·F(stop)/rate², and Firth's root is explicit."""
    n, stop = 12, 0.8

    def statistic(key, sample):
        fit = bs.fit(sample, Exponential)
        exposure = sum(rows.times @ rows.counts for rows in sample.blocks.values())
        firth = bs.correct_bias(fit, "firth").params["rate"]
        return fit.params["rate"], fit.se["rate"], firth, sample.failures, exposure

    assert bs.Fit(Exponential(1.0), 0, bs.Sample(scheme=StopAt(n, stop))).information == (
        "simulated expected"
    )

    def run(first, replicates):
        scheme, dist = StopAt(n, stop), Exponential(0.7)
        return np.array(bs.simulate(statistic, dist, scheme, replicates, first=first, batch_size=8))

    results = run(0, 16)
    np.testing.assert_array_equal(run(3, 5), results[:, 3:8])
    rate, error, firth, failures, exposure = results[:, results[3] > 1]
    np.testing.assert_allclose(rate, failures / exposure, rtol=1e-9)
    np.testing.assert_allclose(error, rate / np.sqrt(-n * np.expm1(-rate * stop)), rtol=0.003)

    def adjusted_score(rate, failures, exposure):
        return (failures - 1) / rate + stop / np.expm1(rate * stop) - exposure

    roots = [
        optimize.brentq(adjusted_score, 1e-3, 50, p) for p in zip(failures, exposure, strict=True)
    ]
    np.testing.assert_allclose(firth, roots, rtol=0.003)


def test_simulated_information_is_differentiable_in_the_law_alone():
    def information(rate, stop):
        return bs.expected_information(Exponential(rate), StopAt(12, stop))[0, 0]

    with jax.enable_x64(True):
        slope = jax.jit(jax.grad(lambda rate: information(rate, 0.8)))(0.7)
        with pytest.raises(bs.DataError, match="give the scheme a quadrature"):
            jax.eval_shape(jax.grad(lambda stop: information(0.7, stop)), 0.8)
    exact = 12 * (0.8 * np.exp(-0.56) / 0.7**2 + 2 * np.expm1(-0.56) / 0.7**3)
    assert float(slope) == pytest.approx(exact, rel=0.003)


def test_a_scheme_with_no_clock_shares_one_table(x64):
    class NoClock(Twin):
        scale_free = True

    def information(scheme):
        return jax.vmap(lambda shape: bs.expected_information(bs.Weibull(shape, 7.0), scheme))

    shapes, plan = np.array([0.6, 3.0, 40.0]), bs.TypeII(20, 10)
    np.testing.assert_allclose(
        information(NoClock(plan))(shapes).diagonal(0, 1, 2),
        [bs.expected_information(bs.Weibull(shape, 7.0), plan).diagonal() for shape in shapes],
        rtol=0.003,
    )


def test_a_quantile_by_bisection_has_its_true_derivative():
    with jax.enable_x64(True):
        slope = jax.jit(jax.grad(lambda theta: Lindley(theta).quantile(0.3)))(0.4)
    difference = (Lindley(0.4 + 1e-6).quantile(0.3) - Lindley(0.4 - 1e-6).quantile(0.3)) / 2e-6
    assert float(slope) == pytest.approx(difference, rel=1e-7)


@pytest.mark.parametrize("unit", [1e-9, 1.0, 1e9])
def test_a_threshold_is_found_in_any_time_unit(unit):
    """A Newton step from the first guess passes the first failure, and must be taken back."""
    lives = 20 + stats.weibull_min(2.5).ppf((np.arange(30) + 0.5) / 30)
    shape, threshold, scale = stats.weibull_min.fit(lives, 2.5, loc=20, scale=1)
    found = bs.fit(unit * lives, ThresholdWeibull, solver="newton").dist.values
    np.testing.assert_allclose(found, [shape, unit * scale, unit * threshold], rtol=1e-3)


def test_a_plain_shape_and_scale_is_guessed_in_any_time_unit():
    lives = stats.fisk(40.0).ppf((np.arange(10) + 0.5) / 10)
    shape, _, scale = stats.fisk.fit(lives, 40.0, floc=0, scale=1)
    for unit in (1e-12, 1e12):
        found = bs.fit(unit * lives, LogLogistic).dist.values
        np.testing.assert_allclose(found, [shape, unit * scale], rtol=1e-4)


def test_a_simulated_bias_is_interpolated_inside_simulate():
    """For an exponential law stopped by the clock, against the built-in plan's quadrature."""
    plan, truth = bs.TypeI(20, 1.0), Exponential(0.8)

    def shrinkage(key, sample):
        fit = bs.fit(sample, Exponential)
        twin = dataclasses.replace(fit, sample=sample.with_scheme(plan))
        far = dataclasses.replace(fit, dist=Exponential(1e-3 * fit.params["rate"] + 30))
        return [bs.correct_bias(f).params["rate"] / f.params["rate"] for f in (fit, twin, far)]

    near, exact, far = bs.simulate(shrinkage, truth, Twin(plan), 8, batch_size=8)
    assert np.all(exact < 0.98) and np.all(abs(near - exact) < 0.003)
    # Off the lattice, where every unit fails, the bias is that of a complete sample.
    assert np.all(abs(far - (1 - 1 / 20)) < 0.003)
