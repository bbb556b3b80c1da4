"""Formulas, a user's model and entry times give the numbers that they gave."""

import numpy as np
import pytest

import bsjax as bs
from tests.release.inputs import fitted, sample
from tests.release.models import CURVE, LIVES, X, curve, motors
from tests.release.recording import Cases
from tests.release.releases import V0_2

CASES = Cases("regression", V0_2)
FAMILIES = ("birnbaum-saunders", "weibull", "lognormal")


def two_formulas():
    data = bs.complete_sample(LIVES, covariates={"x": X, "lot": ["b", "a", "c"] * 8})
    return bs.fit(data, formula={"alpha": "x", "beta": "log(x) + C(lot)"}, solver="newton")


def every_kind_of_term():
    terms = ["I(x**2)", "log10(x)", "sqrt(x)", "exp(z)", "x", "z", "x:z"]
    params = {"alpha": 0.5} | {f"beta.{term}": 0.1 * i for i, term in enumerate(terms, 1)}
    formula = "I(x**2) + log10(x) + sqrt(x) + exp(z) + x * z - 1"
    model = bs.Regression(bs.BirnbaumSaunders, formula, params)
    return {"names": list(model.params), "laws": model.at(x=[1.3, 2.0], z=[0.4, -1.0]).params}


def late_and_censored_in_every_way():
    lower = LIVES * np.resize([1.0, 0.9, 0.0, 0.6], 24)
    upper = LIVES * np.resize([1.0, np.inf, 1.2, 1.3], 24)
    entry = LIVES * np.tile([0.0, 0.3, 0.8], 8)
    data = bs.interval_sample(lower, upper, covariates={"x": X}, entry=entry)
    return bs.loglik(CURVE, data)


def late_curve():
    steps = bs.kaplan_meier(sample("channing"), given=816.0).to_dict()
    return {key: value[::10] if isinstance(value, list) else value for key, value in steps.items()}


def band():
    return bs.interval(motors(), "b10", "log-wald", at={"celsius": [130.0, 180.0]})


for family in FAMILIES:
    CASES.add(f"{family} motorette", motors, family)
CASES.add("a formula for each parameter", two_formulas)
CASES.add("every kind of term", every_kind_of_term)
CASES.add("a user's model under a design", curve)
CASES.add("cox-snell under a design", lambda: bs.correct_bias(curve()))
CASES.add("a band", band)
CASES.add("residuals", lambda: motors().residuals())
CASES.add("comparison", lambda: bs.compare_fits({name: motors(name) for name in FAMILIES}))
CASES.add("entry times", fitted, "channing")
CASES.add("likelihood with entry times and every kind of row", late_and_censored_in_every_way)
CASES.add("kaplan-meier with entry times", late_curve)


@pytest.mark.parametrize("name", CASES.names)
def test_as_released(name):
    CASES.check(name)
