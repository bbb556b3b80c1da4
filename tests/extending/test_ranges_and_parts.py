"""Families with two methods, with bounded parameters, and with laws for fields."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import optimize, special, stats

import bsjax as bs


class Weibull(bs.Family):
    shape: float
    scale: float

    def logpdf(self, t):
        return jnp.log(self.shape / t) + self.shape * jnp.log(t / self.scale) + self.logsf(t)

    def logsf(self, t):
        return -((t / self.scale) ** self.shape)


class Mortal(bs.Family):
    """Only a share of the units can fail."""

    share: float
    life: bs.Weibull
    bounds = {"share": (0, 1)}  # noqa: RUF012

    def logpdf(self, t):
        return jnp.log(self.share) + self.life.logpdf(t)

    def logsf(self, t):
        return jnp.log1p(-self.share * self.life.cdf(t))


RANDOM = np.random.default_rng(3)
LIVES = np.where(RANDOM.random(60) < 0.4, 100 * RANDOM.weibull(2.0, 60), np.inf)
SAMPLE = bs.right_censored_sample(np.minimum(LIVES, 220), LIVES < 220)
START = {"share": 0.5, "life.shape": 1.0, "life.scale": 80.0}


def mortal_loglik(share, shape, scale):
    law, failed = stats.weibull_min(shape, scale=scale), LIVES[LIVES < 220]
    survivors = (len(LIVES) - len(failed)) * np.log1p(-share * law.cdf(220))
    return np.sum(np.log(share) + law.logpdf(failed)) + survivors


def maximum(function, start):
    found = optimize.minimize(
        lambda u: -function(u), start, method="Nelder-Mead", options={"xatol": 1e-9, "fatol": 1e-13}
    )
    return found.x, -found.fun


@pytest.fixture(scope="module")
def mortal():
    return bs.fit(SAMPLE, Mortal, start=START)


def test_the_default_quantile_is_scipy_s_at_any_scale():
    p = np.array([0, 1e-200, 1e-9, 0.1, 0.5, 1 - 1e-12, 1, 1.5, np.nan])
    for shape, scale in [(2.0, 1e8), (0.7, 1e-6), (60.0, 3.0)]:
        expected = stats.weibull_min.ppf(p, shape, scale=scale)
        np.testing.assert_allclose(Weibull(shape, scale).quantile(p), expected, rtol=1e-11)


def test_the_default_quantile_has_the_derivatives_of_the_closed_form(x64):
    def curvature(family):
        return jax.jit(jax.hessian(lambda x: family.from_values(x).quantile(0.1)))(np.r_[1.7, 40])

    np.testing.assert_allclose(curvature(Weibull), curvature(bs.Weibull), rtol=1e-9, atol=1e-12)


def test_two_methods_give_the_fit_and_the_interval_of_the_built_in_family():
    mine, built_in = (bs.interval(bs.fit(SAMPLE, form), "b10") for form in (Weibull, bs.Weibull))
    assert mine.estimate == pytest.approx(built_in.estimate, rel=1e-9)
    assert (mine.low, mine.high) == pytest.approx((built_in.low, built_in.high), rel=1e-5)


def test_the_default_quantile_is_infinite_past_the_share_that_fails():
    law = Mortal(0.4, bs.Weibull(2.0, 100.0))
    expected = [stats.weibull_min.ppf(0.25, 2, scale=100), np.inf]
    np.testing.assert_allclose(law.quantile(np.array([0.1, 0.5])), expected, rtol=1e-11)


def test_nested_and_bounded_parameters_are_fitted_as_scipy_fits_them(mortal):
    u, top = maximum(lambda u: mortal_loglik(special.expit(u[0]), *np.exp(u[1:])), [0, 0.5, 4.5])
    assert list(mortal.params) == ["share", "life.shape", "life.scale"]
    values = np.array(mortal.dist.values)
    np.testing.assert_allclose(values, [special.expit(u[0]), *np.exp(u[1:])], rtol=1e-6)
    assert mortal.loglik == pytest.approx(top, abs=1e-9)
    assert mortal.dist.life == bs.Weibull(*values[1:])

    steps = np.diag(1e-4 * values)

    def second(a, b):
        corners = [(s, t) for s in (1, -1) for t in (1, -1)]
        total = sum(s * t * mortal_loglik(*(values + s * a + t * b)) for s, t in corners)
        return total / (4 * a.sum() * b.sum())

    information = -np.array([[second(a, b) for b in steps] for a in steps])
    np.testing.assert_allclose(mortal.cov, np.linalg.inv(information), rtol=1e-3)


def test_the_profile_interval_of_a_share_is_where_the_profile_has_fallen(mortal):
    found = bs.interval(mortal, "share", "profile")
    assert 0 < found.low < found.estimate < found.high < 1
    for end in (found.low, found.high):
        top = maximum(lambda u, end=end: mortal_loglik(end, *np.exp(u)), [0.5, 4.5])[1]
        assert 2 * (mortal.loglik - top) == pytest.approx(stats.chi2.ppf(0.95, 1), abs=1e-6)


def test_a_formula_for_a_bounded_parameter_has_a_logit_link():
    params = {"share.Intercept": -1.0, "share.x": 0.5, "life.shape": 2.0, "life.scale": 9.0}
    law = bs.Regression(Mortal, {"share": "x"}, params).at(x=3.0)
    assert law.share == pytest.approx(special.expit(0.5), rel=1e-15)
    assert law.life == bs.Weibull(2.0, 9.0)


def test_a_prior_is_cut_to_the_bounds():
    held = {"life.shape": 2.0, "life.scale": 100.0}
    posterior = bs.posterior(
        SAMPLE, Mortal, prior={"share": bs.Gamma(2.0, 1.0)}, fixed=held, start={"share": 0.5}
    )
    grid = np.linspace(0, 1, 2001)[1:-1]
    density = np.exp([mortal_loglik(share, 2.0, 100.0) for share in grid]) * stats.gamma.pdf(
        grid, 2
    )
    assert posterior.mean("share") == pytest.approx(grid @ density / density.sum(), rel=1e-5)


def test_bad_bounds_values_and_parts_are_refused():
    with pytest.raises(bs.DataError, match=r"share is 1\.0, but it must be between 0 and 1"):
        Mortal(1.0, bs.Weibull(2.0, 1.0))
    with pytest.raises(bs.DataError, match="life must be a Weibull"):
        Mortal(0.5, 2.0)
    for bounds, message in [({"shape": (1, 0)}, "finite and rise"), ({"shap": (0, 1)}, "unknown")]:
        with pytest.raises(bs.DataError, match=message):
            type("Bounded", (Weibull,), {"bounds": bounds})
