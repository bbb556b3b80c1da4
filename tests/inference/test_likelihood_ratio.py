import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bsjax as bs
from tests.inference.test_bias import fit_of
from tests.reference.estimates import FITTED, REFERENCE

FACTOR = "bartlett_factor_for_alpha_at_mle"


@pytest.mark.parametrize("name", [n for n in FITTED if FACTOR in REFERENCE[n]])
def test_bartlett_factors_match_the_reference(name):
    test = bs.lr_test(fit_of(name), {"alpha": REFERENCE[name]["alpha"]})
    assert test.method == "bartlett" and test.pvalue > 0.9999
    assert_allclose(test.bartlett_factor, REFERENCE[name][FACTOR], rtol=1e-8)


@pytest.mark.parametrize("alpha", REFERENCE["bartlett_n_times_b"])
def test_bartlett_factors_for_each_parameter_at_each_shape(alpha):
    # Two times e^±s have the MLE beta = 1 and alpha = 2·sinh(s/2).
    fit = bs.fit(np.exp(2 * np.arcsinh(float(alpha) / 2) * np.array([-1, 1] * 5)), solver="newton")
    for name, value in fit.params.items():
        test = bs.lr_test(fit, {name: value}, "bartlett")
        assert_allclose(
            10 * (test.bartlett_factor - 1), REFERENCE["bartlett_n_times_b"][alpha][name], rtol=1e-7
        )


def test_the_ratio_and_its_tail_agree_with_scipy():
    fit = fit_of("bearings")
    times = fit.sample.exact.times
    for null, alpha in [
        ({"beta": 180.0}, np.sqrt(np.mean(times / 180 + 180 / times - 2))),
        ({"alpha": 0.5, "beta": 180.0}, 0.5),
    ]:
        ratio = 2 * (fit.loglik - stats.fatiguelife.logpdf(times, alpha, scale=180).sum())
        test = bs.lr_test(fit, null, "chi2")
        assert_allclose(
            [test.statistic, test.pvalue], [ratio, stats.chi2.sf(ratio, len(null))], rtol=1e-9
        )


def test_a_held_parameter_stays_held_under_the_null():
    fit = fit_of("bearings", fixed={"alpha": 0.5})
    top, null = (
        stats.fatiguelife.logpdf(fit.sample.exact.times, 0.5, scale=beta).sum()
        for beta in (fit.params["beta"], 150)
    )
    test = bs.lr_test(fit, {"beta": 150.0}, "chi2")
    ratio = 2 * (top - null)
    assert_allclose([test.statistic, test.pvalue], [ratio, stats.chi2.sf(ratio, 1)], rtol=1e-9)


@pytest.mark.parametrize(
    "adjustment", ["bartlett", pytest.param("bootstrap", marks=pytest.mark.exhaustive)]
)
def test_an_adjusted_test_holds_its_size_where_the_plain_test_does_not(adjustment):
    def pvalues(key, sample):
        fit, methods = bs.fit(sample), ("chi2", adjustment)
        return [bs.lr_test(fit, {"alpha": 0.5}, m, replicates=19, seed=key).pvalue for m in methods]

    found = bs.simulate(pvalues, bs.BirnbaumSaunders(0.5, 1.0), bs.Complete(10), 20_000)
    plain, adjusted = np.mean(np.array(found) <= 0.05, axis=1)
    assert plain > 0.065 and not np.isnan(found).any()
    assert_allclose(adjusted, 0.05, atol=4 * np.sqrt(0.05 * 0.95 / 20_000))


@pytest.mark.parametrize(
    ("null", "message"),
    [({}, "free parameters"), ({"alfa": 1}, "Did you mean"), ({"alpha": -1}, "alpha is -1")],
)
def test_a_bad_null_is_refused(null, message):
    with pytest.raises(bs.DataError, match=message):
        bs.lr_test(fit_of("bearings"), null)
