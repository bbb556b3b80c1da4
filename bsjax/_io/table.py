"""Cells in columns, each of which knows where it came from."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Self

from bsjax._errors import DataError

if TYPE_CHECKING:
    import numpy as np

# A float is a number that a spreadsheet or an array stored as one, so no locale applies to it.
Cell = str | float
Row = tuple[int, list[Cell]]


class Formatted(float):
    """A spreadsheet's number, with the text that its format shows around it or in its place."""

    before: str
    after: str
    is_hidden: bool

    def __new__(cls, value: float, before: str, after: str, is_hidden: bool) -> Self:
        number = super().__new__(cls, value)
        number.before, number.after, number.is_hidden = before, after, is_hidden
        return number

    @property
    def shown(self) -> str:
        return self.before + ("" if self.is_hidden else as_text(self)) + self.after


@dataclass
class Table:
    source: str
    header: list[str] | None
    columns: list[list[Cell]]
    lines: Sequence[object]
    line_word: str = "line"
    delimiter: str | None = None
    # Of a list that was written across the lines: the place of each value in its own line.
    positions: Sequence[int] | None = None
    units: Sequence[str] = ()  # a row of them under the header
    # What was assumed or left out, for the report.
    notes: list[str] = field(default_factory=list)
    # Assumptions that would change the figures if wrong. Each becomes a warning.
    doubts: list[str] = field(default_factory=list)
    # Of data in memory: the columns as they were given, which know their types.
    originals: Sequence[object] | None = None

    def name(self, column: int) -> str:
        return self.header[column] if self.header else ""

    def unit_below(self, column: int) -> str:
        return self.units[column].strip("-–—()[] ") if column < len(self.units) else ""

    def heading(self, column: int) -> str:
        """The name, with what a row of units adds to it."""
        name, unit = self.name(column), self.unit_below(column)
        said = re.findall(r"[^\s()\[\]]+", name.casefold())
        return name if unit.casefold() in ("", "1", *said) else f"{name} ({unit})".strip()

    def key(self, column: int) -> str | int:
        """What an option calls this column: its name if that is its own, else its number."""
        name = self.name(column)
        usable = self.header and self.header.count(name) == 1 and 0 < len(name) <= 40
        return name if usable else column + 1

    def label(self, column: int) -> str:
        return f"column {self.key(column)!r}"

    def labels(self, columns: Iterable[int]) -> str:
        return listed([repr(self.key(column)) for column in columns])

    def error(self, row: int, column: int, problem: str) -> DataError:
        """A refusal that gives the file, the line, the column and the value."""
        label = f"column {self.positions[row]}" if self.positions else self.label(column)
        cell = self.columns[column][row]
        value = "the empty cell" if cell == "" else shown(cell)
        if isinstance(cell, Formatted):
            value += f", which its number format shows as {shown(cell.shown)},"
        return DataError(
            f"{self.source}, {self.line_word} {self.lines[row]}, {label}: {value} {problem}"
        )

    def refuse(self, column: int, wrong: "np.ndarray", problem: str) -> None:
        """Raise the `error` of the first row that is wrong, if any is."""
        if wrong.any():
            raise self.error(int(wrong.argmax()), column, problem)


@dataclass
class Choice:
    """Columns by role, and the columns of status codes with the kind of each."""

    roles: dict[str, int] = field(default_factory=dict)
    statuses: dict[int, str] = field(default_factory=dict)
    covariates: dict[str, int] = field(default_factory=dict)
    entry: int | None = None
    cause: int | None = None
    spare: list[int] = field(default_factory=list)  # neither used nor ignored by the user

    @property
    def used(self) -> set[int]:
        others = (column for column in (self.entry, self.cause) if column is not None)
        return {*self.roles.values(), *self.statuses, *self.covariates.values(), *others}


def as_text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else repr(cell).removesuffix(".0")


def as_cell(value: Any) -> Cell:
    """A value from a spreadsheet or from Python as a cell. Dates and the like become text."""
    if type(value) is float:
        return value if value == value else "NaN"
    if value is None:
        return ""
    if isinstance(value, bytes):
        return value.decode(errors="replace").strip()
    if isinstance(value, str | bool | complex) or _is_other_than_real(value):
        return str(value).strip()
    try:
        return as_cell(float(value))
    except (TypeError, ValueError):
        return str(value)
    except OverflowError:
        return float("inf")


def _is_other_than_real(value: object) -> bool:
    kind = getattr(getattr(value, "dtype", None), "kind", "f")
    return kind not in "fiu" or getattr(value, "ndim", 0) > 0


def shown(cell: Cell) -> str:
    """A cell for a message: quoted, short, and with control characters escaped."""
    text = as_text(cell)
    return repr(text if len(text) <= 40 else text[:37] + "...")


def listed(items: Sequence[str], most: int = 8) -> str:
    more = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(items[:most]) + more
