"""Numbers as people write them: either decimal mark, grouped digits, and `135+`."""

import itertools
import re
from collections.abc import Sequence

import numpy as np

from bsjax._io import names
from bsjax._io.options import Options
from bsjax._io.table import Cell, Formatted, Table, shown

_SPACERS = " '\u2019\u00a0\u2009\u202f"
_INFINITY = re.compile(r"[+-]?(inf|infinity|infinito|infinite|unendlich|∞)", re.IGNORECASE)
_MISSING = re.compile(
    r"|n/?a|nan|nat|<na>|n/?d|null|none|missing|[-–—.?*]+"
    r"|#(n/a|n/d|nv|[a-zú/0]+[!?]|#{2,})",  # what a spreadsheet shows for a failed formula
    re.IGNORECASE,
)
_NOT_PLAIN = re.compile(r"[^0-9.eE+\-\n]")
_THREE_DECIMALS = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")


def _grammar(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}([{thousands}{_SPACERS}])\d{{3}}(?:\1\d{{3}})*"
    lakhs = r"|[1-9]\d?(?:,\d\d)+,\d{3}" if thousands == "," else ""
    fraction = rf"[{decimal}]\d+"
    # Fortran and NumPy write "172." for 172.0, but a comma with nothing after it is no number.
    ending = r"\.\d*" if decimal == "." else fraction
    return re.compile(
        rf"[+-]?(?:(?:\d+|{grouped}{lakhs})(?:{ending})?|{fraction})(?:[eE][+-]?\d+)?", re.ASCII
    )


_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}
_TO_PLAIN = {
    ".": str.maketrans("", "", "," + _SPACERS),
    ",": str.maketrans(",", ".", "." + _SPACERS),
}
_MARK_NAMES = {".": "point", ",": "comma"}


def value_of(cell: Cell, decimal: str) -> float | None:
    if not isinstance(cell, str):
        return cell
    cell = cell.replace("\u2212", "-")
    if _GRAMMARS[decimal].fullmatch(cell):
        return float(cell.translate(_TO_PLAIN[decimal]))
    if _INFINITY.fullmatch(cell):
        return -np.inf if cell.startswith("-") else np.inf
    return None


def split_mark(cell: Cell) -> tuple[Cell, int]:
    """A time without its censoring mark, and 1 for `135+` or `>135`, -1 for `<5`, else 0."""
    if isinstance(cell, Formatted):
        signs = set(cell.before + cell.after)
        above = bool(signs & set(">≥")) or "+" in cell.after or cell.shown.endswith("+")
        return float(cell), above - bool(signs & set("<≤"))
    if isinstance(cell, str) and len(cell) > 1:
        if cell[-1] == "+":
            return cell[:-1].rstrip(), 1
        if cell[0] in "><" and cell[-1] != ">":  # pandas prints a missing value as <NA>
            return cell[1:].lstrip(), 1 if cell[0] == ">" else -1
    return cell, 0


def is_number(cell: Cell) -> bool:
    """Whether some locale reads a cell as a number, with or without a censoring mark."""
    bare, _ = split_mark(cell)
    return value_of(bare, ".") is not None or value_of(bare, ",") is not None


def has_numbers(cells: list[Cell]) -> bool:
    return any(map(is_number, cells[:1000]))


def is_numeric(cells: list[Cell]) -> bool:
    """Whether most of the cells that hold anything hold numbers."""
    filled = list(itertools.islice((cell for cell in cells if not is_missing(cell)), 1000))
    return 2 * sum(map(is_number, filled)) > len(filled)


def rough_values(cells: list[Cell]) -> np.ndarray:
    """With either decimal mark, and 0 for text: fit only to tell what a column is."""
    bare = {cell: split_mark(cell)[0] for cell in set(cells)}
    values = {cell: value_of(x, ".") or value_of(x, ",") or 0 for cell, x in bare.items()}
    return np.array([values[cell] for cell in cells], float)


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and bool(_MISSING.fullmatch(cell))


def read_numbers(
    table: Table, columns: dict[int, list[Cell]], options: Options
) -> dict[int, np.ndarray]:
    """The values of some columns, which share one decimal mark."""
    decimal, reason = options.decimal, f"({options.spell('decimal', options.decimal)})"
    if decimal is None:
        decimal, reason = _evident_mark(table, columns) or (
            _likely_mark(table, columns, options),
            "",
        )
    return {
        column: _read_column(table, column, cells, decimal, reason)
        for column, cells in columns.items()
    }


def _evident_mark(table: Table, columns: dict[int, list[Cell]]) -> tuple[str, str] | None:
    """The mark of the first cell that can be read in only one way, and that cell."""
    for cells in columns.values():
        for row, cell in enumerate(cells):
            if isinstance(cell, str) and ("." in cell or "," in cell):
                marks = [mark for mark in ".," if value_of(cell, mark) is not None]
                if len(marks) == 1:
                    place = f"{table.line_word} {table.lines[row]}"
                    return marks[0], f"(as in {shown(cell)}, {place})"
    return None


def _likely_mark(table: Table, columns: dict[int, list[Cell]], options: Options) -> str:
    """Settle cells such as 1.234 and 1,234 by the file's conventions, or refuse to."""
    decimal = None
    for column, cells in columns.items():
        texts = [cell.lstrip("+") if isinstance(cell, str) else "" for cell in cells]
        doubtful = [row for row, text in enumerate(texts) if _THREE_DECIMALS.fullmatch(text)]
        for mark in ".,":
            row = next((row for row in doubtful if mark in texts[row]), None)
            if row is None:
                continue
            if decimal not in (None, mark) or not _is_conventional(table, mark, cells):
                other = "," if mark == "." else "."
                raise table.error(
                    row,
                    column,
                    f"is ambiguous: give {options.spell('decimal', mark)} if it is "
                    f"{value_of(texts[row], mark):g}, or {options.spell('decimal', other)} if it "
                    f"is {value_of(texts[row], other):g}.",
                )
            if decimal is None and table.delimiter != ",":
                table.notes.append(f"took the {_MARK_NAMES[mark]} in {texts[row]} as decimal")
            decimal = mark
    return decimal or "."


def _is_conventional(table: Table, mark: str, cells: Sequence[Cell]) -> bool:
    """Whether the mark is this kind of file's usual decimal mark, and nothing speaks against it."""
    # 370 beside 1.016 looks like grouped thousands: fixed decimals would have given 370.000.
    whole = [cell for cell in cells if not isinstance(cell, str) or cell.isdecimal()]
    largest_whole = max((value_of(cell, mark) or 0 for cell in whole), default=0)
    if table.delimiter == "," and mark == ".":
        marked = (cell for cell in cells if isinstance(cell, str) and mark in cell)
        return largest_whole < 100 or any((value_of(c, mark) or 0) > largest_whole for c in marked)
    if largest_whole > 0:
        return False
    if table.delimiter == ";":
        return mark == ","
    return mark == "." and not names.suggests_decimal_comma(table.header or [])


def _read_column(
    table: Table, column: int, cells: list[Cell], decimal: str, reason: str
) -> np.ndarray:
    values = _read_plain(cells, decimal)
    if values is not None:
        return values
    values = np.empty(len(cells))
    for row, cell in enumerate(cells):
        value = value_of(cell, decimal)
        if value is None:
            problem = _why_unreadable(cell, decimal, reason)
            raise table.error(row, column, problem + _advice_on_units(table, row, cell))
        values[row] = value
    return values


def _read_plain(cells: list, decimal: str) -> np.ndarray | None:
    """The whole column at once, if it has only stored numbers or only ungrouped digits."""
    types = set(map(type, cells))
    if types == {float}:
        return np.array(cells)
    if types != {str}:
        return None
    text = "\n".join(cells)
    if decimal == ",":
        if "." in text or re.search(r",(?![0-9])", text):
            return None
        text = text.replace(",", ".")
    if _NOT_PLAIN.search(text) or text.count("\n") != len(cells) - 1:
        return None
    try:
        return np.array(text.split("\n") if decimal == "," else cells, dtype=float)
    except ValueError:
        return None


def _advice_on_units(table: Table, row: int, cell: Cell) -> str:
    is_word = not is_missing(cell) and not any(map(str.isdigit, str(cell)))
    has_number = any(is_number(cells[row]) for cells in table.columns)
    if row or not table.header or has_number or not (is_word or cell == "-"):
        return ""
    advice = "write each in brackets, as in [h]" if table.originals is None else "drop it"
    return f" If this row gives units, {advice}."


def _why_unreadable(cell: Cell, decimal: str, reason: str) -> str:
    if is_missing(cell):
        return "is a missing value. Fill it in, or delete the row."
    if value_of(cell, "," if decimal == "." else ".") is not None:
        return f"is not a number with a decimal {_MARK_NAMES[decimal]} {reason}".rstrip() + "."
    return "is not a number."
