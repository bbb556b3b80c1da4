"""The likelihood: its profile for one target, and its contours for two parameters.

Under heavy censoring the ridge is far thinner than a cell of any rectangular grid. So each column
of this grid has its own ends, which close in on the part of it that matters.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple, cast

import numpy as np
from jax import lax
from scipy.special import ndtr, ndtri

from bsjax._errors import DataError, check_choice
from bsjax._estimation.refit import check_fit, maximum_of
from bsjax._estimation.result import Fit
from bsjax._inference.intervals import interval
from bsjax._inference.targets import At, Target
from bsjax._jax.kernel import kernel
from bsjax._jax.precision import Array, float64
from bsjax._laws import relative
from bsjax._laws.parametric import Parametric
from bsjax._laws.ranges import POSITIVE
from bsjax._likelihood.blocks import Blocks, blocks_of
from bsjax._likelihood.loglik import observed_information, total
from bsjax._numerics import checks
from bsjax._report import numbers
from bsjax.plot import _words as words
from bsjax.plot._canvas import GUIDE, Axes, axes, finish, next_pen
from bsjax.plot._scales import set_range, widened
from bsjax.plot._view import GRID

# How far an open region is followed: in e-folds of a positive parameter, along and across.
_REACH = (4.0, 30.0)
_REAL_REACH_IN_ERRORS = (12.0, 100.0)
_MOST_ROUNDS = 30

_ROOTS = 24
_CONTOUR_DASHES = ("-", "--", "-.", ":")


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
    real = [relative.is_real(fit.dist, index) for index in pair]
    reach = np.where(real, errors * _REAL_REACH_IN_ERRORS, _REACH)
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
        relative.range_of(fit.dist, index).displaced(fit.dist.values[index], move)
        for index, move in zip(pair, (columns[:, None] + 0 * y, y), strict=True)
    )
    return Surface(cast(np.ndarray, first), cast(np.ndarray, second), values)


def _maximum(fit: Fit) -> Fit:
    check_fit(fit)
    if not fit.free:
        raise DataError("every parameter of this fit is fixed, so it has no likelihood to draw")
    return maximum_of(fit)


def _levels(name: str, levels: float | Sequence[float]) -> np.ndarray:
    values = np.unique(checks.numbers(name, levels))
    if not len(values) or not np.all((values > 0) & (values < 1)):
        raise DataError(f"{name} must lie between 0 and 1, such as 0.95, not {levels!r}")
    return values


def _padded(ends: np.ndarray) -> np.ndarray:
    return ends + np.array([-0.08, 0.08]) * np.ptp(ends)


def profile(
    fit: Fit,
    target: Target | None = None,
    *,
    at: At = None,
    level: float = 0.95,
    label: str | None = None,
    unit: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Twice the fall in the log-likelihood when a target is held, with its profile interval.

    A side on which the curve levels off is drawn up to the last height that it reaches.

    Args:
        fit: a fit. The profile is that of its sample, whatever its method or correction.
        target: as for `interval`. The default is the first free parameter.
        at: as for `interval`, with one value of each covariate.
        level: the confidence level that is marked.
        label: the fit's name in the legend.
        unit: that of the target.
        ax: the axes to draw on.

    Example:
        >>> import bsjax as bs
        >>> ax = bs.plot.profile(bs.fit(bs.datasets.load("insulating_fluid")), "b10")
    """
    from scipy.interpolate import PchipInterpolator

    fit, (level,) = _maximum(fit), _levels("level", level)
    target = list(fit.params)[fit.free[0]] if target is None else target
    cut, marked = ndtri((1 + level) / 2), _ROOTS * 3 // 4
    roots = np.arange(1, _ROOTS + 1) * cut / marked
    found = interval(fit, target, "profile", tuple(2 * ndtr(roots) - 1), at=at)
    if np.ndim(found.estimate):
        raise DataError("a profile is of one number: give one target, and one value in at")
    values = np.concatenate([found.low[::-1], [found.estimate], found.high])
    roots = np.concatenate([-roots[::-1], [0.0], roots])
    # Heights that are never reached all give the target's limit.
    repeated = np.concatenate([[False], values[1:] == values[:-1], [False]])
    reached = np.isfinite(values) & ~repeated[1:] & ~repeated[:-1] & ((values != 0) | (roots == 0))
    values, roots = values[reached], roots[reached]
    if len(values) < 2:
        raise DataError(f"{found.target} has no profile: it is fixed, or the likelihood is flat")
    log = 0 < 20 * values[0] < values[-1]
    fine = np.linspace(roots[0], roots[-1], GRID)
    curve = PchipInterpolator(roots, np.log(values) if log else values)(fine)
    name, ax = words.target_axis(found.target, fit.sample, unit), axes(ax)
    pen, (left, right) = next_pen(ax), widened(ax, "x", values[0], values[-1])
    set_range(ax, "x", left, right, 0 < 20 * left < right)
    ax.set_ylim(*widened(ax, "y", 0, (cut * _ROOTS / marked) ** 2))
    ends = found.low[marked - 1], found.high[marked - 1]
    estimate, low, high = numbers.interval(found.estimate, *ends)
    detail = f"estimate {estimate}, {numbers.percent(level)} interval {low} to {high}"
    x = np.exp(curve) if log else curve
    ax.plot(x, fine**2, pen.dashes, color=pen.colour, label=words.entry(label, detail))
    ax.axhline(cut**2, **GUIDE)
    ax.vlines([end for end in ends if end in values], 0, cut**2, pen.colour, ":", linewidth=1)
    return finish(ax, name, "Deviance", "Profile likelihood")


def contours(
    fit: Fit,
    parameters: Sequence[str] | None = None,
    *,
    levels: Sequence[float] = (0.5, 0.9, 0.95, 0.99),
    label: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Joint likelihood-ratio confidence regions for two parameters, by χ² on 2 degrees of freedom.

    A region that does not close runs off the plot.

    Args:
        fit: a fit with two free parameters. Hold any others with `fixed=`.
        parameters: the names for the two axes. The default is the order of the fields.
        levels: the confidence levels.
        label: the fit's name in the legend.
        ax: the axes to draw on.

    Example:
        >>> import bsjax as bs
        >>> bs.plot.contours(bs.fit(bs.datasets.load("insulating_fluid"))).get_xlabel()
        'α'
    """
    fit, confidence = _maximum(fit), _levels("levels", levels)
    names = list(fit.params)
    free = [names[index] for index in fit.free]
    if len(free) != 2:
        raise DataError(
            f"contours need two free parameters, and this fit has {len(free)}. "
            "Use profile, or fit with two left free."
        )
    parameters = free if parameters is None else parameters
    if isinstance(parameters, str) or len(parameters) != 2 or parameters[0] == parameters[1]:
        raise DataError(f"contours need two free parameters, not {parameters!r}. Use profile.")
    for name in parameters:
        check_choice("free parameter", name, free)
    pair, cuts = tuple(map(names.index, parameters)), -2 * np.log1p(-confidence)
    depth = 1.25 * cuts[-1]
    grid = surface(fit, pair, depth)
    ax = axes(ax)
    pen = next_pen(ax)
    for axis, index, values in zip("xy", pair, grid[:2], strict=True):
        near = values[grid.deviance <= max(cuts[-1], np.quantile(grid.deviance, 0.02))]
        is_positive = relative.range_of(fit.dist, index) is POSITIVE
        ends = np.array([near.min(), near.max()])
        ends = np.exp(_padded(np.log(ends))) if is_positive else _padded(ends)
        low, high = widened(ax, axis, *np.clip(ends, values.min(), values.max()))
        set_range(ax, axis, low, high, is_positive and high > 5 * low)
    # The root of the deviance is nearly linear across a cell.
    root = np.sqrt(np.clip(grid.deviance, 0, 100 * depth))
    dashes = [_CONTOUR_DASHES[i % len(_CONTOUR_DASHES)] for i in range(len(cuts))]
    heights = np.sqrt(cuts)
    ax.contour(*grid[:2], root, heights, colors=pen.colour, linestyles=dashes, linewidths=1.2)
    for dash, level in zip(dashes, confidence, strict=True):
        ax.plot([], [], dash, color=pen.colour, linewidth=1.2, label=numbers.percent(level))
    estimates = [fit.params[name] for name in parameters]
    detail = f"MLE ({', '.join(map(numbers.number, estimates))})"
    ax.plot(*estimates, pen.marker, color=pen.colour, ms=5, label=words.entry(label, detail))
    x, y = map(words.target_name, parameters)
    return finish(ax, x, y, "Joint likelihood regions")
