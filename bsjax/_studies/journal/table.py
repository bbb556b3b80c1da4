"""From a grid of figures to the text of its cells, caption and notes."""

import dataclasses
import itertools
import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from bsjax._report import digits, notation
from bsjax._report.markup import BLANK, Markup, formula, joined, literal
from bsjax._studies.journal.choice import Names
from bsjax._studies.journal.layout import Grid, Place, grouped
from bsjax._studies.tables import Row

LONGEST_NAME = 34  # in digits; a longer one wraps
_OTHER_LEVELS = ("rejection", "critical_value", "quantile")  # whose level is not a confidence
_GAP = 1.75  # between columns, in digits


class Cell(NamedTuple):
    value: Markup = BLANK
    error: Markup = BLANK

    @property
    def text(self) -> str:
        return f"{self.value.text} ({self.error.text})" if self.error.text else self.value.text


class Table(NamedTuple):
    caption: Markup
    headings: list[Markup]
    lines: list[Place]
    columns: list[Place]
    cells: list[list[Cell]]
    notes: Markup


@dataclasses.dataclass(frozen=True)
class Wording:
    """What every table of one call shares."""

    study: Mapping[str, object]
    names: Names
    caption: str | None
    errors: str
    decimals: int | None
    width: int

    def tables(self, grid: Grid) -> Iterator[Table]:
        """The grid in panels that fit the page. Each repeats the names of its lines."""
        cells = self._cells(grid)
        for number, columns in enumerate(self._panels(grid, cells)):
            found = {
                line: [(line, c) for c in columns if (line, c) in cells] for line in grid.lines
            }
            lines = [line for line in grid.lines if found[line]]
            body = [[cells.get((line, column), Cell()) for column in columns] for line in lines]
            failed = [max(grid.figures[at]["failed"] for at in found[line]) for line in lines]
            if any(failed):
                columns = [*columns, (*[BLANK] * (len(columns[0]) - 1), literal("Failed"))]
                for line_cells, count in zip(body, failed, strict=True):
                    line_cells.append(Cell(formula(str(count))))
            rows = [grid.figures[at] for line in lines for at in found[line]]
            caption = joined([self._caption(grid, rows), " (continued)" * bool(number), "."])
            yield Table(caption, grid.headings, lines, columns, body, self._notes(grid, rows))

    def _name(self, key: str, label: object) -> Markup:
        return self.names.get((key, label), notation.name_of(key, label))

    def _cells(self, grid: Grid) -> dict[tuple[Place, Place], Cell]:
        rows = [{**row, "at": at} for at, row in grid.figures.items()]
        cells = {}
        for alike in grouped(rows, lambda row: (row["measure"], row["target"])).values():
            suited = digits.places([row["value"] for row in alike], [row["mcse"] for row in alike])
            for row, own in zip(alike, suited, strict=True):
                decimals = own if self.decimals is None else self.decimals
                beside = self.errors == "parentheses" and math.isfinite(row["value"])
                error = digits.error_beside(row["mcse"], decimals) if beside else BLANK
                cells[row["at"]] = Cell(digits.rounded(row["value"], decimals), error)
        return cells

    def _panels(self, grid: Grid, cells: dict[tuple[Place, Place], Cell]) -> list[list[Place]]:
        widths = {column: _width(column[-1].text) if column else 0.0 for column in grid.columns}
        for (_, column), cell in cells.items():
            widths[column] = max(widths[column], _width(cell.text))
        names = zip(grid.headings, *grid.lines, strict=True)
        taken = sum(min(max(_width(n.text) for n in stub), LONGEST_NAME) + _GAP for stub in names)
        taken += any(row["failed"] for row in grid.figures.values()) * (_width("Failed") + _GAP)
        room = max(self.width - taken, self.width // 4)

        def width(columns: list[Place], depth: int = 0) -> float:
            if depth + 1 >= len(columns[0]):
                return sum(widths[column] + _GAP for column in columns)
            spans = _spans(columns, depth)
            return sum(max(_width(s[0][depth].text) + _GAP, width(s, depth + 1)) for s in spans)

        def pieces(columns: list[Place], depth: int) -> Iterator[list[Place]]:
            """Columns under one heading are parted only if they alone are too wide."""
            if len(columns) == 1 or width(columns) <= room:
                yield columns
            else:
                for span in _spans(columns, depth):
                    yield from pieces(span, depth + 1)

        panels: list[list[Place]] = []
        for piece in pieces(grid.columns, 0):
            if panels and width(panels[-1] + piece) <= room:
                panels[-1] += piece
            else:
                panels.append(list(piece))
        return panels

    def _caption(self, grid: Grid, rows: list[Row]) -> Markup:
        if self.caption is not None:
            return literal(self.caption.rstrip(". "))
        labels = list(dict.fromkeys(row["measure"] for row in rows))
        measures = [self._name("measure", label) for label in labels]
        for i, label in enumerate(labels):
            if i and measures[i].text[1:2].islower() and measures[i].text[0].lower() == label[0]:
                measures[i] = Markup(*(form[0].lower() + form[1:] for form in measures[i]))
        listed = joined([joined(measures[:-1], ", "), measures[-1]], " and ")
        subject = joined([listed, grid.fixed.get("method", BLANK)], " of ")
        return joined([subject, grid.fixed.get("target", BLANK)], " for ")

    def _notes(self, grid: Grid, rows: list[Row]) -> Markup:
        said = ("measure", "method", "target") if self.caption is None else ()
        leads = {"truth": "true law ", "scheme": "plan ", "level": "level ", "target": "target "}
        setting = [
            joined([leads.get(key, ""), name])
            for key, name in grid.fixed.items()
            if key not in said and name.text
        ]
        if family := self.study.get("family"):
            setting.append(joined(["fitting ", notation.kind_name(str(family))]))
        has_intervals = any(row["level"] and row["measure"] not in _OTHER_LEVELS for row in rows)
        if has_intervals and self.study.get("side", "two-sided") != "two-sided":
            setting.append(literal(f"intervals are {self.study['side']} bounds"))
        if replicates := self.study.get("replicates"):
            setting.append(literal(f"{replicates:,} replicates"))
        sentences = [notation.capitalised(joined(setting, "; ")), joined(grid.plans, "; ")]
        sentences.append(self._errors(rows))
        if any(row["failed"] for row in rows):
            sentences.append(
                literal("Failed: the most replicates that gave no value for a figure on that line")
            )
        if any(math.isnan(row["value"]) for row in rows):
            sentences.append(literal("A dash: there is no value"))
        return joined((joined([s, "."]) for s in sentences if s.text), " ")

    def _errors(self, rows: list[Row]) -> Markup:
        if self.errors == "parentheses":
            return literal("Monte Carlo standard errors are in parentheses")
        known = [row for row in rows if math.isfinite(row["value"]) and row["mcse"] >= 0]
        by_target = grouped(known, lambda row: row["target"])
        several = len({row["measure"] for row in rows}) > 1
        parts = []
        for target, of_target in by_target.items():
            bounds = [
                joined(
                    [
                        self._name("measure", measure) if several else BLANK,
                        digits.bound(max(row["mcse"] for row in alike)),
                    ],
                    " ",
                )
                for measure, alike in grouped(of_target, lambda row: row["measure"]).items()
            ]
            name = self._name("target", target) if len(by_target) > 1 else BLANK
            parts.append(joined([joined(bounds, ", "), name], " for "))
        return joined(
            ["Largest Monte Carlo standard errors: ", joined(parts, "; ")] if parts else []
        )


def _width(text: str) -> float:
    """In digits, roughly as Computer Modern sets it."""
    wide = sum(character.isupper() or character in "mw+-=%" for character in text)
    narrow = sum(character in " .,:()fijlt" for character in text)
    return len(text) + 0.55 * wide - 0.3 * narrow


def _spans(columns: list[Place], depth: int) -> list[list[Place]]:
    return [list(span) for _, span in itertools.groupby(columns, lambda c: c[: depth + 1])]


def header(table: Table) -> list[list[tuple[Markup, int]]]:
    """The lines above the figures: in each, the names and the number of columns under them."""
    depth = max(map(len, table.columns))
    columns = [(*[BLANK] * (depth - len(column)), *column) for column in table.columns]
    return [
        [(span[0][level], len(span)) for span in _spans(columns, level)] for level in range(depth)
    ] or [[(BLANK, 1)]]


def stubs(table: Table) -> list[list[Markup]]:
    """The names that start each line, less those that the line above has given."""
    result = []
    for above, line in zip([(), *table.lines], table.lines, strict=False):
        same = len(
            list(itertools.takewhile(lambda p: p[0] == p[1], zip(above, line, strict=False)))
        )
        result.append([*[BLANK] * same, *line[same:]])
    return result
