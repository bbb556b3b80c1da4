import operator

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import bsjax as bs
from tests.inference.test_bias import fit_of
from tests.reference.estimates import FITTED, REFERENCE

TARGETS = ["alpha", "beta", "b10"]


@pytest.mark.parametrize("method", ["profile", "rstar"])
@pytest.mark.parametrize("name", [n for n in FITTED if "intervals_95" in REFERENCE[n]])
def test_likelihood_ends_match_the_reference(name, method):
    intervals = bs.intervals(fit_of(name), TARGETS, method)
    assert list(intervals) == TARGETS
    for target, found in intervals.items():
        assert_allclose([*found], REFERENCE[name]["intervals_95"][target][method], rtol=2e-7)
        assert found.method == method and not found.unadjusted


def test_likelihood_ends_start_from_the_maximum_whatever_the_estimator():
    expected = REFERENCE["bearings"]["intervals_95"]
    for fit in (bs.correct_bias(fit_of("bearings")), fit_of("bearings", method="moments")):
        found = bs.intervals(fit, TARGETS, "rstar")
        for target in TARGETS:
            assert_allclose([*found[target]], expected[target]["rstar"], rtol=2e-7)


def profile_deviance(fit, alpha):
    times, removed = fit.sample.exact.times, fit.sample.scheme.removals

    def loss(log_beta):
        root = np.sqrt(times / np.exp(log_beta))
        z, slope = (root - 1 / root) / alpha, (root + 1 / root) / (2 * alpha * times)
        return -(stats.norm.logpdf(z) + np.log(slope) + removed * stats.norm.logsf(z)).sum()

    return 2 * (fit.loglik + optimize.brute(loss, [(-30, 30)], Ns=121, full_output=True)[1])


def test_an_end_that_is_never_reached_is_the_targets_own_limit():
    fit = fit_of("insulating_fluid")
    assert profile_deviance(fit, 1e5) < 3.84
    found = bs.intervals(fit, TARGETS, "profile")
    assert found["alpha"].high == found["beta"].high == np.inf
    assert_allclose(profile_deviance(fit, found["alpha"].low), 3.841459, rtol=1e-6)


def test_symmetric_data_do_not_leave_the_profile_on_a_saddle():
    fit = bs.fit([0.7, 1 / 0.7], solver="newton")
    high = bs.intervals(fit, TARGETS, "profile", level=0.99)["alpha"].high
    assert high > 3  # Past 2.1 the likelihood of beta has a mode on each side of the data.
    assert_allclose(profile_deviance(fit, high), stats.chi2.ppf(0.99, 1), rtol=1e-6)


def test_rstar_respects_transformations_and_is_the_default():
    fit = fit_of("insulating_fluid")
    plain = bs.intervals(fit, TARGETS)
    age = plain["b10"].low
    others = {
        "log": lambda d: jnp.log(d.alpha),
        "inverse": lambda d: 1 / d.beta,
        "sf": lambda d: d.sf(age),
    }
    found = bs.intervals(fit, others)
    assert found["log"].method == "rstar"
    assert_allclose([*found["log"]], np.log([*plain["alpha"]]), rtol=1e-6)
    assert_allclose([*found["inverse"]], [0, 1 / plain["beta"].low], rtol=1e-6)
    assert_allclose(found["sf"].low, 0.9, rtol=1e-6)


def test_rstar_is_smooth_through_the_estimate():
    fit = fit_of("bearings")
    deviates = np.linspace(0.3, 0.7, 801)
    bound = bs.interval(fit, "alpha", level=stats.norm.cdf(-deviates), side="upper")
    assert bound.high[0] > fit.params["alpha"] > bound.high[-1] and np.all(bound.low == 0)
    smooth = np.polynomial.Polynomial.fit(deviates, bound.high, 5)(deviates)
    assert np.abs(bound.high - smooth).max() < 5e-5 * fit.se["alpha"]


def test_wald_intervals_use_the_delta_method():
    fit, z = fit_of("wood_beams"), stats.norm.ppf(0.95)
    alpha, beta = fit.dist.values
    gradient, mean = np.array([alpha * beta, 1 + alpha**2 / 2]), fit.dist.mean()
    margins = np.array([-z, z]) * np.sqrt(gradient @ fit.cov @ gradient)
    assert_allclose([*bs.interval(fit, "mean", "wald", 0.9)], mean + margins)
    assert_allclose([*bs.interval(fit, "mean", "log-wald", 0.9)], mean * np.exp(margins / mean))
    assert_allclose([*bs.interval(fit, "mean", "wald", side="lower")], [mean + margins[0], np.inf])
    assert bs.interval(fit, lambda d: d.sf(60.0), "wald", side="lower").high == 1


def test_bootstrap_intervals_follow_their_definitions():
    fit = fit_of("bearings")
    drawn, estimate = bs.bootstrap(fit, 1999, seed=2), fit.params["alpha"]
    values = np.sort(drawn.params["alpha"])

    def ends(method, fit=fit, target="alpha"):
        return np.array([*bs.interval(fit, target, method, bootstrap=drawn)])

    def accelerated(a):
        bias = stats.norm.ppf(np.mean(values < estimate))
        z = bias + stats.norm.ppf([0.025, 0.975])
        low, high = stats.norm.cdf(bias + z / (1 - a * z))
        return values[[int(2000 * low) - 1, -max(1, int(2000 * (1 - high)))]]

    tails = values[[49, -50]]
    assert_allclose(ends("percentile"), tails, rtol=0)
    assert_allclose(ends("percentile", bs.correct_bias(fit, "ng")), tails * 10 / 9)
    assert_allclose(ends("basic"), 2 * estimate - tails[::-1])
    # The error of alpha is proportional to alpha, and its score is a chi-square on 10 degrees.
    assert_allclose(ends("bootstrap-t"), estimate**2 / tails[::-1], rtol=1e-9)
    # Corrected replicates scatter about the uncorrected law, from which they were drawn.
    corrected = bs.correct_bias(fit, "ng")
    assert_allclose(ends("basic", corrected), estimate + (estimate - tails[::-1]) * 10 / 9)
    assert_allclose(ends("bootstrap-t", corrected), estimate**2 / tails[::-1], rtol=1e-9)
    assert_allclose(ends("bc"), accelerated(0.0))
    assert_allclose(ends("bca"), accelerated(np.sqrt(8 / 10) / 6))
    for method in ("percentile", "bca"):
        assert_allclose(
            ends(method, target=lambda d: -jnp.log(d.alpha)), -np.log(ends(method))[::-1]
        )


def test_nonparametric_bca_agrees_with_scipy():
    fit = fit_of("bearings", method="moments")

    def scale(t, axis):
        return np.sqrt(t.mean(axis) / (1 / t).mean(axis))

    theirs = stats.bootstrap([fit.sample.exact.times], scale, n_resamples=200_000, rng=0)
    drawn = bs.bootstrap(fit, 200_000, kind="nonparametric")
    # Four Monte Carlo errors of the upper end, which is the noisier.
    assert_allclose(
        [*bs.interval(fit, "beta", "bca", bootstrap=drawn)], theirs.confidence_interval, atol=1.5
    )


@pytest.mark.exhaustive
def test_inside_replicates_rstar_is_that_of_each_sample_and_covers():
    plan, dist = bs.ProgressiveTypeII([1] * 10), bs.BirnbaumSaunders(0.5, 1.0)

    def statistic(key, sample):
        return sample.exact.times, *bs.interval(bs.fit(sample), "b10")

    times, low, high = bs.simulate(statistic, dist, plan, 10_000)
    for missed in (low > dist.quantile(0.1), high < dist.quantile(0.1)):
        assert abs(missed.mean() - 0.025) < 4 * np.sqrt(0.025 * 0.975 / 10_000)
    assert not np.isnan([low, high]).any()
    for i in range(3):
        fit = bs.fit(bs.progressive_sample(times[i], plan.removed))
        assert_allclose([*bs.intervals(fit, TARGETS)["b10"]], [low[i], high[i]], rtol=1e-6)


@pytest.mark.parametrize(
    ("method", "corrected", "plan"),
    [
        ("percentile", False, bs.Complete(10)),
        pytest.param(
            "bootstrap-t", True, bs.ProgressiveTypeII([1] * 10), marks=pytest.mark.exhaustive
        ),
    ],
)
def test_inside_replicates_a_nested_bootstrap_is_that_of_each_sample(method, corrected, plan):
    def ends(seed, sample):
        fit = bs.correct_bias(bs.fit(sample)) if corrected else bs.fit(sample)
        return [*bs.interval(fit, "alpha", method, replicates=39, seed=seed)]

    def statistic(key, sample):
        return sample, jax.random.key_data(key), ends(key, sample)

    samples, keys, (low, high) = bs.simulate(statistic, bs.BirnbaumSaunders(0.5, 1.0), plan, 3)
    for i in range(3):
        alone = ends(keys[i], jax.tree.map(operator.itemgetter(i), samples))
        assert_allclose(alone, [low[i], high[i]], rtol=1e-7)


def test_other_data_of_the_same_size_compile_nothing(compilations):
    def report(times):
        fit = bs.fit(times)
        (
            bs.correct_bias(fit, "firth"),
            bs.intervals(fit, TARGETS),
            bs.lr_test(fit, {"alpha": times[0] / 500}),
        )
        bs.interval(fit, lambda d: d.quantile(0.1), "bca", seed=int(times[0]))

    times = bs.datasets.load("bearings").exact.times
    report(times)
    compilations.clear()
    report(times**1.1)
    assert compilations == []


def test_bad_requests_are_refused():
    fit = fit_of("bearings")
    for options, message in [
        ({"target": "alfa"}, "Did you mean 'alpha'"),
        ({"target": "quantile(10)"}, "between 0 and 1"),
        ({"target": lambda d: d.sf(jnp.ones((2, 2)))}, "one number or a vector"),
        ({"level": 95}, "level is 95"),
        ({"side": "left"}, "unknown side"),
        ({"method": "percentile", "replicates": 10}, "too few"),
        ({"method": "log-wald", "target": lambda d: -d.alpha}, "positive target"),
        ({"target": "b10", "at": {"stress": 1.0}}, "depends on no covariate"),
    ]:
        with pytest.raises(bs.DataError, match=message):
            bs.interval(**{"fit": fit, "target": "alpha", **options})
