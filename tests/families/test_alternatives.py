"""The alternatives against SciPy, and laws known only by a sampler or by quantiles."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import bsjax as bs
from bsjax._laws.alternatives import ALTERNATIVES
from bsjax._laws.tabulated import as_alternative

P = np.array([1e-12, 1e-6, 0.01, 0.3, 0.5, 0.8, 0.999, 1 - 1e-6])
TWINS = [
    *((bs.Gamma(k, 2.0), stats.gamma(k, scale=2.0)) for k in (0.1, 0.5, 3.0, 400.0)),
    *((bs.GeneralisedExponential(k, 2.0), stats.exponweib(k, 1, scale=0.5)) for k in (0.5, 3.0)),
    *((bs.Beta(a, b), stats.beta(a, b)) for a, b in [(0.5, 1), (2, 1), (0.3, 8), (60, 25)]),
    (bs.Pareto(2.0, 3.0), stats.pareto(2.0, scale=3.0)),
    (bs.HalfNormal(2.0), stats.halfnorm(scale=2.0)),
]


@pytest.mark.parametrize(("dist", "twin"), TWINS, ids=[repr(dist) for dist, _ in TWINS])
def test_laws_match_scipy(dist, twin):
    times = twin.ppf(P)
    # SciPy's half-normal quantile keeps only four digits at 1e-12.
    np.testing.assert_allclose(dist.quantile(P)[1:], times[1:], rtol=1e-9)
    np.testing.assert_allclose(dist.logpdf(times), twin.logpdf(times), rtol=1e-9, atol=1e-11)
    np.testing.assert_allclose(dist.logsf(times), twin.logsf(times), rtol=1e-8, atol=1e-15)
    ends = dist.quantile(np.array([0, 1, np.nan, 2, -1, 0, 0, 0]))[:5]
    np.testing.assert_array_equal(ends, [*twin.support(), np.nan, np.nan, np.nan])


def test_the_six_have_names():
    assert len(set(ALTERNATIVES.values())) == 6 and ALTERNATIVES["weibull"] is bs.Weibull


def test_gamma_refuses_what_needs_derivatives_of_its_tail():
    with pytest.raises(bs.DataError, match="for drawing samples"):
        bs.fit(bs.datasets.load("insulating_fluid"), bs.Gamma, solver="newton")


class OnlyQuantile(bs.Family):
    scale: float

    def quantile(self, p):
        return -self.scale * jnp.log1p(-p)


class OnlySampler(bs.Family):
    scale: float

    def sample(self, key, shape=()):
        return self.scale * jax.random.exponential(key, shape)


@pytest.mark.parametrize(
    ("law", "tolerance"),
    [
        (OnlyQuantile(2.0), 1e-6),
        (stats.expon(scale=2.0), 1e-6),
        (lambda p: -2 * np.log1p(-p), 1e-6),
        # The 1% quantile of 2²¹ draws has a relative error of 0.7%.
        (OnlySampler(2.0), 0.025),
        (lambda key, shape: np.random.default_rng(0).exponential(2.0, shape), 0.025),
    ],
)
def test_every_form_of_alternative_gives_its_quantiles(law, tolerance):
    found = as_alternative(law, seed=0).quantile(P)
    np.testing.assert_allclose(found[2:7], stats.expon(scale=2.0).ppf(P[2:7]), rtol=tolerance)


def test_a_pool_of_draws_runs_a_progressive_plan():
    law = bs.Alternative.from_draws(np.random.default_rng(1).exponential(size=10**6))
    times = bs.simulate(lambda key, s: s.exact.times, law, bs.ProgressiveTypeII([4, 0, 3]), 3000)
    spacings = np.diff(times, prepend=0) * [10, 5, 4]
    assert stats.kstest(spacings.ravel(), "expon").pvalue > 0.001
    np.testing.assert_allclose(law.logsf(times[:8, 2]), -times[:8, 2], rtol=0.02)


def test_a_discrete_alternative_stays_discrete():
    law = bs.Alternative.from_draws(np.random.default_rng(2).integers(1, 200, 10**6))
    draws = law.sample(0, (20_000,))
    np.testing.assert_allclose(draws, draws.round(), rtol=1e-14)


@pytest.mark.parametrize(
    ("law", "message"),
    [
        (stats.norm(), "must be positive"),
        (lambda p: 2 - p, "increasing in p"),
        (lambda p: 1.0, "one time for each"),
        (lambda key, shape: np.ones(3), "was asked for shape"),
        (bs.Gamma, "such as Gamma"),
        ([1.0, 2.0], "from_draws"),
    ],
)
def test_bad_alternatives_are_refused(law, message):
    with pytest.raises(bs.DataError, match=message):
        bs.gof_power(law, bs.Complete(10))
