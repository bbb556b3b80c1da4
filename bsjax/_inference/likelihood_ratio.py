"""Likelihood-ratio tests."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from bsjax._data.sample import Sample
from bsjax._errors import DataError, FitError, check_choice
from bsjax._estimation.fit import checked_values
from bsjax._estimation.refit import check_fit, estimate_like, known_scheme, maximum_of, without_data
from bsjax._estimation.result import Fit
from bsjax._inference.roots.entry import Goals, walks
from bsjax._inference.tails import simulated_pvalue, warn_of_failures
from bsjax._inference.targets import At, lacks_derivative, resolve
from bsjax._jax.arrays import xp
from bsjax._jax.pieces import piece
from bsjax._jax.precision import Array, Numeric, float64, is_traced, to_numpy, tracing
from bsjax._jax.pytree import pytree
from bsjax._jax.staging import differentiable
from bsjax._laws.covariates import named_columns
from bsjax._likelihood import cumulants
from bsjax._likelihood.blocks import blocks_of, skipping_padding
from bsjax._likelihood.expected import Quantity, expectation
from bsjax._likelihood.loglik import total
from bsjax._numerics import checks, normal
from bsjax._numerics.random import Seed, child_key, seed_words
from bsjax._results import Json, Result, plain
from bsjax._simulation.engine import replicate

METHODS = ("auto", "chi2", "bartlett", "bootstrap", "rstar")
ALTERNATIVES = ("two-sided", "less", "greater")


@pytree("method", "alternative")
@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class LikelihoodRatioTest(Result):
    """The result of `lr_test`.

    Attributes:
        statistic: what was referred to the null law: `likelihood_ratio / bartlett_factor`, or the
            square of r*.
        pvalue: the probability of a larger one under the null.
        likelihood_ratio: twice the fall in the log-likelihood.
        bartlett_factor: 1 unless the method is "bartlett".
        null: the values that were tested.
        null_params: all the parameters at the restricted maximum.
        null_draws: the bootstrap's statistics, with NaN for a failure. Empty for other methods.
        method: the method that was used, never "auto".
        alternative: "two-sided", "less" or "greater".
        root: for "rstar", that statistic, which is positive if the estimate is above the null.
        unadjusted: for "rstar", true if its adjustment broke down, and was cut back or left out.
    """

    statistic: Numeric
    pvalue: Array
    likelihood_ratio: Array
    bartlett_factor: Numeric
    null: dict[str, Array]
    null_params: dict[str, Array]
    null_draws: Array
    method: str
    alternative: str = "two-sided"
    root: Array | None = None
    unadjusted: Array | None = None

    @property
    def df(self) -> int:
        """The number of restrictions."""
        return len(self.null)

    @property
    def replicates(self) -> int:
        """The size of the bootstrap, or 0."""
        return self.null_draws.shape[-1]

    @property
    def failed(self) -> Array:
        """How many of its replicates have no statistic."""
        return (self.null_draws != self.null_draws).sum(axis=-1)

    @property
    def pvalue_mcse(self) -> Array:
        """The Monte Carlo standard error of the p-value."""
        if not self.replicates:
            return 0 * self.pvalue
        return (self.pvalue * (1 - self.pvalue) / (self.replicates - self.failed + 1)) ** 0.5

    def to_dict(self) -> Json:
        names = ("method", "null", "df", "statistic", "pvalue", "pvalue_mcse", "likelihood_ratio")
        details = ("bartlett_factor", "null_params", "replicates", "failed")
        signed = () if self.root is None else ("alternative", "root", "unadjusted")
        return plain({name: getattr(self, name) for name in names + details + signed})

    def __str__(self) -> str:
        if is_traced(self) or np.ndim(self.pvalue):
            return f"{self.method} likelihood-ratio tests (batched)"
        null = ", ".join(f"{name} = {value:.6g}" for name, value in self.null.items())
        if self.root is not None:
            against = (
                "" if self.alternative == "two-sided" else f" against a {self.alternative} value"
            )
            faded = "; the adjustment breaks down here, and is cut back" if self.unadjusted else ""
            return (
                f"Likelihood-ratio test of {null}{against.replace('less', 'lesser')} (rstar)\n"
                f"r* = {self.root:.6g}, p = {self.pvalue:.4g}{faded}"
            )
        text = (
            f"Likelihood-ratio test of {null} ({self.method})\n"
            f"statistic {self.statistic:.6g} on {self.df} df, p = {self.pvalue:.4g}"
        )
        if self.replicates:
            text += f" ± {self.pvalue_mcse:.2g}; {self.replicates} replicates, {self.failed} failed"
        if self.method == "bartlett":
            text += f"; {self.likelihood_ratio:.6g} before the factor {self.bartlett_factor:.6g}"
        return text


@piece
def _chi2_tail(df: int, x: Array) -> Array:
    """By the finite series for whole degrees of freedom."""
    tail = 2 * normal.cdf(-jnp.sqrt(x)) if df % 2 else jnp.exp(-x / 2)
    for k in range(2 - df % 2, df, 2):
        tail += (x / 2) ** (k / 2) * jnp.exp(-x / 2) / math.gamma(k / 2 + 1)
    return jnp.minimum(tail, 1.0)


_normal_cdf = piece(normal.cdf)


def _restricted(fit: Fit, sample: Sample, null: Mapping[str, Array]) -> Fit:
    return estimate_like(fit, sample, null, "newton").or_raise()


def _ratio(loglik: Array, restricted: Array) -> Array:
    return xp.maximum(2 * (loglik - restricted), 0.0)


def _null_draws(
    fit: Fit, restricted: Fit, null: Mapping[str, Array], count: int, seed: Seed
) -> Array:
    def one(index: Array, inputs: Any) -> Array:
        fit, dist, scheme, null, words = inputs
        sample = scheme.sample(child_key(words, index), dist)
        blocks = skipping_padding(blocks_of(fit.form, sample))
        fits = estimate_like(fit, sample), _restricted(fit, sample, null)
        return _ratio(*(total(again.dist, blocks) for again in fits))

    scheme = known_scheme(fit, "the bootstrap test", '"chi2"')
    return replicate(
        one, (without_data(fit), restricted.dist, scheme, null, seed_words(seed)), count
    )


def _rstar_test(
    fit: Fit, null: Mapping[str, object], alternative: str, at: At
) -> LikelihoodRatioTest:
    if len(null) != 1:
        raise DataError(f'rstar tests one restriction, not {len(null)}: use "bartlett" or "chi2"')
    ((name, value),) = null.items()
    value = (
        fit.form.checked_parameter(name, value)
        if name in fit.params
        else checks.finite(name, value)
    )
    target = resolve(fit.form, name, at)
    staged = differentiable(lambda dist: [target(dist)], fit.dist)
    if np.ndim(value) or staged.result_shapes()[0].shape:
        raise DataError(f"null must give one value of {name}, at one point")
    first = np.zeros(1, np.int32)
    found = walks(fit, True, staged, Goals(first, first, value[None]), by_value=True)
    end = jax.tree.map(lambda x: x[0], found if tracing() else to_numpy(found))
    root = -end.found
    if is_traced(lacking := lacks_derivative(name, name, target, fit.dist, fit.free)):
        root = jnp.where(lacking, np.nan, root)
    tail = {"two-sided": -abs(root), "less": root, "greater": -root}[alternative]
    pvalue = _normal_cdf(tail) * (2 if alternative == "two-sided" else 1)
    if not is_traced(pvalue) and np.isnan(pvalue):
        raise FitError(f'the rstar test has no p-value: {name} may never be {value}. Try "chi2".')
    return LikelihoodRatioTest(
        *(root**2, pvalue, end.plain_root**2, np.float64(1), {name: value}, end.law.params),
        *(np.empty(0), "rstar", alternative, root, end.unadjusted),
    )


def _default_method(fit: Fit, null: Mapping[str, object], alternative: str) -> str:
    one = len(null) == 1
    if alternative != "two-sided" or (
        one and (fit.information == "observed" or not null.keys() <= fit.params.keys())
    ):
        return "rstar"
    scheme = fit.sample.scheme
    return "bartlett" if scheme is not None and scheme.has_expectations else "chi2"


@float64
def lr_test(
    fit: Fit,
    null: Mapping[str, ArrayLike],
    method: str = "auto",
    *,
    replicates: int = 1999,
    seed: Seed = 0,
    alternative: str = "two-sided",
    at: At = None,
) -> LikelihoodRatioTest:
    """Test given values of one or more parameters by the likelihood ratio.

    Args:
        fit: the unrestricted fit. The test starts from its MLE, whatever its correction.
        null: the values to test, by name. "rstar" also takes a target such as "b10".
        method: "chi2" refers the ratio to its limiting law. "bartlett" first divides it by
            Lawley's (1956) factor at the restricted fit. "bootstrap" simulates it under that fit.
            The last two need the scheme. "rstar" is the modified root of `interval`, for one
            restriction. "auto" is "bartlett" for a family under a known scheme, and otherwise
            "rstar" if that applies, "bartlett" if that does, and "chi2".
        replicates: for the bootstrap.
        seed: likewise.
        alternative: "less" or "greater" for a one-sided test, by "rstar".
        at: for a model, the covariates of the unit that a target is about.

    Example:
        >>> import bsjax as bs
        >>> test = bs.lr_test(bs.fit(bs.datasets.load("bearings")), {"alpha": 0.5}, "chi2")
        >>> print(f"{test.statistic:.2f}, p = {test.pvalue:.3f}")
        4.61, p = 0.032
    """
    check_fit(fit)
    check_choice("test method", method, METHODS)
    check_choice("alternative", alternative, ALTERNATIVES)
    if not isinstance(null, Mapping):
        raise DataError(f"null must map parameter names to values, not {null!r}")
    if not null or set(null) & set(fit.fixed):
        raise DataError(
            f"null must give values for some of the fit's free parameters, not {null!r}"
        )
    method = _default_method(fit, null, alternative) if method == "auto" else method
    fit = maximum_of(fit)
    if method == "rstar":
        return _rstar_test(fit, null, alternative, at)
    if alternative != "two-sided" or named_columns(at, "at"):
        raise DataError(f'{method} is a two-sided test of parameters: use "rstar" here')
    values = checked_values("null", fit.form, null)
    restricted = _restricted(fit, fit.sample, values)
    draws: Array
    ratio, draws = _ratio(fit.loglik, restricted.loglik), np.empty(0)
    factor: Numeric = np.float64(1)
    if method == "bartlett":
        scheme = known_scheme(fit, "the Bartlett factor", '"chi2"')
        nuisance_first = (*restricted.free, *(i for i in fit.free if i not in restricted.free))
        quantity = Quantity(cumulants.bartlett, nuisance_first, (len(restricted.free),))
        factor = 1 + expectation(quantity, restricted.dist, scheme) / len(values)
        # An expansion that gives a factor below zero has broken down.
        factor = xp.where(factor > 0, factor, np.nan)[()]
    if method == "bootstrap":
        draws = _null_draws(fit, restricted, values, replicates, seed)
        warn_of_failures((draws != draws).sum(), replicates)
        pvalue = simulated_pvalue(ratio, draws, "upper")[0]
    else:
        pvalue = _chi2_tail(len(values), ratio / factor)
    if not is_traced(pvalue) and np.isnan(pvalue):
        raise FitError(
            f'the {method} test has no p-value for these data and this null. Try "chi2".'
        )
    return LikelihoodRatioTest(
        ratio / factor, pvalue, ratio, factor, values, restricted.params, draws, method
    )
