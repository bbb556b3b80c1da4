"""Stopping at a given failure."""

import numpy as np

from bsjax._data.plan import ProgressivePlan, ordered_failures
from bsjax._data.sample import Rows, Sample, check_plan_size
from bsjax._errors import DataError
from bsjax._laws.base import Family
from bsjax._numerics import checks
from bsjax._numerics.random import Seed


class TypeII(ProgressivePlan):
    """n units run until the m-th failure.

    Example:
        >>> import bsjax as bs
        >>> bs.TypeII(n=20, m=10).sample(0, bs.BirnbaumSaunders(0.5, 1.0))
        20 units: 10 failures, 10 censored; TypeII(n=20, m=10)
    """

    n: int
    m: int

    def __post_init__(self) -> None:
        self.__dict__.update(n=checks.whole_number("n", self.n), m=checks.whole_number("m", self.m))
        if self.m > self.n:
            raise DataError(f"m is {self.m}, but only n = {self.n} units can fail")
        check_plan_size(self.m)

    @property
    def removals(self) -> np.ndarray:
        return np.append(np.zeros(self.m - 1, dtype=int), self.n - self.m)

    def sample(self, key: Seed, dist: Family) -> Sample:
        times = ordered_failures(key, dist, self.removals)
        return Sample(Rows(times, np.ones(self.m)), Rows(times[-1:], self.removals[-1:] * 1.0))
