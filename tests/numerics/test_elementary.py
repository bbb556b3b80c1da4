import math

import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

from bsjax._jax import elementary, order
from bsjax._numerics import normal, random

pytestmark = pytest.mark.usefixtures("x64")
EDGES = [0.0, -1.0, np.inf, np.nan]
EPS = np.finfo(float).eps


def rounded(exact, x, approximate):
    """`approximate` with its ordinary values made exact: NumPy's last digits vary by processor.

    What is left is bsjax's own rounding, which is half of EPS in each of a few operations.
    """
    ordinary = np.isfinite(approximate) & (approximate != 0)
    with mp.workdps(30):
        approximate[ordinary] = [float(exact(mp.mpf(one))) for one in x[ordinary]]
    return approximate


def log1mexp(x):
    return mp.log(-mp.expm1(x)) if x > -1 else mp.log1p(-mp.exp(x))


@np.errstate(all="ignore")
def test_logarithms_agree_with_mpmath():
    x = np.concatenate(
        [np.exp(np.linspace(-700, 700, 5001)), 1 + np.linspace(-0.5, 0.5, 999), EDGES]
    )
    assert_allclose(elementary.log(x), rounded(mp.log, x, np.log(x)), rtol=1e-15)
    assert_allclose(elementary.log1p(x), rounded(mp.log1p, x, np.log1p(x)), rtol=2e-15)
    assert_allclose(elementary.log1p(-x), rounded(mp.log1p, -x, np.log1p(-x)), rtol=2e-15)
    expected = rounded(
        log1mexp, -x, np.where(x < 0.7, np.log(-np.expm1(-x)), np.log1p(-np.exp(-x)))
    )
    assert_allclose(elementary.log1mexp(-x), expected, rtol=3e-15, atol=1e-307)


def test_the_exponential_agrees_with_mpmath():
    x = -np.concatenate([np.linspace(0, 708, 20_001), np.logspace(-20, 0, 99), [800, np.inf]])
    assert_allclose(
        jax.jit(elementary.exp_of_negative)(x), rounded(mp.exp, x, np.exp(x)), rtol=5e-16
    )


@np.errstate(all="ignore")
def test_power_agrees_with_numpy():
    x, y = np.meshgrid(
        [0.0, 1e-9, 0.3, 1.0, 7.0, 1e12, -2.0, np.inf], [0.0, 0.5, 2.0, 3.0, -1.0, -2.5]
    )
    # The logarithm's rounding is multiplied by |y·log x|, which reaches 83 here: 83 EPS is 2e-14.
    assert_allclose(elementary.power(x, y), x**y, rtol=2e-14)


def normal_quantile(p):
    """SciPy's, after a step of Newton's method."""
    z = mp.mpf(special.ndtri(float(p)))
    return z - (mp.ncdf(z) - p) / mp.npdf(z)


def test_normal_quantiles_agree_with_scipy():
    p = np.concatenate([np.logspace(-300, -1, 600), np.linspace(0, 1, 401), [-0.1, 1.1]])
    exact = rounded(normal_quantile, p, special.ndtri(p))
    assert_allclose(normal.quantile(p), exact, rtol=3e-15, atol=1e-15)
    h = np.logspace(-30, 2.8, 500)
    assert_allclose(
        normal.inverse_cumulative_hazard(h), -special.ndtri_exp(-h), rtol=2e-14, atol=1e-15
    )


def test_normal_tail_keeps_five_derivatives():
    z = np.array([-1000, -37, -20, -8, -1, 0, 0.5, 3, 7.9, 9.99, 10.01, 26.6, 100, 1000.0])

    def tail(x):
        return mp.log(mp.ncdf(-x)) if x > 0 else mp.log1p(-mp.ncdf(x))

    function = normal.logsf
    for n, least in enumerate([1e-13, 1e-13, 1e-13, 1e-12, 1e-11, 1e-10]):
        with mp.workdps(30):
            exact = np.array([float(mp.diff(tail, x, n)) for x in z])
        # On the left, exp(-z²/2) carries the rounding of its argument. On the right, until the
        # series takes over at 10, terms of size z^(n-2), each good to 10 EPS, cancel to (n-1)!/z^n.
        growth = np.where(z < 0, 2 * z**2, 0)
        if n > 2:
            growth += ((z > 0) & (z < 10)) * 100 * z ** (2 * n - 2) / math.factorial(n - 1)
        error = abs(np.asarray(jax.jit(jax.vmap(function))(z)) - exact)
        assert np.all(error <= (least + EPS * growth) * abs(exact)), n
        function = jax.jacfwd(function)


def test_sort_agrees_with_numpy():
    values = np.concatenate([np.random.default_rng(0).normal(size=99), EDGES, [-np.inf, -np.nan]])
    assert_array_equal(order.sort(values), np.sort(values))


def test_draws_are_uniform_independent_and_right_in_the_tails():
    draw = jax.jit(jax.vmap(lambda i: random.uniform(random.child_key(5, i), (20,))))
    u = np.asarray(draw(jnp.arange(200_000)))
    assert stats.kstest(u.ravel(), "uniform").pvalue > 1e-3
    for a, b in ((u[:, 1:], u[:, :-1]), (u[1:], u[:-1])):
        cells = (32 * a).astype(int) * 32 + (32 * b).astype(int)
        assert stats.chisquare(np.bincount(cells.ravel())).pvalue > 1e-3
    z = np.asarray(normal.quantile(u))
    for cut in (3.0, 4.0, 4.5):
        for count in (np.sum(z > cut), np.sum(z < -cut)):
            assert stats.binomtest(int(count), z.size, stats.norm.sf(cut)).pvalue > 1e-3


def test_draws_are_the_midpoints_of_a_52_bit_grid():
    assert_array_equal(jax.jit(lambda: random.uniform(3, (999,)))() * 2.0**52 % 1, 0.5)


def test_an_int_seeds_as_its_jax_key_does():
    for same in (jax.random.key(7), jax.random.PRNGKey(7), np.int32(7)):
        assert_array_equal(random.uniform(same, (3,)), random.uniform(7, (3,)))
