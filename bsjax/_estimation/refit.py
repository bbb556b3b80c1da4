"""What later steps need of a fit: its plain MLE, its scheme, and the same fit of another sample."""

import dataclasses
from collections.abc import Mapping

import numpy as np

from bsjax._data.sample import Sample
from bsjax._data.scheme import NEVER_ENDS, Scheme
from bsjax._errors import DataError
from bsjax._estimation.fit import estimate, why_not_repeatable
from bsjax._estimation.result import Fit
from bsjax._estimation.status import Status
from bsjax._jax.precision import Array
from bsjax._laws.model import needs_start


def check_single(fit: object) -> None:
    if not isinstance(fit, Fit):
        raise DataError(f"this needs the result of bsjax.fit, not {fit!r:.60}")
    if np.ndim(fit.code):
        raise DataError("this needs one fit and not a batch: call it inside the statistic or vmap")


def check_fit(fit: Fit) -> None:
    """Refuse anything but one fit with estimates. Inside a trace a failure is data."""
    check_single(fit)
    fit.or_raise()


def known_scheme(fit: Fit, purpose: str, instead: str) -> Scheme:
    if fit.sample.recorded is not None:
        raise DataError(f"{purpose} does not allow for rounded times: use {instead}.")
    if fit.sample.scheme is None and (why := why_not_repeatable(fit.family, fit.sample)):
        raise DataError(f"{purpose} must repeat the test, but {why}. Use {instead}.")
    if fit.sample.scheme is None:
        clock = f" It must end by a clock: {NEVER_ENDS}." * fit.family._spares_some
        raise DataError(
            f"{purpose} needs the sample's scheme. Attach it with sample.with_scheme(...), "
            f"or use {instead}.{clock}"
        )
    return fit.sample.scheme


def without_data(fit: Fit) -> Fit:
    """What `estimate_like` needs of a fit, to pass into replicates."""
    return dataclasses.replace(fit, sample=Sample(), start=None)


def uncorrected(fit: Fit) -> Fit:
    if fit.uncorrected is None:
        return fit
    code = fit.code * (fit.code != int(Status.CORRECTION_FAILED))
    return dataclasses.replace(
        fit, dist=fit.uncorrected, code=code, uncorrected=None, correction=None
    )


def estimate_like(
    fit: Fit, sample: Sample, also_fixed: Mapping[str, Array] | None = None, solver: str = "auto"
) -> Fit:
    """Fit `sample` with the same model, method and fixed values, and no correction."""
    fit = uncorrected(fit)
    start = fit.dist if needs_start(fit.form) else None
    return estimate(fit.form, sample, fit.method, solver, {**fit.held, **(also_fixed or {})}, start)


def maximum_of(fit: Fit) -> Fit:
    """The uncorrected MLE of a fit's sample, which is what likelihood methods start from."""
    if fit.method == "mle":
        return uncorrected(fit)
    return estimate(fit.form, fit.sample, "mle", "auto", fit.held, None).or_raise()
