import dataclasses
import pickle

import jax
import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats

import bsjax as bs

DIST = bs.BirnbaumSaunders(alpha=0.7, beta=30.0)
SCIPY = stats.fatiguelife(0.7, scale=30.0)
TIMES = np.array([0.5, 10.0, 30.0, 80.0, 900.0])


class Plain(bs.BirnbaumSaunders):
    """The same law with no shortcut, because it gives a formula of its own."""

    def quantile(self, p):
        return super().quantile(p)


def test_functions_of_time_agree_with_scipy():
    times = np.array([-1.0, 0.0, *TIMES, np.inf])
    for name in ("logpdf", "pdf", "logcdf", "cdf", "logsf", "sf"):
        assert_allclose(
            getattr(DIST, name)(times[:-1]), getattr(SCIPY, name)(times[:-1]), rtol=1e-12
        )
    assert_array_equal(DIST.cdf(times)[[0, 1, -1]], [0, 0, 1])
    assert_allclose(DIST.cumulative_hazard(TIMES), -SCIPY.logsf(TIMES), rtol=1e-12)
    p = [0, 1e-12, 0.1, 0.5, 0.999, 1]
    assert_allclose(DIST.quantile(p), SCIPY.ppf(p), rtol=1e-12)
    assert DIST.to_scipy().cdf(12.0) == SCIPY.cdf(12.0)


@pytest.mark.parametrize("dist", [DIST, Plain(0.7, 30.0)])
def test_summaries_agree_with_scipy_in_closed_form_and_by_quadrature(dist):
    ours = [dist.mean(), dist.variance(), dist.skewness(), dist.kurtosis(), dist.entropy()]
    assert_allclose(ours, [*SCIPY.stats("mvsk"), SCIPY.entropy()], rtol=1e-8)
    assert_allclose(dist.hazard(TIMES), SCIPY.pdf(TIMES) / SCIPY.sf(TIMES), rtol=1e-12)
    remaining = [integrate.quad(lambda u, t=t: SCIPY.sf(u) / SCIPY.sf(t), t, 3e3)[0] for t in TIMES]
    assert_allclose(dist.mean_residual_life(TIMES), remaining, rtol=1e-8)
    assert_allclose(dist.to_scipy().sf(TIMES), SCIPY.sf(TIMES), rtol=1e-12)


def test_a_subclass_with_its_own_formulas_loses_the_shortcuts():
    assert Plain.chart is None and Plain.shape_parameter is None


@pytest.mark.parametrize("name", ["logsf", "logcdf", "hazard"])
def test_tails_keep_four_derivatives_far_out(x64, name):
    z = np.array([-1000, -100, -26.6, -8, 0, 8, 26.6, 100, 1000])
    times = np.exp(2 * np.arcsinh(0.25 * z))

    def exact(alpha, beta, t):
        z = (mp.sqrt(t / beta) - mp.sqrt(beta / t)) / alpha
        if name == "hazard":
            return mp.npdf(z) / mp.ncdf(-z) * (t + beta) / (2 * alpha * t * mp.sqrt(t * beta))
        z = z if name == "logsf" else -z
        return mp.log(mp.ncdf(-z)) if z > 0 else mp.log1p(-mp.ncdf(z))

    # Along a direction in which the shape, the scale and the time all move.
    def along(law, s, t):
        return law(0.5 + 0.1 * s, 1 + 0.3 * s, t * (1 + s))

    def function(s, t):
        return along(lambda a, b, t: getattr(bs.BirnbaumSaunders(a, b), name)(t), s, t)

    for n in range(5):
        with mp.workdps(30):
            expected = [
                float(mp.diff(lambda s, t=t: along(exact, s, mp.mpf(t)), 0, n)) for t in times
            ]
        assert_allclose(jax.jit(jax.vmap(function, (None, 0)))(0.0, times), expected, rtol=1e-9)
        function = jax.jacfwd(function)


def test_samples_follow_the_law():
    assert stats.kstest(DIST.sample(3, (100_000,)), SCIPY.cdf).pvalue > 1e-3
    assert_allclose(
        DIST.sample(3, (5,)), DIST.sample(jax.random.key(3), (100_000,))[:5], rtol=1e-14
    )


@pytest.mark.parametrize("bad", [0, -1.0, np.nan, np.inf, "wide"])
def test_invalid_parameters_are_refused(bad):
    with pytest.raises(bs.DataError, match=f"beta.*{bad}"):
        bs.BirnbaumSaunders(0.5, bad)


def test_a_law_is_a_frozen_value():
    with pytest.raises(dataclasses.FrozenInstanceError):
        DIST.alpha = 1.0
    assert pickle.loads(pickle.dumps(DIST)) == DIST != bs.BirnbaumSaunders(0.7, 31.0)
    assert jax.tree.leaves(DIST) == [0.7, 30.0]
    assert repr(DIST) == "BirnbaumSaunders(alpha=0.7, beta=30.0)"
