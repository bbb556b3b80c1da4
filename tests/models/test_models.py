"""Regressions and curves give each unit the right law."""

import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import bsjax as bs
from bsjax._laws.model import predictors_at
from bsjax._laws.regression import RegressionForm
from examples.life_curves import Arrhenius, PowerLaw, Stromeyer

BS = bs.BirnbaumSaunders
SMALL = bs.Regression(BS, "log(s)", {"beta.log(s)": -2.0, "alpha": 0.5, "beta.Intercept": 9.0})
PARAMS = {"alpha.Intercept": -1.0, "alpha.s": 0.1, "beta.Intercept": 9.0, "beta.log(s)": -2.0}
PARAMS |= {"beta.C(lot)[T.b]": 0.3, "beta.C(lot)[T.c]": -0.4}
FORMULAS = {"beta": "log(s) + C(lot)", "alpha": "s"}
LARGE = bs.Regression(BS, FORMULAS, PARAMS, levels={"lot": ["a", "b", "c"]})


def test_laws_at_covariates():
    law = LARGE.at(s=[[2.0], [3.0]], lot=["c", "a", "b"])
    s = np.array([[2.0], [3.0]])
    np.testing.assert_allclose(law.alpha, np.exp(-1 + 0.1 * s))
    np.testing.assert_allclose(law.beta, np.exp(9 + np.array([[-0.4, 0, 0.3]])) / s**2)
    assert SMALL.at(s=3.0).params == pytest.approx(PowerLaw(0.5, np.exp(9), 2.0).at(3.0).params)
    params = {"alpha": 0.5, "beta.Intercept": -13.0, "beta.arrhenius(c)": 0.8}
    thermal = bs.Regression(BS, "arrhenius(c)", params).at(c=130)
    assert thermal.beta == pytest.approx(Arrhenius(0.5, -13.0, 0.8).at(celsius=130).beta)


def test_a_real_parameter_has_no_link():
    model = bs.Regression("lognormal", "x", {"mu.Intercept": -1.0, "mu.x": -2.0, "sigma": 0.5})
    assert model.at(x=3.0) == bs.LogNormal(-7.0, 0.5)
    assert model._form._linked() == (False, False)
    assert SMALL._form._linked() == (False, True)
    assert SMALL._coordinates(predictors_at(SMALL._form, {"s": np.e})) == (0.5, 7.0)


@pytest.mark.parametrize(("model", "shapes"), [(SMALL, [()] * 3), (LARGE, [(2,), (4,)])])
def test_leaves_hold_the_parameters_in_order(model, shapes):
    leaves = jax.tree.leaves(model)
    assert list(map(np.shape, leaves)) == shapes
    assert tuple(np.hstack(leaves)) == model.values
    assert tuple(model.params) == model._form.parameter_names() == model.parameter_names()
    assert model._form.from_values(np.array(model.values)) == model
    assert hash(pickle.loads(pickle.dumps(model))) == hash(model)
    assert eval(repr(model), {"Regression": bs.Regression, "BirnbaumSaunders": BS}) == model
    assert model.is_valid()
    assert not model._form.from_values([*model.values[:-1], np.inf]).is_valid()


def test_coefficients_know_their_terms():
    assert LARGE._form.coefficients[-1] == ("beta.C(lot)[T.c]", "beta", "C(lot)")
    assert SMALL._form.coefficients[0] == ("alpha", "alpha", None)
    assert not SMALL.from_values([-0.5, 1.0, 1.0]).is_valid()


def test_the_program_does_not_grow_with_the_coefficients(x64):
    def operations(size):
        row = {f"x{i}": np.float64(i) for i in range(size)}
        form = RegressionForm.bind(BS, {"beta": "+".join(row), "alpha": "1"}, row)

        def median(values, predictors):
            return form.from_values(values)._law(predictors).beta

        return len(jax.make_jaxpr(median)(np.ones(size + 2), form._predictors(row)).eqns)

    assert operations(5) == operations(60)


def test_derivatives_pass_through_at(x64):
    slopes = jax.grad(lambda model: jnp.log(model.at(s=2.0, lot="b").beta))(LARGE)
    np.testing.assert_allclose(slopes.values, [0, 0, 1, np.log(2), 1, 0])


def test_levels_are_read_from_the_names_of_coefficients():
    model = bs.Regression(BS, FORMULAS, PARAMS)
    assert model.at(s=2.0, lot=["a", "c"]) == LARGE.at(s=2.0, lot=["a", "c"])
    for lots in ("d", ["a", "A"]):
        with pytest.raises(bs.DataError, match="not a level"):
            model.at(s=2.0, lot=lots)
    numbered = bs.Regression(BS, "C(k)", {"alpha": 1, "beta.Intercept": 0, "beta.C(k)[T.10]": 1})
    np.testing.assert_allclose(numbered.at(k=[10, 2]).beta, [np.e, 1])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: LARGE.at(s=1.0), "depends on lot"),
        (lambda: LARGE.at(s=1.0, lot="z"), "lot is 'z', which is not a level .* a, b, c"),
        (lambda: SMALL.at(s=1.0, t=2.0), "gives 't'"),
        (lambda: SMALL.at(s=[1.0, -1.0]), r"log\(s\) has no value where s\[1\] is -1"),
        (lambda: SMALL.at(s=np.nan), "s is missing"),
        (lambda: LARGE.at(s=[1, 2], lot=list("abc")), "do not match"),
        (lambda: predictors_at(SMALL._form, None), "depends on s"),
        (lambda: predictors_at(SMALL._form, {"s": [1, 2]}), "one value of s"),
        (lambda: predictors_at(BS, {"s": 1.0}), "no covariate"),
        (lambda: bs.Regression(BS, "x", {"alpha": 1, "beta.x": 1}), "no value for beta.Intercept"),
        (lambda: bs.Regression(BS, "1", {"alpha": 1, "beta": 1}), "unknown parameter 'beta'"),
        (lambda: bs.Regression(BS, "1", {"alpha": -1, "beta.Intercept": 1}), "alpha is -1"),
        (lambda: bs.Regression(BS, "C(x)", {"alpha": 1}), "needs its levels"),
        (lambda: Stromeyer(0.5, 1e5, 2.0, 50.0).at(stress=40.0), "no law at stress = 40"),
        (lambda: PowerLaw(0.5, -1.0, 2.0), "level is -1"),
        (lambda: PowerLaw(0.5, 1.0, 2.0).at(), "depends on stress"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(bs.DataError, match=message):
        call()


def test_a_users_family_says_which_parameter_a_formula_is_for():
    class Rate(bs.Family):
        rate: float

    with pytest.raises(bs.DataError, match="in a dict"):
        RegressionForm.bind(Rate, "1", {})
    assert bs.Regression(Rate, {"rate": "1"}, {"rate.Intercept": 0.0}).at() == Rate(1.0)
    assert predictors_at(Rate, None) == {}


def test_a_curve_is_nan_outside_its_domain_in_a_trace(x64):
    model = Stromeyer(0.5, 1e5, 2.0, 50.0)
    assert (Stromeyer._law_class(), Stromeyer._covariate_names()) == (BS, ("stress",))
    medians = jax.vmap(lambda stress: model.at(stress).beta)(np.array([40.0, 60.0]))
    np.testing.assert_allclose(medians, [np.nan, 1e3])
    assert np.isnan(jax.vmap(model_at_40 := lambda t: model.at(40.0).sf(t))(np.ones(1)))
    assert np.isnan(jax.jit(model_at_40)(1.0))


def test_a_curve_may_compare_text():
    class ByLot(bs.Model):
        scale: float

        def at(self, lot):
            return bs.Weibull(2.0, self.scale * jnp.where(lot == "b", 2.0, 1.0))

    assert ByLot._law_class() is bs.Weibull
    assert ByLot(3.0).at(lot=["b", "a"]).scale.tolist() == [6.0, 3.0]


def test_at_may_be_a_data_frame_or_a_row_of_one():
    import pandas as pd
    import polars as pl

    fit = bs.fit(bs.datasets.load("motorette"), "weibull", formula="arrhenius(celsius)")
    table = {"celsius": [130.0, 180.0]}
    expected = bs.interval(fit, "b10", "wald", at=table)
    for frame in (pd.DataFrame(table), pl.DataFrame(table)):
        found = bs.interval(fit, "b10", "wald", at=frame)
        assert found.to_dict() == expected.to_dict()
    row = bs.interval(fit, "b10", "wald", at=pd.DataFrame(table).iloc[0])
    assert row.low == pytest.approx(expected.low[0]) and row.extrapolated
    ats = pd.DataFrame(table)[:1], {"celsius": 130.0}
    assert len({float(bs.predict(fit, method="plug-in", at=at).low) for at in ats}) == 1
    with pytest.raises(bs.DataError, match="at must be a dict"):
        bs.interval(fit, "b10", at=[130.0])
