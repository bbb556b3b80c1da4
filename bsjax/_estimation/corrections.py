"""The bias corrections that need no refits."""

import dataclasses
import functools

import jax
import jax.numpy as jnp
import numpy as np

from bsjax._data.scheme import Scheme
from bsjax._errors import DataError
from bsjax._estimation.firth import firth_root
from bsjax._estimation.fit import is_complete
from bsjax._estimation.refit import known_scheme
from bsjax._estimation.result import Fit
from bsjax._estimation.status import Status
from bsjax._jax.precision import Array, as_data
from bsjax._jax.staging import compiled
from bsjax._laws import relative
from bsjax._laws.parametric import Parametric
from bsjax._likelihood import cumulants
from bsjax._likelihood.blocks import blocks_of, skipping_padding
from bsjax._likelihood.expected import Quantity, expectation, frame_under
from bsjax._numerics import small


def with_estimates(fit: Fit, name: str, dist: Parametric) -> Fit:
    dist, code = _judged(fit.free, fit.dist, dist, fit.code)
    return dataclasses.replace(fit, dist=dist, code=code, uncorrected=fit.dist, correction=name)


@functools.partial(jax.jit, static_argnums=0)
def _judged(
    free: relative.Free, old: Parametric, new: Parametric, code: Array
) -> tuple[Parametric, Array]:
    new = relative.holding(new, old, free)
    code = jnp.where((code == 0) & ~new.is_valid(), np.int32(Status.CORRECTION_FAILED), code)
    return jax.tree.map(lambda value: jnp.where(code == 0, value, np.nan), new), code


def _likelihood_scheme(fit: Fit, name: str) -> Scheme:
    if fit.method != "mle":
        raise DataError(
            f'{name} corrects the MLE. For moments use "ng", "jackknife" or "bootstrap".'
        )
    return known_scheme(fit, name, '"jackknife" or "nonparametric-bootstrap"')


def cox_snell(fit: Fit) -> Parametric:
    scheme = _likelihood_scheme(fit, "cox-snell")
    bias = expectation(Quantity(cumulants.bias, fit.free), fit.dist, scheme)

    def less_bias(dist: Parametric, bias: small.Matrix) -> Parametric:
        return frame_under(dist, fit.free, scheme).stepped(small.scaled(-1, bias[0]))

    return compiled(less_bias, fit.dist, bias)


def firth(fit: Fit) -> Parametric:
    scheme = _likelihood_scheme(fit, "firth")
    blocks = skipping_padding(blocks_of(fit.form, fit.sample))
    return compiled(functools.partial(firth_root, fit.free), fit.dist, blocks, scheme)


def ng(fit: Fit) -> Parametric:
    correction = getattr(fit.form, "ng_correction", None)
    if correction is None or fit.fixed or not is_complete(fit.sample):
        raise DataError(
            "ng is defined for complete Birnbaum-Saunders samples with both parameters free and no "
            f'covariates. Use "{"jackknife" if fit.sample.scheme is None else "cox-snell"}" here.'
        )
    # Stored bootstrap replicates have a scheme and no rows.
    removals = getattr(fit.sample.scheme, "removals", None)
    return correction(fit.dist, as_data(fit.sample.failures if removals is None else len(removals)))
