"""The tests that are equal to the likelihood ratio in a large sample."""

import dataclasses
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from bsjax._errors import check_choice
from bsjax._estimation.refit import check_fit, maximum_of
from bsjax._estimation.result import Fit
from bsjax._inference.hypothesis import LikelihoodRatioTest
from bsjax._inference.likelihood_ratio import Statistic, referred, restricted_fit
from bsjax._jax.arrays import xp
from bsjax._jax.precision import Array, float64
from bsjax._likelihood.blocks import blocks_of
from bsjax._likelihood.loglik import derivatives
from bsjax._numerics import small
from bsjax._numerics.random import Seed

METHODS = ("auto", "chi2", "bootstrap")


def _score_at(restricted: Fit) -> Array:
    return derivatives(restricted.dist, blocks_of(restricted.form, restricted.sample))[0]


def _score(full: Fit, restricted: Fit) -> Array:
    root = xp.asarray(dataclasses.replace(restricted, fixed=full.fixed).covariance_root)
    return xp.sum((root @ _score_at(restricted)) ** 2)


def _change(full: Fit, restricted: Fit) -> Array:
    return xp.array(full.dist.values) - xp.array(restricted.dist.values)


def _gradient(full: Fit, restricted: Fit) -> Array:
    return xp.maximum(_score_at(restricted) @ _change(full, restricted), 0.0)


def _wald(full: Fit, restricted: Fit) -> Array:
    tested = np.setdiff1d(full.free, restricted.free)
    change = _change(full, restricted)[tested]
    return small.dot(change, small.factor(full.cov[np.ix_(tested, tested)]).solve(change))


STATISTICS: dict[str, Statistic] = {"score": _score, "gradient": _gradient, "Wald": _wald}


@float64
def classical_test(
    kind: str, fit: Fit, null: Mapping[str, ArrayLike], method: str, replicates: int, seed: Seed
) -> LikelihoodRatioTest:
    check_fit(fit)
    check_choice(f"method of the {kind} test", method, METHODS)
    fit, method = maximum_of(fit), "chi2" if method == "auto" else method
    found = referred(STATISTICS[kind], fit, *restricted_fit(fit, null), method, replicates, seed)
    return dataclasses.replace(found, kind=kind)


def score_test(
    fit: Fit,
    null: Mapping[str, ArrayLike],
    method: str = "auto",
    *,
    replicates: int = 1999,
    seed: Seed = 0,
) -> LikelihoodRatioTest:
    """Rao's (1948) test UᵀK⁻¹U, from the score and the information at the restricted fit.

    The information is of the kind that `fit.information` names. The arguments are those of
    `lr_test`, and `method` is "chi2", which is the default, or "bootstrap".

    Example:
        >>> import bsjax as bs
        >>> print(bs.score_test(bs.fit(bs.datasets.load("bearings")), {"alpha": 0.5}))
        Score test of alpha = 0.5 (chi2)
        statistic 2.31... on 1 df, p = 0.12...
    """
    return classical_test("score", fit, null, method, replicates, seed)


def gradient_test(
    fit: Fit,
    null: Mapping[str, ArrayLike],
    method: str = "auto",
    *,
    replicates: int = 1999,
    seed: Seed = 0,
) -> LikelihoodRatioTest:
    """Terrell's (2002) test Uᵀ(θ̂ − θ₀), which needs no information. It is used as `score_test` is.

    Example:
        >>> import bsjax as bs
        >>> test = bs.gradient_test(bs.fit(bs.datasets.load("bearings")), {"alpha": 0.5})
        >>> print(f"{test.statistic:.2f}")
        2.96
    """
    return classical_test("gradient", fit, null, method, replicates, seed)


def wald_test(
    fit: Fit,
    null: Mapping[str, ArrayLike],
    method: str = "auto",
    *,
    replicates: int = 1999,
    seed: Seed = 0,
) -> LikelihoodRatioTest:
    """Wald's (1943) test, from the covariance of the full fit. It is used as `score_test` is.

    In a small sample it is the least accurate of these tests.

    Example:
        >>> import bsjax as bs
        >>> test = bs.wald_test(bs.fit(bs.datasets.load("bearings")), {"alpha": 0.5})
        >>> print(f"{test.statistic:.2f}")
        11.86
    """
    return classical_test("Wald", fit, null, method, replicates, seed)
