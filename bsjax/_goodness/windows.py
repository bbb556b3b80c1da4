"""The window of the spacings in the Kullback-Leibler statistics."""

import math
from collections.abc import Sequence

import numpy as np

from bsjax._data.sample import Sample
from bsjax._data.scheme import Scheme
from bsjax._errors import DataError, check_choice
from bsjax._goodness.methods import fixed_plan
from bsjax._numerics import checks

Window = int | str | None
SEARCH = "largest-critical"

# The window up to each number of failures (Park, 2005, as tabled by Mendonça).
_TABLE = {4: 1, 7: 2, 15: 3, 30: 4, 40: 5, 50: 6}
_WIDEST_SEARCHED = 50


def default_window(failures: int) -> int:
    return next((w for most, w in _TABLE.items() if failures <= most), round(math.sqrt(failures)))


def candidate_windows(window: Window, methods: Sequence[str], data: Sample | Scheme) -> np.ndarray:
    """The windows at which to compute the statistic: one, unless the best is to be sought."""
    removals = fixed_plan(data)
    failures = 0 if removals is None else len(removals)
    if window is None:
        return np.array([default_window(failures)])
    if "kl" not in methods:
        raise DataError(f"only the 'kl' test has a window, and not {methods[0]!r}")
    widest = (failures - 1) // 2
    if isinstance(window, str):
        check_choice("window rule", window, [SEARCH])
        return np.arange(1, min(widest, _WIDEST_SEARCHED) + 1)
    if checks.whole_number("window", window) > widest:
        raise DataError(
            f"window is {window}, but it must be below half the number of failures: "
            f"from 1 to {widest} for these {failures}"
        )
    return np.array([int(window)])
