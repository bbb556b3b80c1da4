"""Lives that are infinite at the estimate, units that never fail, and starts that are poor."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import bsjax as bs
from tests.inference.fatigue_limit import LIVES, STRESS, deviance, fit_lives, fitted

CUT = stats.chi2.ppf(0.95, 1)
# Stresses, from the fitted fatigue limit.
OFFSETS = np.array([2, -2, -40, -170])


class SomeFail(bs.Family):
    """Its survival is NaN at infinity as it is written, since inf * 0 is."""

    scale: float
    odds: float

    def logpdf(self, t):
        return jnp.log(self.odds / (1 + self.odds) / self.scale) - t / self.scale

    def logsf(self, t):
        return jnp.log((1 + self.odds * jnp.exp(-t / self.scale) * (t / t)) / (1 + self.odds))

    def quantile(self, p):
        share = p * (1 + self.odds) / self.odds
        return jnp.where(
            share < 1, -self.scale * jnp.log1p(-jnp.minimum(share, 1 - 1e-16)), jnp.inf
        )


def near_the_limit(age):
    at = {"stress": fitted().params["limit"] + OFFSETS}
    return [*bs.intervals(fitted(), ["b10", f"sf({age})"], "profile", at=at).values()]


def test_a_life_near_the_fatigue_limit_has_the_profile_s_bounds():
    found, _ = near_the_limit(age=1.0)
    assert_allclose(
        [*map(deviance, found.low[:3], fitted().params["limit"] + OFFSETS)], CUT, atol=1e-4
    )
    assert np.isfinite(found.estimate[0]) and np.all(found.estimate[1:] == np.inf)
    # No plausible limit is as low as the last stress, and one above the first is plausible.
    assert found.low[3] == np.inf and np.all(found.high == np.inf)


def test_a_reliability_of_one_has_the_bound_that_the_life_implies():
    _, found = near_the_limit(age=near_the_limit(1.0)[0].low[1])
    assert_allclose([found.estimate[1], found.low[1], found.high[1]], [1, 0.9, 1], rtol=1e-5)
    assert found.low[3] == 1


def test_the_share_that_never_fails_is_the_survival_at_infinity(x64):
    law = SomeFail(scale=np.array([5.0, 1e9]), odds=np.array([0.25, 3.0]))
    assert_allclose([law.sf(np.inf), law.cdf(np.inf)], [[0.8, 0.25], [0.2, 0.75]], rtol=1e-12)
    slope = jax.grad(lambda odds: SomeFail(5.0, odds).sf(jnp.inf))(0.25)
    assert slope == pytest.approx(-1 / 1.25**2)


def test_a_heavy_tail_is_not_taken_for_such_a_share():
    class Lomax(bs.Family):
        power: float

        def logsf(self, t):
            return -self.power * jnp.log1p(t)

    assert np.all(Lomax(np.array([0.01, 1.0])).sf(np.inf) == 0)


def test_a_quantile_past_the_fitted_share_has_a_lower_bound():
    times = np.array([0.4, 1.1, 2.0, 2.9, 4.2, 6.5, 9.0, 14.0])
    sample = bs.right_censored_sample([*times, 40], [1] * 8 + [0], counts=[1] * 8 + [32])
    fit = bs.fit(sample, SomeFail, start={"scale": 3.0, "odds": 1.0}, solver="newton")
    found = bs.interval(fit, "b25", "profile")

    def loss(scale):
        share = 0.25 / -np.expm1(-found.low / scale)
        density = share * stats.expon.pdf(times, scale=scale)
        return -np.log(density).sum() - 32 * np.log1p(share * np.expm1(-40 / scale))

    least = optimize.minimize_scalar(loss, bounds=(1, 12), options={"xatol": 1e-9}).fun
    assert found.estimate == found.high == np.inf
    assert 2 * (fit.loglik + least) == pytest.approx(CUT, abs=1e-4)


def test_a_start_on_a_plateau_is_not_a_missing_maximum():
    assert fit_lives(LIVES, limit=1e-14).loglik == pytest.approx(fitted().loglik)
    fit = fit_lives(LIVES, limit=1e-100)
    assert fit.status == "not_converged" and "another start" in fit.message


def test_a_curve_with_no_bend_still_has_no_finite_limit():
    assert fit_lives(LIVES * np.exp(-12 * np.log(STRESS / 300) ** 2)).status == "no_finite_mle"


@pytest.mark.parametrize(
    ("options", "start"),
    [
        ({}, {"alpha": 1e9, "beta": 1e21}),
        ({"formula": "log(stress)"}, {"alpha": 1e9, "beta.Intercept": 48, "beta.log(stress)": 0}),
    ],
    ids=["family", "formula"],
)
def test_a_family_or_a_formula_recovers_from_any_start(options, start):
    sample = bs.complete_sample(LIVES, covariates={"stress": STRESS})
    usual, poor = (bs.fit(sample, solver="newton", start=s, **options) for s in (None, start))
    assert_allclose(poor.dist.values, usual.dist.values, rtol=1e-8)
