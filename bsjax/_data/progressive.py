"""Progressive Type-II censoring."""

from collections.abc import Sequence

import numpy as np

from bsjax._data.plan import MOST_INTEGRATED_FAILURES, ProgressivePlan, ordered_failures
from bsjax._data.sample import Rows, Sample, check_plan_size
from bsjax._data.scheme import Scheme
from bsjax._errors import DataError
from bsjax._jax.precision import is_traced
from bsjax._laws.base import Family
from bsjax._numerics import checks
from bsjax._numerics.random import Seed


def checked_removals(removed: object) -> tuple[int, ...]:
    if is_traced(removed):
        raise DataError("a plan's removals must be known before tracing: give a list of integers")
    removals = checks.whole_numbers("removed", removed)
    if np.ndim(removals) != 1 or not len(removals):
        raise DataError(f"removed must list one number for each failure, not {removed!r:.60}")
    check_plan_size(len(removals))
    return tuple(removals.astype(int).tolist())


class ListedRemovals(Scheme):
    """A plan that is given by the units to be withdrawn at each failure."""

    removed: Sequence[int]

    @property
    def m(self) -> int:
        """The number of failures that is planned."""
        return len(self.removed)

    @property
    def n(self) -> int:
        """The number of units."""
        return self.m + sum(self.removed)


class ProgressiveTypeII(ListedRemovals, ProgressivePlan):
    """At the i-th failure, `removed[i]` of the survivors are withdrawn at random.

    There are m = len(removed) failures among n = m + sum(removed) units. Reference: Balakrishnan
    and Aggarwala (2000), Progressive Censoring.

    Example:
        >>> import bsjax as bs
        >>> plan = bs.ProgressiveTypeII(removed=[0, 0, 3, 0, 3, 0, 0, 5])
        >>> plan.n, plan.m
        (19, 8)
    """

    def __post_init__(self) -> None:
        self.__dict__["removed"] = checked_removals(self.removed)

    @property
    def removals(self) -> np.ndarray:
        return np.array(self.removed)

    def sample(self, key: Seed, dist: Family) -> Sample:
        times = ordered_failures(key, dist, self.removals)
        return Sample(Rows(times, np.ones(self.m)), Rows(times, self.removals * 1.0))


class TimedPlan(ListedRemovals):
    """`removed` is only what is planned, so the scheme has no fixed `removals`."""

    @property
    def _planned(self) -> np.ndarray:
        return np.array(self.removed)

    @property
    def has_expectations(self) -> bool:
        return self.m <= MOST_INTEGRATED_FAILURES
