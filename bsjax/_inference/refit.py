"""Repeating a fit on another sample."""

from bsjax._censoring.sample import Sample
from bsjax._estimation.result import Fit
from bsjax._inference.corrections import corrected, estimate_like


def refit(fit: Fit, sample: Sample) -> Fit:
    """Fit `sample` with the same family, method, fixed values and correction."""
    return corrected(estimate_like(fit, sample), fit.correction)
