"""Student's t law, with derivatives of any order in its degrees of freedom.

JAX's incomplete beta function has none. With z = √ν·sinh u the density of u is proportional to
cosh(u)^(−ν), which is integrated from the middle for a small z, and from the tail for a large one.
"""

import functools

import jax.numpy as jnp
import numpy as np

from bsjax._jax.elementary import inverse_root, log, log1p, polynomial
from bsjax._jax.precision import Array, Numeric
from bsjax._numerics.quadrature import half_line_nodes

_GAUSS_NODES, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(20)
_TAIL_FROM = 2.0
# log(Γ(x + 1/2)/Γ(x)/√x), in odd powers of 1/x (DLMF 5.11.8), and how far x is raised first.
_SERIES, _RAISED = (-1 / 8, 1 / 192, -1 / 640, 17 / 14336, -31 / 18432, 691 / 180224), 10


def _log_height(df: Array) -> Array:
    """Of the density at 0. It keeps its digits for any ν, where two log-gammas would cancel."""
    x = df / 2 + _RAISED
    series = polynomial(_SERIES, 1 / (x * x)) / x + log1p(2 * _RAISED / df) / 2
    steps = functools.reduce(jnp.multiply, (1 + 1 / (df + 2 * k) for k in range(_RAISED)))
    return series - log(steps) - np.log(2 * np.pi) / 2


def logpdf(z: Array, df: Numeric) -> Array:
    return _log_height(df) - (df + 1) / 2 * log1p(z * z / df)


def logsf(z: Array, df: Numeric) -> Array:
    z, df = jnp.broadcast_arrays(z, df)
    is_far = jnp.abs(z) > _TAIL_FROM
    near, far = jnp.where(is_far, 0.0, z), jnp.where(is_far, z, _TAIL_FROM)
    log_height = _log_height(df)

    def over(nodes: np.ndarray) -> np.ndarray:
        return nodes.reshape(-1, *[1] * z.ndim)

    end = jnp.arcsinh(near / jnp.sqrt(df))
    sines = jnp.sinh(end[None] * over(1 + _GAUSS_NODES) / 2)
    middle = jnp.sum(over(_GAUSS_WEIGHTS) * jnp.exp(-df[None] / 2 * log1p(sines * sines)), 0)
    middle *= jnp.exp(log_height) * jnp.sqrt(df) * end / 2

    # In v = ν·log(cosh u / cosh u₀), the tail is an integral of exp(−v)/tanh u.
    nodes, weights = half_line_nodes(1 / 8)
    nodes, weights = (over(x[nodes < 40]) for x in (nodes, weights * np.exp(-nodes)))
    log_square = log1p(far * far / df)
    squares = -df[None] * jnp.expm1(-2 * nodes / df[None] - log_square[None])
    tail = log_height - df / 2 * log_square + log(jnp.sum(weights * inverse_root(squares), 0))
    return jnp.where(is_far, jnp.where(z > 0, tail, log1p(-jnp.exp(tail))), log(0.5 - middle))
