"""Inference from, and for, units whose stress changes."""

import numpy as np
import pytest
from scipy import stats

import bsjax as bs
from tests.histories import cases
from tests.histories.cases import BLOCK, STEPS, TRUTH, Power


@pytest.mark.parametrize("mixed", [False, True])
def test_the_estimate_is_scipys(mixed):
    fit = cases.fit(mixed)
    values, top = cases.maximum(lambda p: cases.loglik(p, *cases.data(mixed)), TRUTH.values)
    assert fit.loglik == pytest.approx(top, abs=1e-8)
    np.testing.assert_allclose(fit.dist.values, values, rtol=1e-5)


def test_a_model_of_ones_own_fits_the_same():
    fit = bs.fit(cases.fit().sample, Power, start={"alpha": 1.0, "level": 12.0, "slope": -1.7})
    np.testing.assert_allclose(fit.dist.values, cases.fit().dist.values, rtol=1e-6)


@pytest.mark.parametrize("stress", [110.0, BLOCK])
def test_an_end_of_the_profile_is_where_scipys_falls_to(stress):
    fit = cases.fit()
    found = bs.interval(fit, "b10", "profile", at={"stress": stress})

    def held(p):
        done = cases.damage(stress, found.low, cases.rate_of([0, 0, p[1]]))[0]
        level = np.log(done / stats.fatiguelife.ppf(0.1, p[0]))
        return cases.loglik([p[0], level, p[1]], *cases.data())

    top = cases.maximum(held, np.delete(fit.dist.values, 1))[1]
    assert 2 * (fit.loglik - top) == pytest.approx(stats.chi2.ppf(0.95, 1), abs=1e-6)


def test_the_default_interval_is_severinis_rstar_by_finite_differences():
    fit = cases.fit()
    found = bs.interval(fit, "b10", level=0.8, at={"stress": 110.0})
    assert found.method == "rstar" and not (found.extrapolated or found.unadjusted)

    def rows(x):
        """In B10, the shape and the slope."""
        level = np.log(x[0] / stats.fatiguelife.ppf(0.1, x[1])) - x[2] * np.log(110.0)
        return cases.terms([x[1], level, x[2]], *cases.data())

    def slopes(function, x):
        steps = 2e-4 * np.diag([50, 0.1, 1])
        return np.array([(function(x + h) - function(x - h)) / (2 * h.sum()) for h in steps]).T

    def information(x):
        return -slopes(lambda y: slopes(rows, y).sum(axis=0), x)

    top = np.array([found.estimate, *np.delete(fit.dist.values, 1)])
    nuisance, height = cases.maximum(lambda p: rows([found.low, *p]).sum(), top[1:])
    held, scores = np.array([found.low, *nuisance]), slopes(rows, top)
    moved = scores.T @ np.column_stack([rows(top) - rows(held), slopes(rows, held)[:, 1:]])
    ratio = np.linalg.det(information(top)) / np.linalg.det(information(held)[1:, 1:])
    q = np.linalg.det(moved) / np.linalg.det(scores.T @ scores) * np.sqrt(ratio)
    r = np.sqrt(2 * (fit.loglik - height))
    assert r + np.log(q / r) / r == pytest.approx(stats.norm.ppf(0.9), abs=1e-3)


def test_intervals_and_late_entry_are_on_the_scale_of_damage():
    low, high, entry = np.array([[40, 55.0, 30], [50, 70, 65], [10, 46, 0]])
    sample = bs.interval_sample(low, high, covariates={"stress": STEPS}, entry=entry)
    sf = np.vectorize(lambda t: cases.sf(TRUTH.values, STEPS, t + 1e-99))
    wanted = np.log((sf(low) - sf(high)) / sf(entry)).sum()
    assert bs.loglik(TRUTH, sample) == pytest.approx(wanted, rel=1e-11)


def test_a_fit_at_constant_stresses_says_how_much_damage_is_done_beyond_them():
    stress = np.repeat([120.0, 145.0, 170.0], 8)
    lives = np.exp(16) * stress**-2.5 * stats.fatiguelife.rvs(0.5, size=24, random_state=1)
    fit = bs.fit(bs.complete_sample(lives, covariates={"stress": stress}), formula="log(stress)")
    done = BLOCK.cycles * cases.rate_of(fit.dist.values)(BLOCK.levels)
    words = f"{100 * done[0] / done.sum():.3g}% of the damage .* outside 120 to 170"
    with pytest.warns(bs.DataWarning, match=words):
        found = bs.interval(fit, "b10", at={"stress": BLOCK})
    assert found.extrapolated
    assert found.estimate == pytest.approx(cases.quantile(fit.dist.values, BLOCK, 0.1))


def test_a_slope_needs_more_than_one_level():
    _, times, failed = cases.data()

    def fitted(history):
        sample = bs.right_censored_sample(times, failed, covariates={"stress": history})
        return bs.fit(sample, formula="log(stress)")

    for history in (BLOCK, bs.Steps([100, 130, 170], [80, 90])):
        with pytest.raises(bs.FitError, match=r"log\(stress\)"):
            fitted(history)
    with pytest.warns(bs.DataWarning, match="stress"):
        fitted(bs.Steps([100, 130, 170], [0.9 * times.min(), 90]))


def test_residuals_are_those_of_the_damage():
    fit, (_, times, _) = cases.fit(), cases.data()
    wanted = [-np.log(cases.sf(fit.dist.values, STEPS, t)) for t in times]
    np.testing.assert_allclose(fit.residuals("cox-snell"), wanted, rtol=1e-10)


@pytest.mark.exhaustive
def test_simulated_and_bayesian_methods_agree_with_the_fit():
    fit, slope = cases.fit(), "beta.log(stress)"
    assert bs.gof_test(fit, replicates=199).pvalue > 0.02
    assert bs.bootstrap(fit, 199).se[slope] == pytest.approx(fit.se[slope], rel=0.3)
    assert 1.01 < bs.correct_bias(fit).params["alpha"] / fit.params["alpha"] < 1.3
    least = bs.predict(fit, 0.9, "lower", at={"stress": BLOCK}).low
    assert 0.7 < least / cases.quantile(fit.dist.values, BLOCK, 0.1) < 1


@pytest.mark.exhaustive
def test_the_posterior_is_that_of_scipys_likelihood():
    prior = {"beta.log(stress)": bs.Normal(-2.5, 2.0)}
    fixed = {"alpha": 0.5, "beta.Intercept": 16.0}
    found = bs.posterior(cases.fit().sample, formula="log(stress)", prior=prior, fixed=fixed)
    slopes = np.linspace(-2.7, -2.3, 201)
    logs = np.array([cases.loglik([0.5, 16.0, slope], *cases.data()) for slope in slopes])
    weights = np.exp(logs - logs.max()) * stats.norm.pdf(slopes, -2.5, 2.0)
    assert found.mean("beta.log(stress)") == pytest.approx(np.average(slopes, weights=weights))
