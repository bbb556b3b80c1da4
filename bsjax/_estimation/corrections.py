"""The bias corrections that need no refits, among them the root of Firth's (1993) U - K·B."""

import dataclasses
import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from bsjax._data.scheme import Scheme, for_expectations
from bsjax._errors import DataError
from bsjax._estimation.fit import is_complete
from bsjax._estimation.refit import known_scheme
from bsjax._estimation.result import Fit
from bsjax._estimation.status import Status
from bsjax._jax.arrays import select
from bsjax._jax.lanes import Loop, iterate, without_derivative
from bsjax._jax.precision import Array, Numeric, as_data
from bsjax._jax.staging import compiled
from bsjax._laws import relative
from bsjax._laws.parametric import Parametric
from bsjax._laws.relative import Free
from bsjax._likelihood import cumulants
from bsjax._likelihood.blocks import Blocks, blocks_of, skipping_padding
from bsjax._likelihood.expected import Quantity, expectation, frame_under
from bsjax._likelihood.frame import Frame
from bsjax._likelihood.sums import Likelihood
from bsjax._numerics import small
from bsjax._numerics.small import Matrix, Vector

_MOST_STEPS = 80
# The last move, in e-folds and in squared standard errors. A simulated adjustment is noisy.
_SETTLED, _SETTLED_IN_NOISE = (1e-6, 1e-20), (1e-2, 1e-4)


class _State(NamedTuple):
    w: Vector
    move: Vector
    residual: Vector
    inverse: Matrix
    steps: Numeric
    found: Numeric


def firth_root(free: Free, dist: Parametric, blocks: Blocks, scheme: Scheme) -> Parametric:
    """Broyden's method from the MLE, which spares a fourth derivative. NaN if there is no root."""
    dist, blocks = without_derivative("Firth's estimate", (dist, blocks))
    frame, likelihood = Frame.of(dist, free, blocks), Likelihood.exact(dist._form, blocks)
    is_noisy = for_expectations(scheme, dist._law_class()).simulated_expectations
    folds, errors = _SETTLED_IN_NOISE if is_noisy else _SETTLED

    def step(state: _State) -> _State:
        here = frame.at(frame.law(state.w))
        local = likelihood.expansion(here)
        adjustment = expectation(Quantity(cumulants.bias, free), here.anchor, scheme, here)[1]
        residual = small.moved(local.gradient, -1, adjustment)
        first = small.factor(local.curvature).inverse()
        inverse = select(state.steps == 0, first, _updated(state, residual))
        move = small.apply(inverse, residual)
        weights = small.entrywise(jnp.abs, small.diagonal(local.curvature))
        length = small.dot(small.entrywise(jnp.square, move), weights)
        # A very narrow law's scale cannot be placed closer than its rounding.
        found = (small.largest(move) < folds) & (length < errors + 1e-30 * small.largest(weights))
        move = small.scaled(1 / jnp.maximum(1.0, 2 * frame.distance(move)), move)
        steps = jnp.where(jnp.isfinite(length), state.steps + 1, _MOST_STEPS)
        return _State(small.moved(state.w, 1, move), move, residual, inverse, steps, found)

    zero = frame.origin
    start = _State(zero, zero, zero, small.outer(zero, zero), np.int32(0), np.False_)
    end = iterate(Loop(lambda s: ~s.found & (s.steps < _MOST_STEPS), step), start)
    return frame.law(select(end.found, end.w, small.scaled(np.nan, end.w)))


def _updated(state: _State, residual: Vector) -> Matrix:
    """Broyden's rank-one update of the inverse of minus the Jacobian."""
    predicted = small.apply(state.inverse, small.moved(state.residual, -1, residual))
    change = small.outer(
        small.moved(state.move, -1, predicted), small.combination(state.move, state.inverse)
    )
    return small.moved(state.inverse, 1 / small.dot(state.move, predicted), change)


def with_estimates(fit: Fit, name: str, dist: Parametric) -> Fit:
    dist, code = _judged(fit.free, fit.dist, dist, fit.code)
    return dataclasses.replace(fit, dist=dist, code=code, uncorrected=fit.dist, correction=name)


@functools.partial(jax.jit, static_argnums=0)
def _judged(
    free: relative.Free, old: Parametric, new: Parametric, code: Array
) -> tuple[Parametric, Array]:
    new = relative.holding(new, old, free)
    code = jnp.where((code == 0) & ~new.is_valid(), np.int32(Status.CORRECTION_FAILED), code)
    return jax.tree.map(lambda value: jnp.where(code == 0, value, np.nan), new), code


def _likelihood_scheme(fit: Fit, name: str) -> Scheme:
    if fit.method != "mle":
        raise DataError(
            f"{name} corrects the MLE. For {fit.method} use "
            + '"ng", ' * (fit.method == "moments")
            + '"jackknife" or "bootstrap".'
        )
    return known_scheme(fit, name, '"jackknife" or "nonparametric-bootstrap"')


def cox_snell(fit: Fit) -> Parametric:
    scheme = _likelihood_scheme(fit, "cox-snell")
    bias = expectation(Quantity(cumulants.bias, fit.free), fit.dist, scheme)

    def less_bias(dist: Parametric, bias: small.Matrix) -> Parametric:
        return frame_under(dist, fit.free, scheme).stepped(small.scaled(-1, bias[0]))

    return compiled(less_bias, fit.dist, bias)


def firth(fit: Fit) -> Parametric:
    scheme = _likelihood_scheme(fit, "firth")
    blocks = skipping_padding(blocks_of(fit.form, fit.sample))
    return compiled(functools.partial(firth_root, fit.free), fit.dist, blocks, scheme)


def ng(fit: Fit) -> Parametric:
    correction = getattr(fit.form, "ng_correction", None)
    if fit.method == "spacings":
        raise DataError('ng is not defined for spacings: use "jackknife" or "bootstrap".')
    if correction is None or fit.fixed or not is_complete(fit.sample):
        raise DataError(
            "ng is defined for complete Birnbaum-Saunders samples with both parameters free and no "
            f'covariates. Use "{"jackknife" if fit.sample.scheme is None else "cox-snell"}" here.'
        )
    # Stored bootstrap replicates have a scheme and no rows.
    removals = getattr(fit.sample.scheme, "removals", None)
    return correction(fit.dist, as_data(fit.sample.failures if removals is None else len(removals)))
