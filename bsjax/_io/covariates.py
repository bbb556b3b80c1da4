"""The columns that were named as covariates: numbers, or labels."""

import unicodedata
from collections.abc import Iterable

import numpy as np

from bsjax._io import names
from bsjax._io.names import suggests_batch
from bsjax._io.numerals import is_missing, is_number, is_numeric
from bsjax._io.table import Cell, Choice, Table, as_text, shown

_MISSING = "is a missing value. Fill it in, or delete the row."
# What `as_cell` makes of the missing values of Python, NumPy and pandas.
_STORED_BLANKS = ("", "NaN", "<NA>", "NaT")


def _keeps_types(table: Table, choice: Choice) -> bool:
    """In memory, text is meant as text, unless even the times are text."""
    times = table.columns[choice.roles.get("time", choice.roles.get("lower", 0))]
    return table.originals is not None and not isinstance(times[0], str)


def numeric_covariates(table: Table, choice: Choice) -> list[int]:
    """The covariates to read as numbers, so that one mistyped cell is refused and not a level."""

    def holds_numbers(column: int) -> bool:
        cells = table.columns[column]
        if suggests_batch(table.name(column)):
            return all(is_number(cell) or is_missing(cell) for cell in set(cells))
        return is_numeric(cells)

    columns = () if _keeps_types(table, choice) else choice.covariates.values()
    return [column for column in columns if holds_numbers(column)]


def read_covariates(
    table: Table, choice: Choice, numbers: dict[int, np.ndarray]
) -> dict[str, object]:
    """Each covariate by name. `numbers` has those that were read as numbers."""
    found: dict[str, object] = {}
    for name, column in choice.covariates.items():
        cells = table.columns[column]
        if column in numbers:
            table.refuse(column, np.isinf(numbers[column]), "is not a finite number.")
            found[name] = numbers[column]
        elif table.originals is not None and _keeps_types(table, choice):
            _refuse_cells(table, column, set(cells).intersection(_STORED_BLANKS))
            found[name] = table.originals[column]
        else:
            # A coating or a treatment may well be called "none".
            blanks = {c for c in set(cells) if is_missing(c) and names.fold(str(c)) != "none"}
            _refuse_cells(table, column, blanks)
            found[name] = np.array([unicodedata.normalize("NFC", as_text(cell)) for cell in cells])
        if column not in numbers:
            doubt_spellings(table, column, cells)
    return found


def _refuse_cells(table: Table, column: int, blanks: set[Cell]) -> None:
    if blanks:
        table.refuse(column, np.array([cell in blanks for cell in table.columns[column]]), _MISSING)


def doubt_spellings(table: Table, column: int, labels: Iterable[Cell]) -> None:
    spellings: dict[str, str] = {}
    for cell in dict.fromkeys(labels):
        if not isinstance(cell, str):
            continue
        cell = unicodedata.normalize("NFC", cell)
        bare = "".join(names.fold(cell).split()).rstrip(".")
        if (first := spellings.setdefault(bare, cell)) != cell:
            table.doubts.append(
                f"{table.source}, {table.label(column)}: {shown(first)} and {shown(cell)} were "
                "taken as different levels. If they are one, spell them alike."
            )
            return
