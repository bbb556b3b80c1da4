"""R is the number removed in a progressive test, and the stress ratio in a fatigue laboratory."""

from collections import Counter
from collections.abc import Mapping

import numpy as np

from bsjax._io import names, status
from bsjax._io.numerals import is_number, rough_values, split_mark
from bsjax._io.options import Options
from bsjax._io.table import Table

# Above 1 a ratio is that of a cycle in compression, and few such values are in use.
_COMPRESSIVE = (2, 5, 10, np.inf)


def kind_of_r(table: Table, column: int) -> str | None:
    """ "removed" if a column R could hold removals, and "other" if it holds a ratio."""
    cells = table.columns[column]
    codes = {status.code_of(cell) for cell in set(cells) if is_number(cell)}
    if names.suggests_ratio(table.heading(column)):
        return "other"
    if codes == {"0"} and not _has_only_lives(table, column):
        return "other"  # As removals, zeros would say nothing but that no unit may be a runout.
    if codes and all(map(str.isdecimal, codes)):
        return "removed"
    values = rough_values(cells)
    is_ratio = ((values <= 1) | np.isin(values, _COMPRESSIVE)).all()
    return "other" if is_ratio and len(set(cells)) < len(cells) else None


def _has_only_lives(table: Table, column: int) -> bool:
    others = [c for c in range(len(table.columns)) if c != column]
    lives = [c for c in others if not names.suggests_label(table.name(c))]
    return len(lives) == 1 and not any(split_mark(cell)[1] for cell in table.columns[lives[0]])


def advice_on_ratio(table: Table, options: Options, column: int) -> str:
    """The way out, if the column of removals was chosen by its letter alone. Otherwise nothing."""
    if options.removed is not None or names.words_of(table.name(column)) != ["r"]:
        return ""
    key = table.key(column)
    return (
        f" If {table.label(column)} is the stress ratio, give {options.spell('ignore', key)}, or "
        f"{options.spell('covariates', key)} to model it."
    )


def doubt_removals(
    table: Table, options: Options, column: int, values: Mapping[str, np.ndarray]
) -> None:
    """Warn unless the table is as papers print a progressive sample."""
    removed, advice = values["removed"], advice_on_ratio(table, options, column)
    heading = table.heading(column)
    if not advice or not removed.any() or "removed" in map(names.kind_of, names.all_words(heading)):
        return
    # A ratio is set for a series of specimens, while a plan has odd values such as its last.
    in_series = min(Counter(removed).values()) > 1 or removed.max() == 1
    has_stress = any(map(names.suggests_condition, table.header or []))
    unsorted = (np.diff(values["time"]) < 0).any()
    if in_series or has_stress or unsorted or names.BRACKETS.search(table.name(column)):
        table.doubts.append(
            f"{table.source}: {table.label(column)} was read as the removals of a progressive "
            f"test, which adds {removed.sum():,.0f} units that did not fail.{advice} To confirm "
            f"the removals, give {options.spell('removed', table.key(column))}."
        )
