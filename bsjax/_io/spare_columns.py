"""A column is left out only when nothing in it suggests that it changes the sample."""

import re

from bsjax._errors import DataError
from bsjax._io import names, status
from bsjax._io.conditions import advice_on_entry, as_formula
from bsjax._io.numerals import has_numbers, is_missing
from bsjax._io.options import Options
from bsjax._io.table import Cell, Choice, Table

_SUMMARY = re.compile(
    r"((grand |sub)?total|sum|mean|average|avg|median|std\.?( ?dev\.?)?|stdev|standard deviation"
    r"|variance|minimum|maximum|soma|media|mediana|desvio.padrao|summe|gesamt|mittelwert):?"
)


def check_spare_column(
    table: Table, options: Options, choice: Choice, column: int, kind: str | None
) -> None:
    _check_no_summary(table, options, column)
    _check_one_unit(table, options, column)
    _check_harmless(table, options, choice, column, kind)


def _check_harmless(
    table: Table, options: Options, choice: Choice, column: int, kind: str | None
) -> None:
    """Refuse to leave out a column that may hold censoring or counts."""
    name, cells, key = table.name(column), table.columns[column], table.key(column)
    start = f"{table.source}, {table.label(column)}: "
    leave_out = f"{options.spell('ignore', key)} to leave it out"
    if kind == "entry" and has_numbers(table.columns[column]):
        raise DataError(
            f"{start}it is named for late entry. {advice_on_entry(table, options, [column])} "
            f"Give {options.spell('lower', key)} if it is the start of an interval, or {leave_out}."
        )
    if names.words_of(name) == ["t0"]:  # Its zeros are no status, and it gets a warning.
        return
    censoring_known = bool(choice.statuses or choice.roles.keys() - {"time", "count"})
    remarks = not censoring_known and not (name and has_numbers(cells) and kind)
    if remarks and (
        said := [str(c) for c in dict.fromkeys(cells) if status.mentions_suspension(c)]
    ):
        problem = f"suggests censoring. {status.how_to_mark(table, options, column, said)}"
        raise table.error(cells.index(said[0]), column, problem)
    roles: list[str] = []
    if kind in ("failures", "suspensions"):
        roles = ["event", "count"] if kind == "failures" else ["censored", "removed"]
    elif (
        kind == "n"
        and "count" not in choice.roles
        and has_numbers(cells)
        and set(cells) - {"1", 1.0}
    ):
        roles = ["count"]
    elif kind is None and _may_be_misnamed(table, choice, column):
        roles = ["event", "censored", "removed", "count"]
    elif kind is None and not censoring_known and _may_be_censoring(cells):
        roles = ["event", "censored", "removed"]
    if roles:
        roles += ["cause"] * names.names_causes(name)
        uses = " or ".join(options.spell(role, key) for role in roles)
        covariate = as_formula(table, [column]) if options.command_line else key
        raise DataError(
            f"{start}its meaning is ambiguous. Give {uses} to use it, "
            f"{options.spell('covariates', covariate)} if it is a condition of the test, "
            f"or {leave_out}."
        )


def _are_counts(cells: list[Cell]) -> bool:
    codes = status.codes_of(cells[:1000])
    return (
        codes != {"1"} and bool(codes) and all(re.fullmatch(r"\d+([.,]\d{3})*", c) for c in codes)
    )


def _may_be_misnamed(table: Table, choice: Choice, column: int) -> bool:
    """Whether a column of whole numbers has a near miss of a name, or has lost its name."""
    whole = _are_counts(table.columns[column])
    if not table.name(column):
        return whole and bool(table.header) and column > 0
    near = names.kind_of(names.resembles(table.name(column)) or "")
    # A censoring time need not be whole, and a survivor's "failure mode" is left empty.
    gaps = near == "event" and any(map(is_missing, set(table.columns[column])))
    if not (whole or gaps or near in ("censor", "censored")):
        return False
    taken = bool(choice.statuses) if near in names.STATUS_KINDS else near in choice.roles
    return near is not None and not taken


def _may_be_censoring(cells: list[Cell]) -> bool:
    """Whether the cells look like yes and no, like outcomes, or like removals."""
    distinct = set(cells)
    if len(distinct) > 100:
        return False
    codes = status.codes_of(distinct)
    varies = len(codes) + any(map(is_missing, distinct)) > 1
    if status.is_answer(codes) or status.is_outcome(codes) or codes == {"x"}:
        return varies
    if any(status.is_outcome({code}) for code in codes if len(code) > 1):
        return varies
    # One mistyped cell must not make a status column pass for a remark.
    if len(codes) == 3 and any(pair <= codes for pair in status.USUAL_PAIRS):
        return True
    return varies and "0" in codes and all(map(str.isdecimal, codes))


def _check_one_unit(table: Table, options: Options, column: int) -> None:
    cells = table.columns[column]
    if all(isinstance(cell, str) and names.is_unit(cell) for cell in cells):
        units = {names.fold(str(cell))[0] for cell in set(cells) if not is_missing(cell)}
        if len(units) > 1:
            raise DataError(
                f"{table.source}, {table.label(column)}: the rows are in different units. Convert "
                f"them to one, or give {options.spell('ignore', table.key(column))}."
            )


def _summary_row(cells: list[Cell]) -> int | None:
    """A total or a mean at the foot of a sheet would pass for one more lifetime."""
    for row in range(max(len(cells) - 10, 1), len(cells)):
        cell = cells[row]
        if (
            isinstance(cell, str)
            and _SUMMARY.fullmatch(names.fold(cell))
            and cells.count(cell) == 1
        ):
            return row
    return None


def _check_no_summary(table: Table, options: Options, column: int) -> None:
    if (row := _summary_row(table.columns[column])) is not None:
        stop = options.spell("skip_footer", len(table.lines) - row)
        go_on = options.spell("ignore", table.key(column))
        advice = f"Give {stop} to stop above it, or {go_on} to read it."
        raise table.error(row, column, f"marks a summary, not a unit. {advice}")


def doubt_summary(table: Table, options: Options, column: int) -> None:
    """In a covariate, "maximum" may be a level, so this only warns."""
    if (row := _summary_row(table.columns[column])) is not None:
        stop = options.spell("skip_footer", len(table.lines) - row)
        problem = f"was taken as the level of one more unit. If it marks a summary, give {stop}."
        table.doubts.append(str(table.error(row, column, problem)))
