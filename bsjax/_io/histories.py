"""A table of steps or of a spectrum's levels: the part each column plays, and its histories."""

import itertools
from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from bsjax._errors import DataError
from bsjax._io import names
from bsjax._io.numerals import read_numbers
from bsjax._io.options import Options
from bsjax._io.table import Table, as_cell, as_text

if TYPE_CHECKING:
    from bsjax._laws.histories import History

# In the order in which they are tried, so that "end cycle" is an end and no count.
_TIMING = {
    "start": {"start", "begin", "from", "inicio", "beginn"},
    "end": {"end", "until", "stop", "fim", "ende"},
    "duration": {"duration", "hold", "dwell", "duracao", "dauer"},
    "cycles": {"cycles", "count", "counts", "ciclos", "contagem", "zyklen", "anzahl"},
}
_SUMMED = {"cumulative", "total", "elapsed"}
_HEADINGS = (
    "Steps need a column headed start or end (for times) or duration (for lengths), and a "
    "spectrum one headed cycles or count."
)
# Sums of durations are rounded.
SLACK = 1e-9


def _role(heading: str) -> str | None:
    words = set(names.words_of(heading))
    if words == {"n"}:  # Beside other words it may be newtons.
        return "cycles"
    if role := next((role for role, known in _TIMING.items() if words & known), None):
        return "unclear" if words & _SUMMED else role
    return "unclear" if names.kind_of(heading) == "time" else None


def columns_named(table: Table, name: object) -> list[int]:
    words = names.words_of(str(name))
    return [c for c in range(len(table.columns)) if names.words_of(table.name(c)) == words != []]


class HistoryTable:
    """`timing` has the columns that say when or how often, and `others` the levels and the key."""

    def __init__(self, table: Table, options: Options) -> None:
        self.table, self.options = table, options
        if not table.header:
            raise DataError(f"{table.source}: a history needs a header. {_HEADINGS}")
        self.timing: dict[str, int] = {}
        self.others: list[int] = []
        self.ignored = [c for name in options.ignore for c in columns_named(table, name)]
        for column, heading in enumerate(table.header):
            if (role := _role(heading)) is None:
                self.others += [column] * any(cell != "" for cell in table.columns[column])
            elif column not in self.ignored:
                self._take(role, column)
        if not self.timing:
            raise DataError(f"{table.source}: no column says how long a level lasts. {_HEADINGS}")

    def _take(self, role: str, column: int) -> None:
        table = self.table
        if role == "unclear":
            raise DataError(
                f"{table.source}, {table.label(column)}: these could be times or durations. "
                f"{_HEADINGS}"
            )
        if role in self.timing or (self.timing and "cycles" in (role, *self.timing)):
            raise DataError(
                f"{table.source}: columns {table.labels([*self.timing.values(), column])} could "
                f"each say how long a level lasts. Keep one. {_HEADINGS}"
            )
        self.timing[role] = column

    def levels(self, key: int | None, wanted: Iterable[object], advice: str) -> dict[str, int]:
        """By name. No column is left out unasked, since it might be a key under another name."""
        table, free = self.table, [c for c in self.others if c != key and c not in self.ignored]
        named = {str(n): c for n in wanted for c in columns_named(table, n) if c in free}
        if not named and len(free) == 1:
            return {names.BRACKETS.sub("", table.name(free[0])).strip(): free[0]}
        if spare := [column for column in free if column not in named.values()]:
            raise DataError(
                f"{table.source}: the part of {table.labels(spare)} is not clear. Keep only the "
                f"levels, how long each lasts, and any key. {advice}"
            )
        if not named:
            shared = "" if key is None else f", since {table.label(key)} is the key to the units"
            raise DataError(f"{table.source}: no column is left for the levels{shared}.")
        return named

    def rows_by_key(self, key: int | None) -> dict[str, np.ndarray]:
        """With no key, all the rows stand under ""."""
        table, found = self.table, dict[str, np.ndarray]()
        labels = [""] * len(table.lines) if key is None else [*map(as_text, table.columns[key])]
        for label, run in itertools.groupby(range(len(labels)), labels.__getitem__):
            rows = np.array([*run])
            if key is not None and not label:
                raise table.error(rows[0], key, "names no history. Repeat the key on every row.")
            if key is not None and label in found:
                first = f"{table.line_word} {table.lines[found[label][0]]}"
                advice = "Put the rows of one history together, or give this one another key."
                raise table.error(rows[0], key, f"already has a history, from {first}. {advice}")
            found[label] = rows
        return found

    def histories(self, level: int, key: int | None) -> dict[str, "History"]:
        table, groups = self.table, self.rows_by_key(key)
        cells = {column: list(table.columns[column]) for column in (level, *self.timing.values())}
        for column in (self.timing[role] for role in ("end", "duration") if role in self.timing):
            for *_, last in groups.values():
                if cells[column][last] == "":
                    cells[column][last] = "inf"
        numbers = read_numbers(table, cells, self.options)
        table.refuse(level, ~np.isfinite(numbers[level]), "is not a finite level.")
        read = self._spectrum if "cycles" in self.timing else self._steps
        return {label: read(numbers[level], numbers, rows) for label, rows in groups.items()}

    def one(self, label: object, wanted: Iterable[str] = ()) -> tuple["History", str]:
        """The only history, or that with this key, and a note of what was read."""
        table, text = self.table, "" if label is None else as_text(as_cell(label))
        keys = [c for c in self.others if text and text in map(as_text, table.columns[c])]
        if text and len(keys) != 1:
            found = f"columns {table.labels(keys)} each hold" if keys else "no column holds"
            raise DataError(f"{table.source}: {found} the key {text!r}, and one must.")
        key = keys[0] if keys else None
        how = "@FILE#KEY" if self.options.command_line else "its key"
        (level,) = self.levels(key, wanted, f"For one of several histories, give {how}.").values()
        return self.histories(level, key)[text], self.note([level])

    def _refuse(self, role: str, wrong_rows: np.ndarray, problem: str) -> None:
        if len(wrong_rows):
            raise self.table.error(wrong_rows[0], self.timing[role], problem)

    def _spectrum(
        self, levels: np.ndarray, numbers: dict[int, np.ndarray], rows: np.ndarray
    ) -> "History":
        from bsjax._laws.histories import Spectrum

        cycles = numbers[self.timing["cycles"]][rows]
        wrong = (cycles < 0) | np.isinf(cycles)
        self._refuse("cycles", rows[wrong], "is not a number of cycles, finite and 0 or more.")
        if not cycles.any():
            self._refuse("cycles", rows, "starts a spectrum with no cycle. Give a level some.")
        return Spectrum(levels[rows], cycles)

    def _steps(
        self, levels: np.ndarray, numbers: dict[int, np.ndarray], rows: np.ndarray
    ) -> "History":
        """Each column gives the ends of the steps, and where there are several they must agree."""
        from bsjax._laws.histories import Steps

        ends = np.empty(0)
        for role in (role for role in _TIMING if role in self.timing):
            values = numbers[self.timing[role]][rows]
            own = self._ends(role, values, rows)
            differs = ~np.isclose(own[: len(ends)], ends, rtol=SLACK, atol=0)
            problem = "leaves a gap or an overlap. Each step must start where the last one ends."
            self._refuse(role, rows[: len(ends)][differs], problem)
            ends = own
        return Steps(levels[rows], ends[np.isfinite(ends)])

    def _ends(self, role: str, values: np.ndarray, rows: np.ndarray) -> np.ndarray:
        if role == "start" and values[0] != 0:
            self._refuse(role, rows, "is not 0. Give the level from the start of the test.")
        ends = np.cumsum(values) if role == "duration" else values
        before = np.append(-np.inf if role == "start" else 0.0, ends[:-1])
        problem = (
            "is not a duration above 0, or follows a step that never ends."
            if role == "duration"
            else "is not later than the time before it. Put the steps in order, or head the "
            "column duration if these are their lengths."
        )
        self._refuse(role, rows[ends <= before], problem)
        return ends[1:] if role == "start" else ends

    def note(self, levels: Iterable[int]) -> str:
        """What was read, for the report."""
        kind = "a spectrum, repeated until failure," if "cycles" in self.timing else "steps"
        columns = self.table.labels([*levels, *self.timing.values()])
        return f"{kind} from columns {columns} of {self.table.source}"
