"""Interpolation: by polynomials in panels at Chebyshev points, and by cubics on a lattice."""

import dataclasses
import functools
import itertools
import math

import jax
import jax.numpy as jnp
import numpy as np

from bsjax._jax.precision import Array, Numeric


@dataclasses.dataclass(frozen=True)
class Panels:
    """Equal panels from `first`, each with one polynomial of `order` terms."""

    first: float
    width: float
    count: int
    order: int

    def _local_nodes(self) -> np.ndarray:
        return np.cos(np.pi * (np.arange(self.order) + 0.5) / self.order)

    def nodes(self) -> np.ndarray:
        centres = self.first + self.width * (np.arange(self.count) + 0.5)
        return (centres[:, None] + self.width / 2 * self._local_nodes()).ravel()

    def coefficients(self, values: np.ndarray) -> np.ndarray:
        """From the values at `nodes`, on a first axis, to a (panel, power, ...) table."""
        to_powers = np.linalg.inv(np.vander(self._local_nodes()))
        by_panel = values.reshape(self.count, self.order, *values.shape[1:])
        return np.einsum("kn,pn...->pk...", to_powers, by_panel)

    @functools.partial(jax.jit, static_argnums=0)
    def evaluate(self, coefficients: Array, x: Array) -> Array:
        """The interpolant at a scalar x: NaN outside the panels."""
        position = (x - self.first) / self.width
        inside = (position >= 0) & (position < self.count)
        panel = jnp.where(inside, position, 0).astype(np.int32)
        local = 2 * (position - panel) - 1
        row = jnp.asarray(coefficients).at[panel].get(mode="promise_in_bounds")
        value = row[0]
        for power in range(1, self.order):
            value = value * local + row[power]
        return jnp.where(inside, value, np.nan)


def interpolate(values: Array, position: tuple[Array, ...]) -> Array:
    """By Lagrange's rule on four nodes each way, which are 1 apart. NaN without four."""
    firsts, weights = [], []
    for x, nodes in zip(position, values.shape, strict=True):
        inside = (x >= 1) & (x < nodes - 2)
        first = jnp.where(inside, x - 1, 0).astype(np.int32)
        local = jnp.where(inside, x - first, np.nan)
        firsts.append(first)
        weights.append(
            [math.prod((local - j) / (i - j) for j in range(4) if j != i) for i in range(4)]
        )
    total: Numeric = np.float64(0)
    for steps in itertools.product(range(4), repeat=len(position)):
        node = tuple(first + step for first, step in zip(firsts, steps, strict=True))
        total += jnp.asarray(values)[node] * math.prod(map(list.__getitem__, weights, steps))
    return total
