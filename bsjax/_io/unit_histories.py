"""Life data in one table, with the histories of their units from another."""

import dataclasses
from typing import TYPE_CHECKING

import numpy as np

from bsjax._errors import DataError
from bsjax._io import names
from bsjax._io.histories import SLACK, HistoryTable, columns_named
from bsjax._io.options import Options
from bsjax._io.records import Records, records_of
from bsjax._io.table import Table, as_text, shown

if TYPE_CHECKING:
    from bsjax._laws.histories import History


def records_with_histories(table: Table, file: HistoryTable, options: Options) -> Records:
    key, own_key = _key(table, file)
    advice = (
        f"A key must have the same heading in {table.source}. To leave a column out, give "
        f"{options.spell('ignore', 'COLUMN')}."
    )
    levels = file.levels(key, options.covariates, advice)
    records = records_of(
        _without_key(table, own_key, options), _for_the_lives(table, file, options)
    )
    if own_key is None:
        labels = [""] * max(len(table.lines), len(records.lower))
    elif records.rows is None and len(records.lower) != len(table.lines):
        raise DataError(f"{table.source}: two lists of lives side by side can have no key.")
    else:
        labels = _labels(table, own_key, file, file.rows_by_key(key))
    for name, column in levels.items():
        histories = file.histories(column, key)
        _check_lengths(table, records, file.table.source, labels, histories)
        records.covariates[name] = [histories[label] for label in labels]
        records.headings[name] = file.table.heading(column)
    by_key = "" if key is None else f", by {file.table.label(key)}"
    records.notes.append(file.note(levels.values()) + by_key)
    _doubt_clock(records, file)
    return records


def _key(table: Table, file: HistoryTable) -> tuple[int, int] | tuple[None, None]:
    """The column that both tables have: its place among the histories, and among the lives."""
    shared = [(c, own) for c in file.others for own in columns_named(table, file.table.name(c))]
    if len(shared) > 1:
        raise DataError(
            f"{file.table.source}: columns {file.table.labels(c for c, _ in shared)} are in "
            f"{table.source} too. Only the key to the units may be in both: rename the rest."
        )
    return shared[0] if shared else (None, None)


def _without_key(table: Table, key: int | None, options: Options) -> Table:
    """Emptied, unless it has another part too, so that the reader asks nothing about it."""
    used = (*options.covariates, *options.named_columns.values(), options.cause)
    if key is None or any(key in columns_named(table, x) or str(x) == str(key + 1) for x in used):
        return table
    columns = list(table.columns)
    columns[key] = [""] * len(table.lines)
    return dataclasses.replace(table, columns=columns)


def _for_the_lives(table: Table, file: HistoryTable, options: Options) -> Options:
    """Without the columns that only the histories have."""

    def own(columns: tuple[object, ...]) -> list[object]:
        return [c for c in columns if columns_named(table, c) or not columns_named(file.table, c)]

    return dataclasses.replace(
        options, covariates=own(options.covariates), ignore=own(options.ignore)
    )


def _labels(table: Table, key: int, file: HistoryTable, known: dict[str, np.ndarray]) -> list[str]:
    labels, heading = [*map(as_text, table.columns[key])], table.name(key)
    table.refuse(
        key,
        np.array([label not in known for label in labels]),
        f"has no history in {file.table.source}. Add one: a constant stress is a single row.",
    )
    if names.suggests_label(heading) and names.kind_of(heading) == "other":
        is_repeat = np.ones(len(labels), bool)
        is_repeat[np.unique(labels, return_index=True)[1]] = False
        advice = "If units share histories, head the column history in both tables."
        table.refuse(key, is_repeat, f"names a second unit. Give each its own key. {advice}")
    return labels


def _check_lengths(
    table: Table, records: Records, source: str, labels: list[str], histories: dict[str, "History"]
) -> None:
    rows = np.arange(len(records.lower)) if records.rows is None else records.rows
    until = {label: history._column().course.until for label, history in histories.items()}
    ends = np.array([until[label] for label in labels])[rows]
    last_seen = np.where(np.isinf(records.upper), records.lower, records.upper)
    short = (last_seen > ends * (1 + SLACK)) & (records.counts is None or records.counts > 0)
    if short.any():
        first = short.argmax()
        row = rows[first]
        unit = (
            f" on {table.line_word} {table.lines[row]}" if len(labels) == len(table.lines) else ""
        )
        raise DataError(
            f"{source}: the history{f' of {shown(labels[row])}' * bool(labels[row])} ends at "
            f"{ends[first]:g}, but the unit{unit} of {table.source} was on test until "
            f"{last_seen[first]:g}. Give its stress until then, or leave the last step's end blank."
        )


def _doubt_clock(records: Records, file: HistoryTable) -> None:
    for column in file.timing.values():
        words = names.all_words(file.table.heading(column))
        units = [word for word in words if word != "cycles" and names.is_unit(word)]
        if (
            units
            and records.unit
            and units[-1][0] not in (w[0] for w in names.all_words(records.unit))
        ):
            records.doubts.append(
                f"{file.table.source}, {file.table.label(column)}: these times were taken to be "
                f"in {records.unit}, as the lives are. If they are not, convert them."
            )
