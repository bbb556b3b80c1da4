"""Intervals, tests, resamples and plots on awkward data."""

import io
import itertools
import math

import mpmath as mp
import numpy as np
import pytest
from scipy import stats

import bsjax as bs
from bsjax._laws.catalogue import FAMILIES
from tests.estimation.awkward_cases import CASES, Oracle, few_in_ci, sample_of, with_every_block

DEFAULT = "birnbaum-saunders"
# `test_awkward` checks that these have no finite MLE in that family, and every other pair has one.
NO_MLE = [
    "one failure among thousands",
    "two early failures among thousands",
    "three failures among millions",
]
FITTED = [(f, case) for f in FAMILIES for case in CASES if f != DEFAULT or case not in NO_MLE]
BOTH = ("family", "case")


def fitted(sample, family):
    return bs.fit(sample, family, solver="newton")


@pytest.mark.parametrize("case", NO_MLE)
def test_with_no_finite_mle_there_is_no_wald_interval(case):
    fit = bs.fit(with_every_block(CASES[case]), DEFAULT, solver="newton", throw=False)
    assert fit.status == "no_finite_mle"
    with pytest.raises(bs.FitError):
        bs.interval(fit, "b10", "wald")


@few_in_ci(BOTH, FITTED, lambda f, case: f == DEFAULT or (f, case) == ("weibull", "99% censored"))
def test_profile_ends_are_where_the_deviance_reaches_its_limit(family, case):
    fit = fitted(with_every_block(CASES[case]), family)
    found = bs.intervals(fit, [*fit.params, "b10"], "profile")
    assert [each.low < each.estimate < each.high for each in found.values()] == [True] * 3
    limit, best = stats.chi2.ppf(0.95, 1), list(map(float, fit.params.values()))
    with mp.workdps(40):
        oracle = Oracle(family, CASES[case])
        for end in found["b10"]:
            if 0 < end < math.inf:
                assert oracle.b10_deviance(best, end) == pytest.approx(limit, abs=1e-4)
            else:
                far = found["b10"].estimate * (1e100 if end else 1e-100)
                assert oracle.b10_deviance(best, far) < limit


@few_in_ci(["family"], zip(FAMILIES), lambda family: family == DEFAULT)
def test_degenerate_resamples_are_counted(family):
    replicates = 2000
    fit = bs.fit(bs.complete_sample([100, 101], counts=[5, 1]), family, solver="newton")
    with pytest.warns(bs.ReplicateWarning):
        drawn = bs.bootstrap(fit, replicates=replicates, seed=1, kind="nonparametric")
    all_tied = (5 / 6) ** 6 + (1 / 6) ** 6
    error = math.sqrt(all_tied * (1 - all_tied) / replicates)
    assert drawn.failed / replicates == pytest.approx(all_tied, abs=4 * error)
    for estimates in drawn.fits.params.values():
        assert np.isnan(estimates).sum() == drawn.failed


@few_in_ci(BOTH, FITTED, lambda family, case: family == DEFAULT)
def test_the_likelihood_ratio_is_the_deviance(family, case):
    fit = fitted(with_every_block(CASES[case]), family)
    name = "mu" if family == "lognormal" else list(fit.params)[1]
    end = bs.intervals(fit, [*fit.params, "b10"], "profile")[name].low
    assert bs.lr_test(fit, {name: end}, "chi2").pvalue == pytest.approx(0.05, abs=1e-5)


@few_in_ci(
    BOTH,
    itertools.product(FAMILIES, ["ninth digit", "one outlier", "one low outlier"]),
    lambda *pair: pair == (DEFAULT, "ninth digit"),
)
def test_the_kolmogorov_statistic_is_scipy_s(family, case):
    times = [row[0] for row in CASES[case]]
    fit = bs.fit(times, family, solver="newton")
    expected = stats.kstest(times, fit.dist.to_scipy().cdf).statistic
    assert bs.gof_statistic(fit, "ks") == pytest.approx(expected, rel=1e-6)


@few_in_ci(BOTH, FITTED, lambda *pair: pair == (DEFAULT, "ninth digit"))
def test_the_diagnostic_page_is_drawn(family, case):
    import matplotlib.pyplot as plt

    fit = fitted(sample_of(CASES[case]), family)
    figure = bs.plot.diagnostics(fit)
    figure.savefig(io.BytesIO(), format="png", dpi=30)
    assert all(np.isfinite([*ax.get_xlim(), *ax.get_ylim()]).all() for ax in figure.axes)
    assert any(ax.lines for ax in figure.axes)
    plt.close(figure)
