"""The diagram of a life test."""

from typing import Any, NamedTuple

import numpy as np

from bsjax._data.sample import Sample
from bsjax._data.scheme import Scheme
from bsjax._errors import DataError
from bsjax._estimation.turnbull import row_bounds
from bsjax._io.samples import as_sample
from bsjax._jax.precision import Array
from bsjax._laws.base import Family, check_law
from bsjax._numerics.random import Seed
from bsjax._report import numbers
from bsjax.plot import _words as words
from bsjax.plot._canvas import Axes, axes, check_unit, finish, next_pen, thinned
from bsjax.plot._scales import set_range, widened

_MOST_NUMBERED = 15
_ORDER = "Failure number"


def plan(
    test: Scheme | Sample,
    dist: Family | None = None,
    *,
    seed: Seed = 0,
    label: str | None = None,
    unit: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The units on test as it runs, with each failure and the number withdrawn at each time.

    Args:
        test: a scheme, or a sample, which is drawn as it happened. A failure that is known only
            to an interval is drawn at its end, when it was found.
        dist: a law from which to simulate one run of the scheme. Without it a fixed plan is drawn
            against the number of the failure, and a scheme that reads a clock is refused.
        seed: for that run.
        label: the test's name in the legend.
        unit: that of the times, such as "hours".
        ax: the axes to draw on.

    Example:
        >>> import bsjax as bs
        >>> bs.plot.plan(bs.ProgressiveTypeII([0, 0, 3, 0, 3, 0, 0, 5])).get_title()
        'Plan: 19 units, 8 failures, 11 withdrawn'
    """
    if not isinstance(test, Scheme):
        if dist is not None:
            raise DataError("dist is for simulating a scheme: a sample is drawn as it happened")
        sample = as_sample(test)
        clock = words.in_unit(words.LIFE, words.unit_of(sample, unit))
        return _draw(_course(sample), "Data", clock, label, axes(ax))
    if dist is not None:
        check_law(dist)
        run, clock = _course(test.sample(seed, dist)), words.in_unit(words.LIFE, unit)
        return _draw(run, "One simulated run", clock, label, axes(ax))
    if test.removals is None:
        raise DataError(
            f"the course of {type(test).__name__} depends on the lifetimes: give dist=, a law to "
            "simulate it from"
        )
    order = np.arange(1.0, len(test.removals) + 1)
    course = _Course(order, np.ones(len(order)), test.removals, 0 * order)
    ax = _draw(course, "Plan", _ORDER, label, axes(ax))
    ax.locator_params(axis="x", integer=True)
    return ax


class _Course(NamedTuple):
    """The distinct times, with the units that failed, were withdrawn and came late at each."""

    times: np.ndarray
    failed: np.ndarray
    withdrawn: np.ndarray
    entered: np.ndarray


def _course(sample: Sample) -> _Course:
    lower, upper, counts = row_bounds(sample)
    if sample.unobserved:
        lower, upper = np.append(lower, 0.0), np.append(upper, np.inf)
        counts = np.append(counts, sample.unobserved)
    failed = np.isfinite(upper)
    events: list[tuple[Array, Array, Array, Array]] = [
        (np.where(failed, upper, lower), counts * failed, counts * ~failed, 0 * counts)
    ]
    if (entry := sample.entry) is not None:
        ages, late = entry[entry > 0], sample.row_counts()[entry > 0]
        events.append((ages, 0 * late, 0 * late, late))
    at, *numbers = np.concatenate(events, axis=1)
    times, group = np.unique(at, return_inverse=True)
    return _Course(times, *(np.bincount(group, number) for number in numbers))


def _draw(course: _Course, title: str, clock: str, label: str | None, ax: Axes) -> Axes:
    times, failed, withdrawn, entered = course
    check_unit(ax, clock)
    pen = next_pen(ax)
    units = failed.sum() + withdrawn.sum()
    at_first = units - entered.sum()
    after = at_first - np.cumsum(failed + withdrawn - entered)
    most = max(at_first, (after + failed + withdrawn).max())
    log = clock != _ORDER and times[-1] > 1000 * times[0] > 0
    start, end = (times[0] / 2, times[-1] * 3) if log else (0.0, 1.05 * times[-1])
    start, end = widened(ax, "x", start, end)
    set_range(ax, "x", start, end, log)
    ax.set_ylim(*widened(ax, "y", -0.04 * most, 1.06 * most))
    x = np.log(times) if log else times
    shown = thinned(x, after)
    path = [start, *times[shown]], [at_first, *after[shown]]
    ax.step(*path, pen.dashes, where="post", color=pen.colour, lw=1, label=words.entry(label))
    failures, removals = (np.flatnonzero(count) for count in (failed, withdrawn))
    failures, removals = (rows[thinned(x[rows], after[rows])] for rows in (failures, removals))
    size = 5 if len(times) < 60 else 2.5
    if len(failures):
        left = (after + withdrawn)[failures]
        ax.plot(times[failures], left, "o", color=pen.colour, markersize=size, label="Failures")
    if len(removals):
        top = (after + withdrawn)[removals]
        ax.vlines(times[removals], after[removals], top, color=pen.colour, linewidth=2)
        ends = times[removals], after[removals]
        ax.plot(*ends, ">", color=pen.colour, mfc="w", ms=size + 1, label="Withdrawals")
    for row in removals if len(removals) <= _MOST_NUMBERED else ():
        middle = times[row], after[row] + withdrawn[row] / 2
        number, last = f"{withdrawn[row]:,.0f}", row == len(times) - 1
        place: Any = {"xytext": (-4, 0), "ha": "right"} if last else {"xytext": (4, 0)}
        ax.annotate(
            number, middle, textcoords="offset points", va="center", color=pen.colour, **place
        )
    ax.locator_params(axis="y", integer=True)
    counts = numbers.counted(units, "unit"), numbers.counted(failed.sum(), "failure")
    title = f"{title}: {', '.join(counts)}, {withdrawn.sum():,.0f} withdrawn"
    return finish(ax, clock, "Units on test", title, shared_title="Life tests")
