"""The statistics of the data themselves, and what rounding hides from them."""

import dataclasses
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from bsjax._data import rounding
from bsjax._data.cells import as_cells
from bsjax._data.rounding import Rounding, gap
from bsjax._data.sample import Rows, Sample
from bsjax._errors import DataError
from bsjax._estimation.doubts import MOST_BIAS, coarseness
from bsjax._estimation.refit import check_single, estimate_like
from bsjax._estimation.result import Fit
from bsjax._goodness import statistics
from bsjax._goodness.methods import (
    SEARCH,
    SHORTCUTS,
    Window,
    candidate_windows,
    checked_methods,
    fixed_plan,
    units_differ,
    uses_residuals,
    with_evident_scheme,
)
from bsjax._goodness.residuals import residual_distances
from bsjax._jax.arrays import select
from bsjax._jax.kernel import kernel
from bsjax._jax.precision import Array, Numeric, arrays_for, float64, is_traced
from bsjax._laws.base import Family
from bsjax._laws.parametric import Parametric

# A cell narrower than this share of both its time and the range of the times does not move a fit.
_FINE = 0.04

_LONGEST_INSERTION = 128


def is_coarse(fit: Fit, ordered: Array, ties: Array, rounding: Rounding) -> Array:
    """Whether the rounding is enough to move a fit that takes the times as exact."""
    scales = arrays_for(ordered).minimum(ordered, ordered[-1] - ordered[0])
    coarse = (ties > 0) & (rounding.widths(ordered) > _FINE * scales).any()
    if not units_differ(fit):
        return coarse
    # The scatter about a model may be far less than the range, and only NumPy measures it.
    if is_traced((fit, rounding)):
        return (rounding.step > 0) | (rounding.digits > 0)
    return coarse | (coarseness(fit.form, fit.sample).bias > MOST_BIAS / 4)


def law_behind(fit: Fit, ordered: Array, ties: Array, rounding: Rounding) -> Parametric:
    """The law to draw replicates from: the fit itself, unless the rounding is coarse.

    That biases a fit which takes the times as exact, and rounding draws from it would add the bias
    a second time. The likelihood of the rounding cells has no such bias.
    """
    exact, coarse = fit.sample.exact, is_coarse(fit, ordered, ties, rounding)
    if exact is None or not (is_traced(coarse) or coarse):
        return fit.dist
    # With no failures the search ends at once, in the replicates that have no need of it.
    sample = dataclasses.replace(fit.sample, exact=Rows(exact.times, exact.counts * coarse))
    by_likelihood = dataclasses.replace(fit, method="mle")
    grouped = estimate_like(by_likelihood, as_cells(sample, rounding), solver="newton")
    if is_traced(grouped.code):
        return select(grouped.converged, grouped.dist, fit.dist)
    return grouped.dist if grouped.converged else fit.dist


@kernel()
def untied(dist: Family, ordered: Array, rounding: Rounding) -> Array:
    """Ordered times with each tie spread over its rounding cell, evenly in probability."""
    group = jnp.cumsum(jnp.append(False, gap(ordered[:-1], ordered[1:]) > 0))
    start, stop = (jnp.searchsorted(group, group, side) for side in ("left", "right"))
    place = (np.arange(len(ordered)) + 0.5 - start) / (stop - start)
    early, late = -dist.logsf(jnp.stack(rounding.cells(ordered)))
    spread = dist.inverse_cumulative_hazard(early - jnp.log1p(place * jnp.expm1(early - late)))
    # Far in a tail a cell has no probability to share out, and the time stays as it is.
    return jnp.sort(jnp.where((late > early) & (late < 700), spread, ordered))


class Observed(NamedTuple):
    """`statistics` has a value for each method, and for "kl" one for each window."""

    statistics: dict[str, Array]
    ties: Array
    rounding: Rounding | None
    # Whether so many failures share one time that rounding swamps the statistics.
    coarse: Numeric
    # The law to draw replicates from.
    law: Parametric
    # What the ties add to each of the statistics that are not simulated.
    inflation: dict[str, Numeric]
    # False if the runouts' times lie between coarse steps, as a clock's may.
    rounds_runouts: Numeric = np.True_


def checked_fit(fit: Fit) -> Fit:
    """The statistics are of exact times, so rounded ones are fitted again as they were written."""
    check_single(fit)
    if fit.sample.recorded is not None:
        fit = estimate_like(fit.or_raise(), fit.sample.recorded.sample, solver="newton")
    if units_differ(fit.or_raise()):
        return fit
    return dataclasses.replace(fit, sample=with_evident_scheme(fit.sample))


def _sorted(values: Array) -> Array:
    """For a short row, insertion by whole vectors is several times faster than XLA's sort."""
    if not is_traced(values) or len(values) > _LONGEST_INSERTION:
        return arrays_for(values).sort(values)

    def insert(ordered: jax.Array, value: Array) -> tuple[jax.Array, None]:
        shifted = jnp.concatenate([np.array([-np.inf]), ordered[:-1]])
        return jnp.maximum(shifted, jnp.minimum(ordered, value)), None

    return lax.scan(insert, jnp.full_like(values, np.inf), values)[0]


def _each_failure(exact: Rows, failures: int) -> Array:
    """A time for each failed unit, in increasing order."""
    if not is_traced(exact):
        return np.sort(np.repeat(exact.times, exact.counts.astype(int)))
    if not is_traced(exact.counts) and np.all(exact.counts == 1):
        return _sorted(exact.times)
    times = jnp.repeat(exact.times, exact.counts.astype(int), total_repeat_length=failures)
    return jnp.where(exact.counts.sum() == failures, _sorted(times), np.nan)


def ordered_with_padding(exact: Rows | None) -> tuple[Numeric, Numeric]:
    """Failure times in increasing order, with the first in place of padding, and their ties."""
    if exact is None:
        return np.ones(1), np.float64(0)
    xp = arrays_for(exact)
    first = xp.where(exact.counts > 0, exact.times, np.inf).min()
    times = _sorted(xp.where(exact.counts > 0, exact.times, first))
    return times, rounding.count_ties(times, exact.counts.sum())


@float64
def _statistics(
    fit: Fit, methods: tuple[str, ...], windows: Array, times: Array, step: Numeric
) -> dict[str, Array]:
    if uses_residuals(fit):
        return residual_distances(fit.dist, fit.sample)
    dist, sample, removals = fit.law, fit.sample, fixed_plan(fit.sample)
    if removals is None:
        return {"km": statistics.km_distance(dist, Sample(sample.exact, sample.right).bare())}
    spaced = [name for name in methods if name not in statistics.EDF]
    if spaced and not is_traced(times) and not rounding.gap(times[0], times[-1]):
        raise DataError(
            f"all the failure times are equal, which {spaced[0]!r} cannot test: use 'ks'"
        )
    ranks, values = statistics.ranks_of(removals), {}
    if "kl" in methods:
        values["kl"] = statistics.kullback_leibler(dist, times, ranks, windows, step)
    if set(methods) & set(statistics.EDF):
        values |= statistics.edf_distances(dist, times, ranks)
    if set(methods) & set(SHORTCUTS):
        values |= statistics.normality_distances(dist, times)
    return values


def _ordered(fit: Fit) -> tuple[Array, Array]:
    sample, removals = fit.sample, fixed_plan(fit)
    if removals is None or sample.exact is None:
        return ordered_with_padding(sample.exact)
    times = _each_failure(sample.exact, len(removals))
    return times, rounding.count_ties(times, len(times))


@float64
def _untied_shortcuts(law: Family, times: Array, found: Rounding) -> dict[str, Array]:
    return statistics.normality_distances(law, untied(law, times, found))


def observe(fit: Fit, methods: tuple[str, ...], windows: Array, resolution: Numeric) -> Observed:
    """A `resolution` of NaN is to be read from the times, and one of zero says they are exact."""
    times, ties = _ordered(fit)
    xp = arrays_for(times, resolution)
    values: dict[str, Array] = _statistics(fit, methods, windows, times, xp.fmax(resolution, 0.0))
    inflation: dict[str, Numeric] = dict.fromkeys(SHORTCUTS, np.float64(0))
    if not is_traced(resolution) and resolution == 0:
        if not is_traced(ties) and ties:
            raise DataError(
                f"resolution=0 says that the times are exact, but {ties:.0f} of them are tied: "
                "give the step that they were rounded to, or leave resolution out"
            )
        values = {name: value + xp.where(ties > 0, np.nan, 0.0) for name, value in values.items()}
        return Observed(values, ties, None, np.False_, fit.dist, inflation)
    found = rounding.detect(times, ties, resolution)
    law = law_behind(fit, times, ties, found)
    if set(methods) & set(SHORTCUTS) and (is_traced(ties) or ties):
        assert isinstance(law, Family)
        untied = _untied_shortcuts(law, times, found)
        inflation = {name: (values[name] - untied[name]) * (ties > 0) for name in SHORTCUTS}
    most = 0 if fit.sample.exact is None else rounding.largest_tie(*fit.sample.exact)
    coarse = np.True_ & (most >= 5) & (3 * most > fit.sample.failures)
    between: Numeric = np.False_
    if (runouts := fit.sample.right) is not None:
        between = ((runouts.counts > 0) & ~found.holds(runouts.times)).any()
    rounds_runouts = ~(between & is_coarse(fit, times, ties, found))
    return Observed(values, ties, found, coarse, law, inflation, rounds_runouts)


def gof_statistic(fit: Fit, method: str = "auto", window: Window = None) -> Array:
    """A goodness-of-fit statistic alone, with nothing simulated. `gof_test` describes them.

    Inside a trace, a failed fit gives NaN. For one law and no scheme, "auto" is "km".

    Example:
        >>> import bsjax as bs
        >>> fit = bs.fit(bs.datasets.load("bearings"))
        >>> print(f"{bs.gof_statistic(fit, 'kl', window=3):.4f}")
        0.6234
    """
    fit = checked_fit(fit)
    (method,) = checked_methods([method], fit, simulated=False)
    if isinstance(window, str) and window == SEARCH:
        raise DataError(f"the {SEARCH!r} window is found by simulation: use gof_test")
    return statistic_at(fit, method, candidate_windows(window, [method], fit.sample)[0])


def statistic_at(fit: Fit, method: str, window: Array | None) -> Array:
    """`gof_statistic` without its checks, at a window that may be traced."""
    windows = np.ones(1, int) if window is None else window[None]
    value = _statistics(fit, (method,), windows, _ordered(fit)[0], np.float64(0))[method]
    return value[0] if method == "kl" else value
