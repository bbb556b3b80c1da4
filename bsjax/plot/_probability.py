"""The probability plot."""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtr, ndtri

from bsjax._estimation.result import Fit
from bsjax.plot._canvas import DATA_COLOUR, Axes, axes, finish, percent, thinned
from bsjax.plot._view import View

# In the order in which they are given room.
_TICKS = (
    *(0.5, 0.1, 0.9, 0.01, 0.99),
    *(fraction for k in range(3, 14) for fraction in (10.0**-k, 1 - 10.0**-k)),
    *(0.05, 0.95, 0.3, 0.7, 0.2, 0.8, 0.02, 0.98, 0.4, 0.6),
    *(digit * 10.0**-k for digit in (5, 2) for k in range(3, 14)),
)


def probability(
    fit: Fit, *, band: str | None = "auto", level: float = 0.95, ax: Axes | None = None
) -> Axes:
    """The failures on paper that makes the fitted law a straight line, with a confidence band.

    For a Weibull or lognormal fit that is the usual paper. Exact failures stand at Herd and
    Johnson's positions, which allow for the units withdrawn and are i/(n + 1) in a complete
    sample. Interval data stand at Turnbull's estimate. Heights are fractions failed, so more can
    be drawn on the same axes.

    Args:
        fit: a fit of any family to any sample.
        band: a method of `interval`, which is applied to each quantile, or None for no band.
            Beyond 10,000 distinct failure times "auto" is "log-wald".
        level: the band's confidence level at each point.
        ax: the axes to draw on.

    Example:
        >>> import bsjax as bs
        >>> ax = bs.plot.probability(bs.fit(bs.datasets.load("bearings")), band=None)
        >>> ax.get_ylabel()
        'fraction failed'
    """
    view = View(fit)
    return draw_probability(view, band, level, axes(ax))


def draw_probability(view: View, band: str | None, level: float, ax: Axes) -> Axes:
    first = not ax.has_data()
    if first:
        _rule_paper(view, ax)
    else:
        limits = [*ax.get_ylim(), *view.fractions[[0, -1]]]
        ax.set_ylim(min(limits), max(limits))
    view.time_axis(ax, log=True)
    (line,) = ax.plot(view.quantiles, view.fractions, label=view.label)
    if band is not None:
        view.draw_band(ax, view.scores, view.fractions, band, level, line.get_color())
    times, positions = view.data.failed_at, view.data.positions
    shown = thinned(np.log(times), ndtri(positions))
    label = "failures" if view.data.name == "Kaplan-Meier" else "Turnbull estimate"
    size = 4.5 if len(shown) < 60 else 2.5
    colour = DATA_COLOUR if first else line.get_color()
    ax.plot(times[shown], positions[shown], "o", color=colour, markersize=size, label=label)
    return finish(
        ax, "time", "fraction failed", "Probability plot", "upper left" if first else "best"
    )


def _rule_paper(view: View, ax: Axes) -> None:
    """The height of a fraction is the log of its fitted quantile, from 0 to 1 up the axes."""
    from matplotlib import ticker

    heights = np.log(view.quantiles) - np.log(view.quantiles[0])
    if not np.all(np.diff(heights) > 0):
        heights = view.scores - view.scores[0]
    heights = heights / heights[-1]
    rise, fall = _extended(view.scores, heights), _extended(heights, view.scores)

    def height(fraction: np.ndarray) -> np.ndarray:
        return rise(ndtri(np.clip(fraction, 1e-300, 1 - 1e-16)))

    ax.set_yscale("function", functions=(height, lambda y: ndtr(fall(y))))
    ax.set_ylim(view.fractions[0], view.fractions[-1])
    ticks: dict[float, float] = {}
    for fraction, y in zip(_TICKS, height(np.array(_TICKS)), strict=True):
        if -1 <= y <= 2 and all(abs(y - other) > 0.06 for other in ticks.values()):
            ticks[fraction] = y
    ax.yaxis.set_major_locator(ticker.FixedLocator(sorted(ticks)))
    ax.yaxis.set_major_formatter(ticker.FuncFormatter(lambda fraction, _: percent(fraction)))


def _extended(x: np.ndarray, y: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """Linear interpolation that carries on past both ends."""
    slope = (y[-1] - y[0]) / (x[-1] - x[0])
    return lambda at: np.interp(at, x, y) + slope * (at - np.clip(at, x[0], x[-1]))
