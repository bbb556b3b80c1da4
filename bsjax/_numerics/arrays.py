"""Arithmetic that is too light to be worth compiling."""

from typing import Any

import jax.numpy as jnp
import numpy as np

from bsjax._numerics.precision import is_traced


def arrays_for(*values: Any) -> Any:
    """`jax.numpy` if any of the values is traced, and otherwise NumPy."""
    return jnp if is_traced(values) else np
