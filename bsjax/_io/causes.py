"""The column of failure modes: each failure's cause, and perhaps which units had not failed."""

import unicodedata

import numpy as np

from bsjax._errors import DataError
from bsjax._io import names
from bsjax._io.covariates import doubt_spellings
from bsjax._io.numerals import is_missing
from bsjax._io.options import Options
from bsjax._io.status import (
    code_of,
    code_or_blank,
    is_blank,
    mentions_suspension,
    names_runouts,
    outcome_of,
)
from bsjax._io.table import Cell, Table, as_cell, as_text

_UNKNOWN = "unknown unk undetermined masked desconhecida desconhecido indeterminada unbekannt"
_NO_CAUSE = "none nenhum nenhuma keine keiner"
# Each marks a runout in one file, and names a mode in the next.
_EITHER_WAY = "0 s c ok right"


def _is_unknown(cell: Cell) -> bool:
    return is_missing(cell) or code_of(cell) in f"{_UNKNOWN} {_NO_CAUSE}".split()


def _may_mean_runout(cell: Cell) -> bool:
    is_remark = mentions_suspension(cell) or names_runouts(as_text(cell))
    return code_of(cell) in _EITHER_WAY.split() or (is_remark and not _means_runout(cell))


def _means_runout(cell: Cell) -> bool:
    return outcome_of(as_text(cell)) is False and code_of(cell) not in _EITHER_WAY.split()


def _is_listed(cell: Cell, codes: tuple[object, ...]) -> bool:
    return any(code_of(as_cell(code)) in (code_of(cell), code_or_blank(cell)) for code in codes)


def _modes(cell: Cell) -> list[str]:
    """Those that a failure may be of, or none if it may be of any."""
    parts = [unicodedata.normalize("NFC", part.strip()) for part in as_text(cell).split("|")]
    whole = [code_of(part) if code_of(part).isdecimal() else part for part in parts]
    return [] if any(map(_is_unknown, parts)) else whole


def failures_by_cause(table: Table, options: Options, column: int) -> np.ndarray:
    """Which rows are failures, where nothing but their causes can say."""
    cells = table.columns[column]

    def has_failed(cell: Cell) -> bool:
        if _is_listed(cell, options.suspension_code):
            return False
        if _is_listed(cell, options.failure_code):
            return True
        if _means_runout(cell) or code_of(cell) in _NO_CAUSE.split():
            return False
        if is_blank(cell) or _may_mean_runout(cell):
            code = "" if is_blank(cell) else as_text(cell)
            raise table.error(
                cells.index(cell),
                column,
                "may be a runout or a failure, and no column of statuses says which. Give "
                f"{options.spell('suspension_code', code)} or "
                f"{options.spell('failure_code', code)}.",
            )
        return True

    failed = {cell: has_failed(cell) for cell in dict.fromkeys(cells)}
    return np.array([failed[cell] for cell in cells])


def read_causes(
    table: Table, options: Options, column: int, failed: np.ndarray, running: np.ndarray
) -> np.ndarray:
    """Each row's label. `failed` and `running` list the rows that hold such units."""
    cells = table.columns[column]
    labels: dict[Cell, list[str]] = {}
    for cell in dict.fromkeys(cells[row] for row in failed):
        # A vehicle's suspension can fail.
        denies = _means_runout(cell) and code_of(cell) != "suspension"
        is_fault = is_missing(cell) and str(cell).startswith("#")
        if (denies or is_fault) and not _is_listed(cell, options.failure_code):
            row = next(row for row in failed if cells[row] == cell)
            problem = "is not a cause, but this unit failed. Name its cause, or write unknown."
            raise table.error(row, column, problem)
        labels[cell] = _modes(cell)
    modes = list(dict.fromkeys(mode for each in labels.values() for mode in each))
    if labels and not modes:
        raise DataError(f"{table.source}, {table.label(column)}: no failure has a named cause.")
    alone = np.setdiff1d(running, failed)
    for cell in dict.fromkeys(cells[row] for row in alone):
        is_code = _may_mean_runout(cell) or _is_listed(cell, options.suspension_code)
        if not (_is_unknown(cell) or _means_runout(cell) or (is_code and cell not in labels)):
            row = next(row for row in alone if cells[row] == cell)
            problem = "is a cause, but this unit had not failed. Clear it, or mark a failure."
            raise table.error(row, column, problem)
    doubt_spellings(table, column, modes)
    return np.array(["|".join(labels.get(cell, ())) for cell in cells])


def doubt_unread_causes(table: Table, options: Options, spare: list[int]) -> list[int]:
    """Warn of each column of several failure modes that was left out, and return them."""
    unread = []
    for column in (c for c in spare if options.cause is None and names.names_causes(table.name(c))):
        cells, key = set(table.columns[column]), table.key(column)
        if len({mode for cell in cells if not _means_runout(cell) for mode in _modes(cell)}) > 1:
            unread.append(column)
            table.doubts.append(
                f"{table.source}: {table.label(column)} was not read, so all failures were taken "
                f"as of one mode. To tell the modes apart, give {options.spell('cause', key)}. To "
                f"accept the assumption, give {options.spell('ignore', key)}."
            )
    return unread
