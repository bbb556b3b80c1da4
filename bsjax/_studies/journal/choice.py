"""The figures that the user chose for a table, in the user's order and under the user's names."""

from collections.abc import Mapping, Sequence

from bsjax._data.scheme import Scheme
from bsjax._errors import DataError, check_choice, unknown
from bsjax._laws.base import Family
from bsjax._laws.parametric import Parametric
from bsjax._report.labels import planned_failures, runs_of, withdrawals
from bsjax._report.markup import Markup, literal
from bsjax._studies import labels
from bsjax._studies.selection import OUTCOMES, items, selected, why_none
from bsjax._studies.tables import Row

HEADING = "heading"  # the key under which a column's own name is replaced
Names = dict[tuple[str, object], Markup]  # by key and label
Given = Mapping[str | Scheme | Family, str]
_FIRST_KEYS = ("truth", "n", "m", "scheme", "method", "target", "level")


def with_failures(rows: Sequence[Row]) -> list[Row]:
    """The rows with `m`, the number of failures that the scheme plans."""
    sizes = {row["scheme"]: row["n"] for row in rows}
    planned = {scheme: planned_failures(scheme, n) for scheme, n in sizes.items()}
    return [{"m": planned[row["scheme"]], **row} for row in rows]


def keys_of(rows: Sequence[Row]) -> list[str]:
    """What tells figures apart: every column that is not an outcome, the measure last."""
    known = (*_FIRST_KEYS, *OUTCOMES, "measure")
    return [*_FIRST_KEYS, *(key for key in rows[0] if key not in known), "measure"]


def names_from(rows: Sequence[Row], names: Given | None, latex_names: Given | None) -> Names:
    keys = keys_of(rows)
    present = [(HEADING, key) for key in keys]
    present += dict.fromkeys((key, row[key]) for key in keys for row in rows if row[key])
    found: Names = {}
    for given, is_latex in ((names, False), (latex_names, True)):
        if not isinstance(given, Mapping | None):
            raise DataError(f'names need a dict such as {{"0*9, 10": "A"}}, not {given!r:.60}')
        for thing, name in (given or {}).items():
            if not isinstance(name, str) or not name.strip():
                raise DataError(f"the name of {thing!r} must be some text, not {name!r}")
            label = labels.label(thing) if isinstance(thing, Scheme | Parametric) else str(thing)
            meant = [entry for entry in present if _means(label, *entry)]
            if not meant:
                texts = dict.fromkeys(text for _, text in present if isinstance(text, str))
                raise DataError(unknown("label to name", label, texts))
            for entry in meant:
                text = found.get(entry, literal(name))
                found[entry] = text._replace(latex=name) if is_latex else literal(name)
    return found


def _means(text: str, key: str, label: object) -> bool:
    """Whether `text` is this label but for spaces, or the plan of this scheme."""
    if not isinstance(label, str):
        return False
    if key == "scheme" and (runs := runs_of(text)):
        return runs == withdrawals(label)
    return text.replace(" ", "") == label.replace(" ", "")


def chosen(
    rows: Sequence[Row], wanted: Mapping[str, object], names: Names
) -> tuple[list[Row], dict[str, list[object]]]:
    """The rows that match, and the labels of each key in the order in which they are to stand."""
    order = {key: list(dict.fromkeys(row[key] for row in rows)) for key in keys_of(rows)}
    for key, value in wanted.items():
        check_choice("column", key, order)
        labels = [label for item in items(value) for label in _meant(key, item, order[key], names)]
        order[key] = selected(key, labels, rows)
    # A bias has no level, and stays beside the coverage at the level that was chosen.
    if "level" in wanted and "measure" in wanted:
        order["level"].append(None)
    kept = [row for row in rows if all(row[key] in order[key] for key in wanted)]
    if not kept:
        cause = why_none({key: order[key] for key in wanted if key != "level"}, rows)
        cause = "none is at that level" if cause == "there are no rows" else cause
        raise DataError(f"no figures match {dict(wanted)}: {cause}")
    for key in {"n", "m"} - set(wanted):
        order[key].sort(key=lambda size: size if isinstance(size, int) else 0)
    return kept, order


def _meant(key: str, item: object, present: list[object], names: Names) -> list[object]:
    if not isinstance(item, str) or item in present:
        return [item]
    named = [label for label in present if (key, label) in names and names[key, label].text == item]
    return named or [label for label in present if _means(item, key, label)] or [item]
