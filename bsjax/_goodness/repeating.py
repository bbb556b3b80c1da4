"""Repeating a test whose scheme is unknown, on units like those that it had.

Each unit keeps its covariates and entry age, and draws a new life. A runout keeps its stopping
time. That of a failure was never seen, and is drawn from the Kaplan-Meier curve of the stopping
times, given that it came after the failure. This is the conditional bootstrap of Davison and
Hinkley (1997), Bootstrap Methods and their Application, section 3.5. Each stress often has its own
stopping time, so the curve is that of the units with equal covariates, if one ran out later.

The units are shared out among stopping ages as the Kaplan-Meier curve of those ages says. Each
age then has a binomial number of failures, and only their lives are drawn.
"""

import dataclasses
from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np

from bsjax._data.rounding import Rounding
from bsjax._data.sample import Details, Rows, Sample, check_plan_size, padded_length
from bsjax._errors import DataError
from bsjax._estimation.nonparametric import kaplan_meier
from bsjax._jax.elementary import log
from bsjax._jax.precision import Array, Numeric, arrays_for, is_traced
from bsjax._jax.pytree import pytree
from bsjax._jax.rows import map_rows
from bsjax._laws.base import Family
from bsjax._laws.covariates import Column, distinct_rows, joined, rows_of, take
from bsjax._laws.parametric import Form, Parametric
from bsjax._numerics import random

# Ages are merged in even groups, and in ever smaller ones at the end, where few are at risk.
_EVEN_GROUPS, _OLDEST_GROUPS = 160, 90


class _Stops(NamedTuple):
    """Exits, in order of group and then of time, with the cumulative hazard of being stopped."""

    groups: Array
    times: Array
    hazards: Array

    @classmethod
    def of(cls, groups: Array, times: Array, failed: Array, entry: Array) -> tuple[Self, Array]:
        """Also the place of each unit."""
        xp, size = arrays_for(groups, times, failed, entry), len(times)
        # At one time, units enter, then fail, and then are stopped.
        events = xp.lexsort(
            (xp.append(np.zeros(size), 2.0 - failed), xp.append(entry, times), xp.tile(groups, 2))
        )
        when = xp.argsort(events)[size:]
        order, staying = xp.argsort(when), xp.cumsum(xp.where(events < size, 1, -1))[when]
        # The last unit at risk is stopped for certain, but those after it need a finite hazard.
        steps = xp.where(failed, 0.0, xp.log1p(1 / xp.maximum(staying, 1e-20)))
        groups, times, steps = rows_of((groups, times, steps), order)
        return cls(groups, times, xp.cumsum(steps)), xp.argsort(order)

    def after(self, places: Array, hazards: Numeric) -> Array:
        """The stop that comes so much hazard after each place, or else infinity."""
        xp = arrays_for(self, places, hazards)
        later = xp.searchsorted(self.hazards, take(self.hazards, places) + hazards)
        same = xp.append(self.groups, -2)[later] == take(self.groups, places)
        return xp.where(same, xp.append(self.times, np.inf)[later], np.inf)


class SameUnits(NamedTuple):
    """The units of a right-censored sample, a row for each."""

    times: Array
    failed: Array
    # 1 for a unit and 0 for padding.
    counts: Array
    covariates: dict[str, Column]
    entry: Array | None
    stops: _Stops
    # Where each unit stands in `stops`.
    places: Array

    @classmethod
    def of(cls, form: Form, sample: Sample) -> Self:
        blocks = {kind: rows for kind, rows in sample.blocks.items() if kind in ("exact", "right")}
        times, counts = joined(blocks.values())
        failed = np.concatenate([np.full(len(b.counts), k == "exact") for k, b in blocks.items()])
        details, names = map(sample.details_of, blocks), form._covariate_names()
        columns = joined(({name: d.covariates[name] for name in names}, d.entry) for d in details)
        known = [column for column in columns[0].values() if not is_traced(column)]
        groups = distinct_rows(known, len(counts))[1]
        row, present = _row_of_each_unit(counts, sample.length or len(counts))
        times, failed, groups, (covariates, entry) = rows_of((times, failed, groups, columns), row)
        xp = arrays_for(times, present, entry)
        ages = xp.zeros(len(row)) if entry is None else entry
        # Padding fails as it enters, and so is never at risk of a stop.
        exits = xp.where(present == 0, ages, times), failed | (present == 0), ages
        # Each unit stands twice: among its like, and among all the units.
        both = xp.append(groups, np.full(len(row), -1))
        stops, places = _Stops.of(both, *(xp.tile(column, 2) for column in exits))
        own, pooled = places.reshape(2, -1)
        places = xp.where(stops.after(own, 1e-7) < np.inf, own, pooled)
        return cls(times, failed, present, covariates, entry, stops, places)

    def sample(self, key: random.Seed, dist: Parametric) -> Sample:
        size = len(self.times)
        draws = -log(random.uniform(key, (2, size)))

        def life(row: tuple[Array, Array | None, Array]) -> Array:
            law = dist._law(row[2])
            return law.inverse_cumulative_hazard(
                row[0] - (0 if row[1] is None else law.logsf(row[1]))
            )

        lives = map_rows(life, (draws[0], self.entry, dist._form._predictors(self.covariates)))
        stops = jnp.where(self.failed, self.stops.after(self.places, draws[1]), self.times)
        # A unit that would neither fail nor be stopped is watched for as long as any was.
        stops = jnp.where(jnp.minimum(lives, stops) == np.inf, self.times.max(), stops)
        seen, failed = jnp.minimum(lives, stops), self.counts * (lives <= stops)
        details = dict.fromkeys(("exact", "right"), Details(None, self.covariates, self.entry))
        return Sample(Rows(seen, failed), Rows(seen, self.counts - failed), details=details)


def check_whole(counts: Array) -> None:
    if np.any(counts != np.round(counts)):
        raise DataError("a test of fit repeats each unit, and these counts are not whole")


def _row_of_each_unit(counts: Array, room: int) -> tuple[Array, Array]:
    """Also whether each is a unit. Traced counts that do not fit in `room` make that NaN."""
    if not is_traced(counts):
        check_whole(counts)
        check_plan_size(int(counts.sum()))
        row = np.repeat(np.arange(len(counts)), counts.astype(int))
        return row, np.ones(len(row))
    ends, places = jnp.cumsum(counts), np.arange(room)
    present = places < ends[-1]
    rows = jnp.where(present, jnp.searchsorted(ends, places, side="right"), 0)
    return rows, jnp.where(ends[-1] <= room, present, np.nan)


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
        if law._spares_some:  # They are watched for as long as any unit was.
            stops, endless = np.where(endless, curve.times[-1], stops), endless & False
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
