"""Information, bias and Bartlett terms, as derivatives of one expected log-likelihood.

`mean(x, y)` is the mean log-likelihood at the law displaced by x, when the truth is displaced by y.
Its derivatives in x are the cumulants κ_rs, κ_rst and κ_rstu. Moving x and y together gives the
total derivatives κ_rs^(t), κ_rst^(u) and κ_rs^(tu). Results are in the units of x.
"""

import functools
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np

from bsjax._jax.precision import Array, Numeric
from bsjax._numerics import small, taylor

MeanLoglik = Callable[[Array, Array], Array]


def _second(mean: MeanLoglik, x: Array, y: Array) -> Array:
    return jax.jacfwd(jax.jacfwd(mean))(x, y)


def _with_derivative(f: Callable[[Numeric], Numeric], x: Array) -> tuple[Array, Array]:
    return jax.jacfwd(lambda x: (f(x),) * 2, has_aux=True)(x)[::-1]


def _inverse(m: Array) -> Array:
    """Of a positive definite matrix. Plain arithmetic needs no LAPACK call on any device."""
    entries = m if len(m) > small.MOST_SCALARS else small.matrix(len(m), lambda i, j: m[i, j])
    return jnp.array(small.factor(entries).inverse())


def information(mean: MeanLoglik, size: int) -> Array:
    return -_second(mean, jnp.zeros(size), jnp.zeros(size))


def _bias_terms(mean: MeanLoglik, size: int) -> tuple[Array, Array]:
    """K⁻¹ and K·B."""
    # Moving x at half the speed of y gives κ_rt^(u) - κ_rtu/2 in one derivative.
    second, mixed = _with_derivative(lambda s: _second(mean, s / 2, s), jnp.zeros(size))
    inverse = _inverse(-second)
    return inverse, jnp.sum(mixed * inverse[None], axis=(1, 2))


def bias(mean: MeanLoglik, size: int) -> Array:
    """The first-order bias B of the MLE (Cox and Snell, 1968), and in a second row K·B."""
    inverse, adjustment = _bias_terms(mean, size)
    return jnp.stack([jnp.sum(inverse * adjustment[None], axis=1), adjustment])


def score_skew(mean: MeanLoglik, size: int) -> Array:
    """E[U_r·U_s·U_t] once symmetrised: 2κ_rst - 3κ_rs^(t), by Bartlett's identities."""
    return jax.jacfwd(lambda s: _second(mean, -s, -3 * s))(jnp.zeros(size))


def series(mean: MeanLoglik, size: int, order: int) -> Array:
    """[j, k] is derivative j in the truth and k in the law, as `taylor.indices` lists them.

    It holds those that cumulants of this order need, and zeros for the rest.
    """
    zero, rows = jnp.zeros(size), []
    for depth in range(order - 1):
        tensors: Callable[[Array, Array], list[Array]] = lambda x, y: [mean(x, y)]  # noqa: E731
        for _ in range(order - depth):
            tensors = functools.partial(_one_higher, tensors)
        for _ in range(depth):
            tensors = jax.jacfwd(tensors, argnums=1)
        found = tensors(zero, zero)
        for j in taylor.indices(size, depth, lowest=depth):
            wanted = (k if 0 < len(k) < len(found) else None for k in taylor.indices(size, order))
            rows.append([found[len(k)][k + j] if k else 0.0 for k in wanted])
    return jnp.array(rows)


def _one_higher(
    tensors: Callable[[Array, Array], list[Array]], x: Array, y: Array
) -> list[Numeric]:
    lower, slopes = _with_derivative(lambda x: tensors(x, y), x)
    return [*lower, slopes[-1]]


def bartlett(mean: MeanLoglik, size: int, nuisance: int) -> Array:
    """Lawley's (1956) ε for all the parameters, less that for the first `nuisance` of them."""

    def second(w: Array) -> Array:
        return _second(mean, w[:size] + w[size:], w[size:])

    def up_to_third(w: Array) -> tuple[Array, tuple[Array, Array]]:
        lower = _with_derivative(second, w)
        return lower[1], lower

    fourth, (k2, third) = jax.jacfwd(up_to_third, has_aux=True)(jnp.zeros(2 * size))

    def epsilon(count: int) -> Array:
        own = np.arange(count)
        total = own + size
        inverse = -_inverse(-k2[np.ix_(own, own)])
        k3, k2_t = (third[np.ix_(own, own, last)] for last in (own, total))
        k4, k3_u, k2_tu = (
            fourth[np.ix_(own, own, *last)] for last in ((own, own), (own, total), (total, total))
        )
        quartic = jnp.einsum("rs,tu,rstu", inverse, inverse, k4 / 4 - k3_u + k2_tu.swapaxes(1, 2))
        pairs = [
            ("rtv,suw", k3, k3 / 6 - k2_t.swapaxes(1, 2)),
            ("rtu,svw", k3, k3 / 4 - k2_t.swapaxes(1, 2)),
            ("rtv,swu", k2_t, k2_t),
            ("rtu,swv", k2_t, k2_t),
        ]
        return quartic - sum(
            jnp.einsum(f"rs,tu,vw,{form}", inverse, inverse, inverse, a, b) for form, a, b in pairs
        )

    return epsilon(size) - (epsilon(nuisance) if nuisance else 0.0)
