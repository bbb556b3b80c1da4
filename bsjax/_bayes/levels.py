"""The level and side of an interval, as probabilities."""

from collections.abc import Sequence

import numpy as np

from bsjax._errors import DataError, check_choice
from bsjax._jax.precision import is_traced
from bsjax._numerics import checks

Level = float | tuple[float, ...]


def checked_levels(level: float | Sequence[float]) -> Level:
    if is_traced(level):
        raise DataError("level must be known before tracing: give a number, or several")
    levels = checks.probability("level", level)
    if np.ndim(levels) > 1 or not np.size(levels):
        raise DataError(f"level must be a number or a list of them, not {level!r}")
    return tuple(levels.tolist()) if np.ndim(levels) else float(levels)


def tail_probabilities(level: Level, side: str) -> np.ndarray:
    """The probability below each end that is not open, with the ends on the first axis."""
    check_choice("side", side, ("two-sided", "lower", "upper"))
    levels = np.asarray(level)
    if side == "two-sided":
        return np.stack([1 - levels, 1 + levels]) / 2
    return np.stack([1 - levels if side == "lower" else levels])
