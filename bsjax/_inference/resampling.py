"""New samples from the units of an old one, and correcting a fit without random numbers."""

import dataclasses
from collections.abc import Callable
from typing import TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from bsjax._data.sample import Sample
from bsjax._errors import DataError
from bsjax._estimation.corrections import cox_snell, firth, ng, with_estimates
from bsjax._estimation.fit import is_complete
from bsjax._estimation.refit import estimate_like, without_data
from bsjax._estimation.result import Fit
from bsjax._jax.precision import Array, is_traced
from bsjax._laws.parametric import Parametric
from bsjax._numerics import random
from bsjax._simulation.engine import replicate

T = TypeVar("T")
Output = TypeVar("Output")

MOST_JACKKNIFE_ROWS = 20_000
_MOST_LISTED_UNITS = 100_000


def as_units(sample: Sample) -> Sample:
    """The sample as exchangeable units. Only a plain, complete one keeps its scheme."""
    blocks = {k: b for k, b in sample.blocks.items() if is_traced(b.counts) or np.any(b.counts)}
    details = {kind: sample.details_of(kind) for kind in blocks} if sample.details else None
    scheme = sample.scheme if is_complete(sample) and not details else None
    return Sample(**blocks, scheme=scheme, details=details, length=sample.length)


def _counts(sample: Sample) -> Array:
    counts = [rows.counts for rows in sample.blocks.values()]
    return (jnp if is_traced(counts) else np).concatenate(counts)


def _recounted(sample: Sample, counts: Array) -> Sample:
    blocks, start = {}, 0
    for kind, rows in sample.blocks.items():
        blocks[kind] = rows._replace(counts=counts[start : (start := start + len(rows.counts))])
    return dataclasses.replace(sample, **blocks)


def rows_of_units(sample: Sample) -> Array | None:
    """The row of each unit, if they are few enough to list and their number is known."""
    counts = _counts(sample)
    if is_traced(counts) or counts.sum() > _MOST_LISTED_UNITS:
        return None
    return np.repeat(np.arange(len(counts)), counts.astype(int))


def resample(key: jax.Array, sample: Sample, rows: Array | None) -> Sample:
    """Draw units with replacement, each with its censoring and covariates (Efron, 1981)."""
    counts = jnp.asarray(_counts(sample))
    if rows is None:
        drawn = jax.random.multinomial(key, counts.sum(), counts / counts.sum())
    else:
        units = (random.uniform(key, rows.shape) * len(rows)).astype(np.int32)
        drawn = jnp.zeros_like(counts).at[jnp.asarray(rows)[units]].add(1.0)
    return _recounted(sample, drawn)


def leave_one_out(
    statistic: Callable[[T, Sample], Output], inputs: T, sample: Sample
) -> tuple[Output, Array]:
    """`statistic(inputs, sample)` without one unit of each row, and the share of units in each."""
    sample = dataclasses.replace(as_units(sample), scheme=None)
    counts = _counts(sample)
    if len(counts) > MOST_JACKKNIFE_ROWS:
        raise DataError(
            f"a jackknife of {len(counts):,} rows is past the limit of {MOST_JACKKNIFE_ROWS:,}. "
            "At that size the bias is negligible and a profile interval is accurate."
        )

    def without(row: Array, inputs: tuple[T, Sample]) -> Output:
        counts = _counts(inputs[1])
        fewer = jnp.maximum(counts - (jnp.arange(len(counts)) == row), 0.0)
        return statistic(inputs[0], _recounted(inputs[1], fewer))

    return replicate(without, (inputs, sample), len(counts)), counts / counts.sum()


def share_weighted(shares: Array, values: Array) -> Array:
    """The mean of leave-one-out values. A row with no units has no say, even if it is NaN."""
    shares = shares.reshape(-1, *[1] * (values.ndim - 1))
    return jnp.sum(jnp.where(shares == 0, 0.0, shares * values), axis=0)


@jax.jit
def _extrapolated(dist: Parametric, others: Parametric, shares: Array, units: Array) -> Parametric:
    def extrapolate(value: Array, others: Array) -> Array:
        return value + (units - 1) * share_weighted(shares, value[None] - others)

    return jax.tree.map(extrapolate, dist, others)


def _jackknife(fit: Fit) -> Parametric:
    others, shares = leave_one_out(
        lambda f, s: estimate_like(f, s).dist, without_data(fit), fit.sample
    )
    return _extrapolated(fit.dist, others, shares, 1.0 * as_units(fit.sample).units)


CORRECTORS = {"cox-snell": cox_snell, "firth": firth, "ng": ng, "jackknife": _jackknife}
# These need the estimates and the scheme, but not the data.
FROM_ESTIMATES = (None, "cox-snell", "ng")


def corrected(fit: Fit, name: str | None) -> Fit:
    """Apply a correction, or none, to an uncorrected fit."""
    if name is None:
        return fit
    if name not in CORRECTORS:
        raise DataError(
            f"the {name} correction cannot be repeated on each replicate. "
            'Use "cox-snell" or "jackknife", or the uncorrected fit.'
        )
    return with_estimates(fit, name, CORRECTORS[name](fit) if fit.free else fit.dist)


def refit(fit: Fit, sample: Sample) -> Fit:
    """Fit `sample` with the same model, method, fixed values and correction."""
    return corrected(estimate_like(fit, sample), fit.correction)
