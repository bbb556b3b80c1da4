"""Sorting, by way of integers."""

import jax.numpy as jnp
import numpy as np
from jax import lax

from bsjax._jax.lanes import without_derivative
from bsjax._jax.precision import Array

_MAGNITUDE = np.int64(2**63 - 1)


def _flip_negatives(bits: Array) -> Array:
    return bits ^ ((bits >> 63) & _MAGNITUDE)


def sort(values: Array) -> Array:
    """Sort a vector, NaN last. XLA's CPU backend compares integers inline, and floats by a call."""
    values = without_derivative("an order statistic", values)
    keys = _flip_negatives(lax.bitcast_convert_type(values, np.int64))
    keys = lax.sort(jnp.where(jnp.isnan(values), _MAGNITUDE, keys), is_stable=False)
    return lax.bitcast_convert_type(_flip_negatives(keys), np.float64)
