"""How much each unit moves an estimate."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np

from bsjax._data.sample import Sample
from bsjax._estimation.fit import estimate
from bsjax._estimation.refit import check_fit, uncorrected
from bsjax._estimation.result import Fit
from bsjax._inference.targets import At, Target, lacks_derivative, resolve, target_name
from bsjax._jax.precision import Array, float64, is_traced, to_numpy
from bsjax._jax.staging import compiled
from bsjax._laws.parametric import Parametric


@float64
def influence(fit: Fit, target: Target, *, at: At = None) -> Array:
    """The derivative of an estimate in the weight of each unit, in the order of the input.

    Leaving out one unit of a row changes the estimate by about minus its influence. This is the
    infinitesimal jackknife (Jaeckel, 1972), by autodiff through the fit. Rows are as in
    `Fit.residuals`, and one with no observed unit has zero. A bias correction is left out.

    Args:
        fit: the result of `fit`.
        target: as in `interval`. One that gives a vector has a row of influences for each entry.
        at: for a model, the covariates of the unit that the target is about.

    Example:
        >>> import bsjax as bs
        >>> moves = bs.influence(bs.fit(bs.datasets.load("bearings")), "b10")
        >>> print(f"the longest life moves B10 by {moves[9]:.1f} hours")
        the longest life moves B10 by -3.1 hours
    """
    check_fit(fit)
    plain = uncorrected(fit)
    form, method, fixed = plain.form, plain.method, plain.fixed
    function = resolve(form, target, at)
    lacking = lacks_derivative(target_name(target), target, function, plain.dist, plain.free)

    def estimated(counts: dict[str, Array], sample: Sample, dist: Parametric) -> Array:
        blocks = {kind: rows._replace(counts=counts[kind]) for kind, rows in sample.blocks.items()}
        held = {name: dist.params[name] for name in fixed}
        # Starting at the estimate keeps to the same maximum, where there are several.
        found = estimate(form, dataclasses.replace(sample, **blocks), method, "newton", held, dist)
        return function(found.dist) * jnp.where(lacking, np.nan, 1.0)

    sample = fit.sample.bare(form._covariate_names(), causes=bool(fit.family._causes))
    inputs = {kind: rows.counts for kind, rows in sample.blocks.items()}, sample, plain.dist
    slopes = compiled(jax.jacrev(estimated), *inputs)
    slopes = slopes if is_traced(slopes) else to_numpy(slopes)
    blocks = fit.sample.blocks.items()
    return fit.sample.in_input_order({k: slopes[k][..., : len(b.counts)] for k, b in blocks}, 0.0)
