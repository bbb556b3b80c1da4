"""What a reader looks for on the plot of a fit: the runouts, the band and a B-life."""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtr

from bsjax._report import numbers
from bsjax.plot import _words as words
from bsjax.plot._bounds import Confidence, Limits, quantile_limits
from bsjax.plot._canvas import Artist, Axes, Pen, thinned
from bsjax.plot._scales import in_reach
from bsjax.plot._view import View

Height = Callable[[np.ndarray], np.ndarray]  # from a fraction failed to the y axis

_BAND_POINTS = 41
_MOST_NUMBERED = 15
_ROW = 0.04  # the share of the axes' height that one sample's runouts take


def draw_runouts(ax: Axes, view: View, row: int, heights: np.ndarray | None = None) -> list[Artist]:
    """Triangles that point to longer lives, at `heights` or else in a row along the time axis."""
    times, counts = view.data.runouts, view.data.runout_counts
    left, right = ax.get_xlim()
    inside = np.flatnonzero((times >= left) & (times <= right))
    if not len(times):
        return []
    label = "Runouts"
    if missing := counts.sum() - counts[inside].sum():
        label += f" ({missing:,.0f} off the scale)"
    shown = inside[thinned(np.log(times[inside]))]
    frame = ax.get_xaxis_transform() if heights is None else ax.transData
    y = np.full(len(times), _ROW * (row + 0.5)) if heights is None else heights
    size = 6 if len(shown) < 60 else 3
    drawn: list[Artist] = [
        *ax.plot(
            times[shown], y[shown], ">", ms=size, mfc="w", transform=frame, label=label, zorder=4
        )
    ]
    for i in shown[counts[shown] > 1] if len(shown) <= _MOST_NUMBERED else ():
        place = {"xycoords": frame, "xytext": (4, 4), "textcoords": "offset points"}
        drawn.append(ax.annotate(f"{counts[i]:,.0f}", (times[i], y[i]), size="x-small", **place))  # type: ignore[arg-type]
    return drawn


def draw_band(
    ax: Axes, view: View, pen: Pen, scores: np.ndarray, height: Height, sure: Confidence | None
) -> Limits | None:
    """Shade the intervals of the quantiles at these normal `scores`, and return the B-life's."""
    if sure is None or not view.fit.free or not (view.has_band or view.mark):
        return None
    knots = np.linspace(scores[0], scores[-1], _BAND_POINTS * view.has_band)
    fractions = np.append(ndtr(knots), view.mark or 0.5)
    limits = quantile_limits(view.fit, sure, fractions, view.level or None)
    if view.has_band:
        band = limits.only(slice(-1))
        logs = np.log(np.clip([band.low, band.high], 1e-300, 1e300))
        sides = [np.exp(np.interp(scores, knots, end)) for end in logs]
        if sure.side != "two-sided" and view.fit.converged:
            sides[sure.side == "lower"] = view.law.quantile(ndtr(scores))
        low, high = in_reach(ax, sides)
        y = height(ndtr(scores))
        ax.fill_betweenx(y, low, high, color=pen.colour, alpha=0.18, lw=0, label=band.name())
    return limits.only(slice(-1, None))


def draw_law(ax: Axes, view: View, pen: Pen, x: np.ndarray, y: np.ndarray) -> None:
    """A fit with no estimates has only its line of the legend."""
    if view.fit.converged:
        ax.plot(x, y, pen.dashes, color=pen.colour, label=view.label)
    else:
        ax.plot([], [], " ", color=pen.colour, label=view.label)


def draw_life(ax: Axes, view: View, pen: Pen, y: float, limits: Limits | None = None) -> None:
    """Mark the B-life at the height `y`, and give its figures in the legend."""
    if view.mark is None or not (view.fit.converged or limits):
        return
    life = view.marked_life if view.fit.converged or not limits else limits.estimate[0]
    if np.isnan(life):
        return
    name, (left, right) = words.life_name(view.mark), ax.get_xlim()
    label = f"{name} = {numbers.number(life)}"
    if limits:
        label = limits._replace(estimate=np.array([life])).in_words(name)
    label += " (extrapolated)" * bool(view.is_beyond_data(life))
    label += "" if left <= life <= right else ", off the scale"
    ax.plot([life], [y], "D", color=pen.colour, mec="w", ms=7, zorder=5, label=label)
    floor = 1e-300 if ax.get_yscale() != "linear" else -1.0
    ax.plot([life, life], [floor, y], ":", color=pen.colour, linewidth=1, scaley=False)
    if limits and view.has_band:
        bar = in_reach(ax, [*limits.low, *limits.high])
        ax.plot(bar, [y, y], "|-", color=pen.colour, linewidth=1)
