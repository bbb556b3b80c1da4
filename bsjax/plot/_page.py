"""The one-page diagnostic."""

import textwrap

from bsjax._estimation.result import Fit
from bsjax.plot._canvas import LITERAL, Figure, pyplot
from bsjax.plot._curves import draw_fraction, draw_rate
from bsjax.plot._likelihood import contours, profile
from bsjax.plot._plan import plan
from bsjax.plot._probability import draw_probability
from bsjax.plot._view import View


def diagnostics(fit: Fit, *, band: str | None = "auto", level: float = 0.95) -> Figure:
    """A page of six plots on which to judge a fit.

    They are `probability`, `distribution`, `plan`, `density`, `hazard` and `contours`. Unless two
    parameters are free the last is `profile`, and if none is it is left out. `band` and `level`
    are as for `probability`.

    Example:
        >>> import bsjax as bs
        >>> fit = bs.fit(bs.datasets.load("insulating_fluid"))
        >>> figure = bs.plot.diagnostics(fit, band=None)
        >>> len(figure.axes)
        6
    """
    view = View(fit)
    figure, grid = pyplot().subplots(2, 3, figsize=(13.5, 8.5), layout="constrained")
    draw_probability(view, band, level, grid[0, 0])
    draw_fraction(view, band, level, grid[0, 1], surviving=False)
    plan(fit.sample, ax=grid[0, 2])
    draw_rate(view, grid[1, 0], "density")
    draw_rate(view, grid[1, 1], "hazard")
    if len(fit.free) == 2:
        contours(fit, ax=grid[1, 2])
    elif fit.free:
        profile(fit, level=level, ax=grid[1, 2])
    else:
        grid[1, 2].remove()
    estimates = ", ".join(
        f"{name} = {value:.6g}{' (fixed)' * (name in fit.fixed)}"
        for name, value in fit.params.items()
    )
    data = textwrap.shorten(str(fit.sample), 130, placeholder=" ...")
    if fit.correction:
        estimates += f", with the {fit.correction} correction"
    figure.suptitle(f"{fit.family.__name__}: {estimates}\n{data}", **LITERAL)
    return figure
