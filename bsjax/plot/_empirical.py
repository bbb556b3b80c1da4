"""What the data say without a model: the estimated distribution, and plotting positions."""

from typing import NamedTuple

import numpy as np

from bsjax._data.sample import Sample
from bsjax._errors import DataError
from bsjax._estimation.nonparametric import has_inexact_failures, kaplan_meier
from bsjax._estimation.turnbull import row_bounds, turnbull
from bsjax._laws.base import Family
from bsjax.plot._words import number, percent


class Empirical(NamedTuple):
    """A path through (`times`, `cdf`), and the `positions` of the failures seen at `failed_at`.

    The path is vertical at an exact failure, and slopes where failures lie within an interval.
    `runouts` are the distinct times at which units were last seen running.
    """

    name: str
    times: np.ndarray
    cdf: np.ndarray
    failed_at: np.ndarray
    positions: np.ndarray
    runouts: np.ndarray
    runout_counts: np.ndarray
    digest: int  # equal for equal data
    note: str = ""  # what a legend must add to their name


def empirical(sample: Sample | None, law: Family | None = None) -> Empirical:
    """With late entry the data say only what follows some age, and `law` gives what came before.

    That is the adjustment of Meeker and Escobar (1998), section 11.6.
    """
    if sample is None:
        none = np.empty(0)
        return Empirical("Kaplan-Meier", np.zeros(1), np.zeros(1), none, none, none, none, 0)
    rows = np.array(row_bounds(sample))
    seen_running, _, counts = rows[:, np.isinf(rows[1]) & (rows[0] > 0)]
    runouts, group = np.unique(seen_running, return_inverse=True)
    if has_inexact_failures(sample):
        (name, lower, upper, cdf, positions), start = _from_intervals(sample), 0.0
    else:
        gap, start = _watched_from(sample)
        name, lower, upper, cdf, positions = _from_exact_times(sample, gap)
    times = np.concatenate([[start], np.column_stack([lower, upper]).ravel()])
    times = np.append(times, max(rows[0].max(initial=0.0), times[-1]))
    path, note = np.repeat(np.concatenate([[0.0], cdf]), 2), ""
    if start:
        if law is None:
            raise DataError(
                "with late entry the data can be drawn only beside a fit with estimates"
            )
        before = float(law.cdf(start))
        path, positions = (before + (1 - before) * fraction for fraction in (path, positions))
        note = (
            f" after age {number(start)}, with the fitted {percent(float(f'{before:.2g}'))} by then"
        )
    placed = positions < 1
    failures, counted = (upper[placed], positions[placed]), (runouts, np.bincount(group, counts))
    entry = b"" if sample.entry is None else sample.entry.tobytes()
    return Empirical(name, times, path, *failures, *counted, hash(rows.tobytes() + entry), note)


def _watched_from(sample: Sample) -> tuple[float | None, float]:
    """The last age at which no unit was left with more to come, and the next at which one came."""
    if sample.entry is None:
        return None, 0.0
    blocks = ((rows, sample.details_of(kind).entry) for kind, rows in sample.blocks.items())
    entry, leaving, counts = np.concatenate(
        [(e, rows[0], rows.counts) for rows, e in blocks], axis=1
    )
    order = np.flatnonzero(counts > 0)
    order = order[np.argsort(entry[order])]
    entry, reached = entry[order], np.maximum.accumulate(leaving[order])
    gaps = np.flatnonzero(entry[1:] > reached[:-1])
    return (reached[gaps[-1]], entry[gaps[-1] + 1]) if len(gaps) else (None, entry[0])


_Steps = tuple[str, np.ndarray, np.ndarray, np.ndarray, np.ndarray]


def _from_exact_times(sample: Sample, given: float | None) -> _Steps:
    """Herd and Johnson's positions, which under a progressive plan are the means of F(x_i).

    Tied failures share the mean of the positions that they would have had apart.
    """
    estimate = kaplan_meier(sample, given)
    seen = estimate.failures > 0
    times, at_risk, failures = estimate.times[seen], estimate.at_risk[seen], estimate.failures[seen]
    before = np.cumprod(np.concatenate([[1.0], 1 - failures / (at_risk + 1)]))[:-1]
    positions = 1 - before * (1 - (failures + 1) / (2 * (at_risk + 1)))
    return "Kaplan-Meier", times, times, 1 - estimate.survival[seen], positions  # type: ignore[return-value]


def _from_intervals(sample: Sample) -> _Steps:
    """The estimate at the end of an interval, and the middle of its jump at an exact failure."""
    estimate = turnbull(sample)
    cdf = 1 - estimate.survival
    positions = cdf - (estimate.lower == estimate.upper) * estimate.probability / 2
    seen = np.isfinite(estimate.upper)
    return "Turnbull", estimate.lower[seen], estimate.upper[seen], cdf[seen], positions[seen]
