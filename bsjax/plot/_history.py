"""The stress that units met, with where each failed or ran out."""

from typing import NamedTuple

import numpy as np

from bsjax._data.sample import Sample
from bsjax._errors import DataError
from bsjax._estimation.result import Fit
from bsjax._laws.covariates import Covariates
from bsjax._laws.histories import History, Ramp, Spectrum, Steps
from bsjax.plot import _words as words
from bsjax.plot._canvas import DATA_COLOUR, Axes, Pen, axes, check_unit, finish, next_pen
from bsjax.plot._levels import MOST_LEVELS, changing_one, values_of
from bsjax.plot._scales import set_range, widened
from bsjax.plot._units import Units, draw_units, units_of


class _Run(NamedTuple):
    """One history, how long it ran, and its units, placed at their levels when last seen."""

    stress: History | float
    span: float
    units: Units


def history(
    data: Fit | Sample | History,
    covariate: str | None = None,
    *,
    label: str | None = None,
    unit: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Each history of stress against time, with the failures and runouts on it.

    A spectrum has no order in time. It is drawn as its exceedance curve, on a log axis: the
    cycles of its longest life, from the highest level down. Its units stand at the highest level.

    Args:
        data: a sample with histories, its fit, or one history.
        covariate: the stress. It is needed only if several change.
        label: a name for the legend.
        unit: that of the times, such as "hours".
        ax: the axes to draw on.

    Example:
        >>> import bsjax as bs
        >>> steps = {"stress": bs.Steps([100, 130], changes=[60])}
        >>> sample = bs.right_censored_sample([48, 71, 90], [1, 1, 0], covariates=steps)
        >>> bs.plot.history(sample).get_title()
        'History of stress'
    """
    if isinstance(data, History):
        name = words.text("covariate", covariate) or "stress"
        runs = [_Run(data, _own_span(data), Units(*np.empty((4, 0))))]
    elif isinstance(sample := data.sample if isinstance(data, Fit) else data, Sample):
        name, unit = changing_one(sample.covariates, covariate), words.unit_of(sample, unit)
        runs = _runs(sample, name)
    else:
        raise DataError(f"data must be a sample, a fit or a history, not {data!r:.60}")
    paths = [_path(run.stress, run.span) for run in runs]
    has_spectra, ax = any(isinstance(run.stress, Spectrum) for run in runs), axes(ax)
    check_unit(ax, clock := words.in_unit(words.LIFE, unit))
    times = np.concatenate([path[0] for path in paths])
    ends = (times[times > 0].min() / 3, 3 * times.max()) if has_spectra else (0, 1.1 * times.max())
    set_range(ax, "x", *widened(ax, "x", *ends), has_spectra)
    if len(paths) > MOST_LEVELS:
        gap = np.full((2, 1), np.nan)
        joined = np.hstack([part for path in paths for part in (path, gap)])
        entry = words.entry(label, f"{len(paths):,} histories")
        ax.plot(*joined, color=next_pen(ax).colour, lw=0.7, alpha=0.6, label=entry)
        _mark(ax, Units(*np.hstack([run.units[:4] for run in runs])), Pen(DATA_COLOUR, "-", "o"))
    else:
        for run, path in zip(runs, paths, strict=True):
            pen, entry = next_pen(ax), words.entry(label, words.value_name(run.stress))
            ax.plot(*path, pen.dashes, color=pen.colour, label=entry)
            _mark(ax, run.units, pen)
    title = f"History of {name}" + ", with cycles sorted by level" * has_spectra
    return finish(ax, clock, name, title)


def _mark(ax: Axes, units: Units, pen: Pen) -> None:
    for artist in draw_units(ax, units, pen, is_upright=False):
        artist.set(color=pen.colour)


def _runs(sample: Sample, name: str) -> list[_Run]:
    numbers: dict[History | float, int] = {}

    def numbered(columns: Covariates) -> np.ndarray:
        return np.array([numbers.setdefault(one, len(numbers)) for one in values_of(columns[name])])

    units, runs = units_of(sample, numbered), []
    last_seen = np.where(np.isinf(units.upper), units.lower, units.upper)
    for one, number in numbers.items():
        if (own := units.place == number).any():
            levels = _level(one, last_seen[own])
            marks = Units(units.lower[own], units.upper[own], levels, units.counts[own])
            runs.append(_Run(one, last_seen[own].max(), marks))
    return runs


def _level(one: History | float, times: np.ndarray) -> np.ndarray:
    if isinstance(one, Steps):
        return np.asarray(one.levels)[np.searchsorted(one.changes[: len(one.levels) - 1], times)]
    if isinstance(one, Ramp):
        return one.start + one.rate * times
    return np.full(len(times), one.levels.max() if isinstance(one, Spectrum) else one)


def _own_span(one: History) -> float:
    """Without units: a block, all the steps, or a ramp until its stress has doubled."""
    if isinstance(one, Spectrum):
        return float(one.cycles.sum())
    if isinstance(one, Steps) and len(one.changes):
        is_open = len(one.changes) < len(one.levels)
        return float(one.changes[-1]) * (1.25 if is_open else 1)
    return abs(one.start) / one.rate if isinstance(one, Ramp) and one.start else 1.0


def _path(one: History | float, span: float) -> np.ndarray:
    """The times and levels of its corners."""
    if isinstance(one, Spectrum):
        order = [i for i in np.argsort(-one.levels) if one.cycles[i]]
        levels, ends = one.levels[np.array(order)], np.cumsum(one.cycles[np.array(order)])
        ends = span * ends / ends[-1]
    elif isinstance(one, Steps):
        ends = np.append(one.changes[one.changes < span], span)
        levels = _level(one, ends)
    else:
        return np.array([(0, span), _level(one, np.array([0, span]))])
    return np.array([np.repeat([0, *ends], 2)[1:-1], np.repeat(levels, 2)])
