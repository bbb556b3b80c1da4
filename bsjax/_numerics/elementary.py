"""Logarithms written as plain arithmetic.

XLA's CPU backend calls the scalar C library for `log`, which also stops the loop around it from
vectorising. These agree with it to a few units in the last place.
"""

import functools
import math
from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from bsjax._numerics.precision import Array

_ROOT_HALF_BITS = np.float64(math.sqrt(0.5)).view(np.int64)
_ATANH_SERIES = tuple(2 / (2 * k + 1) for k in range(10))


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def polynomial(coefficients: Sequence[float], x: Array) -> Array:
    """Horner's rule, lowest power first."""
    total = lax.full_like(x, coefficients[-1])
    for coefficient in coefficients[-2::-1]:
        total = lax.add(lax.mul(total, x), np.float64(coefficient))
    return total


@polynomial.defjvp
def _polynomial_jvp(coefficients: Sequence[float], primals: Array, tangents: Array) -> Array:
    # A derivative that is again one polynomial keeps fourth-order programs small.
    slope = tuple(k * c for k, c in enumerate(coefficients))[1:] or (0.0,)
    return polynomial(coefficients, primals[0]), polynomial(slope, primals[0]) * tangents[0]


@jax.custom_jvp
def reciprocal(x: Array) -> Array:
    """1/x, whose derivatives need no further division and cannot overflow in a power of x."""
    return 1 / x


reciprocal.defjvps(lambda tangent, r, _: -r * (r * tangent))


@jax.custom_jvp
def inverse_root(x: Array) -> Array:
    """1/√x, likewise."""
    return lax.rsqrt(x)


inverse_root.defjvps(lambda tangent, r, _: -0.5 * r * (r * (r * tangent)))


@jax.custom_jvp
@jax.jit
def log(x: Array) -> Array:
    x = jnp.asarray(x, np.float64)
    bits = lax.bitcast_convert_type(x, np.int64)
    exponent = (bits - _ROOT_HALF_BITS) >> 52
    mantissa = lax.bitcast_convert_type(bits - (exponent << 52), np.float64)
    s = (mantissa - 1) / (mantissa + 1)
    value = exponent.astype(np.float64) * math.log(2) + s * polynomial(_ATANH_SERIES, s * s)
    edge = jnp.where(x == 0, -np.inf, jnp.where(x > 0, np.inf, np.nan))
    return jnp.where((x > 0) & (x < np.inf), value, edge)


log.defjvps(lambda tangent, _, x: tangent * reciprocal(x))


@jax.custom_jvp
@jax.jit
def log1p(x: Array) -> Array:
    rounded = 1 + x
    s = x / (2 + x)
    return jnp.where(jnp.abs(s) < 0.17, s * polynomial(_ATANH_SERIES, s * s), log(rounded))


log1p.defjvps(lambda tangent, _, x: tangent * reciprocal(1 + x))


@jax.custom_jvp
@jax.jit
def log1mexp(x: Array) -> Array:
    """log(1 - exp(x)) for x <= 0 (Mächler, 2012)."""
    return jnp.where(x > -math.log(2), log(-jnp.expm1(x)), log1p(-jnp.exp(x)))


@log1mexp.defjvp
def _log1mexp_jvp(primals: Array, tangents: Array) -> Array:
    (x,), (tangent,) = primals, tangents
    return log1mexp(x), tangent * jnp.exp(x) / jnp.expm1(x)


@jax.jit
def power(x: Array, y: Array) -> Array:
    """x to the y, with a relative error of about |y·log x| units in the last place."""
    ordinary = (x != 0) & (jnp.abs(x) != np.inf)
    magnitude = jnp.exp(y * log(jnp.where(ordinary, jnp.abs(x), 1.0)))
    extreme = jnp.where(y == 0, 1.0, jnp.where((x == 0) == (y > 0), 0.0, np.inf))
    sign = jnp.where(y == jnp.floor(y), jnp.where(y / 2 == jnp.floor(y / 2), 1.0, -1.0), np.nan)
    return jnp.where(ordinary, magnitude, extreme) * jnp.where(x < 0, sign, 1.0)
