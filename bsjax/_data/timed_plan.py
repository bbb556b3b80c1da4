"""What progressive plans that also read a clock share."""

from collections.abc import Sequence

import numpy as np

from bsjax._data.plan import MOST_INTEGRATED_FAILURES
from bsjax._data.scheme import Scheme


class TimedPlan(Scheme):
    """`removed` is only what is planned, so the scheme has no fixed `removals`."""

    removed: Sequence[int]

    @property
    def m(self) -> int:
        """The number of failures that is planned."""
        return len(self.removed)

    @property
    def n(self) -> int:
        """The number of units."""
        return self.m + sum(self.removed)

    @property
    def _planned(self) -> np.ndarray:
        return np.array(self.removed)

    @property
    def has_expectations(self) -> bool:
        return self.m <= MOST_INTEGRATED_FAILURES
