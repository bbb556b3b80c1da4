"""The ends of bootstrap intervals (Efron and Tibshirani, 1993, chapters 12 to 14).

An end is named by its tail probability p and a sign: -1 for a lower end and +1 for an upper one.
"""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np

from bsjax._estimation.refit import estimate_like, known_scheme, uncorrected, without_data
from bsjax._estimation.result import Fit
from bsjax._inference import targets
from bsjax._inference.bootstrap import Bootstrap
from bsjax._inference.resampling import as_units, leave_one_out, share_weighted
from bsjax._jax import order
from bsjax._jax.precision import Array, Numeric
from bsjax._jax.staging import compiled
from bsjax._laws.parametric import Parametric
from bsjax._likelihood import cumulants
from bsjax._likelihood.expected import Quantity, expectation, frame_under
from bsjax._numerics import normal, small

METHODS = ("percentile", "basic", "bc", "bca", "bootstrap-t")


def rank(count: Numeric, tails: Array) -> Array:
    """⌊(B + 1)·p⌋, safe from a product that rounds to just under a whole number."""
    return ((count + 1) * tails + 1e-9) // 1


@jax.jit
def _order_statistics(values: Array, tails: Array, signs: Array, clamp: Numeric = False) -> Array:
    """The k-th smallest or largest of the values that are not NaN."""
    count = jnp.sum(~jnp.isnan(values))
    k = rank(count, tails)
    k = jnp.where(clamp, jnp.clip(k, 1, count), k)
    position = jnp.where(signs < 0, k - 1, count - k).astype(np.int32)
    return jnp.where((k >= 1) & (k <= count), order.sort(values)[position], np.nan)


@jax.jit
def _bias_corrected(
    values: Array, estimate: Array, acceleration: Array, tails: Array, signs: Array
) -> Array:
    count = jnp.sum(~jnp.isnan(values))
    below = jnp.sum((values < estimate) + 0.5 * (values == estimate))
    bias = normal.quantile(jnp.clip(below, 0.5, count - 0.5) / count)
    z = bias - signs * normal.quantile(tails)
    # Past the pole of the acceleration, the end is as far out as the replicates go.
    adjusted = bias + z / jnp.maximum(1 - acceleration * z, 1e-9)
    return _order_statistics(values, normal.cdf(-signs * adjusted), signs, True)


def _score_skewness(fit: Fit, target: targets.Function) -> Array:
    """Of the score in the least favourable direction, exactly, from the scheme's cumulants."""
    scheme = known_scheme(fit, "bca", "a nonparametric bootstrap")
    second, third = (
        expectation(Quantity(function, fit.free), fit.dist, scheme)
        for function in (cumulants.information, cumulants.score_skew)
    )

    def skewness(dist: Parametric, second: small.Matrix, third: small.Matrix) -> Array:
        frame = frame_under(dist, fit.free, scheme)
        slopes = jax.jacfwd(lambda w: target(frame.stepped(w)))(jnp.zeros(len(fit.free)))
        d = jnp.tensordot(slopes, jnp.array(small.factor(second).inverse()), 1)
        d = d / jnp.sqrt(jnp.sum(slopes * d, axis=-1, keepdims=True))
        return jnp.einsum("rst,...r,...s,...t->...", jnp.array(third), d, d, d)

    return compiled(skewness, fit.dist, second, third)


@jax.jit
def _influence_skewness(values: Array, shares: Array, units: Array) -> Array:
    influence = share_weighted(shares, values)[None] - values
    influence = influence / jnp.sqrt(share_weighted(shares, influence**2))[None]
    return share_weighted(shares, influence**3) / jnp.sqrt(units)


def _acceleration(fit: Fit, target: targets.Function, kind: str) -> Array:
    fit = uncorrected(fit)
    if kind == "parametric":
        return _score_skewness(fit, target) / 6
    values, shares = leave_one_out(
        lambda f, s: target(estimate_like(f, s).dist), without_data(fit), fit.sample
    )
    return _influence_skewness(values, shares, 1.0 * as_units(fit.sample).units) / 6


def _value_and_error(target: targets.Function, fit: Fit) -> tuple[Array, Array]:
    return target(fit.dist), targets.standard_error(target, fit.dist, fit.covariance_root)


def bootstrap_ends(
    method: str, fit: Fit, drawn: Bootstrap, target: targets.Function, tails: Array, signs: Array
) -> tuple[Array, Array]:
    """The ends, on a last axis, and the number of replicates that had no value."""
    # The replicates scatter about the law that they were drawn from, whatever the correction.
    estimate, truth = compiled(lambda *laws: [*map(target, laws)], fit.dist, uncorrected(fit).dist)
    errors = error = None
    if method == "bootstrap-t":
        if drawn.kind == "nonparametric":  # The errors on both sides must be of one kind.
            fit = dataclasses.replace(fit, sample=as_units(fit.sample))
        needs_data = fit.information == "observed"
        values, errors = drawn.evaluate(
            lambda f: _value_and_error(target, f), fit.correction, needs_data
        )
        error = compiled(
            lambda *args: targets.standard_error(target, *args), fit.dist, fit.covariance_root
        )
    else:
        values = drawn.evaluate(lambda f: target(f.dist), fit.correction, False)
    acceleration = _acceleration(fit, target, drawn.kind) if method == "bca" else None

    def ends(replicates: Array, observed: Array) -> tuple[Array, Array]:
        (values, errors), (estimate, truth, error, acceleration) = replicates, observed
        if method == "bootstrap-t":
            values = (values - truth) / errors
            found = estimate - error * _order_statistics(values, tails, -signs)
        elif method == "percentile":
            found = _order_statistics(values, tails, signs)
        elif method == "basic":
            found = estimate + truth - _order_statistics(values, tails, -signs)
        else:
            skew = 0.0 if acceleration is None else acceleration
            found = _bias_corrected(values, estimate, skew, tails, signs)
        return found, jnp.sum(jnp.isnan(values))

    each = jax.vmap(ends, (1, 0)) if np.ndim(estimate) else ends
    return compiled(each, (values, errors), (estimate, truth, error, acceleration))
