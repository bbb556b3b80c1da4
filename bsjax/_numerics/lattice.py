"""Cubic interpolation between values on a lattice."""

import itertools
import math

import jax.numpy as jnp
import numpy as np

from bsjax._jax.precision import Array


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
    total: Array = np.float64(0)
    for steps in itertools.product(range(4), repeat=len(position)):
        node = tuple(first + step for first, step in zip(firsts, steps, strict=True))
        total += jnp.asarray(values)[node] * math.prod(map(list.__getitem__, weights, steps))
    return total
