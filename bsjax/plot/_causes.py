"""Each cause of failure by itself: on probability paper, and as its share of the incidence."""

from typing import cast

import numpy as np
from scipy.special import ndtri

from bsjax._data.causes import is_masked
from bsjax._data.sample import Sample
from bsjax._errors import DataError
from bsjax._estimation.nonparametric import has_inexact_failures
from bsjax._estimation.result import Fit
from bsjax._inference.targets import At
from bsjax._laws.competing import CompetingRisks
from bsjax._report.causes import may_be, with_others_censored
from bsjax.plot import _words as words
from bsjax.plot._canvas import Axes, finish, next_pen, thinned
from bsjax.plot._fits import Request
from bsjax.plot._levels import level_name, units_at
from bsjax.plot._scales import percent_ticks, widened
from bsjax.plot._view import View, empirical


def _exact_units(view: View) -> Sample | None:
    """A failure known only to an interval does not say when it censored the other causes."""
    recorded = view.fit.sample.recorded
    units = units_at(recorded.sample if recorded else view.fit.sample, view.level)
    return units if units and units.failures and not has_inexact_failures(units) else None


def _shares(law: CompetingRisks, units: Sample) -> dict[str, np.ndarray]:
    """Of each row of failures. A masked one is shared as the fitted hazards are."""
    claims = {cause: may_be(cause, units) * 1.0 for cause in law.parts}
    for cause, part in law.parts.items() if is_masked(units) else ():
        claims[cause] *= np.maximum(part.hazard(units.blocks["exact"].times), 1e-300)
    return {cause: claim / sum(claims.values()) for cause, claim in claims.items()}


def _remark(units: Sample | None) -> str:
    return ", with its fitted share of masked failures" * bool(units and is_masked(units))


def draw_causes(view: View, ax: Axes) -> None:
    """Each cause's line, and its failures with those of the other causes as runouts."""
    law, units, times = cast(CompetingRisks, view.law), _exact_units(view), view.time_axis(ax, True)
    shares = _shares(law, units) if units else {}
    for cause, part in law.parts.items():
        pen = next_pen(ax)
        label = words.entry(f"{cause} alone")
        ax.plot(times, part.cdf(times), pen.dashes, color=pen.colour, lw=1.2, label=label)
        if units:
            data = empirical(with_others_censored(units, shares[cause]), part)
            shown = thinned(np.log(data.failed_at), ndtri(data.positions))
            points = data.failed_at[shown], data.positions[shown]
            label = words.entry(f"{cause}: failures{_remark(units)}")
            ax.plot(*points, pen.marker, color=pen.colour, mfc="none", ms=4.5, label=label)
            ax.set_ylim(data.positions.min(initial=ax.get_ylim()[0] / 0.7) * 0.7, None)


def incidence(
    fit: Fit,
    *,
    at: At = None,
    label: str | None = None,
    unit: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The fraction of units that each cause has failed by each time, with all causes at work.

    The fitted curves of a `CompetingRisks` fit stand over the steps of Aalen and Johansen (1978),
    Scandinavian Journal of Statistics 5, 141-150, which share out each jump of the Kaplan-Meier
    curve among the causes. A masked failure is shared as the fitted hazards are. Failures known
    only to an interval have no steps. The arguments are as for `probability`.

    Example:
        >>> import bsjax as bs
        >>> truth = bs.CompetingRisks(crack=bs.Weibull(3.0, 900.0), wear=bs.Weibull(1.4, 1300.0))
        >>> fit = bs.fit(bs.TypeII(40, 30).sample(0, truth), type(truth))
        >>> bs.plot.incidence(fit).get_title()
        'Incidence of each cause'
    """
    return Request(fit, at, None, label, unit).draw(
        ax, lambda view, on: draw_incidence(view, on, label), needs_estimates=True
    )


def draw_incidence(view: View, ax: Axes, label: str | None = None) -> Axes:
    if not isinstance(law := view.law, CompetingRisks):
        raise DataError(
            f"incidence needs a fit of CompetingRisks, and {words.model_name(view.fit)} is not one"
        )
    units, (_, top) = _exact_units(view), widened(ax, "y", 0.0, 0.0)
    times = view.time_axis(ax)
    curves = {cause: law.incidence(cause, times) for cause in law.parts}
    steps = _aalen_johansen(law, units) if units else {}
    for cause, curve in [("any cause", law.cdf(times)), *curves.items()]:
        pen = next_pen(ax)
        name = words.entry(label, ", ".join(filter(None, [cause, level_name(view.level)])))
        ax.plot(times, curve, pen.dashes, color=pen.colour, label=name)
        top = max(top, 1.05 * float(curve[-1]))
        if cause in steps:
            path, failed = steps[cause]
            shown, name = thinned(path, failed), f"Aalen–Johansen{_remark(units)}"
            ax.plot(path[shown], failed[shown], color=pen.colour, linewidth=0.9, label=name)
            top = max(top, 1.05 * failed[-1])
    ax.set_ylim(0, top)
    percent_ticks(ax.yaxis)
    return finish(ax, view.axis, "Fraction failed by the cause", "Incidence of each cause")


def _aalen_johansen(law: CompetingRisks, units: Sample) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """With late entry, each path starts from the fitted incidence."""
    data, (times, counts) = empirical(units, law), units.blocks["exact"]
    used = counts > 0
    distinct, tie = np.unique(times[used], return_inverse=True)
    jumps, paths = np.diff(data.cdf, prepend=data.cdf[0]), {}
    for cause, shares in _shares(law, units).items():
        own = np.bincount(tie, (counts * shares)[used]) / np.bincount(tie, counts[used])
        before = float(law.incidence(cause, data.times[0])) if data.times[0] else 0.0
        paths[cause] = data.times, before + np.cumsum(jumps * np.interp(data.times, distinct, own))
    return paths
