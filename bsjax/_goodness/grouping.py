"""What rounding hides: the law behind the times, and lives that could have given them."""

import dataclasses

import jax.numpy as jnp
import numpy as np

from bsjax._data.cells import as_cells
from bsjax._data.rounding import Rounding, gap
from bsjax._data.sample import Rows
from bsjax._estimation.coarseness import MOST_BIAS, coarseness
from bsjax._estimation.refit import estimate_like
from bsjax._estimation.result import Fit
from bsjax._goodness.methods import units_differ
from bsjax._jax.arrays import select
from bsjax._jax.kernel import kernel
from bsjax._jax.precision import Array, arrays_for, is_traced
from bsjax._laws.base import Family
from bsjax._laws.parametric import Parametric

# A cell narrower than this share of both its time and the range of the times does not move a fit.
_FINE = 0.04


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
