"""The fitted survival, distribution, density and hazard, each over its estimate from the data."""

from collections.abc import Callable
from typing import cast

import numpy as np
from scipy.special import ndtri

from bsjax._inference.targets import At
from bsjax._jax.precision import Array
from bsjax.plot._bounds import Confidence, confidence
from bsjax.plot._canvas import Artist, Axes, draw_once, finish, next_pen, thinned
from bsjax.plot._fits import Fitted, Request
from bsjax.plot._marks import draw_band, draw_law, draw_life, draw_runouts
from bsjax.plot._scales import percent_ticks, set_range, widened
from bsjax.plot._view import GRID, View


def survival(
    fit: Fitted,
    *,
    at: At = None,
    band: str | None = "auto",
    level: float = 0.95,
    side: str = "two-sided",
    mark: str | None = "b10",
    label: str | None = None,
    unit: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The fitted survival function over the Kaplan-Meier curve, or Turnbull's for interval data.

    Turnbull's curve is drawn sloping across an interval, where the data do not fix its path.
    The arguments are as for `probability`.

    Example:
        >>> import bsjax as bs
        >>> ax = bs.plot.survival(bs.fit(bs.datasets.load("bearings")), band=None)
    """
    sure = confidence(band, level, side)
    return Request(fit, at, mark, label, unit).draw(
        ax, lambda v, on: draw_fraction(v, on, sure, True)
    )


def distribution(
    fit: Fitted,
    *,
    at: At = None,
    band: str | None = "auto",
    level: float = 0.95,
    side: str = "two-sided",
    mark: str | None = "b10",
    label: str | None = None,
    unit: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """As `survival`, for the fraction that has failed.

    Example:
        >>> import bsjax as bs
        >>> ax = bs.plot.distribution(bs.fit(bs.datasets.load("bearings")), band=None)
    """
    sure = confidence(band, level, side)
    return Request(fit, at, mark, label, unit).draw(
        ax, lambda v, on: draw_fraction(v, on, sure, False)
    )


def draw_fraction(view: View, ax: Axes, sure: Confidence | None, surviving: bool) -> Axes:
    def height(failed: np.ndarray) -> np.ndarray:
        return 1 - failed if surviving else failed

    data, pen, times = view.data, next_pen(ax), view.time_axis(ax)
    fitted = view.law.cdf(times)
    # Under heavy censoring everything happens in the first few per cent.
    top = max(view.fractions[-1], data.cdf[-1], fitted[-1])
    top = 1.0 if top > 0.7 else top
    heights = [*height(np.array([-0.02 * top, 1.02 * top])), *ax.get_ylim() * ax.has_data()]
    ax.set_ylim(min(heights), max(heights))
    percent_ticks(ax.yaxis)

    def draw_data(others: int) -> list[Artist]:
        if len(data.times) == 1:
            return []
        path = np.clip(data.times, ax.get_xlim()[0] / 1e3, times[-1] * 1e3)
        shown = thinned(np.log(path) if ax.get_xscale() == "log" else path, data.cdf)
        name = data.name.replace("-", "–") + data.note
        steps = ax.plot(path[shown], height(data.cdf[shown]), "k", linewidth=1, label=name)
        # A unit that is withdrawn at a failure leaves after it.
        failed = np.interp(np.nextafter(data.runouts, np.inf), data.times, data.cdf)
        return [*steps, *draw_runouts(ax, view, others, height(failed))]

    draw_once(ax, data.digest, pen, draw_data)
    last = max(view.scores[-1], ndtri(min(1.02 * top, 0.999)))
    limits = draw_band(
        ax, view, pen, np.linspace(min(view.scores[0] - 0.5, -3.0), last, GRID), height, sure
    )
    wider, fractions = _beyond_the_axis(view.law.cdf, times)
    draw_law(ax, view, pen, wider, height(fractions))
    draw_life(ax, view, pen, float(height(np.array(view.mark or 0.0))), limits)
    if surviving:
        return finish(ax, view.axis, "Fraction surviving", "Survival")
    return finish(ax, view.axis, "Fraction failed", "Distribution")


def density(
    fit: Fitted,
    *,
    at: At = None,
    mark: str | None = "b10",
    label: str | None = None,
    unit: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The fitted density over a histogram that allows for censoring.

    A bar's area is the rise of the Kaplan-Meier or Turnbull estimate across it, and the bars stop
    where the test did. The arguments are as for `probability`.

    Example:
        >>> import bsjax as bs
        >>> ax = bs.plot.density(bs.fit(bs.datasets.load("bearings")))
    """
    return Request(fit, at, mark, label, unit).draw(
        ax, lambda view, on: draw_rate(view, on, "density"), needs_estimates=True
    )


def hazard(
    fit: Fitted,
    *,
    at: At = None,
    mark: str | None = "b10",
    label: str | None = None,
    unit: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The fitted hazard over the mean hazard of the nonparametric estimate in a few bins.

    A bin in which the last survivor fails has no finite hazard, and no bar. The arguments are as
    for `probability`.

    Example:
        >>> import bsjax as bs
        >>> ax = bs.plot.hazard(bs.fit(bs.datasets.load("bearings")))
    """
    return Request(fit, at, mark, label, unit).draw(
        ax, lambda view, on: draw_rate(view, on, "hazard"), needs_estimates=True
    )


def draw_rate(view: View, ax: Axes, name: str) -> Axes:
    pen, times = next_pen(ax), view.time_axis(ax)
    rate = view.law.pdf if name == "density" else view.law.hazard
    curve, log = rate(times), ax.get_xscale() == "log"
    edges, failed = _bins(view, *ax.get_xlim(), log=log)
    with np.errstate(divide="ignore", invalid="ignore"):
        rates = np.diff(failed if name == "density" else -np.log1p(-failed)) / np.diff(edges)
    bars = np.isfinite(rates)
    top = max(curve[np.isfinite(curve)].max(initial=0), rates[bars].max(initial=0)) or 1.0
    if log and np.any(rates[bars] > 0):
        # A rate for each unit of time spans as many decades as the times do.
        set_range(
            ax,
            "y",
            *widened(ax, "y", rates[bars & (rates > 0)].min() / 30, 3 * cast(float, top)),
            True,
        )
    else:
        set_range(ax, "y", *widened(ax, "y", 0.0, 1.08 * cast(float, top)), False)

    def draw_data(others: int) -> list[Artist]:
        sizes = edges[:-1][bars], rates[bars], np.diff(edges)[bars]
        label = f"From {view.data.name.replace('-', '–')}{view.data.note}"
        drawn = ax.bar(*sizes, align="edge", alpha=0.15, label=label) if bars.any() else ()
        return [*drawn, *draw_runouts(ax, view, others)]

    draw_once(ax, view.data.digest, pen, draw_data)
    draw_law(ax, view, pen, *_beyond_the_axis(rate, times))
    draw_life(ax, view, pen, float(rate(np.full(GRID, view.marked_life))[0]))
    quantity = "Probability density" if name == "density" else "Hazard rate"
    return finish(ax, view.axis, quantity, name.capitalize())


def _beyond_the_axis(
    function: Callable[[Array], Array], times: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A curve that goes on past both ends, in case a later fit widens the axis."""
    reach = np.geomspace(1, 30, GRID)
    pieces = times[0] / reach[::-1], times, times[-1] * reach
    return np.concatenate(pieces), np.concatenate([function(piece) for piece in pieces])


def _bins(view: View, low: float, high: float, log: bool) -> tuple[np.ndarray, np.ndarray]:
    """The edges of the bins, and the estimated fraction failed by each."""
    data = view.data
    end = min(high, data.times[-1], data.times[data.cdf >= 1].min(initial=np.inf))
    low = max(low, data.times[0])
    if end <= low:
        return np.array([low]), np.zeros(1)
    count = int(np.clip(2 * len(data.positions) ** (1 / 3) + 1, 3, 60))
    edges = (np.geomspace if log else np.linspace)(low, end, count + 1)
    return edges, np.interp(edges, data.times, data.cdf)
