"""The law of a unit whose stress changes."""

import numpy as np
import pytest
from scipy import integrate, stats

import bsjax as bs
from tests.composed.cases import Fisk
from tests.histories import cases
from tests.histories.cases import BLOCK, STEPS, TRUTH, Power

TIMES = np.array([20.0, 45.0, 50.0, 62.0, 70.0])
SHARES = np.array([1e-6, 0.1, 0.5, 0.7, 0.999])


@pytest.mark.parametrize("history", [STEPS, BLOCK])
@pytest.mark.parametrize("model", [TRUTH, Power(*TRUTH.values)])
def test_damage_adds_up(model, history):
    law = model.at(stress=history)
    done, rates = np.transpose(
        [cases.damage(history, t, cases.rate_of(TRUTH.values)) for t in TIMES]
    )
    np.testing.assert_allclose(law.damage(TIMES), done, rtol=1e-12)
    np.testing.assert_allclose(law.pdf(TIMES), stats.fatiguelife.pdf(done, 0.5) * rates, rtol=1e-11)
    wanted = [cases.quantile(TRUTH.values, history, p) for p in SHARES]
    np.testing.assert_allclose(law.quantile(SHARES), wanted, rtol=1e-9)


@pytest.mark.parametrize(
    ("family", "params"),
    [
        (bs.Weibull, {"shape": 2.0, "scale.Intercept": 16.0, "scale.log(stress)": -2.5}),
        (bs.LogNormal, {"mu.Intercept": 16.0, "mu.log(stress)": -2.5, "sigma": 0.4}),
        (Fisk, {"shape": 3.0, "scale.Intercept": 16.0, "scale.log(stress)": -2.5}),
    ],
)
def test_equal_steps_are_a_constant_stress_in_any_family(family, params):
    model = bs.Regression(family, "log(stress)", params)
    steps, constant = model.at(stress=bs.Steps([120] * 3, [45, 62])), model.at(stress=120)
    np.testing.assert_allclose(steps.logpdf(TIMES), constant.logpdf(TIMES), rtol=1e-11)


def test_a_ramp_from_zero_has_a_closed_form():
    law, (_, a, b) = TRUTH.at(stress=bs.Ramp(start=0, rate=3.0)), TRUTH.values
    done = 3.0**-b * TIMES ** (1 - b) / (np.exp(a) * (1 - b))
    np.testing.assert_allclose(law.damage(TIMES), done, rtol=1e-10)
    wanted = stats.fatiguelife.pdf(done, 0.5) * done * (1 - b) / TIMES
    np.testing.assert_allclose(law.pdf(TIMES), wanted, rtol=1e-8)
    np.testing.assert_allclose(law.quantile(stats.fatiguelife.cdf(done, 0.5)), TIMES, rtol=1e-7)


def test_the_mean_is_integrated_across_the_changes():
    area = integrate.quad(lambda t: cases.sf(TRUTH.values, STEPS, t), 1e-9, 900, points=[45, 62])
    assert TRUTH.at(stress=STEPS).mean() == pytest.approx(area[0], rel=1e-8)


def test_each_cause_has_its_own_damage():
    form = bs.CompetingRisks(crack=bs.BirnbaumSaunders, wear=bs.Weibull)
    params = {f"crack.{name}": x for name, x in TRUTH.params.items()}
    params |= {"wear.shape": 2.0, "wear.scale.Intercept": 9.0, "wear.scale.log(stress)": -1.0}
    law = bs.Regression(form, "log(stress)", params).at(stress=STEPS)
    worn = np.array([cases.damage(STEPS, t, cases.rate_of([0, 9.0, -1.0]))[0] for t in TIMES])
    wanted = np.exp(-(worn**2)) * [cases.sf(TRUTH.values, STEPS, t) for t in TIMES]
    np.testing.assert_allclose(law.sf(TIMES), wanted, rtol=1e-11)


def test_a_steady_covariate_may_move_the_shape_and_a_changing_one_may_not():
    params = {"alpha.Intercept": -1.0, "alpha.x": 0.5, "beta.Intercept": 16.0}
    formula = {"alpha": "x", "beta": "log(stress)"}
    model = bs.Regression(bs.BirnbaumSaunders, formula, params | {"beta.log(stress)": -2.5})
    wanted = cases.sf([np.exp(-0.5), 16.0, -2.5], STEPS, 50.0)
    assert model.at(stress=STEPS, x=1.0).sf(50.0) == pytest.approx(wanted, rel=1e-12)
    with pytest.raises(bs.DataError, match="alpha depends on x, which changes in time"):
        model.at(stress=100.0, x=bs.Steps([0, 1], [5]))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: bs.Steps([1, 2, 3], [60, 30]), r"changes\[1\].*later than the one before"),
        (lambda: bs.Steps([1, 2, 3], [60]), "3 levels need 2 changes"),
        (lambda: bs.Spectrum([1, 2], [5, -1]), r"cycles\[1\].*zero or more"),
        (lambda: bs.Spectrum([1, 2], [0, 0]), "sum of the cycles"),
        (lambda: bs.Spectrum.from_pairs([(1, 2, 3)]), r"\(range, count\)"),
        (lambda: bs.Ramp(0, -1), "rate"),
        (lambda: TRUTH.at(stress=bs.Steps([0, 100], [5])), r"log\(stress\)"),
        (
            lambda: bs.complete_sample([5, 9], covariates={"s": [1.0, bs.Steps([1, 2], [3, 8])]}),
            r"history s\[1\] ends at 8, but that unit was still on test at 9",
        ),
        (
            lambda: bs.complete_sample(
                np.ones(10_001), covariates={"s": bs.Spectrum(np.ones(1000), np.ones(1000))}
            ),
            "past the limit of 10,000,000",
        ),
    ],
)
def test_a_bad_history_is_refused_with_its_place(make, message):
    with pytest.raises(bs.DataError, match=message):
        make()
