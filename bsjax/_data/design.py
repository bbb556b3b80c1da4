"""Tests of several groups of units, each at its own covariates."""

import dataclasses
import functools
import hashlib
from collections.abc import Sequence
from typing import Self

import jax
import numpy as np

from bsjax._data import groups
from bsjax._data.groups import Groups
from bsjax._data.labels import aligned
from bsjax._data.late_entry import LateEntry, checked_entry, stacked_entries
from bsjax._data.sample import Sample
from bsjax._data.scheme import Scheme, check_scheme
from bsjax._errors import DataError
from bsjax._jax.precision import Array, Numeric, arrays_for, is_traced
from bsjax._jax.pytree import assemble
from bsjax._laws.covariates import (
    Categorical,
    Column,
    Covariates,
    as_column,
    as_level,
    distinct_rows,
    named_columns,
    require_columns,
    rows_of,
    take,
)
from bsjax._laws.histories import Histories, History
from bsjax._laws.model import check_covariates
from bsjax._laws.parametric import Parametric
from bsjax._numerics.random import Seed


@dataclasses.dataclass(frozen=True, eq=False)
class _Layout:
    """What is fixed before tracing: the covariates, and the groups that each run holds."""

    covariates: dict[str, Column]
    numbers: tuple[np.ndarray, ...]
    stacked: tuple[bool, ...]

    @functools.cached_property
    def digest(self) -> bytes:
        levels = {name: getattr(column, "levels", None) for name, column in self.covariates.items()}
        found = hashlib.sha256(repr((levels, self.stacked, [*map(len, self.numbers)])).encode())
        for array in jax.tree.leaves((self.covariates, self.numbers)):
            found.update(array.tobytes())
        return found.digest()

    def __hash__(self) -> int:
        return hash(self.digest)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Layout) and self.digest == other.digest


class Design(Scheme):
    """A test of several groups: group i runs scheme i at covariates i.

    The covariates are fixed before tracing, so every replicate shares one model matrix.
    Reference: Meeker and Escobar (1998), Statistical Methods for Reliability Data, chapter 20.

    Args:
        schemes: a scheme for each group, or one that serves every group.
        covariates: a dict of columns or a data frame, with a row for each group.
        entry: the age at which each group comes under observation, as in `LateEntry`.

    Example:
        >>> import bsjax as bs
        >>> params = {"alpha": 0.5, "beta.Intercept": 2.0, "beta.x": -1.5}
        >>> truth = bs.Regression(bs.BirnbaumSaunders, "x", params)
        >>> design = bs.Design([bs.TypeII(10, 6), bs.TypeII(8, 8)], {"x": [1.0, 2.0]})
        >>> sample = design.sample(0, truth)
        >>> sample.units, sample.failures
        (18, 14)
    """

    runs: tuple[Scheme, ...]
    layout: _Layout

    _takes_models = True

    def __init__(
        self, schemes: Scheme | Sequence[Scheme], covariates: object, entry: object = None
    ) -> None:
        *pairs, (_, entry) = aligned({**named_columns(covariates), " entry": entry}).items()
        columns = {name: as_column(name, values) for name, values in sorted(dict(pairs).items())}
        for name, column in columns.items():
            if isinstance(column, Histories) and not column.shape:
                lengths = [len(x) for x in columns.values() if x.shape]
                own = len(schemes) if isinstance(schemes, Sequence) else max(lengths, default=1)
                columns[name] = column.broadcast_to((own,))
        ages = None if entry is None else checked_entry(entry)
        listed = list(schemes) if isinstance(schemes, Sequence) else [schemes]
        for scheme in listed:
            check_scheme(scheme)
            if scheme._takes_models or (ages is not None and isinstance(scheme, LateEntry)):
                raise DataError(f"{scheme} has its own covariates or entry: give them only once")
        size = _count_groups(len(listed) if isinstance(schemes, Sequence) else None, columns, ages)
        runs = _runs(listed) if len(listed) > 1 else [(listed[0], False, np.arange(size))]
        self.__dict__.update(vars(self._of(runs, columns, ages)))

    @classmethod
    def _of(
        cls, runs: Sequence[tuple[Scheme, bool, np.ndarray]], columns: Covariates, entry: Numeric
    ) -> Self:
        def late(scheme: Scheme, stacked: bool, number: np.ndarray) -> Scheme:
            ages = take(entry, number) if entry.ndim else entry + np.zeros(len(number))
            return stacked_entries(
                scheme if stacked else groups.repeated(scheme, len(number)), ages
            )

        if entry is not None:
            runs = [(late(*run), True, run[2]) for run in runs]
        schemes, stacked, numbers = zip(*runs, strict=True)
        columns = jax.tree.map(_frozen, dict(columns))
        return assemble(cls, runs=schemes, layout=_Layout(dict(columns), numbers, stacked))

    @classmethod
    def _is_static(cls, field: dataclasses.Field[object]) -> bool:
        return field.name == "layout"

    @property
    def covariates(self) -> dict[str, Column]:
        """The covariates, with a row for each group."""
        return dict(self.layout.covariates)

    @property
    def schemes(self) -> list[Scheme]:
        """The scheme of each group, with its entry age if it has one."""
        found = {
            number: run.member(place)
            for run, numbers in zip(self._groups(), self.layout.numbers, strict=True)
            for place, number in enumerate(numbers.tolist())
        }
        return [found[number] for number in range(len(found))]

    @property
    def n(self) -> int:
        """The number of units."""
        return sum(run.scheme.n * run.size for run in self._groups())  # type: ignore[attr-defined]

    @property
    def pooled(self) -> Scheme | None:
        """The test as one group, if its units are independent and are all treated alike."""
        if any(self.layout.stacked) or is_traced(self):
            return None
        return _merged(self.runs, [len(numbers) for numbers in self.layout.numbers])

    @property
    def _varies(self) -> bool:  # type: ignore[override]
        return any(isinstance(column, Histories) for column in self.layout.covariates.values())

    def _groups(self) -> list[Groups]:
        layout = self.layout
        return [
            Groups(scheme, stacked, rows_of(layout.covariates, numbers), len(numbers), self._varies)
            for scheme, stacked, numbers in zip(
                self.runs, layout.stacked, layout.numbers, strict=True
            )
        ]

    @property
    def simulated_expectations(self) -> bool:
        return any(scheme.simulated_expectations for scheme in self.runs)

    @property
    def _follows_knots(self) -> bool:  # type: ignore[override]
        return all(scheme._follows_knots for scheme in self.runs)

    @property
    def has_expectations(self) -> bool:
        few = sum(map(len, self.layout.numbers)) <= groups.MOST_INTEGRATED_GROUPS
        return few and all(scheme.has_expectations for scheme in self.runs)

    def sample(self, key: Seed, dist: Parametric) -> Sample:
        """Run every group's test once, on lives from a model or from one law."""
        check_covariates(dist._form, self.layout.covariates)
        return groups.draw(key, dist, self._groups(), self.layout.numbers)

    def quadrature(self, dist: Parametric) -> Sample:
        check_covariates(dist._form, self.layout.covariates)
        return groups.quadrature(dist, self._groups(), self.layout.numbers)

    def check(self, sample: Sample) -> None:
        planned, schemes, counts = self.covariates, self.schemes, sample.row_counts()
        require_columns(planned, sample.covariates, "the design")
        seen = {name: sample.covariates[name] for name in planned}
        ages = [getattr(scheme, "entry", 0.0) for scheme in schemes]
        if not any(map(np.ndim, ages)) and (any(ages) or sample.entry is not None):
            planned["entry age"] = np.array(ages)
            seen["entry age"] = np.zeros(len(counts)) if sample.entry is None else sample.entry
        cells: dict[tuple[str, ...], tuple[list[Scheme], list[int]]] = {}
        for key, scheme in zip(_labels(planned, len(schemes)), schemes, strict=True):
            cells.setdefault(key, ([], []))[0].append(scheme)
        for row, key in enumerate(_labels(seen, len(counts))):
            if key in cells:
                cells[key][1].append(row)
            elif counts[row]:
                raise DataError(f"row {row} has {', '.join(key)}, where the design has no group")
        for key, (members, rows) in cells.items():
            try:
                _check_cell(members, sample._only(rows) if sample.details else sample)
            except DataError as error:
                raise DataError(f"at {', '.join(key)}: {error}" if key else str(error)) from None

    def _items(self) -> dict[str, object]:
        return {"schemes": tuple(self.schemes), "covariates": self.covariates}

    def __repr__(self) -> str:
        size, names = sum(map(len, self.layout.numbers)), ", ".join(self.layout.covariates)
        if size > 8 or not all(
            isinstance(x, np.ndarray | np.generic) for x in jax.tree.leaves(self)
        ):
            kinds = ", ".join(dict.fromkeys(type(scheme).__name__ for scheme in self.runs))
            return f"Design({size} groups of {kinds}{f', by {names}' if names else ''})"
        schemes = self.schemes
        shown = schemes[0] if names and schemes.count(schemes[0]) == size else schemes
        return f"Design({shown}, { ({n: x.tolist() for n, x in self.covariates.items()}) })"


def _frozen(column: Array) -> np.ndarray:
    array = np.array(column)
    array.flags.writeable = False
    return array


def _count_groups(schemes: int | None, columns: Covariates, entry: Numeric) -> int:
    sizes = {} if schemes is None else {"schemes": schemes}
    for name, column in columns.items():
        if is_traced(column):
            raise DataError(
                f"a design's covariates must be known before tracing, but {name} is not"
            )
        if len(column.shape) != 1:
            raise DataError(
                f"{name} must list a value for each group, but has shape {column.shape}"
            )
        sizes[repr(name)] = len(column)
    if np.ndim(entry):
        sizes["entry"] = len(entry)
    if len(set(sizes.values())) > 1:
        lengths = ", ".join(f"{name} has {size}" for name, size in sizes.items())
        raise DataError(f"a design needs one of everything for each group, but {lengths}")
    if not (size := max(sizes.values(), default=0)):
        raise DataError("a design needs at least one group: give its covariates")
    return size


def _runs(schemes: Sequence[Scheme]) -> list[tuple[Scheme, bool, np.ndarray]]:
    """Gather the schemes that one `vmap` can run."""
    alike: dict[object, list[int]] = {}
    for number, scheme in enumerate(schemes):
        leaves, structure = jax.tree.flatten(scheme)
        alike.setdefault((structure, *map(np.shape, leaves)), []).append(number)
    runs = []
    for numbers in alike.values():
        members = [schemes[number] for number in numbers]
        varied = len(members) > 1 and (is_traced(members) or len(set(members)) > 1)
        stack = jax.tree.map(lambda *x: arrays_for(x).stack(x), *members) if varied else members[0]
        runs.append((stack, varied, np.array(numbers)))
    return runs


def _merged(schemes: Sequence[Scheme], repeats: Sequence[int]) -> Scheme | None:
    units = {scheme.resized(1) for scheme in schemes}
    if len(units) > 1 or None in units:
        return None
    pairs = zip(schemes, repeats, strict=True)
    return schemes[0].resized(sum(scheme.n * k for scheme, k in pairs))  # type: ignore[attr-defined]


def _labels(columns: Covariates, size: int) -> list[tuple[str, ...]]:
    """Each row as text, rounded so that a change of unit does not part equal values."""

    def texts(name: str, column: Column) -> list[str]:
        if isinstance(column, Histories):
            return [f"{name} = {_history_text(history)}" for history in column.tolist()]
        if isinstance(column, Categorical):
            return [f"{name} = {as_level(level)}" for level in column.tolist()]
        return [f"{name} = {value + 0.0:.12g}" for value in column]

    parts = [texts(name, column) for name, column in columns.items()]
    return list(zip(*parts, strict=True)) if parts else [()] * size


def _history_text(history: History | float) -> str:
    if not isinstance(history, History):
        return f"{history + 0.0:.12g}"
    fields = (" ".join(f"{x:.12g}" for x in np.ravel(leaf)) for leaf in jax.tree.leaves(history))
    return f"{type(history).__name__}({'; '.join(fields)})"


def _check_cell(schemes: Sequence[Scheme], sample: Sample) -> None:
    """Groups with equal covariates cannot be told apart, so they are checked together."""
    whole = schemes[0] if len(schemes) == 1 else _merged(schemes, [1] * len(schemes))
    if all(hasattr(scheme, "n") for scheme in schemes):
        units = sum(scheme.n for scheme in schemes)  # type: ignore[attr-defined]
        if sample.units != units:
            raise DataError(f"the design has {units} units, but the data have {sample.units}")
    if whole is not None:
        whole.check(sample)


def for_units(
    scheme: Scheme, covariates: Covariates, entry: Numeric, counts: Array
) -> Scheme | None:
    """The plan of a test that ran `scheme` on units with these covariates and entry ages.

    It is None if it cannot be known. A scheme that knows nothing of entry is never left in place,
    since it would give wrong expectations.
    """
    if entry is not None and not is_traced(entry) and not entry.any():
        entry = None
    if isinstance(scheme, LateEntry) and not is_traced((covariates, entry, counts)) and covariates:
        scheme = scheme.scheme
    elif scheme._takes_models or isinstance(scheme, LateEntry):
        return scheme
    if entry is None and not covariates:
        return scheme
    if is_traced((covariates, entry, counts)):
        return scheme if entry is None else None
    used = np.flatnonzero(counts)
    covariates, entry = rows_of((dict(covariates), entry), used)
    one_age = entry is not None and np.all(entry == entry[0])
    if scheme.resized(1) is None or (one_age and not covariates):
        return scheme if entry is None else LateEntry(scheme, entry[0]) if one_age else None
    first, sets = distinct_rows([covariates, entry], len(used))
    sizes = np.bincount(sets, counts[used]).round().astype(int)
    runs = []
    for size in sizes[distinct_rows([sizes], len(sizes))[0]]:
        resized = scheme.resized(int(size))
        assert resized is not None
        runs.append((resized, False, np.flatnonzero(sizes == size)))
    return Design._of(runs, *rows_of((covariates, entry), first))
