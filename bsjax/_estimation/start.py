"""Where the search for a maximum begins."""

from collections.abc import Callable
from typing import TypeVar

import jax
import numpy as np

from bsjax._estimation.matching import LogTimes, matching_law
from bsjax._estimation.roles import known_roles, parameter_roles
from bsjax._estimation.summary import Summary, sum_over
from bsjax._jax.arrays import xp
from bsjax._jax.elementary import log
from bsjax._jax.pieces import piece
from bsjax._jax.precision import Array, Tree
from bsjax._jax.rows import Largest, sum_rows
from bsjax._laws import relative
from bsjax._laws.base import Family
from bsjax._laws.regression import Regression
from bsjax._likelihood.blocks import Blocks
from bsjax._likelihood.frame import Frame, unit_coordinates
from bsjax._likelihood.sums import Likelihood
from bsjax._likelihood.terms import weighted
from bsjax._numerics import small
from bsjax._numerics.small import Vector

T = TypeVar("T")
Fixed = dict[str, Array]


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
    family = frame.anchor._law_class()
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
