"""Sheets with the lives of failures in one column, and those of runouts in another."""

from collections.abc import Mapping

import numpy as np

from bsjax._errors import DataError
from bsjax._io import names
from bsjax._io.numerals import has_numbers, is_number, rough_values, split_mark
from bsjax._io.options import Options
from bsjax._io.status import is_blank
from bsjax._io.table import Cell, Table
from bsjax._io.units import unit_of

# Beside other columns, whole numbers below this are more likely counts than lives.
_SMALL = 100


def choose_pair(table: Table, options: Options, free: Mapping[int, str | None]) -> dict[str, int]:
    """The roles "time" and "runout_time", if the table is laid out so."""
    sides = {c: names.outcome_listed(table.name(c)) for c in free if has_numbers(table.columns[c])}
    failed, running = ([c for c in sides if sides[c] == side] for side in ("failed", "running"))
    if options.named_columns or len(failed) != 1 or len(running) != 1:
        return {}
    pair = failed[0], running[0]
    others = {kind for column, kind in free.items() if column not in pair}
    if others - {"other", "n", None}:
        return {}
    if not any(_may_be_counts(table, column) for column in pair) and _are_lists(table, *pair):
        _check_one_unit(table, *pair)
        return {"time": pair[0], "runout_time": pair[1]}
    if free[pair[0]] != "time" and not others & {"n", None}:
        raise DataError(
            f"{table.source}: it is not clear whether {table.labels(pair)} are the lives of "
            "failures and of runouts in two columns. If so, put them in one, with a + after each "
            f"runout. If they are counts or codes, give {options.spell('time', 'COLUMN')}."
        )
    return {}


def _filled(cells: list[Cell]) -> np.ndarray:
    return np.array([not is_blank(cell) for cell in cells])


def _may_be_counts(table: Table, column: int) -> bool:
    values = rough_values([cell for cell in table.columns[column][:1000] if is_number(cell)])
    is_small = values.min() <= 1 or (len(table.columns) > 2 and values.max() < _SMALL)
    return bool(is_small and (values == values.round()).all())


def _are_lists(table: Table, failed: int, running: int) -> bool:
    """Whether each number is a unit of its own, and not one of two facts about a row's unit."""
    filled = np.array([_filled(table.columns[column]) for column in (failed, running)])
    if not filled.all(axis=0).any():
        return True
    # "Failure time" may stand beside the time at which the same unit would have been censored,
    # or beside the number of units censored with it.
    first, second = (table.name(column) for column in (failed, running))
    paired = names.names_censoring(second) or (
        names.kind_of(first) == "time" and not names.mentions_time(second)
    )
    has_gaps = (filled[:, 1:] > filled[:, :-1]).any()
    is_alone = sum(_filled(cells).any() for cells in table.columns) == 2
    is_even = filled.all() and names.kind_of(first) == "time"
    return is_alone and not (paired or has_gaps or is_even)


def _check_one_unit(table: Table, failed: int, running: int) -> None:
    units = {unit.casefold() for column in (failed, running) if (unit := unit_of(table, column))}
    if len(units) > 1:
        raise DataError(
            f"{table.source}: columns {table.labels([failed, running])} are in different units. "
            "Convert them to one."
        )


def without_blanks(cells: list[Cell], is_running: bool) -> list[Cell]:
    """Cells that can be read as numbers. A runout may carry its mark as well."""
    pairs = ((cell, *split_mark(cell)) for cell in cells)
    bare = (number if is_running and mark == 1 else cell for cell, number, mark in pairs)
    return ["inf" if is_blank(cell) else cell for cell in bare]


def lives_in(table: Table, columns: list[int], values: np.ndarray) -> np.ndarray:
    """Which cells of the two columns hold a life, given their `values`."""
    filled = np.array([_filled(table.columns[column]) for column in columns])
    problem = f"is a missing value, as is that in {table.label(columns[1])}."
    table.refuse(columns[0], ~(filled[0] | filled[1]), f"{problem} Fill one in, or delete the row.")
    for column, lives, given in zip(columns, values, filled, strict=True):
        wrong = given & ~(np.isfinite(lives) & (lives > 0))
        table.refuse(column, wrong, "is not a possible life: it must be finite and above 0.")
    marked = np.array([split_mark(cell)[1] != 0 for cell in table.columns[columns[0]]])
    table.refuse(columns[0], marked, "has a censoring mark, but stands among the failures.")
    return filled
