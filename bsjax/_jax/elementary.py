"""Elementary functions written as plain arithmetic.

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

from bsjax._jax.arrays import either
from bsjax._jax.machinery import uses
from bsjax._jax.precision import Array

_ROOT_HALF_BITS, _ONE_BITS, _TWO_TO_52_BITS = np.array([math.sqrt(0.5), 1, 2**52]).view(np.uint64)
_FRACTION = np.uint64(2**52 - 1)
_ATANH_SERIES = tuple(2 / (2 * k + 1) for k in range(10))
_EXP_SERIES = tuple(1 / math.factorial(k) for k in range(14))
# log 2 in two parts. The first has few enough bits that its multiples are exact.
_LOG_TWO = 0.6931471803691238, 1.9082149292705877e-10


def from_bits(bits: Array) -> Array:
    return lax.bitcast_convert_type(bits, np.float64)


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def polynomial(coefficients: Sequence[float], x: Array) -> Array:
    """Horner's rule, lowest power first. Even and odd powers run side by side, to hide latency."""
    if len(coefficients) < 8:
        return _horner(coefficients, x)
    square = lax.mul(x, x)
    even, odd = _horner(coefficients[::2], square), _horner(coefficients[1::2], square)
    return lax.add(lax.mul(odd, x), even)


def _horner(coefficients: Sequence[float], x: Array) -> Array:
    total = lax.full_like(x, coefficients[-1])
    for coefficient in coefficients[-2::-1]:
        total = lax.add(lax.mul(total, x), np.float64(coefficient))
    return total


@polynomial.defjvp
def _polynomial_jvp(
    coefficients: Sequence[float], primals: tuple[Array], tangents: tuple[Array]
) -> tuple[Array, Array]:
    # A derivative that is again one polynomial keeps fourth-order programs small.
    slope = tuple(k * c for k, c in enumerate(coefficients))[1:] or (0.0,)
    return polynomial(coefficients, primals[0]), polynomial(slope, primals[0]) * tangents[0]


@jax.custom_jvp
def reciprocal(x: Array) -> Array:
    """1/x, whose derivatives need no further division and cannot overflow in a power of x."""
    return 1 / x


reciprocal.defjvps(lambda tangent, r, _: -r * (r * tangent))


@jax.custom_jvp
def sqrt(x: Array) -> Array:
    """√x, hidden from XLA's rewriting of a/√x to `rsqrt`, which is scalar without AVX-512."""
    return lax.select(x < 0, lax.full_like(x, np.nan), lax.sqrt(x))


sqrt.defjvps(lambda tangent, root, _: 0.5 * tangent * reciprocal(root))


@jax.custom_jvp
def _inverse_root(x: Array) -> Array:
    """1/√x, whose derivatives need no division."""
    return 1 / sqrt(x)


_inverse_root.defjvps(lambda tangent, r, _: -0.5 * r * (r * (r * tangent)))


def _exp_of_negative(x: Array) -> Array:
    """exp(x) for x <= 0, in half the time of XLA's. It has no derivative."""
    twos = jnp.round(x / math.log(2))
    rest = x - twos * _LOG_TWO[0] - twos * _LOG_TWO[1]
    scale = from_bits(lax.bitcast_convert_type(twos + (2.0**52 + 1023), np.uint64) << np.uint64(52))
    return jnp.where(x < -708, 0.0, polynomial(_EXP_SERIES, rest) * scale)


@jax.custom_jvp
@jax.jit
def _log(x: Array) -> Array:
    x = jnp.asarray(x, np.float64)
    if not uses("logarithms"):
        return jnp.log(x)
    bits = lax.bitcast_convert_type(x, np.uint64) + (_ONE_BITS - _ROOT_HALF_BITS)
    # Without AVX-512 a loop that converts a 64-bit integer to a float does not vectorise.
    exponent = from_bits((bits >> np.uint64(52)) | _TWO_TO_52_BITS) - (2.0**52 + 1023)
    mantissa = from_bits((bits & _FRACTION) + _ROOT_HALF_BITS)
    s = (mantissa - 1) / (mantissa + 1)
    value = exponent * math.log(2) + s * polynomial(_ATANH_SERIES, s * s)
    edge = jnp.where(x == 0, -np.inf, jnp.where(x > 0, np.inf, np.nan))
    return jnp.where((x > 0) & (x < np.inf), value, edge)


_log.defjvps(lambda tangent, _, x: tangent * reciprocal(x))


@jax.custom_jvp
@jax.jit
def _log1p(x: Array) -> Array:
    if not uses("logarithms"):
        return jnp.log1p(x)
    rounded = 1 + x
    s = x / (2 + x)
    return jnp.where(jnp.abs(s) < 0.17, s * polynomial(_ATANH_SERIES, s * s), log(rounded))


_log1p.defjvps(lambda tangent, _, x: tangent * reciprocal(1 + x))


# Outside a trace, NumPy's.
inverse_root = either(_inverse_root, lambda x: 1 / np.sqrt(x))
exp_of_negative = either(_exp_of_negative, np.exp)
log, log1p = either(_log, np.log), either(_log1p, np.log1p)


@jax.custom_jvp
@jax.jit
def log1mexp(x: Array) -> Array:
    """log(1 - exp(x)) for x <= 0 (Mächler, 2012)."""
    return jnp.where(x > -math.log(2), log(-jnp.expm1(x)), log1p(-jnp.exp(x)))


@log1mexp.defjvp
def _log1mexp_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    (x,), (tangent,) = primals, tangents
    return log1mexp(x), tangent * jnp.exp(x) / jnp.expm1(x)


@jax.jit
def power(x: Array, y: Array) -> Array:
    """x to the y, with a relative error of about |y·log x| units in the last place."""
    ordinary = (x != 0) & (jnp.abs(x) != np.inf)
    finite = jnp.where((jnp.abs(x) == 1) & (jnp.abs(y) == np.inf), 0.0, y)
    magnitude = jnp.exp(finite * log(jnp.where(ordinary, jnp.abs(x), 1.0)))
    extreme = jnp.where(y == 0, 1.0, jnp.where((x == 0) == (y > 0), 0.0, np.inf))
    sign = jnp.where(y == jnp.floor(y), jnp.where(y / 2 == jnp.floor(y / 2), 1.0, -1.0), np.nan)
    return jnp.where(ordinary, magnitude, extreme) * jnp.where(x < 0, sign, 1.0)


def log_sum_exp(terms: Sequence[Array]) -> Array:
    """Of a few terms, which broadcast. Some may be minus infinity, or all."""
    top = lax.stop_gradient(functools.reduce(jnp.maximum, terms))
    top = jnp.where(jnp.isfinite(top), top, 0.0)
    return top + _log(functools.reduce(jnp.add, (jnp.exp(term - top) for term in terms)))
