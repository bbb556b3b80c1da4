"""What complete, Type-II and progressive tests share: a fixed number withdrawn at each failure."""

import functools
from collections.abc import Sequence
from typing import cast

import jax.numpy as jnp
import numpy as np

from bsjax._data import audit
from bsjax._data.death_chain import at_risk, plan_weights
from bsjax._data.sample import Rows, Sample
from bsjax._data.scheme import Scheme
from bsjax._data.timed_chain import TimedChain
from bsjax._errors import DataError
from bsjax._jax.elementary import log
from bsjax._jax.machinery import uses
from bsjax._jax.precision import Array, as_data
from bsjax._jax.rows import scan_rows
from bsjax._laws.base import Family
from bsjax._numerics import random

MOST_INTEGRATED_FAILURES = 2_000


def ordered_failures(
    key: random.Seed, dist: Family, removals: Array, rows: int | None = None
) -> Array:
    """Failure times in order, from exponential spacings and so without a sort.

    If more `rows` are asked for, the rest are padding.
    """
    uniform, shares, used = (
        random.uniform_source(key),
        1 / at_risk(cast(np.ndarray, removals)),
        None,
    )
    if rows is not None:
        shares, used = np.pad(shares, (0, rows - len(shares))), as_data(np.int32(len(shares)))
    positions = random.positions(shares.shape)
    if len(rivals := dist._rivals()) > 1:
        return _first_of(key, rivals, positions, shares, used)
    if not uses("scans"):
        return dist.inverse_cumulative_hazard(jnp.cumsum(-log(uniform(positions)) * shares))

    def fail(hazard: Array, row: tuple[Array, Array]) -> tuple[Array, Array]:
        hazard = hazard - log(uniform(row[0])) * row[1]
        return hazard, dist.inverse_cumulative_hazard(hazard)

    return scan_rows(fail, cast(Array, np.float64(0)), (positions, shares), used)[1]


def _first_of(
    key: random.Seed, rivals: Sequence[Family], positions: Array, shares: Array, used: Array | None
) -> Array:
    """The fast path for causes in series: each proposes the next failure, and none needs a root."""
    uniform, size = random.uniform_source(key), np.uint64(len(rivals))

    def fail(time: Array, row: tuple[Array, Array]) -> tuple[Array, Array]:
        spacings = (-log(uniform(row[0] * size + j)) * row[1] for j in np.arange(size, dtype="u8"))
        pairs = zip(rivals, spacings, strict=True)
        lives = (law.inverse_cumulative_hazard(more - law.logsf(time)) for law, more in pairs)
        time = jnp.maximum(functools.reduce(jnp.minimum, lives), time)
        return time, time

    return scan_rows(fail, cast(Array, np.float64(0)), (positions, shares), used)[1]


class ProgressivePlan(Scheme):
    """A scheme whose `removals` are fixed in advance. Subclasses write those, and `sample`."""

    scale_free = _follows_knots = True

    @property
    def removals(self) -> np.ndarray:
        raise NotImplementedError

    @property
    def has_expectations(self) -> bool:
        return len(self.removals) <= MOST_INTEGRATED_FAILURES

    def quadrature(self, dist: Family) -> Sample:
        if dist._is_rough:
            return Sample(*TimedChain(self.removals, dist, np.inf).before())
        nodes, failures, withdrawals = plan_weights(tuple(self.removals.tolist()))
        times = dist.inverse_cumulative_hazard(nodes)
        return Sample(Rows(times, failures), Rows(times, withdrawals))

    def check(self, sample: Sample) -> None:
        removals = self.removals
        failures, units = len(removals), len(removals) + int(removals.sum())
        if (sample.units, sample.failures) != (units, failures):
            raise DataError(
                f"{self} has {failures} failures among {units} units, "
                f"but the data have {sample.failures} among {sample.units}"
            )
        times = audit.failure_times(self, sample, units)
        audit.check_withdrawals(self, sample, times, removals)
        advice = f"{self} ends at one failure: give the units that outlasted it event 0."
        audit.doubt_last_failures(times, np.ones(failures), advice)
