"""Correcting a fit by name, in any way that needs no random numbers."""

import jax

from bsjax._data.sample import Sample
from bsjax._errors import DataError
from bsjax._estimation.corrections import cox_snell, firth, ng, with_estimates
from bsjax._estimation.refit import estimate_like, without_data
from bsjax._estimation.result import Fit
from bsjax._inference.resampling import as_units, leave_one_out, share_weighted
from bsjax._jax.precision import Array
from bsjax._laws.parametric import Parametric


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
