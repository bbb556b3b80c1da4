"""The statistics, as functions of a law and of failure times in increasing order.

Chen and Balakrishnan's (1995) shortcuts refer normal scores to the tables for normality.
"""

import functools
from typing import NamedTuple, cast

import jax.numpy as jnp
import numpy as np
from jax import lax

from bsjax._data.death_chain import at_risk
from bsjax._data.rounding import gap, smallest
from bsjax._data.sample import Rows, Sample
from bsjax._estimation.nonparametric import kaplan_meier
from bsjax._jax.elementary import log, log1mexp
from bsjax._jax.kernel import kernel
from bsjax._jax.precision import Array, Numeric, arrays_for
from bsjax._jax.rows import map_rows
from bsjax._laws.base import Family
from bsjax._likelihood.blocks import blocks_of
from bsjax._likelihood.sums import Likelihood
from bsjax._numerics import normal

EDF = ("ks", "kuiper", "cvm", "ad", "km")

# Stephens (1986), table 4.9: up to each bound, a quadratic in the statistic is the logarithm of
# 1 - p in the first two pieces, and of p in the last two.
_PIECES = {
    "cb-cvm": (
        (0.0275, -13.953, 775.5, -12542.61),
        (0.051, -5.903, 179.546, -1515.29),
        (0.092, 0.886, -31.62, 10.897),
        (1.1, 1.111, -34.242, 12.832),
    ),
    "cb-ad": (
        (0.2, -13.436, 101.14, -223.73),
        (0.34, -8.318, 42.796, -59.938),
        (0.6, 0.9177, -4.279, -1.38),
        (10.0, 1.2937, -5.709, 0.0186),
    ),
}
# A score of 38: the farthest that the normal quantile reaches.
_LEAST_LOG_TAIL = -740.0


class Ranks(NamedTuple):
    """What a censored plan says of each failure: the units at risk, and those withdrawn."""

    at_risk: Array
    removals: Array
    # The mean of F at each failure, and the Kaplan-Meier estimate of F after it.
    mean_cdf: Array
    estimated_cdf: Array


def ranks_of(removals: np.ndarray) -> Ranks | None:
    """None stands for a complete sample, whose statistics need no tables."""
    if not removals.any():
        return None
    units = at_risk(removals)
    return Ranks(
        units, removals * 1.0, 1 - np.cumprod(units / (units + 1)), 1 - np.cumprod(1 - 1 / units)
    )


@kernel(light=True)
def kullback_leibler(
    dist: Family, times: Array, ranks: Ranks | None, windows: Array, step: Numeric
) -> Array:
    """Mendonça's statistic at each window: KL for a complete sample, and T for a censored one.

    `step` is the resolution of the times if the user gave it, and otherwise zero.
    """
    m = len(times)
    # A window that lies within one tie would otherwise have no width, and reject for certain.
    narrowest = jnp.maximum(smallest(gap(times[:-1], times[1:])), step) / 2
    narrowest = jnp.where(narrowest < np.inf, narrowest, np.nan)
    withdrawn = None if ranks is None else Rows(times, ranks.removals)
    blocks = blocks_of(type(dist), Sample(Rows(times, np.ones(m)), withdrawn))
    loglik = Likelihood.exact(type(dist), blocks).value(dist)

    def at(window: Array) -> Array:
        below, above = (jnp.clip(jnp.arange(m) + shift, 0, m - 1) for shift in (-window, window))
        ends = (
            jnp.asarray(times).at[index].get(mode="promise_in_bounds") for index in (below, above)
        )
        spacings = log(jnp.maximum(gap(*ends), narrowest)).sum()
        if ranks is None:
            return jnp.exp((spacings + loglik) / m) * m / (2 * window)
        n, expected = ranks.at_risk[0], jnp.asarray(ranks.mean_cdf)
        entropy = spacings - log(expected[above] - expected[below]).sum() - (n - m) * log(1 - m / n)
        return -(entropy + loglik) / n

    return at(windows[0])[None] if len(windows) == 1 else lax.map(at, windows)


def _running_sum(values: Array) -> Array:
    return lax.scan(lambda total, value: (total + value,) * 2, cast(Array, np.float64(0)), values)[
        1
    ]


def uniformity(logcdf: Array, logsf: Array) -> dict[str, Array]:
    """Four distances between the uniform law and ordered values, given by both their log-tails."""
    m = len(logsf)
    middles = (np.arange(m) + 0.5) / m
    excess = 1 - jnp.exp(logsf) - middles
    above, below = 0.5 / m + excess.max(), 0.5 / m - excess.min()
    # A maximum may pass over the NaN of a failed fit, where a sum cannot.
    cvm = 1 / (12 * m) + (excess**2).sum()
    return {
        "ks": jnp.maximum(above, below) + 0 * cvm,
        "kuiper": above + below + 0 * cvm,
        "cvm": cvm,
        "ad": -m - 2 * (middles * logcdf + (1 - middles) * logsf).sum(),
    }


@kernel(light=True)
def edf_distances(dist: Family, times: Array, ranks: Ranks | None) -> dict[str, Array]:
    """The classical statistics, and `km_distance` without its sort.

    A censored sample's normalised spacings of the cumulative hazard are independent standard
    exponentials. The complete exponential sample with the same ones is tested in its place.
    """
    if ranks is None:
        distances = uniformity(*map_rows(lambda t: (dist.logcdf(t), dist.logsf(t)), times))
        return {**distances, "km": distances["ks"]}
    hazards = -dist.logsf(times)
    spacings = jnp.diff(hazards, prepend=0.0) * ranks.at_risk
    logsf = -_running_sum(spacings / np.arange(len(times), 0.0, -1))
    km = _step_distance(ranks.estimated_cdf, 1 - jnp.exp(-hazards), True)
    return {**uniformity(log1mexp(logsf), logsf), "km": km}


def _step_distance(estimate: Array, fitted: Array, used: Numeric) -> Array:
    """The largest difference from a fitted cdf, on either side of each step of an estimate."""
    before = jnp.concatenate([jnp.zeros(1), estimate[:-1]])
    differences = jnp.where(used, jnp.maximum(estimate - fitted, fitted - before), 0.0)
    return differences.max() + 0 * differences.sum()


@kernel(light=True)
def km_distance(dist: Family, sample: Sample) -> Array:
    """The largest distance from the Kaplan-Meier curve, up to the last time in the data."""
    curve = kaplan_meier(Sample(sample.exact, sample.right))
    return _step_distance(1 - curve.survival, dist.cdf(curve.times), curve.at_risk > 0)


@kernel(light=True)
def normality_distances(dist: Family, times: Array) -> dict[str, Array]:
    """W* and A* of the standardised normal scores of ordered times."""
    n, logcdf, logsf = len(times), dist.logcdf(times), dist.logsf(times)
    nearer = jnp.maximum(jnp.minimum(logcdf, logsf), _LEAST_LOG_TAIL)
    scores = jnp.where(logcdf < logsf, -1.0, 1.0) * normal.inverse_cumulative_hazard(-nearer)
    scores = (scores - scores.mean()) / scores.std(ddof=1)
    distances = uniformity(normal.logcdf(scores), normal.logsf(scores))
    return {
        "cb-cvm": distances["cvm"] * (1 + 0.5 / n),
        "cb-ad": distances["ad"] * (1 + 0.75 / n + 2.25 / n**2),
    }


def table_pvalue(method: str, statistic: Numeric) -> Array:
    xp = arrays_for(statistic)
    pvalue: Numeric = np.nan
    # The last quadratic turns upwards beyond its bound.
    statistic = xp.minimum(statistic, _PIECES[method][-1][0])
    for piece, (bound, a, b, c) in reversed(list(enumerate(_PIECES[method]))):
        tail = xp.exp(a + statistic * (b + c * statistic))
        pvalue = xp.where(statistic <= bound, 1 - tail if piece < 2 else tail, pvalue)
    return pvalue[()]


@functools.lru_cache(maxsize=64)
def table_critical_value(method: str, level: float) -> np.float64:
    low, high = 0.0, _PIECES[method][-1][0]
    if table_pvalue(method, high) > level:
        return np.float64(np.inf)
    for _ in range(50):
        middle = (low + high) / 2
        low, high = (middle, high) if table_pvalue(method, middle) > level else (low, middle)
    return np.float64(high)
