"""Unread columns that may tell units apart: an age at entry, a stress or a batch."""

import itertools

import numpy as np

from bsjax._io import names
from bsjax._io.names import suggests_batch
from bsjax._io.numerals import is_missing, is_numeric, rough_values
from bsjax._io.options import Options
from bsjax._io.table import Cell, Table, as_text

_POOLED = "all rows were taken as one population"
_POOLED_ALIKE = "rows with the same covariates were taken as one population"
_NEW = "every unit was taken as new at time zero"


def as_formula(table: Table, columns: list[int]) -> str:
    """A formula with a term for each column."""
    keys = [table.key(column) for column in columns]
    terms = [key if isinstance(key, str) else f"x{key}" for key in keys]
    quoted = {term: term if term.isidentifier() else f"`{term}`" for term in terms}
    return " + ".join(f"C({x})" if suggests_batch(term) else x for term, x in quoted.items())


def unread_batches(table: Table, spare: list[int]) -> dict[str, np.ndarray]:
    """The labels in each unread column of batches, with "" where one is missing."""
    return {
        table.name(column): np.array(
            ["" if is_missing(cell) else as_text(cell) for cell in table.columns[column]]
        )
        for column in spare
        if suggests_batch(table.name(column))
    }


def advice_on_conditions(table: Table, options: Options, columns: list[int]) -> str:
    """How to use a column that holds a stress or a batch."""
    formula = options.spell("formula", as_formula(table, columns))
    if options.command_line:
        return f"To model a stress or a batch, give {formula}."
    read = options.spell("covariates", [*options.covariates, *map(table.key, columns)])
    return f"To model a stress or a batch, read with {read} and fit with {formula}."


def advice_on_entry(table: Table, options: Options, columns: list[int]) -> str:
    """How to use a column that holds ages at entry."""
    choices = " or ".join(options.spell("entry", table.key(column)) for column in columns)
    return f"For the ages at which units came under observation (left truncation), give {choices}."


def doubt_conditions(table: Table, options: Options, spare: list[int], ends: np.ndarray) -> None:
    """Say what leaving out these columns assumed. `ends` is when each row was last seen."""
    entries = [c for c in spare if options.entry is None and _may_be_entry(table, c, ends)]
    conditions = [column for column in spare if _may_be_condition(table, column)]
    if not (unread := sorted({*entries, *conditions})):
        return
    pooled = _POOLED_ALIKE if options.covariates else _POOLED
    assumed = " and ".join([pooled] * bool(conditions) + [_NEW] * bool(entries))
    advice = [advice_on_conditions(table, options, conditions)] if conditions else []
    advice += [advice_on_entry(table, options, entries)] if entries else []
    subject = "columns {} were" if len(unread) > 1 else "column {} was"
    table.doubts.append(
        f"{table.source}: {subject.format(table.labels(unread))} not read, so {assumed}. "
        f"{' '.join(advice)} To accept the assumption, give "
        f"{options.spell_each('ignore', [table.key(column) for column in unread])}."
    )


def _may_be_condition(table: Table, column: int) -> bool:
    name, cells = table.name(column), table.columns[column]
    distinct = set(cells)
    values = list(itertools.islice(itertools.filterfalse(is_missing, distinct), 2))
    if len(values) < 2 or names.suggests_entry(name):
        return False
    if is_numeric(cells):
        return not labels_rows(name, cells)
    return (names.suggests_condition(name) or suggests_batch(name)) and len(distinct) < len(cells)


def _may_be_entry(table: Table, column: int, ends: np.ndarray) -> bool:
    name, cells = table.name(column), table.columns[column]
    if not is_numeric(cells) or names.suggests_condition(name):
        return False
    if names.suggests_entry(name):
        return bool(rough_values(cells).any())
    if not _may_be_condition(table, column):
        return False
    ages = rough_values(cells[:1000])
    return bool(((ages >= 0) & (ages <= ends[:1000])).all())


def labels_rows(name: str, cells: list[Cell]) -> bool:
    """Whether the numbers are those of specimens: all different, and so named or consecutive."""
    if len(set(cells)) < len(cells) or names.suggests_condition(name):
        return False
    if names.suggests_label(name):
        return True
    return len(cells) > 2 and bool((np.diff(np.sort(rough_values(cells))) == 1).all())
