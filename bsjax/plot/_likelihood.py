"""The likelihood: its profile for one target, and its contours for two parameters."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr, ndtri

from bsjax._errors import DataError, check_choice
from bsjax._estimation.refit import check_fit, maximum_of
from bsjax._estimation.result import Fit
from bsjax._inference.intervals import interval
from bsjax._inference.targets import At, Target
from bsjax._laws import relative
from bsjax._numerics import checks
from bsjax.plot import _words as words
from bsjax.plot._canvas import GUIDE, Axes, axes, finish
from bsjax.plot._overlay import next_pen
from bsjax.plot._scales import set_range, widened
from bsjax.plot._surface import surface
from bsjax.plot._view import GRID

_ROOTS = 24
_CONTOUR_DASHES = ("-", "--", "-.", ":")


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
    estimate, low, high = words.interval(found.estimate, *ends)
    detail = f"estimate {estimate}, {words.percent(level)} interval {low} to {high}"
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
        is_positive = relative.is_positive(fit.dist, index)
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
        ax.plot([], [], dash, color=pen.colour, linewidth=1.2, label=words.percent(level))
    estimates = [fit.params[name] for name in parameters]
    detail = f"MLE ({', '.join(map(words.number, estimates))})"
    ax.plot(*estimates, pen.marker, color=pen.colour, ms=5, label=words.entry(label, detail))
    x, y = map(words.target_name, parameters)
    return finish(ax, x, y, "Joint likelihood regions")
