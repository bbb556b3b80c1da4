"""The log-likelihood of two parameters, on a grid that follows its ridge.

Under heavy censoring the ridge is far thinner than a cell of any rectangular grid. So each column
of this grid has its own ends, which close in on the part of it that matters.
"""

from collections.abc import Callable
from typing import NamedTuple, cast

import numpy as np
from jax import lax

from bsjax._estimation.result import Fit
from bsjax._jax.kernel import kernel
from bsjax._jax.precision import Array, float64
from bsjax._laws import relative
from bsjax._laws.parametric import Parametric
from bsjax._likelihood.blocks import Blocks, blocks_of
from bsjax._likelihood.loglik import observed_information, total

# How far an open region is followed: in e-folds of a positive parameter, along and across.
_REACH = (4.0, 30.0)
_REAL_REACH_IN_ERRORS = (12.0, 100.0)
_MOST_ROUNDS = 30


class Surface(NamedTuple):
    """Matrices with a row for each value of the first parameter."""

    first: np.ndarray
    second: np.ndarray
    deviance: np.ndarray


@float64
@kernel(static=1)
def _logliks(pair: relative.Free, dist: Parametric, blocks: Blocks, moves: Array) -> Array:
    return lax.map(lambda move: total(relative.displaced(dist, pair, tuple(move)), blocks), moves)


def _covariance(fit: Fit, pair: relative.Free) -> np.ndarray:
    units = np.array(relative.units(fit.dist))
    information = observed_information(fit.dist, fit.sample) * np.outer(units, units)
    return np.linalg.inv(information[np.ix_(pair, pair)])


def _closed_in(grid: np.ndarray, inside: np.ndarray, reach: float) -> tuple[np.ndarray, bool]:
    """New ends for each row of `grid` around its points `inside`, and whether all were good."""
    rows, last = np.arange(len(grid)), grid.shape[1] - 1
    first, final = inside.argmax(axis=1), last - inside[:, ::-1].argmax(axis=1)
    width = grid[:, -1] - grid[:, 0]
    low = np.where(first == 0, grid[:, 0] - width, grid[rows, first - 1])
    high = np.where(final == last, grid[:, -1] + width, grid[rows, np.minimum(final + 1, last)])
    low, high = np.maximum(low, -reach), np.minimum(high, reach)
    # Neighbouring rows must have nearly the same ends, or the cells between them are skewed.
    good = (low >= grid[:, 0]) & (high <= grid[:, -1]) & (high - low > (1 - 6 / last) * width)
    ends = np.where(good, grid[:, 0], low), np.where(good, grid[:, -1], high)
    return np.linspace(*ends, last + 1, axis=1), bool(good.all())


def _across(
    deviance: Callable[[np.ndarray, np.ndarray], np.ndarray],
    x: np.ndarray,
    y: np.ndarray,
    depth: float,
    reach: float,
) -> tuple[np.ndarray, np.ndarray]:
    for _ in range(_MOST_ROUNDS):
        grid, values = y, deviance(x, y)
        y, settled = _closed_in(grid, values <= values.min(axis=1, keepdims=True) + depth, reach)
        if settled:
            break
    return grid, values


def surface(fit: Fit, pair: relative.Free, depth: float) -> Surface:
    """The deviance around the MLE `fit`, as far as `depth`."""
    blocks = blocks_of(fit.form, fit.sample)
    # A long sample is slow to sum, and its contours are nearly ellipses.
    length = sum(len(block.rows.counts) for block in blocks.values())
    size = 161 if length <= 512 else 61 if length < 10_000 else 21

    def deviance(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        moves = np.column_stack([np.repeat(x, size), y.ravel()])
        values = 2 * (fit.loglik - _logliks(pair, fit.dist, blocks, moves))
        return np.where(np.isfinite(values), values, 1e300).reshape(y.shape)

    covariance = _covariance(fit, pair)
    errors, tilt = np.sqrt(np.diag(covariance)), covariance[0, 1] / covariance[0, 0]
    thickness = np.sqrt(max(covariance[1, 1] - tilt * covariance[0, 1], 1e-12 * covariance[1, 1]))
    positive = [relative.is_positive(fit.dist, index) for index in pair]
    reach = np.where(positive, _REACH, errors * _REAL_REACH_IN_ERRORS)
    span = np.linspace(-1.2, 1.2, size) * np.sqrt(depth)
    x = span * min(errors[0], reach[0] / span[-1])
    for _ in range(_MOST_ROUNDS):
        centres = np.clip(tilt * x, -reach[1] / 2, reach[1] / 2)
        start = centres[:, None] + span * min(thickness, reach[1] / span[-1] / 2)
        columns, (y, values) = x, _across(deviance, x, start, depth, reach[1])
        lowest = values.min(axis=1)
        (x,), settled = _closed_in(x[None], (lowest <= lowest.min() + depth)[None], reach[0])
        if settled:
            break
    first, second = (
        fit.dist.values[index] * np.exp(move) if log else fit.dist.values[index] + move
        for index, move, log in zip(pair, (columns[:, None] + 0 * y, y), positive, strict=True)
    )
    return Surface(cast(np.ndarray, first), cast(np.ndarray, second), values)
