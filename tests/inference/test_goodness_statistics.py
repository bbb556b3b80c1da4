"""The statistics against reference values, SciPy and their definitions written out in NumPy."""

import jax
import numpy as np
import pytest
from scipy import stats

import bsjax as bs
from bsjax._goodness import statistics
from bsjax._goodness.methods import default_window

# Computed independently, at maximum likelihood estimates found to 40 digits.
KL = {
    "aluminium_21kpsi": {3: 0.8635854724291623, 4: 0.8882081563710089, 7: 0.9007697753658256},
    "aluminium_26kpsi": {3: 0.9008914295040699, 7: 0.9247370729391832, 8: 0.9269785565990347},
    "aluminium_31kpsi": {3: 0.8839994445761543, 7: 0.9477637326744737, 8: 0.9564054233531721},
    "bearings": {3: 0.623441750197941, 4: 0.6412413323457197},
    "insulating_fluid": {3: -0.056545659664849035},
    "wood_beams": {3: 0.10036345256126289, 4: 0.07810993839271774, 8: 0.05505072983167825},
}


def fitted(name):
    return bs.fit(bs.datasets.load(name))


def lives(fit):
    return np.sort(np.repeat(fit.sample.exact.times, fit.sample.exact.counts.astype(int)))


def scipy_statistics(values, law):
    plus, minus = (stats.kstest(values, law.cdf, alternative=a)[0] for a in ("greater", "less"))
    known = {"loc": 0, "scale": 1}
    return {
        "ks": stats.kstest(values, law.cdf).statistic,
        "kuiper": plus + minus,
        "cvm": stats.cramervonmises(values, law.cdf).statistic,
        "ad": stats.goodness_of_fit(
            stats.uniform, law.cdf(values), known_params=known, statistic="ad", n_mc_samples=1
        ).statistic,
    }


@pytest.mark.parametrize("name", KL)
def test_kl_matches_the_reference(name):
    fit = fitted(name)
    for window, expected in KL[name].items():
        assert bs.gof_statistic(fit, "kl", window) == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("name", ["bearings", "aluminium_31kpsi"])
def test_complete_statistics_match_scipy(name):
    fit = fitted(name)
    for method, expected in scipy_statistics(lives(fit), fit.dist.to_scipy()).items():
        assert bs.gof_statistic(fit, method) == pytest.approx(expected, rel=1e-10)


def test_progressive_statistics_test_the_exponential_sample_with_the_same_spacings():
    fit = fitted("insulating_fluid")
    hazards = -fit.dist.to_scipy().logsf(lives(fit))
    spacings = np.diff(hazards, prepend=0) * [19, 18, 17, 13, 12, 8, 7, 6]
    rebuilt = np.cumsum(spacings / [8, 7, 6, 5, 4, 3, 2, 1])
    for method, expected in scipy_statistics(rebuilt, stats.expon()).items():
        assert bs.gof_statistic(fit, method) == pytest.approx(expected, rel=1e-10)


def test_shortcuts_are_tests_of_the_normal_scores():
    fit = fitted("bearings")
    scores = stats.zscore(stats.norm.ppf(fit.dist.to_scipy().cdf(lives(fit))), ddof=1)
    expected = scipy_statistics(scores, stats.norm())
    assert bs.gof_statistic(fit, "cb-cvm") == pytest.approx(expected["cvm"] * 1.05, rel=1e-9)
    assert bs.gof_statistic(fit, "cb-ad") == pytest.approx(expected["ad"] * 1.0975, rel=1e-9)


@pytest.mark.parametrize(
    ("method", "printed"), [("cb-cvm", (0.104, 0.126, 0.178)), ("cb-ad", (0.631, 0.752, 1.035))]
)
def test_shortcut_critical_values_are_the_tabled_ones_for_normality(method, printed):
    table = bs.gof_critical_values(bs.BirnbaumSaunders(0.5, 1), bs.Complete(20), method)
    # The table has three digits, and the formula is a curve fitted to it.
    np.testing.assert_allclose(table.values, printed, atol=0.002)
    pvalues = statistics.table_pvalue(method, np.geomspace(0.01, 1e4, 60))
    assert np.all(np.diff(pvalues) <= 0) and pvalues[0] > 0.99 and pvalues[-1] < 1e-9


def test_kaplan_meier_matches_scipy_with_ties_counts_and_padding():
    times, event = np.array([5.0, 3, 3, 8, 8, 9, 1, 4]), np.array([1, 0, 1, 1, 0, 0, 0, 1])
    counts = np.array([2, 1, 1, 3, 2, 1, 1, 0])
    curve = bs.kaplan_meier(bs.right_censored_sample(times, event, counts=counts))
    data = stats.CensoredData.right_censored(times.repeat(counts), 1 - event.repeat(counts))
    expected = stats.ecdf(data).sf
    np.testing.assert_array_equal(curve.times, expected.quantiles)
    np.testing.assert_allclose(curve.survival, expected.probabilities, rtol=1e-14)
    low = expected.confidence_interval(0.2).low.probabilities
    np.testing.assert_allclose(curve.survival - stats.norm.ppf(0.6) * curve.se, low, rtol=1e-12)

    with jax.enable_x64(True):
        traced = jax.jit(lambda t, e, c: bs.kaplan_meier(bs.right_censored_sample(t, e, None, c)))
        rows = jax.tree.map(np.asarray, traced(times, event, counts))
    last = np.searchsorted(rows.times, curve.times, "right") - 1
    np.testing.assert_allclose(rows.survival[last], curve.survival, rtol=1e-14)
    np.testing.assert_allclose(rows.se[last], curve.se, rtol=1e-12)


def test_km_distance_is_the_supremum_up_to_the_last_time():
    # The last unit runs long after the last failure, so the distance is largest at the very end.
    times, event = np.array([1.0, 1.2, 1.3, 1.5, 9.0]), np.array([1, 1, 1, 1, 0])
    sample = bs.right_censored_sample(times, event, counts=[1, 1, 1, 1, 6])
    fit = bs.fit(sample, fixed={"alpha": 0.7, "beta": 2.0})
    assert bs.gof_statistic(fit, "km") == pytest.approx(fit.dist.to_scipy().cdf(9) - 0.4)

    fit = fitted("locomotive_controls")
    exact, right = fit.sample.exact, fit.sample.right
    data = stats.CensoredData(lives(fit), right=right.times.repeat(right.counts.astype(int)))
    grid = np.concatenate([exact.times - 1e-9, exact.times, np.linspace(1, 135, 500)])
    expected = np.abs(stats.ecdf(data).cdf.evaluate(grid) - fit.dist.to_scipy().cdf(grid)).max()
    assert bs.gof_statistic(fit, "km") == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("name", ["bearings", "insulating_fluid"])
def test_km_distance_from_ranks_is_the_general_one(name):
    fit = fitted(name)
    with jax.enable_x64(True):
        general = float(statistics.km_distance(fit.dist, fit.sample.bare()))
    assert bs.gof_statistic(fit, "km") == pytest.approx(general, abs=1e-14)


def test_order_counts_and_the_name_of_the_plan_change_nothing():
    times = np.array([9.0, 4, 7, 7, 12, 5, 5, 5, 20, 8])
    forms = [
        bs.complete_sample([20, 4, 5, 7, 8, 9, 12, 99], counts=[1, 1, 3, 2, 1, 1, 1, 0]),
        bs.right_censored_sample(times, np.ones(10)),
        bs.progressive_sample(np.sort(times), np.zeros(10)),
    ]
    for method in ("kl", "ad"):
        expected = bs.gof_statistic(bs.fit(times), method)
        for sample in forms:
            assert bs.gof_statistic(bs.fit(sample), method) == pytest.approx(expected, rel=1e-9)


def test_default_windows():
    failures = [3, 4, 5, 7, 8, 15, 16, 30, 31, 40, 41, 50, 51, 101]
    assert list(map(default_window, failures)) == [1, 1, 2, 2, 3, 3, 4, 4, 5, 5, 6, 6, 7, 10]


@pytest.mark.parametrize(
    ("name", "method", "options", "message"),
    [
        ("insulating_fluid", "cb-ad", {}, "needs a complete sample. Use 'kl' or"),
        ("locomotive_controls", "kl", {}, "progressive Type-II sample. Use 'km'"),
        ("turbine_cracks", "auto", {}, "known only to intervals.*compare_families"),
        ("bearings", "anderson", {}, "unknown goodness-of-fit test"),
        ("bearings", "kl", {"window": 5}, "from 1 to 4"),
        ("bearings", "kl", {"window": 0}, "whole number, 1 or more"),
        ("bearings", "kl", {"window": "largest"}, "Did you mean 'largest-critical'"),
        ("bearings", "ks", {"window": 2}, "only the 'kl' test has a window"),
        ("bearings", "ks", {"level": 0.95}, "did you mean 0.05"),
        ("bearings", "ks", {"replicates": 0}, "replicates is 0"),
        ("bearings", "ks", {"resolution": -1}, "zero or more"),
        ("aluminium_31kpsi", "ks", {"resolution": 0}, "46 of them are tied"),
    ],
)
def test_refusals_say_what_to_do(name, method, options, message):
    fit = bs.fit(bs.datasets.load(name), fixed={"alpha": 0.7, "beta": 2.0})
    with pytest.raises(bs.DataError, match=message):
        bs.gof_test(fit, method, **options)


def test_samples_that_cannot_be_tested():
    with pytest.raises(bs.DataError, match="3 failures, and there are 2"):
        bs.gof_test(bs.fit(bs.right_censored_sample([1, 2, 3, 4], [1, 0, 0, 1])))
    with pytest.raises(bs.DataError, match="at least 3 failures"):
        bs.gof_test(bs.fit([1.0, 2.0]), "kl")
    with pytest.raises(bs.DataError, match="times are equal"):
        bs.gof_test(bs.fit([2.0] * 10, fixed={"alpha": 0.7, "beta": 2.0}), "kl")
    with pytest.raises(bs.FitError, match="no finite MLE"):
        bs.gof_test(bs.fit(bs.datasets.load("no_finite_mle"), throw=False))
    with pytest.raises(bs.DataError, match="result of bsjax"):
        bs.gof_test([1.0, 2.0, 3.0])


def test_methods_by_scheme():
    assert bs.gof_methods(bs.Complete(7)) == ("kl", "ks", "kuiper", "cvm", "ad")
    assert bs.gof_methods(bs.Complete(8))[-2:] == ("cb-cvm", "cb-ad")
    assert bs.gof_methods(bs.TypeI(10, 1.0)) == ("km",)
    assert bs.gof_methods(bs.Inspection(10, [1.0, 2.0])) == ()
