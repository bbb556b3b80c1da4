"""Fits of laws made of laws that have no estimate, or several maxima."""

import numpy as np
import pytest
from scipy import stats

import bsjax as bs
from tests.composed import cases
from tests.composed.cases import TRUTHS

MIXTURE, LIMITED = type(TRUTHS["mixture"]), type(TRUTHS["limited"])
# As plain a Weibull sample as there can be.
EVEN = cases.weibull(2.0, 100.0).ppf((np.arange(30) + 0.5) / 30)


def test_a_share_that_runs_to_one_is_named_and_has_a_lower_bound():
    sample = bs.complete_sample(EVEN[:20])
    fit = bs.fit(sample, LIMITED, throw=False)
    assert fit.status == "no_finite_mle" and fit.message.startswith("share runs to 1")
    # With no runout, the share enters as share^n.
    low, high = bs.interval(fit, "share")
    assert (low, high) == pytest.approx((np.exp(-stats.chi2.ppf(0.95, 1) / 40), 1), rel=1e-5)


def test_a_collapsed_mixture_is_named():
    fit = bs.fit(np.append(EVEN[::3], 2000.0), MIXTURE, throw=False)
    assert fit.status == "degenerate"
    assert "the part late collapses on one time, near 2000" in fit.message


def test_parts_that_cannot_be_told_apart_are_named():
    form = bs.CompetingRisks(a=bs.Weibull, b=bs.Weibull)
    fit = bs.fit(EVEN, form, fixed={"a.shape": 2.0, "b.shape": 2.0}, throw=False)
    assert fit.status == "no_finite_mle" and "cannot tell the parts a and b apart" in fit.message


def test_degrees_of_freedom_that_run_off_are_named():
    with pytest.raises(bs.FitError, match="df runs to infinity"):
        bs.fit(cases.fatigue(0.3, 1.0).ppf(np.linspace(0.1, 0.9, 12)), bs.BirnbaumSaundersT)


def test_parts_of_one_family_are_in_order_from_any_start_and_in_any_unit():
    fit, (times, failed, _) = cases.fit("mixture"), cases.data("mixture")
    swapped = dict(zip(fit.params, (0.6, 5.0, 900.0, 1.5, 100.0), strict=True))
    np.testing.assert_allclose(
        bs.fit(fit.sample, MIXTURE, start=swapped).dist.values, fit.dist.values, rtol=1e-6
    )
    rescaled = bs.fit(bs.right_censored_sample(times * 1e6, failed), MIXTURE)
    np.testing.assert_allclose(
        rescaled.dist.values, np.multiply(fit.dist.values, [1, 1, 1e6, 1, 1e6]), rtol=1e-6
    )


def test_a_formula_for_the_share_is_a_fit_for_each_group_s_share():
    times, failed, _ = cases.data("limited")
    sample = bs.stack(
        a=cases.sample("limited"),
        b=bs.right_censored_sample(times, failed, counts=np.where(failed, 1, 3)),
    )
    fit = bs.fit(sample, LIMITED, formula={"share": "C(group)"})
    for group, runouts in (("a", 1), ("b", 3)):
        share = failed.sum() / (failed.sum() + runouts * np.sum(~failed))
        assert fit.dist.at(group=group).cdf(1200.0) == pytest.approx(share, rel=1e-3)


def test_a_test_that_might_never_end_is_not_repeated():
    with pytest.raises(bs.DataError, match="may never end"):
        bs.expected_information(TRUTHS["limited"], bs.TypeII(40, 20))
    times = np.sort(cases.data("limited")[0])[:36]
    fit = bs.fit(bs.progressive_sample(times, [0] * 35 + [24]), LIMITED)
    with pytest.raises(bs.DataError, match="may never end"):
        bs.bootstrap(fit)


def test_one_part_against_two_is_simulated_and_counts_the_fits_at_an_edge():
    fit = cases.fit("limited")
    plain = bs.fit(fit.sample, bs.Weibull)
    test = bs.lr_test(fit, plain, replicates=399)
    assert (test.method, test.df, test.failed, test.pvalue) == ("bootstrap", 1, 0, 1 / 400)
    assert test.statistic == pytest.approx(2 * (fit.loglik - plain.loglik))
    # Chernoff's law: half of them are 0, and half chi-squared.
    assert np.mean(test.null_draws > stats.chi2.ppf(0.6, 1)) == pytest.approx(0.2, abs=0.08)
    with pytest.raises(bs.DataError, match="not chi-squared"):
        bs.lr_test(fit, plain, "chi2")
