"""No censoring."""

import dataclasses

import numpy as np

from bsjax._data.clock import failures_until
from bsjax._data.death_chain import complete_weights
from bsjax._data.plan import ProgressivePlan
from bsjax._data.sample import Rows, Sample, check_plan_size
from bsjax._errors import DataError
from bsjax._jax.precision import Array
from bsjax._laws.base import Family
from bsjax._numerics import checks
from bsjax._numerics.random import Seed


class Complete(ProgressivePlan):
    """All n units run to failure. A drawn sample is not sorted.

    Example:
        >>> import bsjax as bs
        >>> bs.Complete(10).sample(0, bs.BirnbaumSaunders(0.5, 1.0))
        10 units: 10 failures, 0 censored; Complete(n=10)
    """

    n: int

    def __post_init__(self) -> None:
        self.__dict__["n"] = checks.whole_number("n", self.n)

    @property
    def removals(self) -> np.ndarray:
        return np.broadcast_to(0, self.n)

    @property
    def has_expectations(self) -> bool:
        return True

    def sample(self, key: Seed, dist: Family) -> Sample:
        check_plan_size(self.n)
        return Sample(Rows(dist.sample(key, (self.n,)), np.ones(self.n)))

    def _record_lives(self, lives: Array) -> Sample:  # type: ignore[override]
        return Sample(Rows(lives, np.ones(lives.shape)))

    def resized(self, n: int) -> "Complete":
        return dataclasses.replace(self, n=n)

    def quadrature(self, dist: Family) -> Sample:
        if dist._is_rough:
            return Sample(failures_until(dist, np.inf, self.n))
        nodes, failures, _ = complete_weights(self.n)
        return Sample(Rows(dist.inverse_cumulative_hazard(nodes), failures))

    def check(self, sample: Sample) -> None:
        exact = 0 if sample.exact is None else round(sample.exact.counts.sum())
        if not exact == sample.units == self.n:
            raise DataError(
                f"{self} records {self.n} exact failures and nothing else, "
                f"but the data have {exact} among {sample.units} units"
            )
