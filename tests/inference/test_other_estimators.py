"""Spacings, the sandwich, and the score, gradient and Wald tests."""

import numpy as np
import pytest
from scipy import stats

import bsjax as bs
from tests.composed import cases

TIMES = np.array([152.7, 172.0, 172.5, 173.3, 193.0, 204.7, 216.5, 234.9, 262.6, 422.6])
LOGS = np.log(TIMES)


def test_spacings_with_withdrawals_and_a_tie():
    times, removed = np.array([1.0, 2.5, 2.5, 4.0, 9.0]), np.array([2, 0, 1, 0, 3])

    def product(p):
        law = cases.fatigue(*p)
        spacings = np.diff([0, *law.cdf(np.unique(times)), 1])
        return np.log(spacings).sum() + law.logpdf(2.5) + removed @ law.logsf(times)

    fit = bs.fit(bs.progressive_sample(times, removed), method="spacings")
    np.testing.assert_allclose(fit.dist.values, cases.maximum(product, [1, 5])[0], rtol=1e-5)
    assert "maximum product of spacings" in str(fit)


def test_spacings_in_a_batch_with_unsorted_and_padded_rows():
    def estimates(_, sample):
        return sample.exact, bs.fit(sample, method="spacings").params["beta"]

    exact, betas = bs.simulate(estimates, bs.BirnbaumSaunders(0.5, 1.0), bs.TypeI(10, 1.2), 2)
    for times, failed, beta in zip(*exact, betas, strict=True):
        fit = bs.fit(bs.right_censored_sample(times, failed), method="spacings")
        assert fit.params["beta"] == pytest.approx(beta, rel=1e-7)


def test_spacings_refuse_what_has_none():
    with pytest.raises(bs.DataError, match="one law"):
        bs.fit(bs.datasets.load("motorette"), method="spacings", formula="celsius")
    with pytest.raises(bs.DataError, match="exact failure times"):
        bs.fit(bs.datasets.load("turbine_cracks"), method="spacings")


def test_the_three_tests_of_a_normal_mean_have_their_closed_forms():
    fit, n = bs.fit(TIMES, bs.LogNormal), len(TIMES)
    squared = n * (LOGS.mean() - 5.2) ** 2
    restricted = squared / np.mean((LOGS - 5.2) ** 2)
    for test, wanted in (
        (bs.score_test, restricted),
        (bs.gradient_test, restricted),
        (bs.wald_test, squared / LOGS.var()),
    ):
        found = test(fit, {"mu": 5.2})
        assert (found.statistic, found.pvalue) == pytest.approx((wanted, stats.chi2.sf(wanted, 1)))
    assert str(found).startswith("Wald test of mu = 5.2 (chi2)")
    simulated = bs.wald_test(fit, {"mu": 5.2}, "bootstrap")
    exact = stats.ttest_1samp(LOGS, 5.2).pvalue
    assert simulated.pvalue == pytest.approx(exact, abs=4 * simulated.pvalue_mcse)


def test_a_simpler_regression_as_the_null():
    motors = bs.datasets.load("motorette")
    full, simpler = (bs.fit(motors, formula=f) for f in ("celsius + I(celsius**2)", "celsius"))
    wanted = bs.lr_test(full, {"beta.I(celsius**2)": 0.0}, "chi2")
    assert bs.lr_test(full, simpler).pvalue == pytest.approx(wanted.pvalue)
    with pytest.raises(bs.DataError, match="fewer free parameters"):
        bs.lr_test(simpler, full)


def test_the_sandwich_of_a_normal_line_is_white_s():
    x, counts = np.arange(10.0), np.array([2, 1] * 5)
    sample = bs.complete_sample(TIMES, counts, covariates={"x": x})
    fit = bs.fit(sample, bs.LogNormal, formula="x")
    rows, logs = np.c_[np.ones(10), x].repeat(counts, 0), LOGS.repeat(counts)
    weights = np.linalg.pinv(rows)
    error = np.sqrt(weights[1] ** 2 @ (logs - rows @ weights @ logs) ** 2)
    found = bs.interval(fit, "mu.x", "sandwich")
    assert found.high - found.estimate == pytest.approx(stats.norm.ppf(0.975) * error)


def test_the_sandwich_of_one_law_has_the_fourth_moment():
    found = bs.interval(bs.fit(TIMES, bs.LogNormal), "sigma", "sandwich")
    error = np.std((LOGS - LOGS.mean()) ** 2) / (2 * LOGS.std() * np.sqrt(10))
    assert found.high - found.estimate == pytest.approx(stats.norm.ppf(0.975) * error)
