import jax
import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

import bsjax as bs
from tests.reference.estimates import REFERENCE, loglik, rows_of


def test_loglik_score_and_information_agree_with_mpmath_away_from_the_maximum():
    rows, point = list(rows_of("turbine_cracks")), (mp.mpf("0.8"), mp.mpf(70))
    dist, sample = bs.BirnbaumSaunders(0.8, 70.0), bs.datasets.load("turbine_cracks")

    def derivative(*orders):
        with mp.workdps(30):
            return float(mp.diff(lambda a, b: loglik(a, b, rows), point, orders))

    assert_allclose(bs.loglik(dist, sample), derivative(0, 0), rtol=1e-13)
    hessian = [[derivative(2, 0), derivative(1, 1)], [derivative(1, 1), derivative(0, 2)]]
    assert_allclose(-bs.observed_information(dist, sample), hessian, rtol=1e-11)
    assert_allclose(bs.score(dist, sample), [derivative(1, 0), derivative(0, 1)], rtol=1e-11)


def test_reverse_mode_ignores_padding_that_would_overflow(x64):
    def total(dist, counts):
        return bs.loglik(dist, bs.complete_sample(np.array([0.5, 2.0, 1e300]), counts))

    dist = bs.BirnbaumSaunders(0.5, 1.0)
    gradient = jax.jit(jax.grad(total))(dist, np.array([1.0, 1.0, 0.0]))
    assert_allclose(gradient.values, bs.score(dist, [0.5, 2.0]), atol=1e-13)


@pytest.mark.parametrize("name", [n for n, v in REFERENCE.items() if "expected_information" in v])
def test_expected_information_matches_the_reference(name):
    values = REFERENCE[name]
    dist = bs.BirnbaumSaunders(values["alpha"], values["beta"])
    ours = bs.expected_information(dist, bs.datasets.load(name).scheme)
    scale = np.sqrt(np.outer(ours.diagonal(), ours.diagonal()))
    assert_allclose(ours / scale, values["expected_information"] / scale, atol=1e-9)


@pytest.mark.parametrize("alpha", [0.001, 0.1, 1.0, 5.0, 20.0, 500.0])
def test_complete_information_matches_the_closed_form(alpha):
    h = alpha * np.sqrt(np.pi / 2) - np.pi / 2 * special.erfcx(np.sqrt(2) / alpha)
    exact = [2 * 7 / alpha**2, 7 * (1 + alpha * h / np.sqrt(2 * np.pi)) / (alpha * 3) ** 2]
    ours = bs.expected_information(bs.BirnbaumSaunders(alpha, 3.0), bs.Complete(7))
    assert_allclose(ours.diagonal(), exact, rtol=1e-10)


@pytest.mark.parametrize("alpha", [0.5, 5.0])
def test_information_is_right_at_200_failures_of_1000(alpha):
    """Against Σ E[∇log h·∇log hᵀ] over the failures, whose density is binomial under Type-II."""

    def integrand(z):
        w = alpha * z / 2
        excess = np.exp(stats.norm.logpdf(z) - stats.norm.logsf(z)) - z
        root = np.sqrt(1 + w * w)
        gradient = np.array([-(excess * z + 1) / alpha, -excess * root / alpha - w / (2 * root)])
        density = 1000 * stats.norm.pdf(z) * stats.binom.cdf(199, 999, stats.norm.cdf(z))
        return density * np.outer(gradient, gradient)

    exact = integrate.quad_vec(integrand, -10, 0, epsrel=1e-12, points=[-1, -0.8, -0.6])[0]
    ours = bs.expected_information(bs.BirnbaumSaunders(alpha, 1.0), bs.TypeII(1000, 200))
    assert_allclose(ours, exact, rtol=1e-9)


def test_the_table_inside_a_trace_agrees_with_direct_integration(x64):
    scheme, alphas = bs.ProgressiveTypeII([0, 0, 3, 0, 3, 0, 0, 5]), np.geomspace(1e-3, 50, 23)

    def information(alpha):
        return bs.expected_information(bs.BirnbaumSaunders(alpha, 40.0), scheme)

    assert_allclose(
        jax.jit(jax.vmap(information))(alphas), list(map(information, alphas)), rtol=1e-9
    )
