"""Which column plays which part."""

import itertools
import re

import numpy as np

from bsjax._errors import DataError
from bsjax._io import names, status
from bsjax._io.conditions import labels_rows
from bsjax._io.numerals import has_numbers, is_number, is_numeric, rough_values
from bsjax._io.options import Options
from bsjax._io.spare_columns import check_spare_column, doubt_summary
from bsjax._io.stress_ratio import kind_of_r
from bsjax._io.table import Cell, Choice, Table, as_text
from bsjax._io.two_columns import choose_pair


def choose_columns(table: Table, options: Options) -> Choice:
    choice = _named_by_user(table, options)
    ignored = {find_column(table, key, "ignore", options) for key in options.ignore}
    if clash := ignored & choice.used:
        raise DataError(f"{table.source}: {table.label(min(clash))} is both used and ignored.")
    free = {
        column: _kind(table, column)
        for column, cells in enumerate(table.columns)
        if column not in ignored | choice.used and (_is_named_part(table, column) or _filled(cells))
    }
    letters = {names.fold(table.name(column)): column for column in free}
    for upper in {"r", "u"} & letters.keys() if "l" in letters else ():  # beside L, R is a bound
        free |= {letters["l"]: "lower", letters[upper]: "upper"}
    if pair := choose_pair(table, options, free):
        choice.roles |= pair
    else:
        _choose_times(table, options, choice, free)
        _choose_the_rest(table, options, choice, free)
    choice.spare = [column for column in free if column not in choice.used]
    for column in choice.spare:
        check_spare_column(table, options, choice, column, free[column])
    for column in choice.covariates.values():
        doubt_summary(table, options, column)
    if len(table.columns) > 1 or table.header:
        parts = dict.fromkeys(choice.covariates.values(), "covariate")
        parts |= {} if choice.entry is None else {choice.entry: "entry"}
        parts |= {column: role.replace("_", " ") for role, column in choice.roles.items()}
        parts |= {
            c: kind if kind in ("event", "censored") else "status"
            for c, kind in choice.statuses.items()
        }
        parts |= {} if choice.cause is None else {choice.cause: "cause"}
        table.notes.insert(0, ", ".join(f"{parts[c]} from {table.label(c)}" for c in sorted(parts)))
    if left_out := sorted({*choice.spare, *ignored}):
        table.notes.append(f"ignored column{'s' * (len(left_out) > 1)} {table.labels(left_out)}")
    return choice


def _filled(cells: list[Cell]) -> bool:
    return any(cell != "" for cell in cells)


def _is_named_part(table: Table, column: int) -> bool:
    """Whether the name alone makes an empty column a column of missing values."""
    parts = ("time", "lower", "upper", "event", "status", "censored", "removed", "count")
    return names.kind_of(table.name(column)) in parts


def _named_by_user(table: Table, options: Options) -> Choice:
    choice = Choice()
    for role, key in options.named_columns.items():
        column = find_column(table, key, role, options)
        if column in choice.used:
            raise DataError(f"{table.source}: {table.label(column)} is named for two purposes.")
        if role in ("event", "censored"):
            choice.statuses[column] = role
        else:
            choice.roles[role] = column
    taken = choice.used

    def find(key: str | int, option: str) -> int:
        if (column := find_column(table, key, option, options)) in taken:
            raise DataError(f"{table.source}: {table.label(column)} is named for two purposes.")
        return column

    if options.cause is not None:
        # One column may give both the status and the cause.
        column = find_column(table, options.cause, "cause", options)
        choice.cause = column if column in choice.statuses else find(options.cause, "cause")
        taken = choice.used
    # The age at entry may be a covariate too.
    choice.entry = None if options.entry is None else find(options.entry, "entry")
    for key in options.covariates:
        if not isinstance(key, str) and not str(key).isdecimal():
            raise DataError(f"covariates lists columns by name or number, not {key!r:.60}")
        column = find(key, "covariates")
        name = str(table.key(column)) if str(key).isdecimal() else str(key)
        choice.covariates[f"x{name}" if name.isdecimal() else name] = column
    return choice


def find_column(table: Table, key: str | int, option: str, options: Options) -> int:
    """The column with this name (exactly, then loosely), or with this number, counting from 1."""
    every = range(len(table.columns))
    if isinstance(key, str):
        titles = [table.name] if key.isdecimal() else [table.name, table.heading, table.unit_below]
        for title, form in itertools.product(titles, (str, names.fold, names.words_of)):
            matches = [c for c in every if form(key) and form(title(c)) == form(key)]
            if len(matches) == 1:
                return matches[0]
            if matches:
                raise DataError(
                    f"{table.source}: {len(matches)} columns are called {key!r}. Give its number, "
                    f"as in {options.spell(option, matches[0] + 1)}."
                )
    if re.fullmatch(r"[0-9]{1,9}", str(key)) and int(key) - 1 in every:
        return int(key) - 1
    raise DataError(
        f"{table.source}: {options.spell(option, key)} names no column. The columns are "
        f"{table.labels(every)}; numbers count from 1."
    )


def _kind(table: Table, column: int) -> str | None:
    """What a column is, by its name and, where the name leaves doubt, by its cells."""
    kind = names.kind_of(table.heading(column))
    if kind not in (None, "state", "r", "n"):
        return kind
    cells = table.columns[column]
    if _is_row_number(cells) and kind != "r" and len(table.columns) > 1:
        return "other"
    distinct = set(cells)
    codes = status.codes_of(distinct) if len(distinct) <= 50 else set()
    # Under an unfamiliar name, a lone letter may as well be a grade or a sex.
    telling = kind == "state" or not table.header or ("f" in codes and len(codes) > 1)
    if status.is_outcome(codes) and telling:
        return "state"
    if kind == "state":
        measured = all(len(code) > 1 and is_number(code) for code in codes - {"0"})
        return kind if status.is_answer(codes) or (1 < len(codes) <= 4 and not measured) else None
    return kind_of_r(table, column) if kind == "r" else kind


def _is_row_number(cells: list[Cell]) -> bool:
    first = as_text(cells[0])
    return (
        len(cells) > 2
        and first in ("0", "1")
        and all(as_text(cell) == str(row) for row, cell in enumerate(cells, int(first)))
    )


def _choose_times(
    table: Table, options: Options, choice: Choice, free: dict[int, str | None]
) -> None:
    roles = choice.roles
    bounds_named = "lower" in roles or "upper" in roles
    if "time" in roles:
        if bounds_named:
            raise DataError("name either a time column or the lower and upper columns, not both.")
        return
    times = [column for column, kind in free.items() if kind == "time"]
    times = [column for column in times if has_numbers(table.columns[column])] or times
    for role in ("lower", "upper"):
        _take(table, options, choice, role, [c for c, kind in free.items() if kind == role])
    bounds = [roles[role] for role in ("lower", "upper") if role in roles]
    if len(bounds) == 2 and (bounds_named or not times):
        return
    if not times and not bounds:
        times = _unnamed_times(table, free)
    if len(times) == 1 and not bounds:
        roles["time"] = times[0]
        return
    raise DataError(f"{table.source}: {_which_times(table, options, sorted(times + bounds))}")


def _unnamed_times(table: Table, free: dict[int, str | None]) -> list[int]:
    """The columns that could hold the times, when no name says so."""
    if len(table.columns) == 1:
        return [c for c, kind in free.items() if kind in (None, "n", "other", "state", "failures")]
    if not table.header:
        return [column for column, kind in free.items() if kind != "state"]
    if table.header[0] == "" and len(table.header) == 2 and not names.kind_of(table.header[1]):
        return [1] if 1 in free else []
    # A column without a name in front of named ones holds row names.
    possible = [c for c, kind in free.items() if kind in (None, "n") and (c or table.name(c))]
    possible = [column for column in possible if has_numbers(table.columns[column])]
    return [c for c in possible if names.kind_of(table.unit_below(c)) == "time"] or possible


def _likely_lives(table: Table, candidates: list[int]) -> list[int]:
    """Those worth proposing: lives are mostly distinct, and scatter more than stresses do."""
    distinct, scatter = {}, {}
    for column in candidates:
        name, cells = table.name(column), table.columns[column][:1000]
        values = rough_values(cells)
        is_other = names.suggests_condition(name) or names.suggests_entry(name)
        is_label = labels_rows(name, cells) if name else _is_row_number(cells)
        is_code = values.min() <= 1 and np.isin(values, range(10)).all()
        if is_other or is_label or is_code or values.min() < 0:
            continue
        if len(lives := values[(values > 0) & np.isfinite(values)]):
            distinct[column], scatter[column] = len(set(lives)), np.log(lives).std()
    named = [column for column in distinct if names.kind_of(table.heading(column)) == "time"]
    likely = named or list(distinct)
    for measure in (distinct, scatter):
        most = max(map(measure.__getitem__, likely), default=0)
        likely = [column for column in likely if 2 * measure[column] >= most]
    return likely


def _which_times(table: Table, options: Options, candidates: list[int]) -> str:
    spell, likely = options.spell, _likely_lives(table, candidates)
    if not table.header:
        time = likely[0] + 1 if likely else 1
        other = time + 1 if time < len(table.columns) else time - 1
        advice = (
            f"{len(table.columns)} columns without a header are ambiguous. Name them by number, "
            f"as in {spell('time', time)} with {spell('event', other)} or "
            f"{spell('removed', other)}; or give "
            f"{spell('flat')} if every number is a lifetime"
        )
        if len(table.columns) == 2 and table.delimiter == ",":
            advice += f", or {spell('decimal', ',')} if the commas are decimal marks"
        if table.delimiter == " ":
            advice += f", or {spell('delimiter', 'none')} if the spaces group thousands"
        return advice + "."
    among = table.labels(candidates or range(len(table.columns)))
    keys = [table.key(column) for column in likely[:3]] or ["COLUMN"]
    proposed = " or ".join(spell("time", key) for key in keys)
    return (
        f"it is not clear which column holds the lifetimes, among {among}. Give "
        f"{proposed}, or {spell('lower', 'COLUMN')} and {spell('upper', 'COLUMN')}."
    )


def _take(table: Table, options: Options, choice: Choice, role: str, columns: list[int]) -> None:
    if role in choice.roles or not columns:
        return
    if len(columns) > 1:
        raise DataError(
            f"{table.source}: columns {table.labels(columns)} could each be {role!r}. Leave out "
            f"the wrong one, as in {options.spell('ignore', table.key(columns[-1]))}."
        )
    choice.roles[role] = columns[0]


def _choose_the_rest(
    table: Table, options: Options, choice: Choice, free: dict[int, str | None]
) -> None:
    def of_kind(*kinds: str | None) -> list[int]:
        return [c for c, kind in free.items() if kind in kinds and c not in choice.used]

    for role in ("removed", "count"):
        _take(table, options, choice, role, of_kind(role))
    if "lower" in choice.roles:
        _take(table, options, choice, "count", of_kind("failures"))
    if choice.statuses:
        return
    failures, others = of_kind("failures"), of_kind("suspensions", "censored")
    if "time" in choice.roles and len(failures) == len(others) == 1 and len(choice.roles) == 1:
        choice.roles |= {"failures": failures[0], "suspensions": others[0]}
        return
    if not of_kind("event", "status", "censored"):
        free |= {
            column: "censored" for column in of_kind(*free.values()) if _is_ticked(table, column)
        }
    # Several columns are all read, and must agree. A vague name counts only when it is alone.
    for column in of_kind("event", "status", "censored") or of_kind(*names.STATUS_KINDS):
        choice.statuses[column] = str(free[column])


def _is_ticked(table: Table, column: int) -> bool:
    """Whether marks among blanks settle a name that alone would leave doubt."""
    name, cells = table.name(column), table.columns[column]
    # Under "censor" a 1 may be a failure, but nobody ticks the failures there.
    named = status.names_runouts(name) or (
        names.kind_of(name) == "censor" and not is_numeric(cells)
    )
    return named and status.marks_only_runouts(cells)
