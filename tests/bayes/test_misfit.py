"""The check of the model that comes with a forecast of failures."""

import warnings

import numpy as np
import pytest
from scipy import optimize, stats

import bsjax as bs
from bsjax._prediction.misfit import LEVEL, misfit_of, residual_misfit

# The quantiles of 30 lives that end early, among 3,000 units that run to the age of 10.
EARLY = stats.weibull_min(1.2).ppf((np.arange(30) + 0.5) / 30)


def fleet(times):
    counts = np.append(np.ones(30), 2970)
    return bs.right_censored_sample(np.append(times, 10), counts == 1, counts=counts)


def test_it_is_the_likelihood_ratio_test_of_a_limited_share():
    def top(share):
        def cost(logs):
            law, p = stats.weibull_min(np.exp(logs[0]), scale=np.exp(logs[1])), share(logs[2])
            return -np.log(p * law.pdf(EARLY)).sum() - 2970 * np.log1p(-p * law.cdf(10))

        found = optimize.minimize(cost, [0, 0, -4], method="Nelder-Mead", tol=1e-6)
        return -found.fun

    fit = bs.fit(fleet(EARLY), bs.Weibull)
    ratio, found = 2 * (top(np.exp) - fit.loglik), misfit_of(fit)
    # The two alternatives differ by terms of the order of the share, which is 1%.
    assert stats.chi2(1).isf(found.pvalue) == pytest.approx(ratio, rel=0.01) and found.slows


def test_a_forecast_warns_if_most_units_never_fail_and_not_if_the_model_holds():
    steady = 10 * ((np.arange(30) + 0.5) / 30) ** (1 / 1.2)
    with warnings.catch_warnings(record=True, action="always") as said:
        for times in (steady, EARLY):
            assert not said
            bs.predict_failures(bs.fit(fleet(times), bs.Weibull), by=30.0, method="plug-in")
    assert [one.category for one in said] == [bs.DataWarning]
    assert "far too high" in str(said[0].message)


def test_wear_out_and_a_wrong_fixed_shape_are_found_in_inspections():
    ages = np.linspace(0, 0.05, 11)

    def misfit(hazards, estimated):
        counts = np.round(10_000 * -np.diff(np.exp(-hazards), append=0.0))
        residuals = bs.interval_sample(ages, np.append(ages[1:], np.inf), counts=counts)
        return residual_misfit(residuals, estimated)

    assert misfit(ages, 2).pvalue > 0.9 and misfit(20 * ages**2, 2).pvalue > 0.5
    for found in misfit(ages / 2 + 0.05 * (20 * ages) ** 6, 2), misfit(20 * ages**2, 1):
        assert "far too low" in found.doubt


def test_its_pvalues_are_uniform_under_the_model():
    rng, stops = np.random.default_rng(0), np.linspace(0.001, 0.2, 300)
    pvalues = [
        residual_misfit(bs.right_censored_sample(np.minimum(x, stops), x < stops), 2).pvalue
        for x in rng.exponential(size=(50, 300))
    ]
    assert stats.kstest(pvalues, "uniform").pvalue > 0.001 and np.sum(np.less(pvalues, LEVEL)) < 4
