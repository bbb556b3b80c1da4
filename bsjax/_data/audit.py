"""Checks that concrete data are what a test would have recorded."""

import numpy as np

from bsjax._data.sample import Sample
from bsjax._errors import DataError, warn_of_data
from bsjax._jax.precision import Array, Numeric

# Times that agree this closely are one time, rounded twice: by a change of unit, say.
_SAME_TIME = 1e-9


def no_later(times: Array, limit: Numeric) -> Array:
    return times <= limit * (1 + _SAME_TIME)


def same_time(a: Numeric, b: Numeric) -> Array:
    return no_later(a, b) & no_later(b, a)


def check_units(scheme: object, sample: Sample, units: int) -> None:
    if sample.units != units:
        raise DataError(f"{scheme} tests {units} units, but the data have {sample.units}")


def failure_times(scheme: object, sample: Sample, units: int) -> np.ndarray:
    """The failures in order, given that all are exact and that the units add up."""
    check_units(scheme, sample, units)
    times, counts = sample.exact or (np.empty(0), np.empty(0))
    if counts.sum() != sample.failures:
        raise DataError(
            f"{scheme} records exact failure times, but the data have "
            f"{sample.failures - counts.sum():.0f} known only to an interval"
        )
    return np.sort(np.repeat(times, counts.astype(int)))


def check_ended(scheme: object, times: np.ndarray, stop: float) -> None:
    if len(times) and not no_later(times[-1], stop):
        raise DataError(f"{scheme} ends by time {stop:g}, but a unit failed at {times[-1]:g}")


def doubt_failures_at(scheme: object, times: np.ndarray, clock: float, least: int = 1) -> None:
    """No life ends just as a clock rings, but one may be rounded to it: so this only warns."""
    if (tied := int(same_time(times, clock).sum())) >= least:
        warn_of_data(
            f"{tied} failure{'s are' if tied > 1 else ' is'} at exactly {clock:g}, the time set by "
            f"{scheme}. A unit that was still running then is a runout: give it event 0."
        )


def tied_at_the_end(times: Array, counts: Array) -> int:
    """The units that share the longest time, or 0 if it has one or such ties are the rule."""
    used = counts > 0
    if not used.any():
        return 0
    totals = np.bincount(np.unique(times[used], return_inverse=True)[1], counts[used])
    earlier, last = totals[:-1], totals[-1]
    rounded = len(earlier) and earlier.max() >= last and np.mean(earlier > 1) > 0.5
    return 0 if last < 2 or rounded else int(last)


def doubt_last_failures(times: Array, counts: Array, advice: str) -> None:
    if tied := tied_at_the_end(times, counts):
        warn_of_data(
            f"{tied} lives are tied at the longest time, {times[counts > 0].max():g}, as runouts "
            f"would be, and were taken as failures. {advice}"
        )


def check_withdrawals(scheme: object, sample: Sample, times: Numeric, counts: Numeric) -> None:
    """The censored units must be `counts` at `times`, and no others."""
    seen_times, seen_counts = sample.right or (np.empty(0), np.empty(0))
    every = np.concatenate([times, seen_times, [0.0]])
    planned, seen = np.zeros((2, len(every)))
    planned[: len(times)], seen[len(times) :] = counts, [*seen_counts, sample.unobserved or 0]
    order = np.argsort(every)
    starts = np.flatnonzero(np.append(True, ~same_time(every[order][1:], every[order][:-1])))
    planned, seen = (np.add.reduceat(column[order], starts) for column in (planned, seen))
    for place in np.flatnonzero(planned != seen)[:1]:
        raise DataError(
            f"{scheme} withdraws {planned[place]:.0f} units at time {every[order][starts[place]]:g}"
            f", but the data have {seen[place]:.0f} censored there"
        )


def check_stopped_plan(scheme: object, sample: Sample, removals: np.ndarray, stop: float) -> None:
    """The data must follow the plan to its last failure or to `stop`, whichever comes first."""
    units = len(removals) + int(removals.sum())
    times = failure_times(scheme, sample, units)
    if len(times) > len(removals):
        raise DataError(
            f"{scheme} ends by failure number {len(removals)}, but the data have {len(times)}"
        )
    check_ended(scheme, times, stop)
    made = removals[: len(times)]
    survivors = units - len(times) - made.sum()
    check_withdrawals(scheme, sample, np.append(times, stop), np.append(made, survivors))
    doubt_failures_at(scheme, times, stop)
