"""The standard normal tail, its hazard and its inverse, accurate through five derivatives.

Everything rests on the excess g = h - z of the hazard h over z, which is smooth and about 1/z
far out. With it (log S)' = -h and h' = h·g need no subtraction. Higher derivatives do, so
beyond `_FAR` they come from the asymptotic series.
"""

import math

import jax
import jax.numpy as jnp
import numpy as np

from bsjax._numerics import normal_coefficients as fitted
from bsjax._numerics.elementary import log, log1p, polynomial
from bsjax._numerics.precision import Array

LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)
_MEDIAN_RADIUS = math.sqrt(2 * math.log(2))
_FAR = 10.0


def _curvature_series(terms: int) -> tuple[float, ...]:
    """z³·h'' in powers of 1/z², from g' = (z + g)·g - 1."""
    c = [1]
    for k in range(terms - 1):
        c.append(-(2 * k + 1) * c[k] - sum(c[i] * c[k - i] for i in range(k + 1)))
    return tuple(float((2 * k + 1) * (2 * k + 2) * c[k]) for k in range(terms))


_CURVATURE_SERIES = _curvature_series(26)


def logpdf(z: Array) -> Array:
    return -0.5 * z * z - LOG_ROOT_TWO_PI


def _upper_excess(distance: Array) -> Array:
    distance = jnp.minimum(distance, 1e25)  # The tenth power must not overflow.
    return polynomial(fitted.EXCESS_NUMERATOR, distance) / polynomial(
        fitted.EXCESS_DENOMINATOR, distance
    )


@jax.custom_jvp
@jax.jit
def _hazard_and_slope(z: Array) -> tuple[Array, Array]:
    excess = _upper_excess(jnp.abs(z))
    mirrored = jnp.abs(z) + excess
    density = jnp.exp(logpdf(z))
    h = jnp.where(z < 0, density * mirrored, mirrored) / jnp.where(z < 0, mirrored - density, 1.0)
    return h, h * jnp.where(z < 0, h - z, excess)


@_hazard_and_slope.defjvp
def _hazard_and_slope_jvp(primals: Array, tangents: Array) -> Array:
    (z,), (tangent,) = primals, tangents
    h, slope = _hazard_and_slope(z)
    inverse = 1 / jnp.where(z > _FAR, z, _FAR)
    far = inverse**3 * polynomial(_CURVATURE_SERIES, inverse * inverse)
    curvature = jnp.where(z > _FAR, far, slope * (h - z) + h * (slope - 1))
    return (h, slope), (slope * tangent, curvature * tangent)


@jax.custom_jvp
def hazard(z: Array) -> Array:
    return _hazard_and_slope(z)[0]


hazard.defjvps(lambda tangent, _, z: _hazard_and_slope(z)[1] * tangent)


@jax.custom_jvp
@jax.jit
def logsf(z: Array) -> Array:
    mirrored = jnp.abs(z) + _upper_excess(jnp.abs(z))
    tail = jnp.exp(logpdf(z)) / mirrored
    return log1p(jnp.where(z < 0, -tail, mirrored - 1)) * jnp.where(z < 0, 1.0, -1.0) + jnp.where(
        z < 0, 0.0, logpdf(z)
    )


logsf.defjvps(lambda tangent, _, z: -hazard(z) * tangent)


def logcdf(z: Array) -> Array:
    return logsf(-z)


def cdf(z: Array) -> Array:
    return jnp.exp(logcdf(z))


def _deviate(log_tail: Array, sign: Array) -> Array:
    """The z with the given sign whose nearer tail has this log-probability (at least -760)."""
    s = jnp.sqrt(-2 * log_tail) - _MEDIAN_RADIUS
    bounded = jnp.minimum(s, 38.0)
    top = sign * s * polynomial(fitted.DEVIATE_NUMERATOR, bounded)
    return top / polynomial(fitted.DEVIATE_DENOMINATOR, bounded)


@jax.custom_jvp
@jax.jit
def quantile(p: Array) -> Array:
    return _deviate(log(jnp.minimum(p, 1 - p)), jnp.where(p < 0.5, -1.0, 1.0))


@quantile.defjvp
def _quantile_jvp(primals: Array, tangents: Array) -> Array:
    z = quantile(primals[0])
    return z, tangents[0] * jnp.exp(-logpdf(z))


@jax.custom_jvp
@jax.jit
def inverse_cumulative_hazard(h: Array) -> Array:
    """The z with -log S(z) = h, for h up to 760."""
    early = h < np.log(2)
    log_tail = jnp.where(early, log(-jnp.expm1(-h)), -h)
    return _deviate(log_tail, jnp.where(early, -1.0, 1.0))


@inverse_cumulative_hazard.defjvp
def _inverse_cumulative_hazard_jvp(primals: Array, tangents: Array) -> Array:
    z = inverse_cumulative_hazard(primals[0])
    return z, tangents[0] / hazard(z)
