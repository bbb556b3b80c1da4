"""The statistics of the data themselves."""

import dataclasses
import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from bsjax._censoring.sample import Rows, Sample
from bsjax._errors import DataError
from bsjax._estimation.result import Fit
from bsjax._families.base import Family
from bsjax._inference.goodness import rounding, shortcuts, statistics
from bsjax._inference.goodness.methods import (
    SHORTCUTS,
    checked_methods,
    fixed_plan,
    with_evident_scheme,
)
from bsjax._inference.goodness.windows import SEARCH, Window, candidate_windows
from bsjax._numerics.precision import Array, float64, is_traced

_LONGEST_INSERTION = 128


class Observed(NamedTuple):
    """`statistics` has a value for each method, and for "kl" one for each window."""

    statistics: dict[str, Array]
    ties: Array
    rounding: rounding.Rounding
    # What the ties add to each of the statistics that are not simulated.
    inflation: dict[str, Array]


def checked_fit(fit: Any) -> Fit:
    if not isinstance(fit, Fit):
        raise DataError(f"a test needs the result of bsjax.fit(sample), not {fit!r:.60}")
    if np.ndim(fit.code):
        raise DataError("this is a batch of fits: test each one inside the simulated statistic")
    return dataclasses.replace(fit.or_raise(), sample=with_evident_scheme(fit.sample))


def _sorted(values: Array) -> Array:
    """For a short row, insertion by whole vectors is several times faster than XLA's sort."""
    if len(values) > _LONGEST_INSERTION:
        return jnp.sort(values)

    def insert(ordered: Array, value: Array) -> tuple[Array, None]:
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


def ordered_with_padding(exact: Rows | None) -> tuple[Array, Array]:
    """Failure times in increasing order, with the first in place of padding, and their ties."""
    if exact is None:
        return jnp.ones(1), np.float64(0)
    first = jnp.min(jnp.where(exact.counts > 0, exact.times, np.inf))
    times = _sorted(jnp.where(exact.counts > 0, exact.times, first))
    return times, rounding.count_ties(times, exact.counts.sum())


@functools.partial(jax.jit, static_argnums=0)
def _of_ranked(
    with_shortcuts: bool,
    dist: Family,
    times: Array,
    ranks: statistics.Ranks | None,
    windows: Array,
    resolution: Array,
) -> Observed:
    values = {
        "kl": statistics.kullback_leibler(dist, times, ranks, windows),
        "km": statistics.ranked_km_distance(dist, times, ranks),
        **statistics.edf_distances(dist, times, ranks),
    }
    ties = rounding.count_ties(times, len(times))
    found, inflation = rounding.detect(times, ties, resolution), {}
    if with_shortcuts:
        values |= shortcuts.normality_distances(dist, times)
        spread = shortcuts.spread_ties(times, found.widths(times))
        for name, value in shortcuts.normality_distances(dist, spread).items():
            inflation[name] = jnp.where(ties > 0, values[name] - value, 0.0)
    return Observed(values, ties, found, inflation)


@jax.jit
def _of_any(dist: Family, sample: Sample, resolution: Array) -> Observed:
    times, ties = ordered_with_padding(sample.exact)
    found = rounding.detect(times, ties, resolution)
    return Observed({"km": statistics.km_distance(dist, sample)}, ties, found, {})


@float64
def observe(fit: Fit, methods: tuple[str, ...], windows: Array, resolution: Array) -> Observed:
    sample, removals = fit.sample, fixed_plan(fit.sample)
    if removals is None:
        return _of_any(fit.dist, Sample(sample.exact, sample.right).bare(), resolution)
    assert sample.exact is not None
    times, ranks = _each_failure(sample.exact, len(removals)), statistics.ranks_of(removals)
    with_shortcuts = any(name in SHORTCUTS for name in methods)
    if not is_traced(times) and times[0] == times[-1] and (with_shortcuts or "kl" in methods):
        raise DataError("all the failure times are equal, so they have no spacings: use 'ks'")
    return _of_ranked(with_shortcuts, fit.dist, times, ranks, windows, resolution)


def gof_statistic(fit: Fit, method: str = "auto", window: Window = None) -> Array:
    """A goodness-of-fit statistic alone, with nothing simulated. `gof_test` describes them.

    Inside a trace, a failed fit gives NaN.

    Example:
        >>> import bsjax as bs
        >>> fit = bs.fit(bs.datasets.load("bearings"))
        >>> print(f"{bs.gof_statistic(fit, 'kl', window=3):.4f}")
        0.6234
    """
    fit = checked_fit(fit)
    (method,) = checked_methods([method], fit.sample, simulated=False)
    if isinstance(window, str) and window == SEARCH:
        raise DataError(f"the {SEARCH!r} window is found by simulation: use gof_test")
    return statistic_at(fit, method, candidate_windows(window, [method], fit.sample)[0])


def statistic_at(fit: Fit, method: str, window: Array | None) -> Array:
    """`gof_statistic` without its checks, at a window that may be traced."""
    windows = np.ones(1, int) if window is None else window[None]
    value = observe(fit, (method,), windows, np.float64(np.nan)).statistics[method]
    return value[0] if method == "kl" else value
