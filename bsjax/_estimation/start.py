"""Where the search for a maximum begins: at a law that matches the log-times of the data.

The spread of the data is matched first, in the time unit that the family has when its parameters
are about 1. The law is then moved to the data's unit, along the path on which all its quantiles
grow together. For a plain shape and scale those are two formulas. Any other family is matched by
iteration, before the move and again after it.
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from bsjax._estimation.summary import Summary, sum_over
from bsjax._jax.arrays import select, xp
from bsjax._jax.elementary import log
from bsjax._jax.lanes import Loop, iterate
from bsjax._jax.pieces import piece
from bsjax._jax.precision import Array, Numeric, Tree
from bsjax._jax.rows import Largest, sum_rows
from bsjax._laws import relative
from bsjax._laws.base import Family
from bsjax._laws.regression import Regression
from bsjax._laws.roles import PROBABILITIES, known_roles, parameter_roles
from bsjax._likelihood.blocks import Blocks, at_constant_levels
from bsjax._likelihood.frame import Frame, unit_coordinates
from bsjax._likelihood.sums import Likelihood
from bsjax._likelihood.terms import weighted
from bsjax._numerics import small
from bsjax._numerics.small import Vector

_END_WEIGHT, _END_MARGIN = 3.0, 0.3
_MOST_STEPS = 60

T = TypeVar("T")
Fixed = dict[str, Array]


class _Target(NamedTuple):
    """Log-times: their centre, their spread, and the first and last in spreads from the centre."""

    centre: Array
    spread: Array
    first: Array
    last: Array


class _Search(NamedTuple):
    trial: Family
    best: Family
    misfit: Numeric
    move: Vector
    # How each parameter must move to add 1 to every log-quantile of the best law.
    growth: Vector
    steps: Numeric


class LogTimes(NamedTuple):
    """Their mean and standard deviation, the first failure and the last survivor."""

    centre: Numeric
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
        if not relative.is_real(origin, i):
            values[i] = relative.range_of(origin, i).displaced(values[i], growth * log_factor)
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
        extra = [1e-100 + damping * (not relative.is_real(start, i)) for i in every]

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
        misfit: Array = jnp.sum(residuals**2)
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


@piece
def chart_start(likelihood: Likelihood, blocks: Blocks, summary: Summary) -> Vector:
    chart, exact = likelihood.chart, likelihood.rows.get("exact")

    def mean(function: Callable[[Tree], T]) -> T:
        ready = sum_over(blocks["exact"], function, exact.features) if exact else None
        return summary.mean(lambda t: function(chart.features(t)), blocks, ready)

    return chart.start(mean, chart.features(summary.latest))


@piece
def family_start(family: type[Family], blocks: Blocks, summary: Summary, fixed: Fixed) -> Family:
    def powers(t: Array) -> tuple[Array, Array]:
        y = log(t / summary.reference)
        return y, y * y

    offset, square = summary.mean(powers, blocks)
    logs = LogTimes(
        centre=log(summary.reference) + offset,
        spread=xp.sqrt(xp.abs(square - offset**2)),
        first=log(xp.minimum(summary.earliest, summary.reference)),
        last=log(xp.maximum(summary.latest, summary.reference)),
    )
    return matching_law(family, logs, fixed)


@piece
def least_squares_start(frame: Frame, blocks: Blocks, summary: Summary) -> Vector:
    """For a regression: least squares on the log-times, and a law that matches the residuals.

    The frame is orthonormal and the model linear in it, so a mean over the units solves each fit.
    The result is in the frame's coordinates.
    """
    family, blocks = frame.anchor._law_class(), at_constant_levels(frame.anchor._form, blocks)
    plainest, log_median, _, growth, _ = parameter_roles(family)
    units = sum(block.rows.counts.sum() for block in blocks.values())
    rows = []
    for kind, (block, used, _) in blocks.items():
        times = block.times if kind == "exact" else map(summary.drawn_in, block.times)
        logs = sum(map(log, times)) / len(block.times) - log_median
        rows.append(((logs, block.counts, block.predictors), used))

    def over_rows(function: Callable[[Array, Array, Tree], Tree]) -> Tree:
        total = None
        for block, used in rows:
            total = sum_rows(lambda row: function(*row), block, total, used)
        return total

    def growth_beyond_plainest(coordinates: Vector) -> Array:
        beyond = small.moved(coordinates, -1, unit_coordinates(plainest, None))
        return small.dot(beyond, growth) / np.dot(growth, growth)

    def moments(y: Array, count: Array, predictors: Tree) -> tuple[Vector, tuple[Vector, ...]]:
        here, slopes = frame.unit_slopes(predictors)
        wanted = small.moved(unit_coordinates(plainest, None), y, growth)
        return weighted(count, (small.combination(small.moved(wanted, -1, here), slopes), slopes))

    w, mean_slopes = jax.tree.map(lambda total: total / units, over_rows(moments))
    line = frame.law(w)

    def scatter(y: Array, count: Array, predictors: Tree) -> tuple[Array | Largest, ...]:
        residual = y - growth_beyond_plainest(unit_coordinates(line, predictors))
        extremes = (Largest(xp.where(count == 0, 0.0, side * residual)) for side in (-1, 1))
        return weighted(count, residual**2), *extremes

    squares, below, above = over_rows(scatter)
    logs = LogTimes(
        log_median, xp.sqrt(squares / units), log_median - below.value, log_median + above.value
    )
    change = relative.displacement(matching_law(family, logs, {}), plainest)
    return small.moved(w, 1, small.combination(change, mean_slopes))


def spare_start(frame: Frame, blocks: Blocks, summary: Summary, fixed: Fixed) -> Vector | None:
    """The first guess that the data give, in the frame of a start that may prove poor."""
    family = frame.anchor._law_class()
    if not isinstance(frame.anchor, Family):
        has_guess = isinstance(frame.anchor, Regression) and known_roles(family)
        return least_squares_start(frame, blocks, summary) if has_guess else None
    if not (family.chart or family.start or known_roles(family)):
        return None
    shift = relative.displacement(family_start(family, blocks, summary, fixed), frame.anchor)
    return tuple(shift[i] for i in frame.free)
