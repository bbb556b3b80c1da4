"""Tables from Python objects: sequences, arrays, mappings, pandas and SciPy's CensoredData."""

import re
import sys
from collections.abc import Iterable, Mapping, Sequence, Sized
from typing import TYPE_CHECKING, Any

import numpy as np

from bsjax._data.labels import aligned
from bsjax._errors import DataError
from bsjax._io import limits, names
from bsjax._io.options import Options
from bsjax._io.table import Cell, Table, as_cell

if TYPE_CHECKING:
    from pandas import DataFrame
    from scipy.stats import CensoredData

_SOURCE = "the data"


def table_of_object(data: Any, options: Options) -> Table:
    if _is_instance(data, "scipy.stats", "CensoredData"):
        return _censored_data_table(data)
    if _is_instance(data, "pandas", "DataFrame"):
        return _frame_table(data)
    if _is_instance(data, "pandas", "Series"):
        return _table(None, [data], data.index, "index")
    if isinstance(data, Mapping):
        return _table(list(data), _by_label(aligned(data)))
    if fields := getattr(getattr(data, "dtype", None), "names", None):
        return _table(list(fields), [data[name] for name in fields])
    if hasattr(data, "columns") and hasattr(data, "__getitem__"):  # other data frames
        return _table(list(data.columns), [data[name] for name in data.columns])
    rows = _sequence(data)
    if not len(rows) or not _is_sequence(rows[0]):
        return _table(None, [rows])
    return _table_of_rows(rows, options)


def _by_label(columns: Mapping[object, object]) -> list[object]:
    """A column may map labels to values, as those of `DataFrame.to_dict()` do."""
    labelled = {name: cells for name, cells in columns.items() if isinstance(cells, Mapping)}
    if not labelled:
        return list(columns.values())
    first = next(iter(labelled))
    for name in columns:
        if name not in labelled or labelled[name].keys() != labelled[first].keys():
            raise DataError(f"{_SOURCE}: column {name!r} does not have the labels of {first!r}.")
    return [[cells[label] for label in labelled[first]] for cells in labelled.values()]


def _is_instance(data: object, module: str, name: str) -> bool:
    """An instance can exist only if its module is loaded, so nothing needs importing."""
    return module in sys.modules and isinstance(data, getattr(sys.modules[module], name))


def _is_sequence(value: object) -> bool:
    sized = isinstance(value, Sized) and getattr(value, "ndim", 1) > 0
    return sized and not isinstance(value, str | bytes)


def _sequence(values: object) -> Any:
    if (
        not isinstance(values, Iterable)
        or isinstance(values, str)
        or getattr(values, "ndim", 1) < 1
    ):
        raise DataError(
            f"cannot read life data from {type(values).__name__}: give a path, an open file, a "
            "sequence of times, a mapping of columns, a DataFrame or a CensoredData."
        )
    if getattr(values, "ndim", 1) > 2:
        raise DataError(f"{_SOURCE}: an array of 3 dimensions or more is not a table.")
    if isinstance(values, Sized):
        limits.check_size(_SOURCE, len(values), limits.MAX_ROWS, "rows")
    if hasattr(values, "__array__"):
        return np.asanyarray(values)
    taken = [value for value, _ in zip(values, range(limits.MAX_ROWS + 1), strict=False)]
    limits.check_size(_SOURCE, len(taken), limits.MAX_ROWS, "rows")
    return taken


def _cells(values: object) -> list[Cell]:
    values = _sequence(values)
    if isinstance(values, np.ndarray):
        # As a list, a duration in nanoseconds would turn into a bare integer.
        values = values.astype(str).tolist() if values.dtype.kind in "mM" else values.tolist()
    return [
        float(value) if type(value) is int and abs(value) < 2**63 else as_cell(value)
        for value in values
    ]


def _table(
    header: list | None,
    columns: list,
    labels: Sequence[object] | None = None,
    word: str = "position",
) -> Table:
    limits.check_size(_SOURCE, len(columns), limits.MAX_COLUMNS, "columns")
    size = sum(len(column) for column in columns if _is_sequence(column))
    limits.check_size(_SOURCE, size, limits.MAX_CELLS, "cells")
    cells = [_cells(column) for column in columns]
    lengths = sorted({len(column) for column in cells})
    if len(lengths) > 1:
        raise DataError(f"{_SOURCE}: the columns differ in length, {lengths[0]} to {lengths[-1]}.")
    if not lengths or not lengths[0]:
        raise DataError(f"{_SOURCE}: there are no rows.")
    titles = None if header is None else [str(name).strip() for name in header]
    lines = range(lengths[0]) if labels is None else labels
    # An iterator has been used up.
    originals = [old if _is_sequence(old) else new for old, new in zip(columns, cells, strict=True)]
    return Table(_SOURCE, titles, cells, lines, word, originals=originals)


def _frame_table(frame: "DataFrame") -> Table:
    header = list(frame.columns)
    columns = [frame.iloc[:, column] for column in range(len(header))]
    kinds = {names.kind_of(str(name)) for name in header}
    if names.kind_of(str(frame.index.name)) == "time" and not kinds & {"time", "lower"}:
        header, columns = [*header, frame.index.name], [*columns, frame.index]
    unnamed = header == list(range(len(header)))
    return _table(None if unnamed else header, columns, frame.index, "index")


def _table_of_rows(rows: Any, options: Options) -> Table:
    first = rows[0]
    limits.check_size(_SOURCE, len(rows) * len(first), limits.MAX_CELLS, "cells")
    keyed = isinstance(first, Mapping)
    for position, row in enumerate(rows):
        alike = _is_sequence(row) and len(row) == len(first) and isinstance(row, Mapping) == keyed
        if not alike or (keyed and row.keys() != first.keys()):
            raise DataError(f"{_SOURCE}, position {position}: this row is not like the first.")
    if keyed:
        return _table(list(first), [[row[name] for row in rows] for name in first])
    if options.flat:
        return _table(None, [[cell for row in rows for cell in _cells(row)]])
    columns = rows.T if isinstance(rows, np.ndarray) else zip(*rows, strict=True)
    return _table(getattr(first, "_fields", None), list(columns))


def _censored_data_table(data: "CensoredData") -> Table:
    """CensoredData shows its values only in its repr, so print that in full and read it back."""
    limits.check_size(_SOURCE, len(data), limits.MAX_ROWS, "rows")
    every_digit: Any = {"float_kind": lambda value: repr(float(value))}
    with np.printoptions(threshold=sys.maxsize, formatter=every_digit, legacy=False):
        text = repr(data)
    blocks = {
        name: [float(value) for value in re.findall(r"[^\s,\[\]]+", values)]
        for name, values in re.findall(r"(\w+)=array\((\[[^()=]*\])", text)
    }
    exact, left, right, bounds = (
        blocks.get(name, []) for name in ("uncensored", "left", "right", "interval")
    )
    lower = exact + [0.0] * len(left) + right + bounds[0::2]
    upper = exact + left + [np.inf] * len(right) + bounds[1::2]
    if len(lower) != len(data) or len(lower) - len(exact) != data.num_censored():
        raise DataError(
            "this version of SciPy does not show the values of a CensoredData. Pass the arrays to "
            "interval_sample or right_censored_sample."
        )
    return _table(["lower", "upper"], [lower, upper])
