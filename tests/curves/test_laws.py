"""The laws that S-N curves give, at constant stresses and under histories."""

import pickle

import jax
import numpy as np
import pytest
from scipy import stats

import bsjax as bs
from tests.composed.cases import Fisk
from tests.curves import cases
from tests.curves.cases import LEVELS, TRUTHS

LIMIT = bs.LogNormal(np.log(225.0), 0.05)
RANDOM = bs.SN("random-limit")(alpha=0.3, intercept=23.5, slope=-2.4, limit=LIMIT)
BLOCK = bs.Spectrum([200, 240, 330], cycles=[900, 90, 10])


@pytest.mark.parametrize("name", TRUTHS)
def test_a_curve_has_its_scale_at_a_stress_and_under_a_spectrum(name):
    model, p = bs.SN(name)(*TRUTHS[name]), TRUTHS[name]
    np.testing.assert_allclose(model.at(stress=LEVELS).median(), cases.scale(name, p, LEVELS))
    rate = np.average(1 / cases.scale(name, p, BLOCK.levels), weights=BLOCK.cycles)
    assert model.at(stress=BLOCK).median() == pytest.approx(1 / rate, rel=1e-10)
    assert pickle.loads(pickle.dumps(model)) == model


@pytest.mark.parametrize(("below", "wanted"), [("haibach", 2.0**7), ("infinite", np.inf)])
def test_the_slope_below_a_knee_may_be_given(below, wanted):
    model = bs.SN("knee", "Stress (MPa)", below=below)(0.3, knee_stress=2.0, knee_life=1.0, k=4.0)
    np.testing.assert_allclose(model.at(**{"Stress (MPa)": [1.0, 4.0]}).median(), [wanted, 2.0**-4])


def test_any_scale_family_serves_and_its_shape_may_vary():
    model = bs.SN("basquin", law=Fisk, varying_shape=True)(1.0, 0.5, intercept=2.0, k=3.0)
    assert list(model.params)[:2] == ["shape_intercept", "shape_slope"]
    np.testing.assert_allclose(model.at(stress=4.0).values, [2 * np.e, np.e**2 / 64])
    with pytest.raises(bs.DataError, match="shape depends on stress, which changes in time"):
        model.at(stress=BLOCK)
    law = bs.SN("basquin", law="lognormal")(sigma=0.3, intercept=2.0, k=3.0).at(stress=np.e)
    np.testing.assert_allclose(law.values, [-1.0, 0.3])


@pytest.mark.parametrize(("stress", "life"), [(400.0, 9e4), (260.0, 2e6), (222.0, 1e9)])
def test_a_random_limit_is_integrated_out(stress, life):
    def mean(function):
        def given(limit):
            return function(stats.fatiguelife(0.3, scale=np.exp(23.5) * (stress - limit) ** -2.4))

        return cases.over_the_limit(given, *LIMIT.values, stress)

    law = RANDOM.at(stress=stress)
    assert law.pdf(life) == pytest.approx(mean(lambda d: d.pdf(life)), rel=1e-7)
    assert law.cdf(life) == pytest.approx(failed := mean(lambda d: d.cdf(life)), rel=1e-7)
    assert law.quantile(failed) == pytest.approx(life, rel=1e-6)
    assert law.sf(np.inf) == pytest.approx(LIMIT.sf(stress), rel=1e-9)


def test_under_a_spectrum_each_unit_keeps_its_own_limit():
    def failed(limit):
        rates = np.maximum(BLOCK.levels - limit, 0) ** 2.4 / np.exp(23.5)
        return stats.fatiguelife.cdf(2e7 * np.average(rates, weights=BLOCK.cycles), 0.3)

    law = RANDOM.at(stress=BLOCK)
    assert law.cdf(2e7) == pytest.approx(cases.over_the_limit(failed, *LIMIT.values, 330), rel=1e-6)
    assert law.pdf(2e7) == pytest.approx((law.cdf(2e7 + 1e3) - law.cdf(2e7 - 1e3)) / 2e3, rel=1e-6)


def test_strength_inverts_the_quantile_of_life():
    params = {"alpha": 0.4, "beta.Intercept": -9.0, "beta.arrhenius(celsius)": 0.5}
    heated = bs.Regression(bs.BirnbaumSaunders, "arrhenius(celsius) + x", params | {"beta.x": 1.0})
    life = heated.at(celsius=-20.0, x=2.0).quantile(0.1)
    assert bs.Strength(life, 0.1)(heated, at={"x": 2.0}) == pytest.approx(-20.0)
    for model in (RANDOM, *(bs.SN(name)(*p) for name, p in TRUTHS.items())):
        life = model.at(stress=270.0).quantile(0.1)
        assert bs.Strength(life, 0.1)(model) == pytest.approx(270.0, rel=1e-9)
    with pytest.raises(bs.DataError, match=r"depends on celsius and x\. Give the others in at="):
        bs.Strength(life)(heated)


def test_the_closed_form_of_strength_and_its_root_have_the_same_derivatives(x64):
    def line(p):
        return bs.Strength(1e6, 0.1)(bs.SN().from_values(p))

    def regression(p):
        params = {"alpha": p[0], "beta.Intercept": p[1], "beta.log(stress)": -p[2]}
        return bs.Strength(1e6, 0.1)(bs.Regression(bs.BirnbaumSaunders, "log(stress)", params))

    found = (
        jax.jit(jax.jacfwd(jax.grad(f)))(np.array(TRUTHS["basquin"])) for f in (line, regression)
    )
    np.testing.assert_allclose(*found, rtol=1e-8)
