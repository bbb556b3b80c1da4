"""Stopping at a given time."""

import dataclasses

import jax.numpy as jnp
import numpy as np

from bsjax._data import audit, clock
from bsjax._data.sample import Rows, Sample, check_plan_size
from bsjax._data.scheme import Scheme
from bsjax._jax.precision import Array
from bsjax._laws.base import Family
from bsjax._laws.integrals import hazard_at
from bsjax._numerics import checks
from bsjax._numerics.random import Seed


class TypeI(Scheme):
    """n units run until the time `stop`. There may be no failure.

    A drawn sample has a row for every unit, with a count of zero for those that survived.

    Example:
        >>> import bsjax as bs
        >>> bs.right_censored_sample([52, 98, 135], [1, 1, 0], bs.TypeI(10, 135), counts=[1, 1, 8])
        10 units: 2 failures, 8 censored; TypeI(n=10, stop=135.0)
    """

    n: int
    stop: float

    _follows_knots = True

    def __post_init__(self) -> None:
        self.__dict__["n"] = checks.whole_number("n", self.n)
        self.__dict__["stop"] = clock.checked_time("stop", self.stop)

    def sample(self, key: Seed, dist: Family) -> Sample:
        check_plan_size(self.n)
        return clock.stopped(dist.sample(key, (self.n,)), np.empty(0), self.n, self.stop)

    def _record_lives(self, lives: Array) -> Sample:  # type: ignore[override]
        stop = jnp.reshape(self.stop, (-1, 1))
        seen, failed = jnp.minimum(lives, stop), (lives <= stop) * 1.0
        survivors = Rows(seen.max(1, keepdims=True), self.n - failed.sum(1, keepdims=True))
        return Sample(Rows(seen, failed), survivors)

    def resized(self, n: int) -> "TypeI":
        return dataclasses.replace(self, n=n)

    def quadrature(self, dist: Family) -> Sample:
        end = hazard_at(dist, self.stop, clock.LAST_HAZARD)
        time = clock.time_reached(dist, self.stop, clock.LAST_HAZARD)
        survivors = clock.one_row(time, self.n * jnp.exp(-end))
        return Sample(clock.failures_until(dist, self.stop, self.n), survivors)

    def check(self, sample: Sample) -> None:
        times = audit.failure_times(self, sample, self.n)
        audit.check_ended(self, times, self.stop)
        audit.check_withdrawals(self, sample, [self.stop], [self.n - len(times)])
        audit.doubt_failures_at(self, times, self.stop)
