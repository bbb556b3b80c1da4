"""The two rivals of the fatigue-life law, against SciPy."""

import numpy as np
import pytest
from scipy import integrate, stats

import bsjax as bs

DATA = [
    *("aluminium_21kpsi", "aluminium_26kpsi", "aluminium_31kpsi", "bearings", "insulating_fluid"),
    *("wood_beams", "locomotive_controls", "turbine_cracks", "no_finite_mle"),
]
LAWS = [
    (bs.Weibull(0.6, 300.0), stats.weibull_min(0.6, scale=300.0)),
    (bs.Weibull(12.0, 0.02), stats.weibull_min(12.0, scale=0.02)),
    (bs.LogNormal(-3.0, 0.2), stats.lognorm(0.2, scale=np.exp(-3.0))),
    (bs.LogNormal(8.0, 1.1), stats.lognorm(1.1, scale=np.exp(8.0))),
]
PROBABILITIES = np.array([1e-30, 1e-9, 0.01, 0.5, 0.9, 1 - 1e-9])


@pytest.mark.parametrize(("ours", "theirs"), LAWS, ids=lambda law: type(law).__name__)
def test_law_is_scipys(ours, theirs):
    t = theirs.ppf(PROBABILITIES)
    np.testing.assert_allclose(ours.quantile(PROBABILITIES), t, rtol=1e-12)
    np.testing.assert_allclose(ours.to_scipy().ppf(PROBABILITIES), t, rtol=1e-15)
    for name in ("logpdf", "logsf", "logcdf"):
        np.testing.assert_allclose(getattr(ours, name)(t), getattr(theirs, name)(t), rtol=1e-7)
    summaries = ours.mean(), ours.variance(), ours.skewness(), ours.kurtosis(), ours.entropy()
    np.testing.assert_allclose(summaries, [*theirs.stats("mvsk"), theirs.entropy()], rtol=1e-9)


def test_lognormal_mean_residual_life_is_the_integral_of_its_tail():
    ours, theirs = LAWS[3]
    ages = np.array([0.0, *theirs.isf([0.9, 0.3, 1e-8])])

    def integral(age):
        tail = integrate.quad(lambda y: theirs.sf(age + np.exp(y)) * np.exp(y), -30, 30, epsabs=0)
        return tail[0] / theirs.sf(age)

    np.testing.assert_allclose(ours.mean_residual_life(ages), list(map(integral, ages)), rtol=1e-7)


def expanded(sample):
    """A row for each unit, by kind."""
    return {
        kind: np.repeat(np.column_stack(rows[:-1]), rows.counts.astype(int), axis=0).squeeze(
            () if kind == "interval" else 1
        )
        for kind, rows in sample.blocks.items()
    }


def scipy_loglik(law, rows):
    terms = {"exact": law.logpdf, "right": law.logsf, "left": law.logcdf}
    terms["interval"] = lambda ends: np.log(np.diff(law.cdf(ends)))
    return sum(terms[kind](times).sum() for kind, times in rows.items())


@pytest.mark.parametrize("name", DATA)
@pytest.mark.parametrize(
    ("family", "twin"), [(bs.Weibull, stats.weibull_min), (bs.LogNormal, stats.lognorm)]
)
def test_fit_is_scipys_and_no_lower(family, twin, name):
    sample = bs.datasets.load(name)
    rows = expanded(sample)
    data = stats.CensoredData(**{"uncensored" if k == "exact" else k: v for k, v in rows.items()})
    theirs = twin(*twin.fit(data, floc=0))
    ours = bs.fit(sample, family, solver="newton").dist.to_scipy()
    assert scipy_loglik(ours, rows) >= scipy_loglik(theirs, rows) - 1e-10
    np.testing.assert_allclose(ours.ppf([0.1, 0.5]), theirs.ppf([0.1, 0.5]), rtol=1e-3)


@pytest.mark.parametrize("family", [bs.Weibull, bs.LogNormal])
def test_an_outlier_among_tight_times_overflows_nothing(family):
    counts = np.array([1e6, 1e6, 1])
    sample = bs.complete_sample([1.0, 1.000001, 1e12], counts)
    law = bs.fit(sample, family, solver="newton").dist.to_scipy()
    shape, scale = law.kwds.values()

    def loglik(shape, scale):
        return counts @ law.dist.logpdf(sample.exact.times, shape, scale=scale)

    nearby = [loglik(shape * a, scale * b) for a, b in 1 + 1e-4 * np.r_[np.eye(2), -np.eye(2)]]
    assert loglik(shape, scale) > max(nearby)
