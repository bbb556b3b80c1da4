"""A law that matches the log-times of some data, from a family's quantiles alone.

The spread of the data is matched first, in the time unit that the family has when its parameters
are about 1. The law is then moved to the data's unit, along the path on which all its quantiles
grow together. For a plain shape and scale those are two formulas. Any other family is matched by
iteration, before the move and again after it.
"""

from collections.abc import Mapping
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from bsjax._estimation.roles import PROBABILITIES, parameter_roles
from bsjax._jax.arrays import select
from bsjax._jax.elementary import log
from bsjax._jax.lanes import Loop, iterate
from bsjax._jax.precision import Array
from bsjax._laws import relative
from bsjax._laws.base import Family
from bsjax._numerics import small
from bsjax._numerics.small import Vector

_END_WEIGHT, _END_MARGIN = 3.0, 0.3
_MOST_STEPS = 60


class _Target(NamedTuple):
    """Log-times: their centre, their spread, and the first and last in spreads from the centre."""

    centre: Array
    spread: Array
    first: Array
    last: Array


class _Search(NamedTuple):
    trial: Family
    best: Family
    misfit: Array
    move: Vector
    # How each parameter must move to add 1 to every log-quantile of the best law.
    growth: Vector
    steps: Array


class LogTimes(NamedTuple):
    """Their mean and standard deviation, the first failure and the last survivor."""

    centre: Array
    spread: Array
    first: Array
    last: Array


def matching_law(family: type[Family], logs: LogTimes, fixed: Mapping[str, Array]) -> Family:
    """A law with the median and spread of the data, under which no row is impossible."""
    centre, first, last = logs.centre, logs.first - logs.centre, logs.last - logs.centre
    # A light tail must still reach the last survivor, and the first failure.
    spread = jnp.maximum(logs.spread, jnp.maximum(last / 4, -first / 8))
    spread = jnp.where(spread > 1e-14, spread, 0.5)
    if family.chart:
        chart = family.chart(jnp.exp(centre))
        low, high, latest = (chart.features(jnp.exp(centre + y)) for y in (-spread, spread, last))
        return chart.law(
            chart.start(lambda f: jax.tree.map(lambda a, b: (a + b) / 2, f(low), f(high)), latest)
        )
    if family.start:
        return family.start(centre, spread)

    origin, log_median, log_spread, growth, widening = parameter_roles(family)
    if widening is not None and not fixed:
        every = tuple(range(len(growth)))
        shaped = relative.displaced(origin, every, small.scaled(log(spread) - log_spread, widening))
        shift = centre - log(shaped.quantile(0.5))
        return relative.displaced(shaped, every, small.scaled(shift, growth))

    target = _Target(centre, spread, first / spread - _END_MARGIN, last / spread + _END_MARGIN)
    # A real parameter that is zero in every unit, such as a threshold, waits for the data's unit.
    early = [bool(value or slope) for value, slope in zip(origin.values, growth, strict=True)]
    late = [name not in fixed for name in origin.params]

    def stage(
        state: tuple[Family, Family], inputs: tuple[Array, Array]
    ) -> tuple[tuple[Family, Family], None]:
        found = _match(state[0], target._replace(centre=inputs[0]), inputs[1], growth)
        moved = _in_another_unit(found, origin, growth, centre - log_median)
        held = family.from_values([fixed.get(*item) for item in moved.params.items()])
        return (held, found.best), None

    stages = jnp.stack([log_median, centre]), np.array([early, late], dtype=float)
    return lax.scan(stage, (origin, origin), stages)[0][1]


def _in_another_unit(found: _Search, origin: Family, usual: Vector, log_factor: Array) -> Family:
    values = list(found.best.values)
    for i, growth in enumerate(found.growth):
        if relative.is_positive(origin, i):
            values[i] *= jnp.exp(growth * log_factor)
        elif origin.values[i]:
            values[i] *= jnp.exp(usual[i] / origin.values[i] * log_factor)
        else:
            values[i] += growth * log_factor
    return origin.from_values(values)


def _residuals(log_quantiles: Array, target: _Target) -> Array:
    low, before, middle, after, high = (log_quantiles - target.centre) / target.spread
    ends = jnp.maximum(low - target.first, 0.0), jnp.maximum(target.last - high, 0.0)
    return jnp.stack([before + 1, middle, after - 1, *(_END_WEIGHT * end for end in ends)])


def _match(start: Family, target: _Target, movable: Array, usual: Vector) -> _Search:
    """Damped Gauss-Newton on the parameters where `movable` is 1. A step that fails is halved."""
    size = len(start.values)
    every, zero = tuple(range(size)), (np.float64(0),) * size

    def least_squares(slopes: Vector, wanted: Array, damping: float) -> Vector:
        # A real parameter has no natural unit in which to damp it.
        extra = [1e-100 + damping * relative.is_positive(start, i) for i in every]

        def entry(i: int, j: int) -> Array:
            product = jnp.sum(slopes[i] * slopes[j])
            return product * (1 + 1e-10) + extra[i] if i == j else product

        pull = tuple(jnp.sum(slope * wanted) for slope in slopes)
        return small.factor(small.matrix(size, entry)).solve(pull)

    def step(state: _Search) -> _Search:
        def at(y: Vector) -> tuple[Array, Array]:
            logs = log(relative.displaced(state.trial, every, y).quantile(PROBABILITIES))
            return logs, _residuals(logs, target)

        (_, residuals), slopes = small.gradient(at, zero)
        of_logs, of_residuals = (tuple(s * movable[i] for i, s in enumerate(k)) for k in slopes)
        move = least_squares(of_residuals, -residuals, 0.02)
        correction = least_squares(of_logs, 1 - small.dot(of_logs, usual), 1e-12)
        misfit = jnp.sum(residuals**2)
        better = (misfit < state.misfit) & jnp.isfinite(small.largest(move))
        settled = (misfit < 0.02) | (better & (misfit > 0.98 * state.misfit))
        best, misfit, move, growth = select(
            better,
            (state.trial, misfit, move, small.moved(usual, 1.0, correction)),
            (state.best, state.misfit, small.scaled(0.5, state.move), state.growth),
        )
        steps = jnp.where(settled | ~(misfit < np.inf), _MOST_STEPS, state.steps + 1)
        return _Search(relative.displaced(best, every, move), best, misfit, move, growth, steps)

    state = _Search(start, start, np.float64(np.inf), zero, usual, np.int32(0))
    return iterate(Loop(lambda state: state.steps < _MOST_STEPS, step), state)
