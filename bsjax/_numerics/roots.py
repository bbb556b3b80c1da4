"""Where a rising function of one variable crosses zero."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import jax
import numpy as np

from bsjax._jax.arrays import loop, xp
from bsjax._jax.precision import Array, Numeric, Tree

_MOST_STEPS = 80
_NEAR_ZERO = 0.05


class _Search(NamedTuple):
    x: Array
    low: Array
    high: Array
    previous: Array
    previous_value: Array
    # The lengths of the last two steps.
    last: Array
    earlier: Array
    steps: Numeric


def crossing(
    function: Callable[[Array], tuple[Array, Array]],
    start: Array,
    low: Numeric,
    high: Numeric,
    tolerance: Numeric,
    secant: bool = False,
) -> Array:
    """Newton's method inside a shrinking bracket, elementwise. NaN where it does not settle.

    `function` gives its value, which should be on a scale of 1, and its slope.
    With `secant` the slope serves for the first step alone.
    If there is no crossing, the result is the end of the bracket that is nearest to one.
    """

    def step(state: _Search) -> _Search:
        x = state.x
        value, slope = function(x)
        if secant:
            chord = (value - state.previous_value) / (x - state.previous)
            slope = xp.where((chord > 0) & (chord < np.inf), chord, slope)
        low, high = xp.where(value < 0, x, state.low), xp.where(value > 0, x, state.high)
        newton = x - value / slope
        # Steps that fail to shrink would cycle, so they give way to bisection.
        trusted = (newton >= low) & (newton <= high) & (xp.abs(newton - x) < 0.7 * state.earlier)
        # Nor is a short step believed while the value is still far from zero.
        trusted &= (xp.abs(newton - x) > tolerance) | (xp.abs(value) < _NEAR_ZERO)
        following = xp.where(trusted, newton, (low + high) / 2)
        following = xp.where(xp.isnan(value), np.nan, xp.where(value == 0, x, following))
        # An element that has settled stays, so that it does not depend on its neighbours.
        following = xp.where(state.last > tolerance, following, x)
        length = xp.abs(following - x)
        return _Search(following, low, high, x, value, length, state.last, state.steps + 1)

    def unsettled(state: _Search) -> Array:
        return xp.any(state.last > tolerance) & (state.steps < _MOST_STEPS)

    start, low, high = xp.broadcast_arrays(xp.clip(start, low, high), low, high)
    unknown, far = xp.full_like(start, np.nan), xp.full_like(start, np.inf)
    state = _Search(start, low, high, unknown, unknown, far, far, np.int32(0))
    state = loop(unsettled, step, state)
    return xp.where(state.last > tolerance, np.nan, state.x)


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def at_root(residual: Callable[[Tree, Array], Array], inputs: Tree, x: Array) -> Array:
    """x, at which an elementwise `residual` is known to be 0, with the derivatives of that root."""
    return x


@at_root.defjvp
def _slope_at_root(
    residual: Callable[[Tree, Array], Array],
    primals: tuple[Tree, Array],
    tangents: tuple[Tree, Array],
) -> tuple[Array, Array]:
    inputs, x = primals[0], at_root(residual, *primals)
    change = jax.jvp(lambda inputs: residual(inputs, x), (inputs,), tangents[:1])[1]
    return x, -change / jax.jvp(lambda x: residual(inputs, x), (x,), (xp.ones_like(x),))[1]
