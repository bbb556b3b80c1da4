"""The statistics, as functions of a law and of failure times in increasing order."""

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
from bsjax._jax.precision import Array
from bsjax._jax.rows import map_rows
from bsjax._laws.base import Family
from bsjax._likelihood.blocks import blocks_of
from bsjax._likelihood.sums import Likelihood

EDF = ("ks", "kuiper", "cvm", "ad", "km")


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
    dist: Family, times: Array, ranks: Ranks | None, windows: Array, step: Array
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
        ends = (times.at[index].get(mode="promise_in_bounds") for index in (below, above))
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


def _step_distance(estimate: Array, fitted: Array, used: Array) -> Array:
    """The largest difference from a fitted cdf, on either side of each step of an estimate."""
    before = jnp.concatenate([jnp.zeros(1), estimate[:-1]])
    differences = jnp.where(used, jnp.maximum(estimate - fitted, fitted - before), 0.0)
    return differences.max() + 0 * differences.sum()


@kernel(light=True)
def km_distance(dist: Family, sample: Sample) -> Array:
    """The largest distance from the Kaplan-Meier curve, up to the last time in the data."""
    curve = kaplan_meier(Sample(sample.exact, sample.right))
    return _step_distance(1 - curve.survival, dist.cdf(curve.times), curve.at_risk > 0)
