"""Number formats that say more than the reader took from them."""

import numpy as np

from bsjax._io import names, status
from bsjax._io.numerals import split_mark
from bsjax._io.options import Options
from bsjax._io.table import Cell, Formatted, Table

_ADVICE = "If this unit had not failed, write a + after its time, or add a status column."


def _added(cell: Cell) -> str:
    return cell.before + cell.after if isinstance(cell, Formatted) else ""


def check_shown_lives(table: Table, column: int) -> None:
    """With nothing else to tell runouts by, text that only some lives show may mark them."""
    cells = table.columns[column]
    added = {text: row for row, text in enumerate(map(_added, cells))}
    for text, row in added.items():
        is_unit = text != "()" and names.is_unit(text.strip("()[]"))
        if split_mark(cells[row])[1] or is_unit or text in ("+", "k", "M"):
            continue
        if status.mentions_suspension(text):
            raise table.error(row, column, f"suggests censoring. {_ADVICE}")
        if len(added) > 1:
            table.doubts.append(str(table.error(row, column, f"was taken as a failure. {_ADVICE}")))
            return


def check_shown_status(table: Table, options: Options, column: int, failed: np.ndarray) -> None:
    """A format may show 1 as "runout" and 0 as "failed", whatever the column is called."""
    if options.failure_code or options.suspension_code:
        return
    cells = table.columns[column]
    words = {text: status.outcome_of(text) for text in set(map(_added, cells))}
    for row, cell in enumerate(cells if set(words) != {""} else ()):
        if words[_added(cell)] not in (None, failed[row]):
            code = options.spell("suspension_code" if failed[row] else "failure_code", int(cell))
            raise table.error(row, column, f"means the opposite under that name. Give {code}.")
