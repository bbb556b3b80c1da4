"""The order of the work: choose the figures, lay them out, word them and print them."""

import re
from collections.abc import Mapping, Sequence

from bsjax._errors import DataError, check_choice
from bsjax._report import notation
from bsjax._report.markup import joined
from bsjax._studies.journal import choice, layout, styles
from bsjax._studies.journal.table import Wording
from bsjax._studies.mistakes import at, whole_number
from bsjax._studies.selection import selected
from bsjax._studies.tables import Row


def journal_tables(
    figures: Sequence[Row],
    study: Mapping[str, object],
    wanted: Mapping[str, object],
    *,
    style: str,
    rows: layout.Keys,
    columns: layout.Keys,
    names: choice.Given | None,
    latex_names: choice.Given | None,
    percent: str | Sequence[str],
    errors: str,
    decimals: int | None,
    caption: str | None,
    label: str | None,
    width: int,
    standalone: bool,
) -> str:
    check_choice("table style", style, ("latex", "markdown", "text"))
    check_choice("place for errors", errors, ("note", "parentheses"))
    with at("width"):
        width = whole_number(width, 20, 10_000)
    with at("decimals"):
        decimals = None if decimals is None else whole_number(decimals, 0, 15)
    if label is not None and not re.fullmatch(r"[A-Za-z0-9:._-]+", str(label)):
        raise DataError(f"label may hold letters, digits and : . _ - alone, not {label!r:.60}")
    if not isinstance(caption, str | None):
        raise DataError(f"caption must be text, not {caption!r:.60}")
    if not figures:
        raise DataError("this result has no figures to put in a table")

    figures = choice.with_failures(figures)
    named = choice.names_from(figures, names, latex_names)
    kept, order = choice.chosen(figures, wanted, named)
    in_percent = selected("measure", percent, figures) if percent else []
    for measure in in_percent:
        name = named.get(("measure", measure), notation.name_of("measure", measure))
        named["measure", measure] = joined([name, " (%)"])
    kept = [
        {**row, "value": 100 * row["value"], "mcse": 100 * row["mcse"]}
        if row["measure"] in in_percent
        else row
        for row in kept
    ]
    wording = Wording(study, named, caption, errors, decimals, width)
    tables = [
        table
        for kind in ([kept] if "measure" in wanted else layout.by_kind(kept))
        for grid in layout.grids(kind, rows, columns, order, named)
        for table in wording.tables(grid)
    ]
    if style == "latex":
        return styles.latex(tables, label, standalone)
    return "\n\n".join(map(styles.markdown if style == "markdown" else styles.text, tables))
