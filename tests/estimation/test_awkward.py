"""Awkward data get the right fit or a true status, in every built-in family."""

import mpmath as mp
import numpy as np
import pytest

import bsjax as bs
from bsjax._laws.catalogue import FAMILIES
from tests.estimation.awkward_cases import (
    CASES,
    HOPELESS,
    Oracle,
    few_in_ci,
    sample_of,
    with_every_block,
)

WAYS = [("newton", with_every_block), ("newton", sample_of), ("bfgs", sample_of)]


def every_way(cases, unpadded):
    """Without padding each shape compiles, so CI gives each solver the one case `unpadded`."""
    chosen = [("lognormal", "newton", unpadded), ("weibull", "bfgs", unpadded)]
    return few_in_ci(
        ("family", "solver", "make", "case"),
        [(family, *way, case) for family in FAMILIES for way in WAYS for case in cases],
        lambda family, solver, make, case: (
            make is with_every_block or (family, solver, case) in chosen
        ),
    )


@every_way(CASES, "one failure among thousands")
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


@every_way(HOPELESS, "all tied with the suspensions")
def test_data_without_a_maximum_are_not_fitted(family, solver, make, case):
    fit = bs.fit(make(HOPELESS[case]), family, solver=solver, throw=False)
    assert fit.status in ("no_finite_mle", "degenerate", "no_failures")
    assert np.isnan([*fit.params.values(), *fit.se.values()]).all()
    with pytest.raises(bs.FitError):
        fit.or_raise()
