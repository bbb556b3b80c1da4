"""Regression, nonlinear and truncated fits against independent answers."""

import json
from pathlib import Path

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage, special

import bsjax as bs
from examples.life_curves import Stromeyer
from tests.regression import oracle

REFERENCE = json.loads((Path(__file__).parents[1] / "reference/regression.json").read_text())
RANDOM = np.random.default_rng(4)
X = np.repeat([1.0, 1.3, 1.6, 2.0], 6)
LIVES = np.exp(2 - 1.5 * X + 2 * np.arcsinh(0.25 * RANDOM.standard_normal(24)))


def stopped(x, lives=LIVES, stop=1.8):
    return bs.right_censored_sample(np.minimum(lives, stop), lives <= stop, covariates={"x": x})


def fit_line(sample, **options):
    return bs.fit(sample, formula="x", solver="newton", **options)


@pytest.mark.parametrize("name", ["motorette", "channing"])
def test_the_reference_fits(name):
    case = REFERENCE["birnbaum-saunders"][name]
    fit = bs.fit(bs.datasets.load(name), formula=case["formula"] or None)
    assert fit.params == pytest.approx(case["params"], rel=1e-9)
    assert fit.se == pytest.approx(case["se"], rel=1e-7)
    assert fit.loglik == pytest.approx(case["loglik"], abs=1e-8)
    found = bs.interval(fit, "b10", "profile", at=case["at"] or None)
    assert_allclose([found.estimate, *found], [case["b10"], *case["b10_profile"]], rtol=1e-8)


@pytest.mark.parametrize(("family", "scale"), [("weibull", "scale"), ("lognormal", "mu")])
def test_survreg_s_fits(family, scale):
    case = REFERENCE["survreg"][family]
    fit = bs.fit(
        bs.datasets.load("motorette"), family, formula="arrhenius(celsius)", solver="newton"
    )
    for term, value in case["coefficients"].items():
        assert fit.params[f"{scale}.{term}"] == pytest.approx(value, rel=1e-6)
        assert fit.se[f"{scale}.{term}"] == pytest.approx(case["se"][term], rel=1e-6)
    assert fit.loglik == pytest.approx(case["loglik"], abs=1e-7)
    assert fit.dist.at(**case["at"]).quantile(0.1) == pytest.approx(case["b10"], rel=1e-6)


@pytest.mark.parametrize(("origin", "unit"), [(0, 1e9), (0, 1e-9), (20_000, 10)])
def test_the_unit_and_origin_of_a_covariate_change_nothing(origin, unit):
    plain, other = fit_line(stopped(X)), fit_line(stopped(origin + unit * X))
    assert other.loglik == pytest.approx(plain.loglik, abs=1e-9)
    assert other.se["beta.x"] * unit == pytest.approx(plain.se["beta.x"], rel=1e-9)
    for method in ("wald", "rstar"):
        ends = bs.interval(other, "b10", method, at={"x": origin + unit * 0.5})
        assert_allclose([*ends], [*bs.interval(plain, "b10", method, at={"x": 0.5})], rtol=1e-8)


def test_an_intercept_alone_is_the_plain_fit():
    sample = bs.datasets.load("insulating_fluid").with_scheme(None)
    plain, model = bs.fit(sample, solver="newton"), bs.fit(sample, formula="1", solver="newton")
    assert_allclose(model.dist.at().values, plain.dist.values, rtol=1e-9)
    assert model.se["beta.Intercept"] == pytest.approx(plain.se["beta"] / plain.params["beta"])


def test_units_both_truncated_and_censored_in_every_way():
    entry = LIVES * np.tile([0.0, 0.3, 0.8], 8)
    lower = LIVES * np.resize([1.0, 0.9, 0.0, 0.6], 24)
    upper = LIVES * np.resize([1.0, np.inf, 1.2, 1.3], 24)
    sample = bs.interval_sample(lower, upper, covariates={"x": X}, entry=entry)
    truth = bs.Regression(
        bs.BirnbaumSaunders, "x", {"alpha": 0.6, "beta.Intercept": 2, "beta.x": -1}
    )
    expected = oracle.loglik(0.6, np.exp(2 - X), lower, upper, entry)
    assert bs.loglik(truth, sample) == pytest.approx(expected, rel=1e-12)
    best = oracle.maximum(
        lambda y: oracle.loglik(np.exp(y[0]), np.exp(y[1] + y[2] * X), lower, upper, entry),
        [-1, 2, -1],
    )[1]
    assert_allclose(fit_line(sample).dist.values, [np.exp(best[0]), *best[1:]], rtol=1e-6)


@pytest.mark.parametrize(
    "logs",
    [
        [-0.78, -7.79, 0.92, 4.43, -4.69, 3.82, 3.68, 2.63, 5.18, 3.5],
        [-4.23, -6.75, -7.24, 6.23, 4.45, 3.35, -5.62, -4.78, -5.87, -5.87],
    ],
)
def test_the_highest_of_several_maxima_is_found_by_both_solvers(logs):
    """Above an alpha of 2 the log-life is bimodal. Here alpha is profiled out, on a grid."""
    x, logs = np.linspace(-0.5, 0.5, 10), np.array(logs)
    centres, slopes = np.meshgrid(np.linspace(-12, 12, 481), np.linspace(-30, 30, 481))
    half = (logs - centres[..., None] - slopes[..., None] * x) / 2
    heights = np.log(np.cosh(half)).sum(-1) - 5 * np.log(np.mean(4 * np.sinh(half) ** 2, -1))
    heights -= 5 + logs.sum() + 5 * np.log(2 * np.pi)
    assert np.sum(heights == ndimage.maximum_filter(heights, 21)) > 1
    # A runout that says nothing gives the sample the shape of the others here.
    sample = bs.right_censored_sample(
        [*np.exp(logs), 1e-30], [1] * 10 + [0], covariates={"x": [*x, 0]}
    )
    for solver in ("newton", "bfgs"):
        assert 0 <= bs.fit(sample, formula="x", solver=solver).loglik - heights.max() < 0.01


def test_a_varying_shape_and_many_coefficients():
    z = np.cos(np.arange(24.0))
    sample = bs.complete_sample(LIVES, covariates={"x": X, "z": z})
    fit = bs.fit(sample, formula={"alpha": "x", "beta": "x + z"}, solver="newton")

    def loglik(y):
        return oracle.loglik(
            np.exp(y[0] + y[1] * X), np.exp(y[2] + y[3] * X + y[4] * z), LIVES, LIVES
        )

    assert_allclose(fit.dist.values, oracle.maximum(loglik, [-1, 0, 2, -1, 0])[1], atol=1e-6)
    assert_allclose(np.linalg.inv(fit.cov), bs.observed_information(fit.dist, sample), rtol=1e-8)


def test_a_user_s_curve_from_a_rough_start():
    stress = np.repeat([160.0, 180.0, 220.0, 300.0], 6)
    lives = 1e9 * (stress - 150) ** -1.8 * LIVES * np.exp(1.5 * X - 2)
    sample = bs.complete_sample(lives, covariates={"stress": stress})
    start = {"alpha": 1.0, "level": 1e7, "slope": 1.0, "limit": 50.0}
    fit = bs.fit(sample, Stromeyer, start=start, solver="newton")

    def loglik(y):
        return oracle.loglik(y[0], np.exp(y[1] - y[2] * np.log(stress - 150 - y[3])), lives, lives)

    height, (alpha, level, slope, limit) = oracle.maximum(loglik, [0.5, 20.7, 1.8, 0.0])
    assert fit.loglik == pytest.approx(height, abs=1e-8)
    assert_allclose(fit.dist.values, [alpha, np.exp(level), slope, 150 + limit], rtol=1e-4)
    with pytest.raises(bs.FitError, match="start is not valid"):
        bs.fit(sample, Stromeyer, start=start | {"limit": 1e6}, solver="newton")
    with pytest.raises(bs.DataError, match="first guess of slope, limit"):
        bs.fit(sample, Stromeyer, start={"alpha": 1.0, "level": 1e7})


def test_expected_information_has_its_closed_form():
    alpha, matrix = 0.7, np.column_stack([np.ones(24), X])
    model = bs.Regression(
        bs.BirnbaumSaunders, "x", {"alpha": alpha, "beta.Intercept": 2, "beta.x": -1}
    )
    c = 2 + 4 / alpha**2 - np.sqrt(2 * np.pi) * special.erfcx(np.sqrt(2) / alpha) / alpha
    expected = np.zeros((3, 3))
    expected[0, 0], expected[1:, 1:] = 48 / alpha**2, c * matrix.T @ matrix / 4
    found = bs.expected_information(model, bs.Design(bs.Complete(6), {"x": X[::6]}))
    assert_allclose(found, expected, rtol=1e-8, atol=1e-7)


def test_derivatives_pass_through_the_fit(x64):
    def slope(times, x):
        return bs.fit(bs.complete_sample(times, covariates={"x": x}), formula="x").params["beta.x"]

    by_time, by_x = jax.jit(jax.grad(slope, (0, 1)))(LIVES, X)
    first = np.eye(24)[0] * 1e-5

    def moved(times, x):
        return fit_line(bs.complete_sample(times, covariates={"x": x})).params["beta.x"]

    differences = (
        moved(LIVES + first, X) - moved(LIVES - first, X),
        moved(LIVES, X + first) - moved(LIVES, X - first),
    )
    assert_allclose([by_time[0], by_x[0]], np.array(differences) / 2e-5, rtol=1e-5)


@pytest.mark.parametrize(
    ("x", "stop", "status", "message"),
    [
        (np.full(24, 3.0), 1.8, "collinear", "beta.x is collinear with beta.Intercept"),
        (1.0 * (LIVES > 1.8), 1.8, "no_finite_mle", "no failure shows the effect of beta.x"),
        (np.log(LIVES), 1.8, "no_finite_mle", "no finite MLE"),
    ],
)
def test_a_fit_that_does_not_exist_names_its_term(x, stop, status, message):
    for solver in ("newton", "bfgs"):
        fit = bs.fit(stopped(x, stop=stop), formula="x", solver=solver, throw=False)
        assert fit.status == status and message in fit.message
        assert np.isnan(fit.dist.values).all()


def test_more_coefficients_than_the_data_can_bear():
    with pytest.raises(bs.FitError, match="2 units cannot bear 3 parameters"):
        fit_line(bs.complete_sample([1.0, 3.0], covariates={"x": [1.0, 2.0]}))
    with pytest.raises(bs.DataError, match="no moment estimator"):
        bs.fit(stopped(X), formula="x", method="moments")


def test_a_chosen_reference_level_moves_only_the_coefficients():
    sample = bs.complete_sample(LIVES, covariates={"lot": np.repeat(["a", "b", "c"], 8)})
    usual, chosen = (bs.fit(sample, formula=text).params for text in ("C(lot)", 'C(lot, "b")'))
    b, c = (usual[f"beta.C(lot)[T.{level}]"] for level in "bc")
    wanted = {"Intercept": usual["beta.Intercept"] + b, "C(lot)[T.a]": -b, "C(lot)[T.c]": c - b}
    assert {name: chosen[f"beta.{name}"] for name in wanted} == pytest.approx(wanted, abs=1e-6)
    with pytest.raises(bs.DataError, match="'d' is not a level of lot"):
        bs.fit(sample, formula='C(lot, "d")')
