"""Samples from arrays. Concrete input is checked in NumPy; traced input that is bad becomes NaN."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, cast

import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from bsjax._data import audit
from bsjax._data.causes import as_causes, of_failures
from bsjax._data.complete import Complete
from bsjax._data.labels import aligned
from bsjax._data.late_entry import checked_entry
from bsjax._data.progressive import ProgressiveTypeII
from bsjax._data.sample import Details, IntervalRows, Rows, Sample
from bsjax._data.scheme import Scheme
from bsjax._errors import DataError
from bsjax._jax.precision import Array, Numeric, Tree, arrays_for, is_traced
from bsjax._laws.covariates import as_column, joined, named_columns, rows_of
from bsjax._laws.histories import Histories
from bsjax._laws.varying import long_enough
from bsjax._numerics import checks


def complete_sample(
    times: ArrayLike,
    counts: ArrayLike | None = None,
    *,
    covariates: object = None,
    entry: ArrayLike | None = None,
    cause: object = None,
) -> Sample:
    """A sample in which every unit failed at a known time. `counts` repeats rows.

    Lives tied at the maximum give a `DataWarning`, since runouts look like that.

    Every constructor takes `covariates`, a dict of columns or a pandas or polars frame, in which
    text is categorical; and `entry`, the age at which each unit came under observation (left
    truncation). `cause` names the cause of each failure, for `CompetingRisks`: "crack|wear" is one
    of those two, and "" is a runout or any cause. pandas Series and frames are paired by label.
    A covariate may be a history such as `Steps`, for all units or in a list with one for each.

    Example:
        >>> import bsjax as bs
        >>> bs.complete_sample([152.7, 172.0, 193.0], counts=[1, 2, 1])
        4 units: 4 failures, 0 censored; Complete(n=4)
    """
    details, times, counts = _columns(counts, covariates, entry, cause, times=times)
    scheme = None if is_traced(counts) else Complete(round(counts.sum()))
    times = _failure_times(times, counts)
    if not is_traced((times, counts)):
        advice = "Say which units failed with right_censored_sample(times, event, scheme)."
        audit.doubt_last_failures(times, counts, advice)
    details = _entered_by(details, times, counts)
    return _assembled(scheme, details, counts, exact=Rows(times, counts))


def progressive_sample(
    times: ArrayLike,
    removed: ArrayLike,
    *,
    covariates: object = None,
    entry: ArrayLike | None = None,
    cause: object = None,
) -> Sample:
    """A progressive Type-II sample: `removed[i]` units were withdrawn at the failure `times[i]`.

    Times out of order are refused when it would matter whether the removals follow the rows or
    the ranks. Units that are withdrawn share the covariates and entry age of their failure. If
    `removed` is itself traced, or entry ages differ, the sample carries no scheme.

    Example:
        >>> import bsjax as bs
        >>> bs.progressive_sample([0.19, 0.78, 0.96], removed=[0, 2, 3])
        8 units: 3 failures, 5 censored; ProgressiveTypeII(removed=[0, 2, 3])
    """
    details, times, removed, ones = _columns(
        None, covariates, entry, cause, times=times, removed=removed
    )
    times, removed = checks.positive("times", times), checks.whole_numbers("removed", removed)
    details = _entered_by(details, times, ones)
    if is_traced((times, removed)):
        order: Array = jnp.argsort(times, stable=True)
        harmless = jnp.all(jnp.asarray(removed)[order] == removed)
        times = jnp.where(harmless, jnp.asarray(times)[order], np.nan)
    else:
        order = np.argsort(times, kind="stable")
        if np.any(removed[order] != removed):
            place = int(np.argmax(np.diff(times) < 0)) + 1
            raise DataError(
                f"times[{place}] is {times[place]}, after {times[place - 1]}: give the failures "
                "in increasing order, each with its own removals"
            )
        times = times[order]
    scheme = None if is_traced(removed) else ProgressiveTypeII(cast(Sequence[int], removed))
    blocks = Rows(times, ones), Rows(times, removed)
    if details is None:
        places = joined([order, order])
        return Sample(*blocks, scheme=scheme, length=len(times), places=places)
    shared = _by_block(details, {"exact": order, "right": order})
    sample = Sample(*blocks, details=shared, length=len(times))
    return dataclasses.replace(sample, scheme=scheme and scheme._for_units(sample, 1 + removed))


def right_censored_sample(
    times: ArrayLike,
    event: ArrayLike,
    scheme: Scheme | None = None,
    counts: ArrayLike | None = None,
    *,
    covariates: object = None,
    entry: ArrayLike | None = None,
    cause: object = None,
) -> Sample:
    """A sample of failures (`event` 1 or True) and units still running (0 or False).

    Give the `scheme` if it is known: expected information, bias corrections and the parametric
    bootstrap need it.

    Example:
        >>> import bsjax as bs
        >>> bs.right_censored_sample([5, 8, 8], [1, 1, 0], bs.TypeII(6, 2), counts=[1, 1, 4])
        6 units: 2 failures, 4 censored; TypeII(n=6, m=2)
    """
    details, times, event, counts = _columns(
        counts, covariates, entry, cause, times=times, event=event
    )
    event = checks.require("event", event, (event == 0) | (event == 1), "1 (failed) or 0 (running)")
    idle = (times == _start(details)) & (event == 0)
    times = _failure_times(times, counts * ~idle)
    return _assembled(
        scheme,
        _entered_by(details, times, counts),
        counts,
        unobserved=(counts * idle).sum(),
        exact=Rows(times, counts * event),
        right=Rows(times, counts * (1 - event) * ~idle),
    )


def interval_sample(
    lower: ArrayLike,
    upper: ArrayLike,
    scheme: Scheme | None = None,
    counts: ArrayLike | None = None,
    *,
    covariates: object = None,
    entry: ArrayLike | None = None,
    cause: object = None,
) -> Sample:
    """A sample of lives known to lie in (lower, upper].

    A `lower` of 0 is left-censored, an `upper` of infinity right-censored, and equal ends exact.
    A life that ended by `upper` is taken to have outlasted its `entry`, whatever `lower` is.

    Example:
        >>> import bsjax as bs
        >>> bs.interval_sample([0, 6, 20], [6, 20, float("inf")], counts=[5, 16, 73])
        94 units: 21 failures (21 known only to an interval), 73 censored; scheme unknown
    """
    details, lower, upper, counts = _columns(
        counts, covariates, entry, cause, lower=lower, upper=upper
    )
    unused = counts == 0
    valid = unused | ((lower >= 0) & (lower < np.inf))
    lower = checks.require("lower", lower, valid, "zero or more, and finite")
    valid = unused | ((upper >= lower) & (upper > 0))
    upper = checks.require("upper", upper, valid, "positive and no less than lower")
    opens, closes = lower != 0, upper != np.inf
    idle = ~closes & (~opens | (lower == _start(details)))
    last = arrays_for(lower, upper).where(closes, upper, lower)
    return _assembled(
        scheme,
        _entered_by(details, last, counts * ~idle, before=closes & (lower != upper)),
        counts,
        unobserved=(counts * idle).sum(),
        exact=Rows(lower, counts * (lower == upper)),
        right=Rows(lower, counts * (~idle & ~closes)),
        left=Rows(upper, counts * (~opens & closes)),
        interval=IntervalRows(lower, upper, counts * (opens & closes & (lower != upper))),
    )


def weighted_sample(
    exact: Sequence[Numeric] | None = None,
    right: Sequence[Numeric] | None = None,
    left: Sequence[Numeric] | None = None,
    interval: Sequence[Numeric] | None = None,
    *,
    covariates: object = None,
    entry: ArrayLike | None = None,
    cause: object = None,
) -> Sample:
    """A sample whose counts may be fractions: what a scheme's `quadrature` returns.

    `exact`, `right` and `left` are each (times, weights), and `interval` is (lower, upper,
    weights). These broadcast, and no row is dropped. `covariates`, `entry` and `cause` have a value
    for each row of the blocks, in that order.

    Example:
        >>> import bsjax as bs
        >>> bs.weighted_sample(exact=([1.0, 2.0], [0.5, 1.5]), right=(3.0, 4.0))
        6 units: 2 failures, 4 censored; scheme unknown
    """
    given = {"exact": exact, "right": right, "left": left, "interval": interval}
    blocks: dict[str, Any] = {
        kind: _weighted(kind, rows) for kind, rows in given.items() if rows is not None
    }
    if not blocks:
        raise DataError("a sample needs at least one block: give exact, right, left or interval")
    last = joined(rows[-2] for rows in blocks.values())
    if (details := _columns(None, covariates, entry, cause, times=last)[0]) is None:
        return Sample(**blocks)
    kinds = np.repeat(list(blocks), [len(rows.counts) for rows in blocks.values()])
    weights = joined(rows.counts for rows in blocks.values())
    details = _entered_by(details, last, weights, before=np.isin(kinds, ("left", "interval")))
    assert details is not None
    details = _with_checked_causes(details, weights * (kinds != "right"), weights)
    parts = _by_block(details, {kind: np.flatnonzero(kinds == kind) for kind in blocks})
    return Sample(**blocks, details=parts, length=len(last))


def _weighted(kind: str, given: Sequence[Array]) -> Rows | IntervalRows:
    names = ("lower", "upper", "weights") if kind == "interval" else ("times", "weights")
    if not isinstance(given, tuple | list) or len(given) != len(names):
        raise DataError(f"{kind} must be ({', '.join(names)}), not {given!r:.60}")
    columns = [checks.numbers(f"{kind} {n}", x) for n, x in zip(names, given, strict=True)]
    if max(x.ndim for x in columns) > 1 or len({x.size for x in columns} - {1}) > 1:
        raise DataError(
            f"{kind} needs lists of one length, not shapes {[x.shape for x in columns]}"
        )
    xp = arrays_for(columns)
    *ends, weights = xp.broadcast_arrays(*map(xp.atleast_1d, columns))
    valid = (weights >= 0) & (weights < np.inf)
    weights = checks.require(f"{kind} weights", weights, valid, "zero or more, and finite")
    ends = [_failure_times(x, weights, f"{kind} {n}") for n, x in zip(names, ends, strict=False)]
    if kind != "interval":
        return Rows(ends[0], weights)
    valid = (weights == 0) | (ends[1] > ends[0])
    return IntervalRows(ends[0], checks.require("upper", ends[1], valid, "above lower"), weights)


def _whole_counts(counts: Array) -> Array:
    try:
        return checks.whole_numbers("counts", counts)
    except DataError as error:
        raise DataError(f"{error}. For fractional weights, use weighted_sample.") from None


def _columns(
    counts: ArrayLike | None, covariates: object, entry: object, cause: object, **columns: object
) -> list[Tree]:
    """The details if any, the columns and the counts. All are vectors of one length."""
    labels = {name: f"covariates[{name!r}]" for name in named_columns(covariates)}
    optional = {"counts": counts, "entry": entry, "cause": cause}
    given = columns | {name: value for name, value in optional.items() if value is not None}
    given = aligned(given | {labels[name]: x for name, x in named_columns(covariates).items()})
    described = {name: as_column(name, given.pop(label)) for name, label in labels.items()}
    ages = None if entry is None else checked_entry(given.pop("entry"))
    labelled = None if cause is None else as_causes(given.pop("cause"))
    arrays = {name: checks.numbers(name, value) for name, value in given.items()}
    first = next(iter(arrays))
    for name, array in arrays.items():
        if array.ndim != 1:
            raise DataError(f"{name} must be a list of numbers, but it has shape {array.shape}")
        if len(array) != len(arrays[first]):
            raise DataError(f"{first} has {len(arrays[first])} values, but {name} has {len(array)}")
    if not len(arrays[first]):
        raise DataError(f"{first} is empty: a sample needs at least one unit")
    counts = _whole_counts(arrays.pop("counts", np.ones(len(arrays[first]))))
    if not is_traced(counts) and not counts.any():
        raise DataError("every count is zero: a sample needs at least one unit")
    size = len(counts)
    for name, column in described.items():
        if isinstance(column, Histories) and not column.shape:
            described[name] = column.broadcast_to((size,))
    if ages is not None and not ages.ndim:
        ages = ages + np.zeros(size)
    extra = {name: x for name, x in (("entry", ages), ("cause", labelled)) if x is not None}
    for name, column in [*described.items(), *extra.items()]:
        if column.shape != (size,):
            found = len(column) if len(column.shape) == 1 else f"shape {column.shape}"
            raise DataError(f"{first} has {size} values, but {name} has {found}")
    details = Details(np.arange(size), described, ages, labelled) if described or extra else None
    return [details, *arrays.values(), counts]


def _failure_times(times: Array, counts: Array, name: str = "times") -> Array:
    valid = (counts == 0) | ((times > 0) & (times < np.inf))
    return checks.require(name, times, valid, "positive and finite")


def _start(details: Details | None) -> Numeric:
    return 0 if details is None or details.entry is None else details.entry


def _entered_by(
    details: Details | None, last: Array, counts: Array, before: Numeric = np.False_
) -> Details | None:
    """Refuse entry after a row's last time, or at it where the unit failed `before` that time.

    Refuse a history that ends before then, too.
    """
    if details is not None:
        details = details._replace(covariates=long_enough(details.covariates, last, counts))
    if details is None or details.entry is None:
        return details
    valid = (counts == 0) | (details.entry < last) | ((details.entry == last) & ~before)
    if is_traced(valid):
        return details._replace(entry=jnp.where(valid, details.entry, np.nan))
    for row in np.flatnonzero(~valid)[:1]:
        raise DataError(
            f"entry[{row}] is {details.entry[row]}, but that unit had left the test by "
            f"{last[row]}. Entry is an age on the same clock as the times, and comes first."
        )
    return details


def _with_checked_causes(details: Details, failures: Numeric, units: Array) -> Details:
    if details.cause is None:
        return details
    return details._replace(cause=of_failures(details.cause, failures, units))


def _by_block(details: Details, rows: Mapping[str, Array]) -> dict[str, Details]:
    """Runouts have no cause."""
    runouts = details._replace(cause=None)
    return {kind: rows_of(runouts if kind == "right" else details, i) for kind, i in rows.items()}


def _assembled(
    scheme: Scheme | None,
    details: Details | None,
    counts: Array,
    unobserved: Numeric = 0,
    **blocks: Tree,
) -> Sample:
    """Leave out the rows and blocks that are known to be empty."""
    used = {
        kind: np.arange(len(counts)) if is_traced(rows.counts) else np.flatnonzero(rows.counts)
        for kind, rows in blocks.items()
    }
    used = {kind: index for kind, index in used.items() if index.size}
    if not used:
        when = "time zero" if details is None or details.entry is None else "its entry"
        raise DataError(f"no unit was observed: every row is censored at {when}")

    kept = {kind: rows_of(blocks[kind], index) for kind, index in used.items()}
    idle = unobserved if is_traced(unobserved) or unobserved else None
    if details is None:
        sample, places = Sample(**kept, unobserved=idle), np.concatenate(list(used.values()))
        if not np.array_equal(places, np.arange(len(counts))):
            sample = dataclasses.replace(sample, length=len(counts), places=places)
        return sample.with_scheme(scheme)
    # Rows that say nothing stay as padding, so that the covariates can be given back whole.
    taken = np.bincount(np.concatenate(list(used.values())), minlength=len(counts))
    if (rest := np.flatnonzero(taken == 0)).size:
        kind = next(iter(used))
        padding = rows_of(kept[kind], np.zeros_like(rest))._replace(counts=np.zeros(len(rest)))
        kept[kind], used[kind] = joined([kept[kind], padding]), np.append(used[kind], rest)
    failures = sum(rows.counts for kind, rows in blocks.items() if kind != "right")
    parts = _by_block(_with_checked_causes(details, failures, counts), used)
    sample = Sample(**kept, unobserved=idle, details=parts, length=len(counts))
    return sample._with_scheme(scheme, counts)
