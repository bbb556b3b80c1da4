"""The up-and-down plot of a staircase."""

import numpy as np

from bsjax._data.sample import Sample
from bsjax._data.staircase import Staircase, specimens
from bsjax._errors import DataError
from bsjax._estimation import fit as fitting
from bsjax._estimation.dixon_mood import dixon_mood
from bsjax._estimation.refit import check_single
from bsjax._estimation.result import Fit
from bsjax._report.numbers import number
from bsjax.plot import _words as words
from bsjax.plot._canvas import Axes, axes, finish, next_pen


def staircase(
    test: Sample | Fit, *, label: str | None = None, unit: str | None = None, ax: Axes | None = None
) -> Axes:
    """Each specimen's load in test order, with the fitted median and Dixon and Mood's (1948) mean.

    A median or a mean that does not exist is left out, and the legend says why there is no median.

    Args:
        test: a `staircase_sample`, which is fitted by the Birnbaum-Saunders law, or a fit of one.
        label: the test's name in the legend.
        unit: that of the loads, such as "MPa".
        ax: the axes to draw on.

    Example:
        >>> import bsjax as bs
        >>> sample = bs.staircase_sample([30, 29, 30, 31, 32, 31, 30], [1, 0, 0, 0, 1, 1, 1])
        >>> bs.plot.staircase(sample, unit="kN").get_ylabel()
        'Load (kN)'
    """
    if not isinstance(test, Sample | Fit):
        raise DataError(f"this needs a staircase_sample or a fit of one, not {test!r:.60}")
    fit = test if isinstance(test, Fit) else fitting.fit(test, throw=False)
    check_single(fit)
    sample, (loads, failed) = fit.sample, specimens(fit.sample)
    ax, order = axes(ax), np.arange(1, len(loads) + 1)
    colour = next_pen(ax).colour
    ax.plot(order, loads, color=colour, linewidth=0.8, alpha=0.5)
    for chosen, name, face in (failed, "Failures", colour), (~failed, "Runouts", "w"):
        if chosen.any():
            ax.plot(order[chosen], loads[chosen], "o", color=colour, mfc=face, zorder=3, label=name)
    if fit.converged:
        median = float(fit.law.median())
        entry = f"{words.model_name(fit)} median = {number(median, 4)}"
        ax.axhline(median, color=colour, label=words.entry(label, entry))
    else:
        ax.plot([], [], " ", color=colour, label=words.entry(label, words.fit_name(fit)))
    if isinstance(sample.scheme, Staircase) and sample.failures and sample.censored:
        mean = float(dixon_mood(sample).mean)
        entry = f"Dixon–Mood mean = {number(mean, 4)}"
        ax.axhline(mean, color=colour, linestyle="--", label=words.entry(label, entry))
    ax.locator_params(axis="x", integer=True)
    load = words.in_unit("Load", words.unit_of(sample, unit))
    return finish(ax, "Specimen", load, words.sample_name(sample), shared_title="Staircases")
