"""Columns that describe units: numbers, labels held as integer codes, or histories."""

import dataclasses
import numbers
from collections.abc import Iterable, Mapping
from typing import Any, Protocol, TypeAlias, TypeVar

import jax
import numpy as np

from bsjax._errors import DataError
from bsjax._jax.precision import Array, Tree, arrays_for, is_traced
from bsjax._jax.pytree import pytree
from bsjax._laws.histories import Histories, as_histories
from bsjax._numerics import checks

T = TypeVar("T")

Level = str | int | float
_Index = int | slice | np.ndarray | jax.Array | tuple[object, ...]


@pytree("levels")
@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Categorical:
    """A column of labels that JAX can trace. `column == "a"` and `np.asarray(column)` work."""

    codes: Array
    levels: tuple[Level, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        return np.shape(self.codes)

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, index: _Index) -> "Categorical":
        return Categorical(take(self.codes, index), self.levels)

    def __array__(self, dtype: object = None, copy: object = None) -> np.ndarray:
        return np.asarray(np.array(self.levels)[np.asarray(self.codes)])

    def tolist(self) -> list[Level]:
        return np.asarray(self).tolist()

    def __eq__(self, other: object) -> Array:  # type: ignore[override]
        if isinstance(other, str | numbers.Real):
            return take(np.array([level == other for level in self.levels]), self.codes)
        return np.asarray(self) == np.asarray(other)

    def __ne__(self, other: object) -> Array:  # type: ignore[override]
        return ~(self == other)

    def __repr__(self) -> str:
        if not isinstance(self.codes, np.ndarray | np.integer):
            return f"Categorical(levels={list(self.levels)})"
        return f"Categorical({np.array2string(np.asarray(self), separator=', ', threshold=20)})"


Column: TypeAlias = "Array | Categorical | Histories"
Covariates: TypeAlias = Mapping[str, Column]


class DataFrame(Protocol):
    """A data frame of pandas or polars."""

    @property
    def columns(self) -> Iterable[str]: ...


# The covariates of the unit that a question is about. Each is one value, or a list of them.
At = Mapping[str, object] | DataFrame | None


def take(array: Array, index: _Index) -> Array:
    """`array[index]`, in NumPy unless either is traced."""
    return arrays_for(array, index).asarray(array)[index]


def rows_of(columns: T, index: Array) -> T:
    """These rows of every column. Rows are on the last axis, after any batch."""

    def rows(column: Array) -> Array:
        is_whole = isinstance(index, np.ndarray) and index.shape == column.shape[-1:]
        if is_whole and is_traced(column) and np.array_equal(index, np.arange(len(index))):
            return column
        return take(column, (..., index))

    return jax.tree.map(rows, columns)


def joined(parts: Iterable[T]) -> T:
    """Like columns, end to end."""
    return jax.tree.map(
        lambda *pieces: (
            pieces[0] if len(pieces) == 1 else arrays_for(pieces).concatenate(pieces, -1)
        ),
        *parts,
    )


def spread_over(column: Column, shape: tuple[int, ...]) -> Column:
    if isinstance(column, Histories):
        return column.broadcast_to(shape)
    return jax.tree.map(lambda x: x + np.zeros(shape, x.dtype), column)


def named_columns(table: object, role: str = "covariates") -> dict[str, object]:
    """The columns of a mapping, a pandas or polars frame, a row of one, or a structured array."""
    source: Any = table
    if table is None:
        return {}
    if isinstance(table, Mapping):
        names = list(table)
    elif hasattr(table, "columns"):
        names = list(source.columns)
    elif hasattr(table, "keys") and all(isinstance(key, str) for key in source.keys()):  # noqa: SIM118
        names = list(source.keys())
    elif not (names := list(getattr(getattr(table, "dtype", None), "names", None) or ())):
        raise DataError(
            f'{role} must be a dict of columns, such as {{"stress": [200, 250]}}, or a data frame, '
            f"not {table!r:.60}"
        )
    for name in names:
        if not isinstance(name, str):
            raise DataError(f"a covariate's name must be text, not {name!r}")
        if names.count(name) > 1:
            raise DataError(f"two covariates are named {name!r}")
    return {name: source[name] for name in names}


def as_level(value: object) -> Level:
    """Whole numbers lose their point, so that 150 and 150.0 are one level with one name."""
    if isinstance(value, str):
        return str(value)
    if not isinstance(value, numbers.Real | np.bool_):
        raise DataError(f"a level must be text or a number, not {value!r:.60}")
    number = float(value)
    return int(number) if number.is_integer() and abs(number) < 1e16 else number


def as_column(name: str, values: object) -> Column:
    """Finite float64 numbers, or a `Categorical` for text and for a frame's categorical type.

    It is `Histories` if any value is one.
    """
    if (histories := as_histories(name, values)) is not None:
        return histories
    if isinstance(values, Categorical):
        return values
    if isinstance(values, jax.Array) or (isinstance(values, list | tuple) and is_traced(values)):
        return checks.finite(name, values)
    if np.ma.is_masked(values):
        raise _missing(name, np.ma.getmaskarray(np.ma.asarray(values)))
    # NumPy would turn a list's numbers and NaN into text, if any item were text.
    array: Array = np.asarray(values, dtype=None if hasattr(values, "dtype") else object)
    if array.dtype.kind in "OUT":
        array = _of_one_type(name, array)
    if array.dtype.kind != "U":
        array = checks.numbers(name, array)
        if np.isnan(array).any():
            raise _missing(name, np.isnan(array))
        checks.finite(name, array)
    declared = getattr(getattr(values, "dtype", None), "categories", None)
    if array.dtype.kind != "U" and declared is None:
        return array[()]
    distinct, codes = np.unique(array, return_inverse=True)
    found = levels = [as_level(value) for value in distinct]
    # An order that was declared names the reference level. That of polars' Categorical is chance.
    if declared is not None and hasattr(declared, "dtype"):
        rank = {as_level(value): place for place, value in enumerate(declared)}
        levels = sorted(found, key=rank.__getitem__)
    places = {level: place for place, level in enumerate(levels)}
    recoded = np.array([places[level] for level in found], np.int32)
    return Categorical(recoded[codes.reshape(array.shape)], tuple(levels))


def _of_one_type(name: str, array: Array) -> Array:
    items = array.ravel().tolist()
    if set(map(type, items)) <= {int, float, bool}:
        return array
    if any(absent := [is_missing(item) for item in items]):
        raise _missing(name, np.reshape(absent, array.shape))
    text = [isinstance(item, str) for item in items]
    if any(text) and not all(text):
        word, other = text.index(True), text.index(False)
        raise DataError(
            f"{name} mixes text with other values: {name}[{word}] is {items[word]!r}, "
            f"and {name}[{other}] is {items[other]!r:.60}"
        )
    return np.array(items, dtype=str).reshape(array.shape) if all(text) else array


def is_missing(item: object) -> bool:
    if isinstance(item, str):
        return not item.strip()
    if isinstance(item, float | np.floating):
        return bool(np.isnan(item))
    return item is None or type(item).__name__ in ("NAType", "NaTType")


def _missing(name: str, absent: np.ndarray) -> DataError:
    return DataError(
        f"{place_of(name, absent)} is missing, but every unit needs a value of each covariate"
    )


def place_of(name: str, wrong: np.ndarray) -> str:
    """The first wrong item of a column, as it would be indexed."""
    return f"{name}[{int(np.argmax(wrong))}]" if np.ndim(wrong) else name


def require_columns(names: Iterable[str], covariates: Iterable[str], reader: str) -> None:
    """Refuse covariates that lack one of `names`."""
    present = list(covariates)
    for name in names:
        if name not in present:
            have = f"There are: {', '.join(present)}." if present else "Give them as covariates=."
            lack = "no covariate has that name" if present else "there are no covariates"
            raise DataError(f"{reader} needs the column {name!r}, but {lack}. {have}")


def distinct_rows(columns: Iterable[Tree], size: int) -> tuple[np.ndarray, np.ndarray]:
    """The first of each set of equal rows, in order, and for each row the number of its set."""
    sets = np.zeros(size, np.int64)
    for column in (row for leaf in jax.tree.leaves(list(columns)) for row in np.atleast_2d(leaf)):
        values, codes = np.unique(column, return_inverse=True)
        if len(values) == size:
            return np.arange(size), np.arange(size)
        sets = np.unique(sets * len(values) + codes, return_inverse=True)[1]
    first = np.unique(sets, return_index=True)[1]
    return np.sort(first), np.argsort(np.argsort(first))[sets]
