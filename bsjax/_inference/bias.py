"""The public entry to bias correction."""

import jax
import jax.numpy as jnp

from bsjax._errors import DataError, check_choice
from bsjax._estimation.corrections import with_estimates
from bsjax._estimation.refit import check_fit, known_scheme, uncorrected
from bsjax._estimation.result import Fit
from bsjax._inference import resampling
from bsjax._inference.bootstrap import Bootstrap, reused_or_drawn
from bsjax._jax.precision import float64
from bsjax._laws.parametric import Parametric
from bsjax._numerics.random import Seed

# The kind of bootstrap behind each correction that needs one.
BOOTSTRAP_CORRECTIONS = {"bootstrap": "parametric", "nonparametric-bootstrap": "nonparametric"}
CORRECTIONS = (*resampling.CORRECTORS, *BOOTSTRAP_CORRECTIONS)


@jax.jit
def _reflected(dist: Parametric, replicates: Parametric) -> Parametric:
    return jax.tree.map(lambda x, others: x - jnp.nanmean(others - x[None], 0), dist, replicates)


@float64
def correct_bias(
    fit: Fit,
    method: str = "cox-snell",
    *,
    replicates: int = 1999,
    seed: Seed = 0,
    bootstrap: Bootstrap | None = None,
    throw: bool = True,
) -> Fit:
    """A new fit with the first-order bias removed from the estimates.

    Args:
        fit: an uncorrected fit.
        method: one of these.

            - "cox-snell": subtract the bias of Cox and Snell (1968). Needs the scheme.
            - "firth": solve Firth's (1993) adjusted score. Needs the scheme.
            - "ng": Ng, Kundu and Balakrishnan (2003), for complete Birnbaum-Saunders samples.
            - "jackknife": leave out one unit at a time.
            - "bootstrap", "nonparametric-bootstrap": twice the estimate less the replicates' mean.

            The first two are for the MLE, and the rest for modified moments too.
        replicates: for a bootstrap correction.
        seed: likewise.
        bootstrap: replicates to reuse in place of new ones.
        throw: whether to raise `FitError` if the corrected parameters are not valid.

    Example:
        >>> import bsjax as bs
        >>> fit = bs.fit(bs.datasets.load("bearings"))
        >>> print(f"{fit.params['alpha']:.4f} {bs.correct_bias(fit).params['alpha']:.4f}")
        0.2825 0.3039
    """
    check_fit(fit)
    check_choice("correction", method, CORRECTIONS)
    if fit.correction:
        raise DataError(f"this fit already has the {fit.correction} correction: use the plain fit")
    if method in BOOTSTRAP_CORRECTIONS:
        kind = BOOTSTRAP_CORRECTIONS[method]
        if kind == "parametric":
            known_scheme(fit, "the parametric bootstrap", '"nonparametric-bootstrap"')
        drawn = reused_or_drawn(fit, bootstrap, replicates, seed, kind)
        if drawn.kind != kind:
            raise DataError(f"{method!r} needs {kind} replicates, and these are {drawn.kind}")
        dist = _reflected(fit.dist, uncorrected(drawn.fits).dist)
        result = with_estimates(fit, method, dist)
    else:
        result = resampling.corrected(fit, method)
    return result.or_raise() if throw else result
