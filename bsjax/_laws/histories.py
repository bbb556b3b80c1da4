"""Stress that changes with time, as the value of a covariate."""

import dataclasses
import math
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, NamedTuple, cast

import jax
import numpy as np
from numpy.typing import ArrayLike

from bsjax._errors import DataError
from bsjax._jax.precision import Array, Numeric, arrays_for, is_traced
from bsjax._jax.pytree import Record, pytree
from bsjax._numerics import checks

# Units times levels.
MOST_LEVELS = 10_000_000


class Course(NamedTuple):
    """When a unit is at each of its levels. A level that only pads has no duration."""

    starts: Array
    # Or, if the levels are repeated, the share of the time at each.
    durations: Array
    repeats: Array
    # The last time at which the stress is known.
    until: Array


@pytree()
@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Histories:
    """A column of them. Levels are on the first axis of an array, and units on its last."""

    levels: Array
    course: Course
    # If any unit has a ramp: its stress at time 0, and its rate. The rest have a rate of 0.
    ramp: tuple[Array, Array] | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        return np.shape(self.course.until)

    def __len__(self) -> int:
        return len(self.course.until)

    def __getitem__(self, index: Numeric) -> "Histories":
        return jax.tree.map(lambda x: arrays_for(x, index).asarray(x)[..., index], self)

    def broadcast_to(self, shape: tuple[int, ...]) -> "Histories":
        if self.shape == shape:
            return self
        _check_size(len(self.levels) * math.prod(shape))
        return (self if self.shape else self[None])[np.zeros(shape, int)]

    def tolist(self) -> "list[History | float]":
        """Each unit's history, or its constant stress."""
        return [self[unit].item() for unit in range(len(self))]

    def item(self) -> "History | float":
        (starts, durations, repeats, until), used = self.course, self.course.durations > 0
        if self.ramp and self.ramp[1]:
            return Ramp(*map(float, self.ramp))
        if repeats:
            return Spectrum(self.levels[used], durations[used])
        changes = [*starts[used][1:], *[until] * bool(until < np.inf)]
        return Steps(self.levels[used], changes) if changes else float(self.levels[0])

    def __array__(self, dtype: object = None, copy: object = None) -> np.ndarray:
        """Their descriptions."""
        return np.array([*map(repr, self.tolist())] if self.shape else repr(self.item()))

    def __repr__(self) -> str:
        if is_traced(self) or len(self.shape) > 1 or math.prod(self.shape) > 6:
            return f"Histories(shape {self.shape}, {len(self.levels)} levels)"
        return repr(self.tolist() if self.shape else self.item())


class History(Record):
    """What `Steps`, `Ramp` and `Spectrum` share."""

    def _column(self) -> Histories:
        raise NotImplementedError

    def _items(self) -> dict[str, object]:
        items = super()._items()
        return {name: tuple(x) if np.ndim(x) else x for name, x in items.items()}


class Steps(History):
    """A stress that is held at each of the `levels` in turn, and moves on at each of the `changes`.

    The last level lasts for ever, unless a last change says when the record ends. A failure at a
    change belongs to the step that ends there.

    A history is the value of a covariate, in a sample, a `Design` or `at=`. Stress must move only
    the scale β. The damage by time t is then ∫du/β(s(u)), and the unit fails when that reaches a
    random sum. This is Miner's rule, and the cumulative exposure of Nelson (1980), IEEE
    Transactions on Reliability 29, 103-108.

    Example:
        >>> import bsjax as bs
        >>> params = {"alpha": 0.5, "beta.Intercept": 0.0, "beta.log(stress)": -1.0}
        >>> model = bs.Regression(bs.BirnbaumSaunders, "log(stress)", params)
        >>> print(f"{model.at(stress=bs.Steps([1, 4], changes=[0.6])).median():.2f}")
        0.70
    """

    levels: Array
    changes: Array

    if TYPE_CHECKING:

        def __init__(self, levels: ArrayLike, changes: ArrayLike) -> None: ...

    def __post_init__(self) -> None:
        levels, changes = _vector("levels", self.levels), _vector("changes", self.changes, 0)
        if len(changes) not in (len(levels) - 1, len(levels)):
            raise DataError(
                f"{len(levels)} levels need {len(levels) - 1} changes, and perhaps the end of the "
                f"last, but there are {len(changes)}"
            )
        in_order = arrays_for(changes).diff(changes, prepend=0.0) > 0
        rule = "above 0 and later than the one before. Changes are times, and not durations"
        self.__dict__.update(
            levels=levels, changes=checks.require("changes", changes, in_order, rule)
        )

    def _column(self) -> Histories:
        xp, size = arrays_for(self), len(self.levels)
        ends = xp.concatenate([np.zeros(1), self.changes, np.array([np.inf])])
        durations = xp.append(xp.diff(ends[:size]), np.inf)
        course = Course(ends[:size], durations, np.array(False), ends[size])
        return Histories(xp.asarray(self.levels), course)


class Spectrum(History):
    """A block of so many `cycles` at each of the `levels`, which is repeated until failure.

    Each cycle does the block's mean damage, so a block must be short beside a life, and lives are
    in cycles. Counts may be fractions, as a rainflow counter's are. `Steps` describes the model.
    Reference: Johannesson, Svensson and de Maré (2005), International Journal of Fatigue 27,
    954-965.

    Example:
        >>> import bsjax as bs
        >>> bs.Spectrum.from_pairs([(120, 9000), (310, 0.5)])
        Spectrum(levels=[120.0, 310.0], cycles=[9000.0, 0.5])
    """

    levels: Array
    cycles: Array

    if TYPE_CHECKING:

        def __init__(self, levels: ArrayLike, cycles: ArrayLike) -> None: ...

    def __post_init__(self) -> None:
        levels, cycles = _vector("levels", self.levels), _vector("cycles", self.cycles)
        if len(levels) != len(cycles):
            raise DataError(f"levels has {len(levels)} values, but cycles has {len(cycles)}")
        cycles = checks.require("cycles", cycles, cycles >= 0, "zero or more")
        checks.require("the sum of the cycles", cycles.sum(), cycles.sum() > 0, "above 0")
        self.__dict__.update(levels=levels, cycles=cycles)

    @classmethod
    def from_pairs(cls, pairs: Iterable[tuple[float, float]]) -> "Spectrum":
        """From (range, count) pairs, such as those of `rainflow.count_cycles`."""
        table = checks.numbers("pairs", list(pairs))
        if table.ndim != 2 or table.shape[1] != 2:
            raise DataError(f"pairs must each be (range, count), but they have shape {table.shape}")
        return cls(table[:, 0], table[:, 1])

    def _column(self) -> Histories:
        xp = arrays_for(self)
        levels, shares = xp.asarray(self.levels), xp.asarray(self.cycles) / xp.sum(self.cycles)
        # A level with no cycle may lie where the model has no value.
        levels = xp.where(shares > 0, levels, levels[xp.argmax(shares)])
        return Histories(levels, Course(0 * shares, shares, np.array(True), np.array(np.inf)))


class Ramp(History):
    """A stress of `start` + `rate`·t. `Steps` describes the model.

    Example:
        >>> import bsjax as bs
        >>> params = {"alpha": 0.5, "beta.Intercept": 0.0, "beta.log(stress)": -1.0}
        >>> model = bs.Regression(bs.BirnbaumSaunders, "log(stress)", params)
        >>> print(f"{model.at(stress=bs.Ramp(start=0, rate=8)).median():.2f}")
        0.50
    """

    start: float
    rate: float

    def __post_init__(self) -> None:
        self.__dict__.update(start=checks.finite("start", self.start))
        self.__dict__.update(rate=checks.positive("rate", self.rate))
        if np.ndim(self.start) or np.ndim(self.rate):
            raise DataError("a ramp has one start and one rate: give each unit a ramp of its own")

    def _column(self) -> Histories:
        xp, nothing = arrays_for(self), np.zeros(1)
        course = Course(nothing, nothing, np.array(False), np.array(np.inf))
        start, rate = xp.asarray(self.start), xp.asarray(self.rate)
        return Histories((start + rate)[None], course, (start, rate))


def _vector(name: str, values: object, least: int = 1) -> Array:
    found = checks.finite(name, values)
    found = found.reshape(1) if not np.ndim(found) else found
    if found.ndim > 1 or len(found) < least:
        raise DataError(f"{name} must be a list of numbers, not {values!r:.60}")
    return found


def _check_size(size: int) -> None:
    if size > MOST_LEVELS:
        raise DataError(
            f"these histories have {size:,} levels in all units together, past the limit of "
            f"{MOST_LEVELS:,}. Merge levels that are close, or units that are alike."
        )


def constant(levels: Array) -> Histories:
    """Plain numbers as a column of histories."""
    zero = np.zeros(np.shape(levels))
    course = Course(zero[None], zero[None] + np.inf, zero > 0, zero + np.inf)
    return Histories(arrays_for(levels).asarray(levels)[None], course)


def alike(columns: Sequence[Histories], least: int = 2) -> list[Histories]:
    """With one number of levels, and all with or without a ramp."""
    size, has_ramp = max(least, *(len(x.levels) for x in columns)), any(x.ramp for x in columns)

    def padded(column: Histories) -> Histories:
        xp, (starts, durations, *rest) = arrays_for(column), column.course
        source = np.minimum(np.arange(size), len(starts) - 1)
        is_own = (source == np.arange(size)).reshape(-1, *[1] * len(column.shape))
        course = Course(starts[source], xp.where(is_own, durations[source], 0.0), *rest)
        level = column.levels[0]
        ramp = column.ramp or (level, 0 * level) if has_ramp else None
        return Histories(column.levels[source], course, ramp)

    return [padded(column) for column in columns]


def as_histories(name: str, values: object) -> Histories | None:
    """One history, or a list with a history or a number for each unit. None for anything else."""
    if isinstance(values, Histories):
        return values
    if isinstance(values, History):
        return alike([values._column()])[0]
    is_list = isinstance(values, list | tuple) or getattr(values, "dtype", None) == np.object_
    items = list(cast(Iterable[object], values)) if is_list and np.iterable(values) else []
    if not any(isinstance(item, History) for item in items):
        return None
    distinct = {id(item): (place, item) for place, item in reversed(list(enumerate(items)))}
    columns = [
        item._column() if isinstance(item, History) else constant(_one(f"{name}[{place}]", item))
        for place, item in distinct.values()
    ]
    _check_size(len(items) * max(len(column.levels) for column in columns))
    numbers = {key: number for number, key in enumerate(distinct)}
    whole = jax.tree.map(lambda *x: arrays_for(x).stack(x, -1), *alike(columns))
    return whole[np.array([numbers[id(item)] for item in items])]


def _one(name: str, value: object) -> Array:
    if np.ndim(number := checks.finite(name, value)):
        raise DataError(f"{name} must be a number or a history, not {value!r:.60}")
    return number
