import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

import bsjax as bs
from tests.reference.estimates import FITTED, REFERENCE


def fit_of(name, **options):
    return bs.fit(bs.datasets.load(name), solver="newton", **options)


@pytest.mark.parametrize(
    ("name", "method"),
    [(n, m) for n in FITTED for m in ("cox-snell", "firth", "ng") if m in REFERENCE[n]],
)
def test_corrections_match_the_reference(name, method):
    assert_allclose(
        bs.correct_bias(fit_of(name), method).dist.values, REFERENCE[name][method], rtol=1e-8
    )


@pytest.mark.parametrize("name", ["bearings", "aluminium_31kpsi"])
def test_jackknifed_moments_match_the_reference(name):
    corrected = bs.correct_bias(fit_of(name, method="moments"), "jackknife")
    assert_allclose(corrected.dist.values, REFERENCE[name]["moments+jackknife"], rtol=1e-10)


def test_the_jackknife_leaves_out_units_and_not_rows():
    times, event, counts = [1.0, 2.0, 3.0, 5.0, 5.0], [1, 1, 1, 1, 0], np.array([2, 1, 3, 1, 4])

    def estimate(counts):
        return bs.fit(bs.right_censored_sample(times, event, counts=counts), solver="newton")

    without = [estimate(counts - one).dist.values for one in np.eye(5)]
    expected = 11 * np.array(estimate(counts).dist.values) - 10 * np.average(without, 0, counts)
    assert_allclose(bs.correct_bias(estimate(counts), "jackknife").dist.values, expected, rtol=1e-9)


@pytest.mark.parametrize("alpha", [0.05, 0.5, 3.0])
def test_cox_snell_inside_replicates_matches_the_closed_form(alpha):
    def statistic(key, sample):
        fit = bs.fit(sample)
        return fit.dist.values, bs.correct_bias(fit).dist.values

    (a, b), corrected = bs.simulate(
        statistic, bs.BirnbaumSaunders(alpha, 2.0), bs.Complete(10), 500
    )
    h = a * np.sqrt(np.pi / 2) - np.pi / 2 * special.erfcx(np.sqrt(2) / a)
    g = 1 + a * h / np.sqrt(2 * np.pi)
    assert_allclose(
        corrected, [a + a * (1 + (2 + a * a) / g) / 40, b - b * a * a / (20 * g)], rtol=1e-9
    )


@pytest.mark.parametrize(
    ("method", "kind"), [("bootstrap", "parametric"), ("nonparametric-bootstrap", "nonparametric")]
)
def test_bootstrap_corrections_reflect_the_replicates(method, kind):
    fit = fit_of("bearings")
    drawn = bs.bootstrap(fit, 999, seed=4, kind=kind)
    expected = [2 * fit.params[name] - drawn.params[name].mean() for name in fit.params]
    assert_allclose(bs.correct_bias(fit, method, replicates=999, seed=4).dist.values, expected)
    assert_allclose(bs.correct_bias(fit, method, bootstrap=drawn).dist.values, expected)


def test_nonparametric_replicates_agree_with_numpy_resampling():
    fit = fit_of("bearings", method="moments")
    times = np.random.default_rng(0).choice(fit.sample.exact.times, (20_000, 10))
    plain = np.sqrt(2 * (np.sqrt(times.mean(1) * (1 / times).mean(1)) - 1))
    ours = bs.bootstrap(fit, 20_000, kind="nonparametric").params["alpha"]
    assert abs(np.nanmean(ours) - plain.mean()) < 4 * plain.std() * np.sqrt(2 / 20_000)


def test_failed_replicates_are_kept_counted_and_warned_of():
    times = bs.BirnbaumSaunders(2.0, 1.0).quantile(np.arange(0.5, 5) / 100)
    fit = bs.fit(bs.progressive_sample(times, [0, 0, 0, 0, 95]), solver="newton")
    with pytest.warns(bs.ReplicateWarning, match="of 1999 replicates"):
        drawn = bs.bootstrap(fit)
    assert drawn.failed == np.isnan(drawn.params["beta"]).sum() > 10
    assert f"{drawn.failed} failed" in str(drawn)


def test_pairings_that_are_not_defined_name_one_that_is():
    beams, moments = fit_of("wood_beams"), fit_of("bearings", method="moments")
    unknown = bs.fit(beams.sample.with_scheme(None), solver="newton")
    for fit, method, instead in [
        (beams, "ng", "cox-snell"),
        (moments, "cox-snell", "jackknife"),
        (unknown, "firth", "jackknife"),
        (unknown, "bootstrap", "nonparametric-bootstrap"),
        (beams, "coxsnell", "Did you mean 'cox-snell'"),
        (bs.correct_bias(beams), "firth", "already"),
    ]:
        with pytest.raises(bs.DataError, match=instead):
            bs.correct_bias(fit, method)
    with pytest.raises(bs.DataError, match="another fit"):
        bs.correct_bias(beams, "bootstrap", bootstrap=bs.bootstrap(fit_of("bearings"), 99))


# Lemonte (2006), Tables 6.1 to 6.4: alpha, its error, beta, its error, and the 95% Wald ends.
LEMONTE = {
    ("bearings", None): (0.28249, 0.06317, 212.04910, 18.75291, 0.158, 0.406, 175.294, 248.804),
    ("bearings", "cox-snell"): (
        0.30395,
        0.06796,
        211.21988,
        20.06633,
        0.170,
        0.437,
        171.890,
        250.549,
    ),
    ("bearings", "ng"): (0.31388, 0.07018, 211.52811, 20.73594, 0.176, 0.451, 170.886, 252.169),
    ("aluminium_31kpsi", None): (
        0.17038,
        0.01199,
        131.81879,
        2.22672,
        0.146,
        0.193,
        127.454,
        136.183,
    ),
    ("aluminium_31kpsi", "cox-snell"): (
        0.17166,
        0.01208,
        131.79998,
        2.24289,
        0.148,
        0.195,
        127.404,
        136.196,
    ),
    ("aluminium_31kpsi", "ng"): (
        0.17209,
        0.01211,
        131.80913,
        2.24866,
        0.148,
        0.195,
        127.401,
        136.216,
    ),
}


@pytest.mark.parametrize(("name", "method"), LEMONTE)
def test_lemontes_applications_reproduce(name, method):
    fit = bs.correct_bias(fit_of(name), method) if method else fit_of(name)
    printed = LEMONTE[name, method]
    assert_allclose(
        [fit.params["alpha"], fit.se["alpha"], fit.params["beta"], fit.se["beta"]],
        printed[:4],
        atol=3e-5,
    )
    # His ends are cut off at three decimals, not rounded.
    ends = [end for found in bs.intervals(fit, method="wald").values() for end in found]
    assert_allclose(ends, np.add(printed[4:], 5e-4), atol=6e-4)
