"""The root of Firth's (1993) adjusted score U - K·B."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from bsjax._data.scheme import Scheme
from bsjax._jax.arrays import select
from bsjax._jax.lanes import Loop, iterate, without_derivative
from bsjax._jax.precision import Array
from bsjax._laws.parametric import Parametric
from bsjax._laws.relative import Free
from bsjax._likelihood import cumulants
from bsjax._likelihood.blocks import Blocks
from bsjax._likelihood.expected import Quantity, expectation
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
    steps: Array
    found: Array


def firth_root(free: Free, dist: Parametric, blocks: Blocks, scheme: Scheme) -> Parametric:
    """Broyden's method from the MLE, which spares a fourth derivative. NaN if there is no root."""
    dist, blocks = without_derivative("Firth's estimate", (dist, blocks))
    frame, likelihood = Frame.of(dist, free, blocks), Likelihood.exact(dist._form, blocks)
    folds, errors = _SETTLED_IN_NOISE if scheme.simulated_expectations else _SETTLED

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
