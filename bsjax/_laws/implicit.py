"""Derivatives of a quantile that do not depend on how it was computed."""

import functools
from collections.abc import Callable
from typing import TYPE_CHECKING

import jax
import jax.numpy as jnp

from bsjax._jax.precision import Array

if TYPE_CHECKING:
    from bsjax._laws.base import Family

Quantile = Callable[["Family", Array], Array]


def differentiated_implicitly(quantile: Quantile) -> Quantile:
    """Differentiate S(t) = 1 - p instead. Autodiff of a bisection would silently give zero."""

    @jax.custom_jvp
    def solved(dist: "Family", p: Array) -> Array:
        return quantile(dist, p)

    @solved.defjvp
    def slope(
        primals: tuple["Family", Array], tangents: tuple["Family", Array]
    ) -> tuple[Array, Array]:
        (dist, p), t = primals, solved(*primals)
        # Far out in a tail, a time may round to the end of the law's range.
        fixed, time = jax.lax.stop_gradient((dist, t))
        inside = jnp.abs(fixed.logpdf(time) + fixed.logsf(time)) < 600
        safe = jnp.where(inside, t, solved(fixed, jnp.full_like(t, 0.5)))
        logsf, change = jax.jvp(lambda dist: dist.logsf(safe), (dist,), tangents[:1])
        change += tangents[1] * jnp.where(inside, 1 / (1 - p), 0.0)
        return t, jnp.where(inside, jnp.exp(logsf - dist.logpdf(safe)), 0.0) * change

    wrapped = functools.wraps(quantile)(lambda dist, p: solved(dist, p))
    vars(wrapped)["as_written"] = quantile
    return wrapped
