"""The standard normal tail, its hazard and its inverse, accurate through five derivatives.

Everything rests on the excess g = h - z of the hazard h over z, which is smooth and about 1/z
far out. With it (log S)' = -h and h' = h·g need no subtraction. Higher derivatives do, so
beyond `_FAR` they come from the asymptotic series.
"""

import math

import jax
import jax.numpy as jnp
import numpy as np

from bsjax._jax.elementary import exp_of_negative, log, log1p, polynomial, sqrt
from bsjax._jax.precision import Array
from bsjax._numerics import normal_coefficients as fitted

LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)
_MEDIAN_RADIUS = math.sqrt(2 * math.log(2))
_FAR = 10.0
# log(sinh(h/2)/(h/2)) in powers of h², from the Bernoulli numbers: to float64 for h < log 2.
_BERNOULLI = 1 / 6, -1 / 30, 1 / 42, -1 / 30, 5 / 66, -691 / 2730, 7 / 6, -3617 / 510
_LOG_SINH_SERIES = 0.0, *(b / (2 * k * math.factorial(2 * k)) for k, b in enumerate(_BERNOULLI, 1))


def _curvature_series(terms: int) -> tuple[float, ...]:
    """z³·h'' in powers of 1/z², from g' = (z + g)·g - 1."""
    c = [1]
    for k in range(terms - 1):
        c.append(-(2 * k + 1) * c[k] - sum(c[i] * c[k - i] for i in range(k + 1)))
    return tuple(float((2 * k + 1) * (2 * k + 2) * c[k]) for k in range(terms))


_CURVATURE_SERIES = _curvature_series(26)


def logpdf(z: Array) -> Array:
    return -0.5 * jnp.square(z) - LOG_ROOT_TWO_PI


def _upper_excess(z: Array) -> tuple[Array, Array, Array]:
    """|z|, and the numerator and denominator of the excess there."""
    distance = jnp.where(jnp.abs(z) > 1e25, 1e25, jnp.abs(z))  # Its powers must not overflow.
    top = polynomial(fitted.EXCESS_NUMERATOR, distance)
    return distance, top, polynomial(fitted.EXCESS_DENOMINATOR, distance)


@jax.custom_jvp
@jax.jit
def _hazard_and_slope(z: Array) -> tuple[Array, Array]:
    distance, top, bottom = _upper_excess(z)
    mirrored, density = distance * bottom + top, exp_of_negative(logpdf(z))
    # One division gives the hazard below the median, and the excess above it.
    ratio = jnp.where(z < 0, density * mirrored, top) / jnp.where(
        z < 0, mirrored - density * bottom, bottom
    )
    return jnp.where(z < 0, ratio, z + ratio), ratio * (ratio + jnp.abs(z))


@_hazard_and_slope.defjvp
def _hazard_and_slope_jvp(
    primals: tuple[Array], tangents: tuple[Array]
) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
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
    _, top, bottom = _upper_excess(z)
    mirrored = jnp.abs(z) + top / bottom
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
    s = sqrt(-2 * log_tail) - _MEDIAN_RADIUS
    bounded = jnp.where(s > 38, 38.0, s)
    top = sign * s * polynomial(fitted.DEVIATE_NUMERATOR, bounded)
    return top / polynomial(fitted.DEVIATE_DENOMINATOR, bounded)


@jax.custom_jvp
@jax.jit
def quantile(p: Array) -> Array:
    return _deviate(log(jnp.where(p < 0.5, p, 1 - p)), jnp.where(p < 0.5, -1.0, 1.0))


@quantile.defjvp
def _quantile_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    z = quantile(primals[0])
    return z, tangents[0] * jnp.exp(-logpdf(z))


@jax.custom_jvp
@jax.jit
def inverse_cumulative_hazard(h: Array) -> Array:
    """The z with -log S(z) = h, for h up to 760."""
    early = h < np.log(2)
    log_tail = jnp.where(early, log(h) - h / 2 + polynomial(_LOG_SINH_SERIES, h * h), -h)
    return _deviate(log_tail, jnp.where(early, -1.0, 1.0))


@inverse_cumulative_hazard.defjvp
def _inverse_cumulative_hazard_jvp(
    primals: tuple[Array], tangents: tuple[Array]
) -> tuple[Array, Array]:
    z = inverse_cumulative_hazard(primals[0])
    return z, tangents[0] / hazard(z)
