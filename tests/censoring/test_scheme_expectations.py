"""Each scheme's draws and quadrature, against each other and against the test run unit by unit."""

import jax
import numpy as np
import pytest
from scipy import stats

import bsjax as bs
from bsjax.testing._scheme import _rule

DIST, PLAN = bs.Weibull(1.7, 1.3), [2, 0, 0, 3, 0, 1, 0, 2]
TRUTH, OTHER = stats.weibull_min(1.7, scale=1.3), stats.weibull_min(1.2, scale=1.9)
SCHEMES = [
    bs.TypeI(20, 1.1),
    bs.HybridTypeI(16, 8, 1.1),
    bs.HybridTypeII(16, 8, 1.1),
    bs.ProgressiveHybrid(PLAN, 1.1),
    bs.AdaptiveProgressive(PLAN, 0.6),
    bs.ProgressiveFirstFailure(PLAN, 3),
    bs.Inspection(20, [0.6, 1.0, 1.5], [0.3, 0.5]),
    bs.RandomCensoring(20, bs.Weibull(3.0, 1.5)),
]
every_scheme = pytest.mark.parametrize("scheme", SCHEMES, ids=lambda s: type(s).__name__)


def mean_loglik(scheme):
    """Of another law, by SciPy at the scheme's nodes."""
    with jax.enable_x64(True):
        blocks = jax.tree.map(np.asarray, _rule(scheme, DIST)[0]).blocks
    terms = {"exact": OTHER.logpdf, "right": OTHER.logsf, "left": OTHER.logcdf}
    terms["interval"] = lambda lower, upper: np.log(OTHER.sf(lower) - OTHER.sf(upper))
    return sum(rows.counts @ terms[kind](*rows[:-1]) for kind, rows in blocks.items())


def run_by_hand(scheme, rng, runs):
    """The same log-likelihood for tests that follow their definition, with every life drawn."""
    size = getattr(scheme, "k", 1)
    groups = scheme.groups if size > 1 else scheme.n
    lives = TRUTH.rvs((runs, groups, size), random_state=rng).min(axis=2)
    if isinstance(scheme, bs.Inspection):
        return inspect_by_hand(scheme, rng, lives)
    # Each unit leaves when it fails, or at its limit if that comes first.
    limits = np.full_like(lives, np.inf)
    if isinstance(scheme, bs.RandomCensoring):
        limits = scheme.censoring.to_scipy().rvs(lives.shape, random_state=rng)
    elif hasattr(scheme, "removed"):
        now = np.zeros((runs, 1))
        for planned in [*scheme.removed[:-1], groups]:
            now = np.where((lives > now) & (limits == np.inf), lives, np.inf).min(1, keepdims=True)
            hurrying = (now > getattr(scheme, "deadline", np.inf)) & (planned < groups)
            running = (lives > now) & (limits == np.inf)
            chosen = running & (running.cumsum(axis=1) <= planned) & ~hurrying
            limits = np.where(chosen, now, limits)
    elif hasattr(scheme, "m"):
        limits = limits.clip(max=np.sort(lives)[:, [scheme.m - 1]])
    pick = np.maximum if isinstance(scheme, bs.HybridTypeII) else np.minimum
    limits = pick(limits, getattr(scheme, "stop", np.inf))
    times = np.minimum(lives, limits)
    terms = np.where(lives <= limits, OTHER.logpdf(times), OTHER.logsf(times))
    return (terms + (size - 1) * OTHER.logsf(times)).sum(axis=1)


def inspect_by_hand(scheme, rng, lives):
    running, total = np.ones(lives.shape, bool), 0.0
    for start, end, share in zip(
        (0, *scheme.times), scheme.times, (*scheme.withdrawn, 1), strict=False
    ):
        total += (running & (lives <= end)).sum(1) * np.log(OTHER.sf(start) - OTHER.sf(end))
        running &= lives > end
        withdrawn = np.floor(share * running.sum(1) + rng.random(len(lives)))
        running &= running.cumsum(axis=1) > withdrawn[:, None]
        total += withdrawn * OTHER.logsf(end)
    return total


@every_scheme
def test_it_passes_the_battery(scheme):
    """This includes the information against the covariance of simulated scores."""
    assert "quadrature" in bs.testing.check_scheme(scheme, DIST).findings


@every_scheme
def test_quadrature_is_the_mean_of_tests_run_by_hand(scheme):
    logliks = run_by_hand(scheme, np.random.default_rng(1), 30_000)
    assert abs(mean_loglik(scheme) - logliks.mean()) < 4 * stats.sem(logliks)


LIMITS = [
    (bs.TypeI(20, np.inf), bs.Complete(20)),
    (bs.HybridTypeI(16, 8, np.inf), bs.TypeII(16, 8)),
    (bs.HybridTypeII(16, 8, np.inf), bs.Complete(16)),
    (bs.HybridTypeII(16, 8, 1e-9), bs.TypeII(16, 8)),
    (bs.ProgressiveHybrid(PLAN, 1e6), bs.ProgressiveTypeII(PLAN)),
    (bs.ProgressiveHybrid([0] * 20, 1.1), bs.TypeI(20, 1.1)),
    (bs.AdaptiveProgressive(PLAN, np.inf), bs.ProgressiveTypeII(PLAN)),
    (bs.AdaptiveProgressive(PLAN, 1e-9), bs.TypeII(16, 8)),
    (bs.AdaptiveProgressive([0] * 199 + [800], 0.5), bs.TypeII(1000, 200)),
    (bs.ProgressiveFirstFailure(PLAN, 1), bs.ProgressiveTypeII(PLAN)),
    (bs.RandomCensoring(20, bs.Weibull(3.0, 1e9)), bs.Complete(20)),
    (bs.RandomCensoring(20, bs.Weibull(1e10, 1.1)), bs.TypeI(20, 1.1)),
]


@pytest.mark.parametrize(("scheme", "simpler"), LIMITS, ids=lambda s: type(s).__name__)
def test_limiting_cases_are_the_simpler_scheme(scheme, simpler):
    tolerance = 1e-5 if isinstance(scheme, bs.RandomCensoring) else 1e-8
    assert mean_loglik(scheme) == pytest.approx(mean_loglik(simpler), rel=tolerance)


def test_a_large_inspection_draws_binomial_counts():
    scheme = bs.Inspection(10**9, [0.6, 1.0], 0.5)
    sample = scheme.sample(0, DIST)
    scheme.check(sample)
    expected = 1e9 * np.array([TRUTH.cdf(0.6), (TRUTH.cdf(1.0) - TRUTH.cdf(0.6)) / 2])
    seen = np.r_[sample.left.counts, sample.interval.counts]
    assert np.all(abs(seen - expected) < 4 * np.sqrt(expected))


def test_replicates_with_no_failure_are_counted_and_spoil_nothing():
    def statistic(key, sample):
        fit = bs.fit(sample, bs.Weibull)
        return sample.failures, fit.status, fit.params["shape"]

    failures, status, shape = bs.simulate(statistic, DIST, bs.TypeI(20, 0.3), 2000)
    none, chance = failures == 0, TRUTH.sf(0.3) ** 20
    assert abs(none.mean() - chance) < 4 * np.sqrt(chance * (1 - chance) / 2000)
    np.testing.assert_array_equal(status, np.where(none, int(bs.Status.NO_FAILURES), 0))
    assert np.isnan(shape[none]).all()
    assert np.isfinite(shape[~none]).all()


def test_a_quadrature_that_is_called_directly_has_full_precision():
    law = bs.BirnbaumSaunders(0.5, 1.0)
    nodes = bs.TypeI(20, 1.3).quadrature(law)
    assert nodes.exact.times.dtype == nodes.exact.counts.dtype == np.float64
    assert nodes.exact.counts.sum() == pytest.approx(20 * law.cdf(1.3), rel=1e-8)
