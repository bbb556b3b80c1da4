"""Running many groups of units at once, and joining what they record into one sample."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NamedTuple, TypeVar

import jax
import numpy as np

from bsjax._data.sample import KINDS, Details, Sample, check_plan_size
from bsjax._jax.precision import Array, Tree, arrays_for
from bsjax._jax.rows import map_rows
from bsjax._laws.base import Family
from bsjax._laws.covariates import Column, joined, rows_of, take
from bsjax._laws.parametric import Parametric
from bsjax._numerics import random

if TYPE_CHECKING:
    from bsjax._data.scheme import Scheme

T = TypeVar("T")

# Each group brings a few hundred nodes to an expectation.
MOST_INTEGRATED_GROUPS = 2_000


class Groups(NamedTuple):
    """`size` groups whose schemes have one structure.

    Each covariate has a leading axis of groups, and so has each leaf of the scheme if `stacked`.
    """

    scheme: "Scheme"
    stacked: bool
    covariates: dict[str, Column]
    size: int
    # Whether their expectations need the whole model: they share one test, or their stress changes.
    joint: bool = False

    def member(self, place: int) -> "Scheme":
        """The scheme of one group."""
        return jax.tree.map(lambda x: x[place], self.scheme) if self.stacked else self.scheme

    def map(self, function: Callable[..., T], dist: Parametric, *columns: Array) -> T:
        """`function(scheme, law, *columns)` for every group, under one `vmap`."""

        def one(scheme: "Scheme", predictors: Tree, *values: Array) -> T:
            return function(scheme, dist._law(predictors), *values)

        axes = (0 if self.stacked else None, 0, *[0] * len(columns))
        predictors = dist._form._predictors(self.covariates)
        return jax.vmap(one, axes, axis_size=self.size)(self.scheme, predictors, *columns)


def repeated(scheme: "Scheme", size: int) -> "Scheme":
    """The scheme with a leading axis of groups on each leaf."""
    return jax.tree.map(lambda x: arrays_for(x).broadcast_to(x, (size, *np.shape(x))), scheme)


def draw(
    key: random.Seed, dist: Parametric, runs: Sequence[Groups], numbers: Sequence[np.ndarray]
) -> Sample:
    """Run every group's test. `numbers` are the places of each run's groups among them all."""

    def test(scheme: "Scheme", law: Family, number: Array) -> Sample:
        return _without_scheme(scheme.sample(random.child_key(key, number), law))

    if all(run.scheme._record_lives is not None for run in runs):
        return _join(_from_lives(key, dist, runs, numbers), runs, numbers)
    parts = [run.map(test, dist, number) for run, number in zip(runs, numbers, strict=True)]
    return _join(parts, runs, numbers)


def _from_lives(
    key: random.Seed, dist: Parametric, runs: Sequence[Groups], numbers: Sequence[np.ndarray]
) -> list[Sample]:
    """The fast path: one stream draws every life, as it does for a single group."""
    sizes = [_units(run.scheme) for run in runs]
    check_plan_size(sum(n * run.size for run, n in zip(runs, sizes, strict=True)))
    places = _consecutive(sizes, numbers)[0]
    covariates = joined(
        rows_of(run.covariates, np.arange(run.size).repeat(n))
        for run, n in zip(runs, sizes, strict=True)
    )
    positions = np.concatenate([place.ravel() for place in places]).astype(np.uint64)
    rows = map_rows(random.uniform_source(key), positions), dist._form._predictors(covariates)
    lives = map_rows(lambda row: dist._law(row[1]).quantile(row[0]), rows)
    parts, start = [], 0
    for run, place in zip(runs, places, strict=True):
        assert run.scheme._record_lives is not None
        parts.append(
            run.scheme._record_lives(lives[start : start + place.size].reshape(place.shape))
        )
        start += place.size
    return parts


def quadrature(dist: Parametric, runs: Sequence[Groups], numbers: Sequence[np.ndarray]) -> Sample:
    parts = [run.map(lambda s, law: _without_scheme(s.quadrature(law)), dist) for run in runs]
    return _join(parts, runs, numbers, by_unit=False)


def _units(scheme: "Scheme") -> int:
    return getattr(scheme, "n", 0)


def _without_scheme(sample: Sample) -> Sample:
    return Sample(**sample.blocks, unobserved=sample.unobserved, details=sample.details)


def _consecutive(
    widths: Sequence[int], numbers: Sequence[np.ndarray]
) -> tuple[list[np.ndarray], int]:
    """Number items group by group, given how many each group of a run has. Also the total."""
    sizes = np.zeros(sum(map(len, numbers)), int)
    for width, number in zip(widths, numbers, strict=True):
        sizes[number] = width
    starts = np.cumsum(sizes) - sizes
    pairs = zip(widths, numbers, strict=True)
    return [starts[number, None] + np.arange(width) for width, number in pairs], int(sizes.sum())


def _join(
    parts: Sequence[Sample],
    runs: Sequence[Groups],
    numbers: Sequence[np.ndarray],
    by_unit: bool = True,
) -> Sample:
    """One sample from batches of groups. Rows are numbered in the order of the groups."""
    widths = [{kind: rows.counts.shape[1] for kind, rows in p.blocks.items()} for p in parts]
    # The rows of a group of one unit are the fates that it might have, so they share a number.
    single = [by_unit and _units(run.scheme) == 1 for run in runs]
    totals = [1 if one else sum(w.values()) for one, w in zip(single, widths, strict=True)]
    places, length = _consecutive(totals, numbers)
    late = any(part.details_of(kind).entry is not None for part in parts for kind in part.blocks)
    pieces: dict[str, list[Tree]] = {kind: [] for kind in KINDS}
    for part, run, one, width, place in zip(parts, runs, single, widths, places, strict=True):
        start = 0
        for kind, rows in part.blocks.items():
            group = np.arange(run.size).repeat(width[kind])
            row = take(place[:, 0], group) if one else place[:, start : start + width[kind]].ravel()
            flat, own = jax.tree.map(lambda column: column.ravel(), (rows, part.details_of(kind)))
            entry = np.zeros(len(group)) if late and own.entry is None else own.entry
            known = Details(row, rows_of(run.covariates, group), entry, own.cause)
            pieces[kind].append((flat, known))
            start += width[kind]
    whole = {kind: joined(piece) for kind, piece in pieces.items() if piece}
    idle = [part.unobserved.sum() for part in parts if part.unobserved is not None]
    return Sample(
        **{kind: rows for kind, (rows, _) in whole.items()},
        unobserved=sum(idle) if idle else None,
        details={kind: details for kind, (_, details) in whole.items()},
        length=length,
    )
