"""Plans for accelerated and demonstration tests, against closed forms and simulation."""

import math

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import integrate, optimize, stats

import bsjax as bs

# An adhesive bond, tested for 183 days: the setting of Meeker and Escobar (1998), chapter 20.
SIGMA, INTERCEPT, ENERGY, DAYS = 0.6, -16.733, 0.7265, 183.0
PARAMS = {"shape": 1 / SIGMA, "scale.Intercept": INTERCEPT, "scale.arrhenius(c)": ENERGY}
BOND = bs.Regression(bs.Weibull, "arrhenius(c)", PARAMS)


def bond_plan(**options):
    usual = {"scheme": bs.TypeI(300, DAYS), "stress": {"c": (50, 120)}, "at": {"c": 50}}
    return bs.optimal_design(**{"model": BOND, **usual, **options})


def arrhenius(celsius):
    return 11604.518 / (np.asarray(celsius) + 273.15)


def bond_variance(stresses, units):
    """From the information of a censored extreme-value law, in its location and spread."""
    total = np.zeros((3, 3))
    for x, n in zip(arrhenius(stresses), units, strict=True):
        z = np.linspace(-30, (np.log(DAYS) - INTERCEPT - ENERGY * x) / SIGMA, 4001)
        slopes = np.array([1 + 0 * z, x - 30 + 0 * z, 1 + z])
        total += n * integrate.simpson(slopes[:, None] * slopes * stats.gumbel_l.pdf(z), x=z)
    target = np.array([1, arrhenius(50) - 30, stats.gumbel_l.ppf(0.1)])
    return SIGMA**2 * target @ np.linalg.solve(total, target)


def test_the_optimum_plan_is_that_of_a_search_on_the_textbook_information():
    best = optimize.minimize(
        lambda x: bond_variance([100 * x[0], 120], [x[1], 1 - x[1]]),
        [0.9, 0.6],
        method="Nelder-Mead",
    ).x
    plan = bond_plan()
    np.testing.assert_allclose(plan.stresses, [100 * best[0], 120], atol=0.03)
    assert plan.shares[0] == pytest.approx(best[1], abs=5e-4)
    assert plan.design == bs.Design([bs.TypeI(212, DAYS), bs.TypeI(88, DAYS)], {"c": plan.stresses})
    assert plan.variance == pytest.approx(bond_variance(plan.stresses, plan.units), rel=1e-7)
    failing = stats.gumbel_l.cdf(np.log(DAYS), INTERCEPT + ENERGY * arrhenius(plan.stresses), SIGMA)
    np.testing.assert_allclose(plan.failures, plan.units * failing, rtol=1e-11)


@pytest.mark.parametrize("kind", ["compromise", "4:2:1"])
def test_three_levels_are_evenly_spaced_and_cannot_be_bettered_nearby(kind):
    plan = bond_plan(kind=kind)
    low, middle, high = arrhenius(plan.stresses)
    assert middle == pytest.approx((low + high) / 2, rel=1e-8) and plan.stresses[2] == 120
    assert plan.units[1] == (60 if kind == "compromise" else 86) and plan.units.sum() == 300
    least = bond_variance(plan.stresses, plan.shares)
    for step in (-0.01, 0.01):
        moved = 11604.518 / np.array([low + step, middle + step / 2, high]) - 273.15
        assert bond_variance(moved, plan.shares) > least
        if kind == "compromise":
            assert bond_variance(plan.stresses, plan.shares + np.array([step, 0, -step])) > least


def test_simulated_tests_have_the_planned_variance():
    def log_b10(key, sample):
        model = bs.fit(sample, bs.Weibull, formula="arrhenius(c)").dist
        return jnp.log(model.at(c=50.0).quantile(0.1))

    plan, replicates = bond_plan(), 3000
    variance = bs.simulate(log_b10, BOND, plan.design, replicates).var()
    # Three Monte Carlo errors, and the next term, of the order of one over the 38 mild failures.
    assert variance / plan.variance == pytest.approx(1, abs=3 * np.sqrt(2 / replicates) + 1 / 38)


class Decay(bs.Model):
    shape: float
    level: float
    rate: float

    def at(self, x):
        return bs.Weibull(self.shape, self.level * jnp.exp(-self.rate * x))


def test_runs_of_a_type_ii_test_go_to_the_ends_in_the_closed_form_shares():
    # Exponential lives: each failure brings a unit of information on the log of the mean, and
    # the shares for a line that is read 1 beyond a range of 2 are as 3 to 1.
    options = {"stress": {"x": (1, 3)}, "at": {"x": 0}, "n": 80, "fixed": ["shape"]}
    plan = bs.optimal_design(Decay(1.0, 50.0, 0.7), bs.TypeII(10, 6), **options)
    assert (plan.stresses.tolist(), plan.units.tolist()) == ([1, 3], [60, 20])
    np.testing.assert_allclose(plan.shares, [0.75, 0.25], atol=1e-5)
    assert plan.variance == pytest.approx(2**2 / 48, rel=1e-8)
    assert plan.design == bs.Design(bs.TypeII(10, 6), {"x": [1.0] * 6 + [3.0] * 2})


def test_a_quadratic_takes_the_chebyshev_points():
    # Hoel and Levine (1964): shares as the Lagrange polynomials at the use stress, here 1, 3, 3.
    params = {"shape": 1.0, "scale.Intercept": 0.0, "scale.x": 1.0, "scale.I(x**2)": 0.1}
    model = bs.Regression(bs.Weibull, "x + I(x**2)", params)
    plan = bs.optimal_design(model, bs.TypeI(70, np.inf), {"x": (-1, 1)}, {"x": 2}, fixed="shape")
    np.testing.assert_allclose(plan.stresses, [-1, 0, 1], atol=1e-4)
    assert plan.units.tolist() == [10, 30, 30]
    assert plan.variance == pytest.approx(7**2 / 70, rel=1e-7)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"model": bs.Weibull(1.0, 1.0)}, "has no covariate"),
        ({"stress": {"c": (120, 50)}}, "must rise"),
        ({"stress": {"volts": (1, 2)}}, "lowest, highest"),
        ({"at": {}}, "depends on c"),
        ({"p": 1.0}, "between 0 and 1"),
        ({"n": 1}, "2 levels need 2 units"),
        ({"middle_share": 0.1}, "belongs to"),
        ({"scheme": bs.TypeII(10, 6), "n": 25}, "multiple of 10"),
        ({"scheme": bs.TypeI(300, 1e6)}, "levels that merge"),
    ],
)
def test_an_impossible_plan_says_why(options, message):
    with pytest.raises(bs.DataError, match=message):
        bond_plan(**options)


def test_a_weibull_demonstration_has_the_closed_form():
    goal = {"fixed": {"shape": 2.5}, "reliability": 0.99, "life": 1000.0, "confidence": 0.9}
    units = math.log(0.1) / math.log(0.99)
    assert bs.demonstration_plan("weibull", **goal).n == 230 == math.ceil(units)
    longer = bs.demonstration_plan(bs.Weibull, **goal, time=3000.0)
    assert longer.n == math.ceil(units / 3**2.5)
    assert longer.confidence == pytest.approx(1 - 0.99 ** (longer.n * 3**2.5))
    timed = bs.demonstration_plan(bs.Weibull, **goal, n=12)
    assert timed.time == pytest.approx(1000 * (units / 12) ** 0.4, rel=1e-12)
    assert bs.demonstration_plan(bs.Weibull, **goal, time=timed.time).n == 12


def test_a_demonstration_that_is_passed_gives_the_bound_that_was_planned():
    fixed = {"alpha": 0.5}
    plan = bs.demonstration_plan(bs.BirnbaumSaunders, fixed, reliability=0.9, life=500.0, n=6)
    passed = bs.right_censored_sample([plan.time], [0], plan.scheme, counts=[6])
    bound = bs.interval(bs.fit(passed, fixed=fixed, throw=False), "b10", side="lower")
    assert bound.low == pytest.approx(500.0, rel=1e-6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fixed": {}}, "leaves alpha, beta"),
        ({"fixed": {"beta": 1.0}}, "alpha is not a scale"),
        ({"n": 3, "time": 1.0}, "not both"),
        ({"time": 0.01}, "too short"),
        ({"reliability": 90}, "between 0 and 1"),
    ],
)
def test_an_impossible_demonstration_says_why(options, message):
    usual = {"fixed": {"alpha": 0.5}, "reliability": 0.9, "life": 1.0}
    with pytest.raises(bs.DataError, match=message):
        bs.demonstration_plan(bs.BirnbaumSaunders, **usual | options)
