"""Saying so when failed replicates could matter."""

import warnings

import numpy as np

from bsjax._errors import ReplicateWarning
from bsjax._jax.precision import Array, is_traced

# Failures are seldom at random. This many could move a 2.5% tail by a fifth of itself.
_HARMLESS_SHARE = 0.005


def warn_of_failures(failed: Array, replicates: int) -> None:
    """Warn on concrete input. Inside a trace the count is part of the result."""
    if not is_traced(failed) and np.max(failed) > _HARMLESS_SHARE * replicates:
        warnings.warn(
            f"{np.max(failed)} of {replicates} replicates have no estimate. The result rests on "
            "the others, and may understate the uncertainty.",
            ReplicateWarning,
            stacklevel=4,
        )
