"""Repeating field data from one law, at a cost that grows with the failures and not the units.

The units are shared out among stopping ages as the Kaplan-Meier curve of those ages says. Each
age then has a binomial number of failures, and only their lives are drawn.
"""

import dataclasses
from typing import Self

import jax
import jax.numpy as jnp
import numpy as np

from bsjax._data.rounding import Rounding
from bsjax._data.sample import Rows, Sample, check_plan_size, padded_length
from bsjax._estimation.nonparametric import kaplan_meier
from bsjax._goodness.same_units import check_whole
from bsjax._jax.precision import Array
from bsjax._jax.pytree import pytree
from bsjax._jax.rows import map_rows
from bsjax._laws.base import Family
from bsjax._numerics import random

# Ages are merged in even groups, and in ever smaller ones at the end, where few are at risk.
_EVEN_GROUPS, _OLDEST_GROUPS = 160, 90


@pytree("room")
@dataclasses.dataclass(frozen=True, eq=False)
class SameStops:
    """So many `units` run to each of `stops`, or to failure where it is `endless`.

    `room` is the most failures that a replicate can hold. One with more is NaN, and so is counted.
    """

    stops: Array
    units: Array
    endless: Array
    room: int

    @classmethod
    def of(cls, law: Family, sample: Sample, rounding: Rounding) -> Self:
        assert sample.exact is not None and sample.right is not None
        check_whole(np.append(sample.exact.counts, sample.right.counts))
        # A failure that was rounded up to a stop, or past it, came before it.
        times = sample.exact.times
        early = times - np.maximum(rounding.widths(times) / 2, 1e-12 * times)
        curve = kaplan_meier(Sample(sample.right, Rows(early, sample.exact.counts)))
        total, is_stop = curve.at_risk[0], curve.failures > 0
        stops, units = _merged(
            curve.times[is_stop], np.round(total * (1 - curve.survival[is_stop]))
        )
        spare = (0, padded_length(len(stops) + 1) - len(stops))
        endless = np.arange(len(stops) + spare[1]) == len(stops)
        stops = np.pad(stops, spare, mode="edge")
        units = np.where(endless, total - units.sum(), np.pad(units, spare))
        expected = units @ np.where(endless, 1.0, law.cdf(stops))
        most = int(min(total, expected + 6 * np.sqrt(expected) + 10))
        check_plan_size(most)
        return cls(stops, units, endless, max(128, 1 << (most - 1).bit_length()))

    def sample(self, key: random.Seed, law: Family) -> Sample:
        chances = jnp.where(self.endless, 1.0, law.cdf(self.stops))
        failed = jax.random.binomial(random.child_key(key, 0), self.units, chances)
        ends, places = jnp.cumsum(failed), np.arange(self.room)
        # Padding follows the first failure, whose stop is known to allow one.
        groups = jnp.searchsorted(ends, jnp.where(places < ends[-1], places, 0), side="right")
        hazards = -jnp.log1p(-random.uniform(key, (self.room,)) * chances[groups])
        counts = jnp.where(ends[-1] <= self.room, places < ends[-1], np.nan)
        lives = map_rows(law.inverse_cumulative_hazard, hazards)
        return Sample(Rows(lives, counts), Rows(self.stops, self.units - failed))


def _merged(stops: Array, stopped: Array) -> tuple[Array, Array]:
    """Ages and their units, from the units `stopped` by each age."""
    units, total = np.diff(stopped, prepend=0.0), stopped[-1]
    if len(stops) <= _EVEN_GROUPS + _OLDEST_GROUPS:
        return stops, units
    oldest = total - np.geomspace(1, total, _OLDEST_GROUPS)
    groups = np.searchsorted(np.union1d(np.linspace(0, total, _EVEN_GROUPS), oldest), stopped)
    sizes, ages = np.bincount(groups, units), np.bincount(groups, units * stops)
    return ages[sizes > 0] / sizes[sizes > 0], sizes[sizes > 0]
