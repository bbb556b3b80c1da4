"""Awkward data get the right fit or a true status, in every built-in family."""

import mpmath as mp
import numpy as np
import pytest

import bsjax as bs
from bsjax._families.catalogue import FAMILIES
from tests.estimation.awkward_cases import (
    CASES,
    HOPELESS,
    Oracle,
    sample_of,
    with_every_block,
)

ways = pytest.mark.parametrize(
    ("solver", "make"),
    [
        ("newton", with_every_block),
        pytest.param("newton", sample_of, marks=pytest.mark.exhaustive),
        pytest.param("bfgs", sample_of, marks=pytest.mark.exhaustive),
    ],
)


@pytest.mark.parametrize("case", CASES)
@ways
@pytest.mark.parametrize("family", FAMILIES)
def test_the_fit_is_the_maximum(family, solver, make, case):
    fit = bs.fit(make(CASES[case]), family, solver=solver, throw=False)
    estimates = list(map(float, fit.params.values()))
    with mp.workdps(110):
        oracle = Oracle(family, CASES[case])
        best = oracle.maximum(start=estimates if fit.converged else None)
        if best is None:
            assert fit.status == "no_finite_mle"
            assert np.isnan(estimates).all()
            return
        assert fit.status == "converged"
        loglik, errors = oracle.at(best)
        for estimate, expected, error in zip(estimates, best, errors, strict=True):
            assert abs(estimate - expected) <= 1e-6 * error
    assert fit.loglik == pytest.approx(loglik, rel=1e-7)
    assert list(fit.se.values()) == pytest.approx(errors, rel=1e-6, abs=0)


@pytest.mark.parametrize("case", HOPELESS)
@ways
@pytest.mark.parametrize("family", FAMILIES)
def test_data_without_a_maximum_are_not_fitted(family, solver, make, case):
    fit = bs.fit(make(HOPELESS[case]), family, solver=solver, throw=False)
    assert fit.status in ("no_finite_mle", "degenerate", "no_failures")
    assert np.isnan([*fit.params.values(), *fit.se.values()]).all()
    with pytest.raises(bs.FitError):
        fit.or_raise()
