"""Whether failure times are rounded coarsely enough to spoil a fit that takes them as exact.

A step h adds h²/12 to a variance σ² (Sheppard's correction). With n failures, that moves the
estimate of σ by (h/σ)²·√(2n)/24 of its standard errors. All of it is NumPy, on the logs of lives.
"""

from typing import NamedTuple

import jax
import numpy as np

from bsjax._data import rounding
from bsjax._data.rounding import Rounding
from bsjax._data.sample import Sample
from bsjax._jax.precision import Array
from bsjax._laws.covariates import distinct_rows, rows_of
from bsjax._laws.parametric import Form

# A bias of this many standard errors takes a 95% interval to 94.5%, and a 95% bound to 92.6%.
MOST_BIAS = 0.2
# The width in logs that is given to a cell which reaches down to zero, if lives pile up in it.
_OPEN_CELL = 3.0
_FEWEST_DEGREES = 3
_MOST_ROWS_FITTED = 4096


class Coarseness(NamedTuple):
    """`bias` is that of the estimated scatter, in standard errors."""

    rounding: Rounding
    bias: float


def coarseness(form: Form, sample: Sample) -> Coarseness:
    """Of the exact failures of a concrete sample. Fractions are weights, and not ties."""
    if sample.exact is None or np.any(sample.exact.counts % 1):
        return Coarseness(rounding.EXACT, 0.0)
    used = np.flatnonzero(sample.exact.counts)
    times, counts = rows_of(sample.exact, used)
    distinct, places = np.unique(times, return_inverse=True)
    if len(distinct) < 2:
        return Coarseness(rounding.EXACT, 0.0)
    shares = np.bincount(places, counts)
    found = _evident_rounding(distinct, shares)
    if not (found.step or found.digits):
        return Coarseness(found, 0.0)
    widths = found.widths(distinct) / distinct
    widths = np.where((widths > 0.99) & (shares > 1), _OPEN_CELL, np.minimum(widths, 1.0))
    predictors = rows_of(sample.details_of("exact").covariates, used)
    variance = _variance_about(jax.tree.leaves(form._predictors(predictors)), times, counts)
    added = np.average(widths**2, weights=shares) / 12
    return Coarseness(found, added / max(variance, 1e-300) * np.sqrt(counts.sum() / 2))


def _evident_rounding(distinct: np.ndarray, shares: np.ndarray) -> Rounding:
    """Where most failures are tied, their usual gap is the step, whatever a few strays say."""
    found = rounding.detect(distinct, np.float64(0), np.float64(np.nan))
    if shares.sum() < 3 * len(distinct):
        return found
    gaps = np.diff(distinct)
    nearest = np.minimum(np.append(gaps, np.inf), np.append(np.inf, gaps))
    usual = np.quantile(nearest, 0.75, weights=shares, method="inverted_cdf")
    steps = (distinct - distinct[shares.argmax()]) / usual
    is_grid = np.average(abs(steps - steps.round()) < 0.05, weights=shares) > 0.75
    is_wider = is_grid and usual > 1.5 * found.widths(distinct).max()
    return found._replace(step=usual, digits=np.float64(0)) if is_wider else found


def _variance_about(predictors: list[np.ndarray], times: Array, counts: Array) -> float:
    """Of log life: about a least-squares fit, or among like units if that is less.

    A curve of the user's own would have to be compiled, so its covariates and their logs stand in.
    """
    rows = slice(None, None, -(-len(times) // _MOST_ROWS_FITTED))
    logs, weights = np.log(times[rows]), counts[rows]
    matrix = np.column_stack([np.ones(len(times)), *predictors])[rows]
    sets = distinct_rows(matrix.T, len(logs))[1]
    means = np.bincount(sets, weights * logs) / np.bincount(sets, weights)
    matrix = np.column_stack([matrix, np.log(matrix[:, (matrix > 0).all(axis=0)])])
    matrix /= np.maximum(abs(matrix).max(axis=0), 1e-300)
    roots = np.sqrt(weights)
    slopes, _, rank, _ = np.linalg.lstsq(matrix * roots[:, None], logs * roots)
    variances = [
        weights @ (logs - fitted) ** 2 / degrees
        for fitted, size in ((matrix @ slopes, rank), (means[sets], len(means)))
        if (degrees := weights.sum() - size) >= _FEWEST_DEGREES
    ]
    return min(variances, default=np.inf)
