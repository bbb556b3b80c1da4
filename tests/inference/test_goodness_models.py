"""Tests of fit on the residuals of regressions and of truncated samples."""

import jax
import numpy as np
import pytest
from scipy import integrate, stats

import bsjax as bs
from bsjax._goodness.repeating import SameUnits

PARAMS = {"sigma": 0.5, "mu.Intercept": 1.0, "mu.x": -1.0}
TRUTH = bs.Regression(bs.LogNormal, "x", PARAMS)
X = np.repeat([0.0, 0.5, 1.0], 4)
LIVES = np.exp(1 - X + 0.5 * np.random.default_rng(3).normal(size=12))


def at_truth(sample):
    return bs.Fit(TRUTH, np.int32(0), sample, fixed=tuple(PARAMS))


def test_complete_residuals_give_the_classical_statistics():
    fit = at_truth(bs.complete_sample(LIVES, covariates={"x": X}))
    u = np.sort(stats.norm.cdf(np.log(LIVES), 1 - X, 0.5))
    one_sided = [stats.kstest(u, "uniform", alternative=a).statistic for a in ("less", "greater")]
    expected = {
        "ks": max(one_sided),
        "km": max(one_sided),
        "kuiper": sum(one_sided),
        "cvm": stats.cramervonmises(u, "uniform").statistic,
        "ad": -12 - np.mean((2 * np.arange(12) + 1) * np.log(u * (1 - u[::-1]))),
    }
    found = {name: bs.gof_statistic(fit, name) for name in bs.gof_methods(fit)}
    assert found == pytest.approx(expected, rel=1e-10)


def test_censored_and_truncated_residuals_give_the_integrals_that_define_the_tests():
    times, entry = np.minimum(LIVES, 2.0), np.linspace(0, 0.3, 12)
    sample = bs.right_censored_sample(times, LIVES < 2, covariates={"x": X}, entry=entry)
    law = stats.lognorm(0.5, scale=np.exp(1 - X))
    u = 1 - law.sf(times) / law.sf(entry)
    fit, failed = at_truth(sample), LIVES < 2

    def excess(v):
        return np.mean((u <= v) * np.where(failed, 1, (v - u) / (1 - u))) - v

    for name, weight in (("ad", lambda v: 1 / (v - v * v)), ("cvm", lambda v: 1)):
        area = integrate.quad(lambda v, w=weight: excess(v) ** 2 * w(v), 0, 1, points=u, limit=200)
        assert bs.gof_statistic(fit, name) == pytest.approx(12 * area[0], rel=1e-7)
    sides, curve = np.r_[u, u - 1e-12], stats.ecdf(stats.CensoredData.right_censored(u, ~failed))
    assert bs.gof_statistic(fit, "ks") == pytest.approx(max(abs(excess(v)) for v in sides))
    assert bs.gof_statistic(fit, "km") == pytest.approx(max(abs(curve.cdf.evaluate(sides) - sides)))


def test_the_null_law_of_a_regression_is_that_of_least_squares_residuals():
    matrix, errors = np.c_[np.ones(12), X], np.random.default_rng(0).normal(size=(12, 5000))
    residuals = errors - matrix @ np.linalg.lstsq(matrix, errors)[0]
    u = stats.norm.cdf(np.sort(residuals / residuals.std(0), axis=0))
    expected = 1 / 144 + ((u.T - (np.arange(12) + 0.5) / 12) ** 2).sum(1)
    sample = bs.complete_sample(LIVES, covariates={"x": X})
    fit = bs.fit(sample, bs.LogNormal, formula="x", solver="newton")
    test = bs.gof_test(fit, "cvm", replicates=5000, resolution=0)
    assert stats.ks_2samp(test.null, expected).pvalue > 0.001 and test.failed == 0
    assert "LogNormal(mu ~ x)" in str(test)


def test_with_no_scheme_units_keep_their_entry_and_are_stopped_as_the_others_were(x64):
    # The failure at 1 may have been due to stop at 2, where two were at risk, or else at 4.
    # The units that entered at 2.5 were not at risk at 2.
    sample = bs.right_censored_sample(
        [2.0, 1.0, 4.0, 3.0], [0, 1, 0, 1], counts=[1, 1, 2, 1], entry=[0, 0, 2.5, 0]
    )
    units, keys = SameUnits.of(bs.Weibull, sample), jax.random.split(jax.random.key(0), 4000)

    @jax.jit
    def times(law):
        return jax.vmap(lambda key: units.sample(key, law).exact.times)(keys)

    stops = np.asarray(times(bs.Weibull(1.0, 1e30)))
    assert (stops[:, 1:] == [4, 2, 4, 4]).all() and set(stops[:, 0]) == {2, 4}
    assert np.mean(stops[:, 0] == 2) == pytest.approx(1 / 2, abs=3.5 * 0.5 / np.sqrt(4000))
    lives = np.asarray(times(bs.Weibull(1.0, 0.01)))
    assert stats.kstest(lives[:, 4] - 2.5, stats.expon(scale=0.01).cdf).pvalue > 0.001


def test_a_failure_is_stopped_with_its_own_level_if_that_has_a_later_runout(x64):
    x = {"x": [0.0, 1.0, 2.0, 0.0, 1.0]}
    sample = bs.right_censored_sample([1.0, 1.0, 3.0, 9.0, 2.0], [1, 1, 1, 0, 0], covariates=x)
    endless = bs.Regression(bs.LogNormal, "x", PARAMS | {"mu.Intercept": 50.0})
    units = SameUnits.of(TRUTH.form, sample)
    drawn = jax.jit(jax.vmap(lambda seed: units.sample(seed, endless).right.times))(np.arange(50))
    assert (np.asarray(drawn) == [9, 2, 9, 9, 2]).all()


def test_with_no_scheme_the_size_is_the_level_and_a_wrong_law_is_rejected():
    def pvalue(key, sample):
        fit = at_truth(sample.with_scheme(None))
        return bs.gof_test(fit, replicates=39, seed=key, resolution=0).pvalue

    design = bs.Design(bs.TypeI(6, 3.0), {"x": [0.0, 0.5, 1.0]}, entry=[1.0, 0.5, 0.0])
    size = np.mean(bs.simulate(pvalue, TRUTH, design, 3000) <= 0.1)
    assert size == pytest.approx(0.1, abs=3.5 * np.sqrt(0.09 / 3000))
    wrong = bs.Regression(bs.LogNormal, "x", PARAMS | {"sigma": 0.05})
    assert np.mean(bs.simulate(pvalue, wrong, design, 300) <= 0.1) > 0.9


def test_a_plain_fit_ignores_covariates_but_not_entry():
    times = bs.datasets.load("bearings").exact.times
    plain, pooled = bs.fit(times), bs.fit(bs.complete_sample(times, covariates={"x": X[:10]}))
    assert bs.gof_methods(pooled) == bs.gof_methods(plain)
    assert bs.gof_test(pooled, "kl").pvalue == bs.gof_test(plain, "kl").pvalue
    late = bs.Fit(plain.dist, plain.code, bs.complete_sample(times, entry=150.0))
    u = 1 - plain.dist.sf(times) / plain.dist.sf(150.0)
    assert bs.gof_statistic(late, "km") == pytest.approx(stats.kstest(u, "uniform").statistic)
    assert bs.gof_methods(late.sample.scheme) == ("ks", "kuiper", "cvm", "ad", "km")


@pytest.mark.parametrize("method", ["kl", "cb-ad"])
def test_a_test_for_one_law_says_that_it_has_no_meaning_for_a_model(method):
    with pytest.raises(bs.DataError, match=r"lives from one law.*Use 'ks'"):
        bs.gof_test(at_truth(bs.complete_sample(LIVES, covariates={"x": X})), method)
