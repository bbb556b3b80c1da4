"""r* without a fixed plan, ends that move smoothly, and bounds with no finite MLE or no failure."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import bsjax as bs

TIMES = np.array([0.31, 0.52, 0.58, 0.74, 0.8, 0.93, 1.05, 1.2, 0.6, 0.9, 1.25, 1.25, 1.25])
FAILED = np.arange(13) < 8
LOWER = np.floor(TIMES * 5) / 5
UPPER = LOWER + 0.2
PROBABILITIES, LEVELS = np.linspace(0.02, 0.48, 47), [0.8, 0.9, 0.95, 0.99]


def terms(alpha, beta):
    law = stats.fatiguelife(alpha, scale=beta)
    return np.where(FAILED, law.logpdf(TIMES), law.logsf(TIMES))


def slopes(function, x, step=1e-4):
    return np.array([(function(x + d) - function(x - d)) / (2 * step) for d in step * np.eye(2)])


def hazard_phi(top, x):
    """Failures move with their cumulative hazard held, and runouts add their log-hazard."""
    fitted, law = (stats.fatiguelife(a, scale=b) for a, b in (top, x))
    rises = slopes(lambda x: -stats.fatiguelife(x[0], scale=x[1]).logsf(TIMES), top)
    in_time = (law.logpdf(TIMES + 1e-4) - law.logpdf(TIMES - 1e-4)) / 2e-4
    failures = -in_time * fitted.sf(TIMES) / fitted.pdf(TIMES)
    return rises @ np.where(FAILED, failures, law.logpdf(TIMES) - law.logsf(TIMES))


def interval_terms(alpha, beta):
    law = stats.fatiguelife(alpha, scale=beta)
    return np.log(law.sf(LOWER) - law.sf(UPPER))


def empirical_phi(top, x):
    return slopes(lambda x: interval_terms(*x), top) @ interval_terms(*x)


def modified_root(terms, phi, top, alpha):
    """For alpha, by differences. It falls as alpha rises."""
    beta = optimize.minimize_scalar(lambda b: -terms(alpha, b).sum(), (0.9, 1.1), tol=1e-12).x
    held = np.array([alpha, beta])

    def information(x):
        return -slopes(lambda x: slopes(lambda x: terms(*x).sum(), x), x)

    q = np.linalg.det([phi(top, top) - phi(top, held), slopes(lambda x: phi(top, x), held)[1]])
    q /= np.linalg.det(slopes(lambda x: phi(top, x), top))
    q *= np.sqrt(np.linalg.det(information(top)) / information(held)[1, 1])
    r = np.sign(top[0] - alpha) * np.sqrt(2 * (terms(*top) - terms(*held)).sum())
    return r + np.log(q / r) / r


def test_intervals_take_severini_s_rstar():
    fit = bs.fit(bs.interval_sample(LOWER, UPPER), solver="newton")
    top = np.array(fit.dist.values)
    roots = [
        modified_root(interval_terms, empirical_phi, top, end) for end in bs.interval(fit, "alpha")
    ]
    assert_allclose(roots, [1.959964, -1.959964], atol=1e-5)


def test_the_default_with_no_scheme_is_rstar_and_the_test_inverts_it():
    fit = bs.fit(bs.right_censored_sample(TIMES, FAILED), solver="newton")
    found = bs.interval(fit, "alpha")
    roots = [modified_root(terms, hazard_phi, np.array(fit.dist.values), end) for end in found]
    assert found.method == "rstar" and not found.unadjusted
    assert_allclose(roots, [1.959964, -1.959964], atol=1e-5)
    for null in (0.3, fit.params["alpha"] * 1.05):
        root = modified_root(terms, hazard_phi, np.array(fit.dist.values), null)
        tails = {"less": stats.norm.cdf(root), "greater": stats.norm.sf(root)}
        tails["two-sided"] = 2 * min(tails.values())
        for alternative, pvalue in tails.items():
            test = bs.lr_test(fit, {"alpha": null}, alternative=alternative)
            assert test.method == "rstar" and test.pvalue == pytest.approx(pvalue, rel=1e-3)
    assert 0 < bs.lr_test(fit, {"alpha": fit.params["alpha"]}).pvalue < 1
    for options, message in [
        ({"null": fit.params, "method": "rstar"}, "one restriction"),
        ({"null": {"alpha": 1}, "method": "chi2", "alternative": "less"}, "two-sided"),
    ]:
        with pytest.raises(bs.DataError, match=message):
            bs.lr_test(fit, **options)


def test_withdrawals_at_failures_give_the_plan_s_rstar_though_it_is_not_known():
    sample = bs.datasets.load("insulating_fluid")
    known, unknown = (bs.fit(s, solver="newton") for s in (sample, sample.with_scheme(None)))
    assert_allclose([*bs.interval(unknown, "alpha")], [*bs.interval(known, "alpha")], rtol=1e-8)


def test_ends_rise_smoothly_with_the_probability_and_the_level():
    fit = bs.fit(bs.datasets.load("insulating_fluid"), solver="newton")
    band = bs.interval(fit, lambda d: d.quantile(PROBABILITIES), level=LEVELS)
    steps = np.diff(np.log([band.low, band.high]), axis=1)
    assert (steps > 0).all() and (steps[:, 1:] < 2.5 * steps[:, :-1]).all()
    assert (np.diff(band.low) < 0).all() and (np.diff(band.high) > 0).all()
    assert band.unadjusted[21, 2] and not band.unadjusted[8, 2]
    single = bs.interval(fit, "quantile(0.23)")
    assert_allclose([*single], [band.low[21, 2], band.high[21, 2]], rtol=1e-7)
    assert "breaks down" in str(single)


def test_a_new_point_compiles_nothing(compilations):
    fit = bs.fit(bs.datasets.load("insulating_fluid"), solver="newton")
    for target in ("quantile(0.23)", lambda d: d.sf(1.0)):
        bs.interval(fit, target)
    compilations.clear()
    assert bs.interval(fit, "b5").low < bs.interval(fit, "quantile(0.3)").low
    assert bs.interval(fit, "sf(2.5)").low < bs.interval(fit, lambda d: d.sf(0.5)).low
    assert compilations == []


def supremum(sample, p=None, t=None):
    """Of the likelihood with z = a√t - b/√t and a >= 0: with F(t) = p, or on the edge a = 0."""

    def loss(a, b):
        (x, w), (y, v) = sample.exact, sample.right
        exact = stats.norm.logpdf(a * x**0.5 - b / x**0.5) + np.log(a * x + b)
        return -w @ exact - v @ stats.norm.logsf(a * y**0.5 - b / y**0.5)

    def along(x):
        return loss(0, x) if p is None else loss(x, x * t - stats.norm.ppf(p) * t**0.5)

    found = optimize.minimize_scalar(along, bounds=(0, 20), options={"xatol": 1e-12})
    return -found.fun, found.x


def test_bounds_with_no_finite_mle_alone_and_inside_simulate():
    dist, plan = bs.BirnbaumSaunders(3.0, 1.0), bs.TypeII(20, 5)

    def statistic(key, sample):
        fit = bs.fit(sample)
        return sample, fit.status, bs.interval(fit, "b10")

    samples, status, inside = bs.simulate(statistic, dist, plan, 200)
    assert np.isfinite([inside.low, inside.estimate]).all() and not np.isnan(inside.high).any()
    for i in np.flatnonzero(status == 1)[[0, 1, -1]]:
        sample = bs.progressive_sample(samples.exact.times[i], plan.removals)
        with pytest.raises(bs.FitError, match=r'throw=False\), "b10", "profile"'):
            bs.fit(sample, solver="newton")
        fit = bs.fit(sample, solver="newton", throw=False)
        found, (top, b) = bs.intervals(fit, ["b10", "beta"]), supremum(sample)
        assert fit.status == "no_finite_mle" and found["b10"].method == "profile"
        assert found["b10"].estimate == pytest.approx((b / stats.norm.ppf(0.1)) ** 2, rel=1e-5)
        deviances = [2 * (top - supremum(sample, 0.1, end)[0]) for end in found["b10"]]
        assert_allclose(deviances, stats.chi2.ppf(0.95, 1), atol=1e-5)
        assert_allclose([inside.low[i], inside.high[i]], [*found["b10"]], rtol=1e-6)
        assert inside.unadjusted[i] and found["beta"].estimate == found["beta"].high == np.inf
    # The sample with the least spread has an MLE far from the edge, and takes r*.
    i = np.argmin(np.ptp(np.log(samples.exact.times), axis=1))
    fit = bs.fit(bs.progressive_sample(samples.exact.times[i], plan.removals), solver="newton")
    alone = bs.interval(fit, "b10", "rstar")
    assert_allclose([inside.low[i], inside.high[i]], [*alone], rtol=1e-6)


def test_with_no_failure_an_assumed_shape_gives_an_exact_bound():
    times = np.array([80.0, 100.0, 100.0, 130.0])
    sample = bs.right_censored_sample(times, np.zeros(4))
    fit = bs.fit(sample, bs.Weibull, fixed={"shape": 2.0}, solver="newton", throw=False)
    found = bs.intervals(fit, ["scale", "sf(50)"], level=0.9, side="lower")
    scale = np.sqrt(np.sum(times**2) / -np.log(0.1))
    assert_allclose(
        [*found["scale"], *found["sf(50)"]],
        [scale, np.inf, np.exp(-((50 / scale) ** 2)), 1],
        rtol=1e-6,
    )
    assert found["scale"].method == "zero-failure"
    with pytest.raises(bs.FitError, match="assumed shape"):
        bs.interval(bs.fit(sample, bs.Weibull, solver="newton", throw=False), "b10")
