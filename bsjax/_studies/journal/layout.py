"""Where each figure stands: in which table, on which line and in which column."""

import dataclasses
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import NamedTuple, TypeVar

from bsjax._errors import DataError, check_choice
from bsjax._report import notation
from bsjax._report.labels import call_of
from bsjax._report.markup import BLANK, Markup, joined
from bsjax._studies.journal.choice import HEADING, Names
from bsjax._studies.tables import Row

Keys = str | Sequence[str] | None
Place = tuple[Markup, ...]
_Group = TypeVar("_Group", bound=Hashable)
_SIZES = ("n", "m")


class Grid(NamedTuple):
    """One table. A line or a column is the tuple of its names, outermost first."""

    headings: list[Markup]  # of the names that start each line
    lines: list[Place]
    columns: list[Place]
    figures: dict[tuple[Place, Place], Row]
    fixed: dict[str, Markup]  # what all of its figures share, by key
    plans: list[Markup]  # what the table would otherwise not say of its schemes


def grouped(rows: Iterable[Row], by: Callable[[Row], _Group]) -> dict[_Group, list[Row]]:
    groups: dict[_Group, list[Row]] = {}
    for row in rows:
        groups.setdefault(by(row), []).append(row)
    return groups


def by_kind(rows: Sequence[Row]) -> list[list[Row]]:
    """Apart, the methods that have no measure in common, such as estimators and intervals."""
    kinds: list[set[str]] = []
    for series in grouped(rows, lambda row: (row["method"], row["target"], row["level"])).values():
        measures = {row["measure"] for row in series}
        linked = [kind for kind in kinds if kind & measures]
        kinds = [kind for kind in kinds if kind not in linked] + [measures.union(*linked)]
    number = {measure: i for i, kind in enumerate(kinds) for measure in kind}
    return list(grouped(rows, lambda row: number[row["measure"]]).values())


def grids(
    rows: list[Row], down: Keys, across: Keys, order: dict[str, list[object]], names: Names
) -> list[Grid]:
    """A table for each value of the keys that vary, and run neither `down` nor `across`."""
    down, across = _directions(rows, list(order), down, across)
    layout = _Layout(down, across, order, names)
    rest = [key for key in order if key not in (*down, *across, *_SIZES) and _varies(rows, key)]
    by_size = grouped(rows, lambda row: tuple(row[key] for key in layout.sizes))
    if (
        "scheme" in rest
        and layout.sizes
        and not any(_varies(r, "scheme") for r in by_size.values())
    ):
        rest.remove("scheme")  # the sizes tell the schemes apart
    tables = grouped(layout.sorted(rows, rest), lambda row: layout.place(row, rest))
    return [layout.grid(table) for table in tables.values()]


def _varies(rows: Sequence[Row], key: str) -> bool:
    return len({row[key] for row in rows} - ({None} if key == "level" else set())) > 1


def _listed(keys: Keys, valid: list[str]) -> list[str]:
    listed = list(keys) if isinstance(keys, list | tuple) else [] if keys is None else [keys]
    for key in listed:
        check_choice("row or column", key, valid)
    return list(map(str, listed))


def _directions(
    rows: list[Row], keys: list[str], down: Keys, across: Keys
) -> tuple[list[str], list[str]]:
    lines, columns = _listed(down, keys), _listed(across, keys)
    placed = [*lines, *columns]
    for key in placed:
        if placed.count(key) > 1:
            raise DataError(f"{key!r} is listed twice among the rows and columns")
    free = [key for key in keys if key not in placed and key not in _SIZES and _varies(rows, key)]
    if across is None:
        columns = [key for key in free if down is not None or key in ("target", "level", "measure")]
        columns = columns or [key for key in ("measure",) if key not in lines]
    if down is None:
        wanted = {key for key in free if key not in columns}
        if "scheme" in wanted:
            censored = any(row["m"] not in (None, row["n"]) for row in rows)
            wanted |= {"n", "m"} if censored and "n" not in columns else {"n"}
            sizes = [key for key in _SIZES if key in wanted or key in columns]
            if len({_scheme_name(row, sizes) for row in rows}) == 1:
                wanted.remove("scheme")
        lines = [key for key in keys if key in wanted and key not in columns]
        lines = lines or [key for key in ("method",) if key not in columns]
    return lines, columns


def _scheme_name(row: Row, sizes: Sequence[str]) -> Markup:
    return notation.scheme_name(row["scheme"], tuple((key, str(row[key])) for key in sizes))


@dataclasses.dataclass
class _Layout:
    down: list[str]
    across: list[str]
    order: dict[str, list[object]]
    names: Names
    parameter: str = ""  # the only one in which the truths of a table differ
    parameter_name: Markup = BLANK

    @property
    def sizes(self) -> list[str]:
        return [key for key in _SIZES if key in (*self.down, *self.across)]

    def heading(self, key: str) -> Markup:
        if key == "truth" and self.parameter:
            return self.names.get((HEADING, key), self.parameter_name)
        return self.names.get((HEADING, key), notation.heading_of(key))

    def name(self, row: Row, key: str) -> Markup:
        if (key, row[key]) in self.names:
            return self.names[key, row[key]]
        if key == "truth" and self.parameter and (law := call_of(row[key])):
            return notation.value_name(law.fields[self.parameter])
        if key == "scheme":
            return _scheme_name(row, self.sizes)
        return notation.name_of(key, row[key])

    def name_alone(self, row: Row, key: str) -> Markup:
        """Where no heading says what a number is."""
        name = self.name(row, key)
        is_number = key in _SIZES or (key == "truth" and self.parameter)
        return notation.equation(self.heading(key), name) if is_number and name.text else name

    def place(self, row: Row, keys: list[str]) -> Place:
        return tuple(self.name(row, key) for key in keys)

    def sorted(self, rows: list[Row], keys: list[str]) -> list[Row]:
        """Labels that share a name stand together, where the first of them would."""
        ranks: dict[tuple[str, Markup], int] = {}
        for key in keys:
            samples = {row[key]: row for row in rows}
            for label in self.order[key]:
                if label in samples:
                    ranks.setdefault((key, self.name(samples[label], key)), len(ranks))
        return sorted(rows, key=lambda row: [ranks[key, self.name(row, key)] for key in keys])

    def grid(self, rows: list[Row]) -> Grid:
        placed = [*self.down, *self.across]
        self.parameter = self._only_parameter(rows) if "truth" in placed else ""
        if self.parameter and (law := call_of(rows[0]["truth"])):
            self.parameter_name = notation.parameter_name(law, self.parameter)

        def column(row: Row) -> Place:
            return tuple(self.name_alone(row, key) for key in self.across)

        figures: dict[tuple[Place, Place], Row] = {}
        for row in self.sorted(rows, self.down):
            other = figures.setdefault((self.place(row, self.down), column(row)), row)
            if other is not row:
                raise DataError(self._clash(other, row))
        lines = list(dict.fromkeys(line for line, _ in figures))
        columns = list(dict.fromkeys(map(column, self.sorted(rows, self.across))))
        fixed = {}
        for key in self.order:
            found = {self.name_alone(row, key) for row in rows} - {BLANK}
            if key not in (*placed, *_SIZES) and len(found) == 1:
                fixed[key] = found.pop()
        if self.parameter:
            fixed["truth"] = notation.law_name(rows[0]["truth"], self.parameter)
        if "scheme" in fixed and not self.sizes and "n = " not in fixed["scheme"].text:
            sizes = [self.name_alone(rows[0], key) for key in _SIZES if not _varies(rows, key)]
            fixed["scheme"] = joined([fixed["scheme"], *sizes], ", ")
        headings = [self.heading(key) for key in self.down]
        plans = self._plans(rows, is_shown="scheme" in (*placed, *fixed))
        return Grid(headings, lines, columns, figures, fixed, plans)

    def _only_parameter(self, rows: list[Row]) -> str:
        labels = {row["truth"] for row in rows}
        laws = [
            law for label in labels if ("truth", label) not in self.names if (law := call_of(label))
        ]
        if len(laws) < len(labels) or len({(law.kind, *law.fields) for law in laws}) > 1:
            return ""
        differing = [k for k in laws[0].fields if len({law.fields[k] for law in laws}) > 1]
        if len(differing) != 1 or differing == ["levels"]:
            return ""
        meanings = {notation.parameter_name(law, differing[0]) for law in laws}
        return differing[0] if len(meanings) == 1 else ""

    def _plans(self, rows: list[Row], is_shown: bool) -> list[Markup]:
        meanings: dict[Markup, list[Markup]] = {}
        for row in {row["scheme"]: row for row in self.sorted(rows, ["scheme"])}.values():
            if not is_shown:
                name = joined((self.name_alone(row, key) for key in self.sizes), ", ")
                meanings.setdefault(name, []).append(_scheme_name(row, self.sizes))
            elif name := self.names.get(("scheme", row["scheme"]), BLANK):
                meanings.setdefault(name, []).append(notation.scheme_name(row["scheme"]))
        meanings.pop(BLANK, None)
        return [joined([name, joined(plans, " or ")], ": ") for name, plans in meanings.items()]

    def _clash(self, one: Row, other: Row) -> str:
        key = next((k for k in self.order if k not in _SIZES and one[k] != other[k]), "measure")
        return (
            f"the figures of the {key}s {one[key]!r} and {other[key]!r} would share a cell. "
            "Give them different names, or add rows or columns that tell them apart."
        )
