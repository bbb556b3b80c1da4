"""From a table to checked arrays of life data, and from those to a sample."""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from bsjax._errors import DataError, warn_of_data
from bsjax._io import limits, names
from bsjax._io.causes import doubt_unread_causes, failures_by_cause, read_causes
from bsjax._io.columns import choose_columns
from bsjax._io.conditions import doubt_conditions, unread_batches
from bsjax._io.covariates import numeric_covariates, read_covariates
from bsjax._io.longest_lives import check_remarks, doubt_unlisted_remarks
from bsjax._io.numerals import is_missing, read_numbers, split_mark
from bsjax._io.options import Options
from bsjax._io.runout_limit import stop_at_limit
from bsjax._io.shown_marks import check_shown_lives, check_shown_status
from bsjax._io.status import read_failures
from bsjax._io.stress_ratio import advice_on_ratio, doubt_removals
from bsjax._io.table import Cell, Choice, Formatted, Table, as_text, shown
from bsjax._io.two_columns import lives_in, without_blanks
from bsjax._io.units import unit_of

if TYPE_CHECKING:
    from bsjax._data.sample import Sample


_MOST_CODES = 5

_COUNTED = ("count", "removed", "failures", "suspensions")


def _causes_are_statuses(choice: Choice, marks: np.ndarray) -> bool:
    """Whether there are causes, and nothing else could say which units had not failed."""
    is_bare = choice.roles.keys() <= {"time", "count"} and not choice.statuses
    return choice.cause is not None and is_bare and not (marks == 1).any()


def runout_signs(table: Table, choice: Choice, marks: np.ndarray, running: np.ndarray) -> list[str]:
    """`running` lists the rows that hold runouts."""
    for role in ("removed", "suspensions"):
        if role in choice.roles:
            return [f"the counts in {table.label(choice.roles[role])}"]
    if "runout_time" in choice.roles:
        return [f"the lives in {table.label(choice.roles['runout_time'])}"]
    if "upper" in choice.roles:
        return [f"an open end in {table.label(choice.roles['upper'])}"]
    signs = ["a mark on the time"] if (marks == 1).any() else []
    witnesses = (
        [cast(int, choice.cause)] if _causes_are_statuses(choice, marks) else choice.statuses
    )
    for column in witnesses if len(running) else ():
        cells = dict.fromkeys(table.columns[column][row] for row in running)
        codes = [shown(as_text(cell)) if as_text(cell) else "a blank" for cell in cells]
        listed = " or ".join(codes[:_MOST_CODES]) + " and others" * (len(codes) > _MOST_CODES)
        signs.append(f"{listed} in {table.label(column)}")
    return signs


@dataclass
class Records:
    """Life data in one form: each row's units failed between `lower` and `upper`.

    The bounds are equal for an exact time. `removed` is given for a progressive test only.
    `covariates` and `entry` follow the table, and `rows` says where each record stood in it.
    """

    source: str
    lower: np.ndarray
    upper: np.ndarray
    counts: np.ndarray | None = None
    removed: np.ndarray | None = None
    rows: np.ndarray | None = None  # None if the records are the table's rows, in order
    covariates: dict[str, object] = field(default_factory=dict)
    headings: dict[str, str] = field(default_factory=dict)  # of the covariates
    entry: np.ndarray | None = None
    cause: np.ndarray | None = None  # of each record
    loads: np.ndarray | None = None  # of a staircase, in which times say only who ran out
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    failures_assumed: bool = False  # nothing in the table says which units failed
    limit_option: str = "runout="
    unit: str | None = None
    runout_signs: list[str] = field(default_factory=list)
    unread_batches: dict[str, np.ndarray] = field(default_factory=dict)

    def to_sample(self) -> "Sample":
        """The simplest kind of sample that holds these rows, with a warning for each doubt."""
        from bsjax._data import audit

        try:
            sample = self._numbered_as_in_table(self._sample())
        except DataError as error:
            raise DataError(f"{self.source}: {error}") from None
        for doubt in self.doubts:
            warn_of_data(doubt)
        if self.failures_assumed and sample.exact is not None:
            advice = f"Say which units failed in {self.source}: add a status column, or write a + "
            advice += f"after each runout's time, or give the limit with {self.limit_option}."
            audit.doubt_last_failures(*sample.exact, advice)
        return replace(sample, unit=self.unit, headings=self.headings)

    def _sample(self) -> "Sample":
        from bsjax._data import constructors
        from bsjax._data.complete import Complete
        from bsjax._data.staircase import staircase_sample
        from bsjax._laws.covariates import as_column, rows_of

        if self.loads is not None:
            return staircase_sample(self.loads, np.isfinite(self.upper))
        columns = {name: as_column(name, values) for name, values in self.covariates.items()}
        known: dict[str, Any] = {"covariates": columns, "entry": self.entry}
        known = known if self.rows is None else rows_of(known, self.rows)
        known["cause"] = self.cause
        lower, upper, counts = self.lower, self.upper, self.counts
        if self.removed is not None:
            return constructors.progressive_sample(lower, self.removed, **known)
        exact = lower == upper
        if (exact | np.isinf(upper)).all():
            sample = constructors.right_censored_sample(lower, exact, counts=counts, **known)
            complete = exact.all() or (self.rows is not None and not sample.censored)
            return sample.with_scheme(Complete(cast(int, sample.units))) if complete else sample
        return constructors.interval_sample(lower, upper, counts=counts, **known)

    def _numbered_as_in_table(self, sample: "Sample") -> "Sample":
        if self.rows is None:
            return sample
        length = int(self.rows.max()) + 1
        if sample.details is None:
            return replace(sample, places=self.rows[sample.input_rows()[0]], length=length)
        details = {kind: d._replace(row=self.rows[d.row]) for kind, d in sample.details.items()}
        return replace(sample, details=details, length=length)


def records_of(table: Table, options: Options) -> Records:
    choice = choose_columns(table, options)
    roles = choice.roles
    has_codes = options.failure_code or options.suspension_code
    if has_codes and not choice.statuses and choice.cause is None:
        raise DataError(
            f"{table.source}: status codes were given, but no column holds them. Name it with "
            f"{options.spell('event', 'COLUMN')}."
        )
    cells = {column: table.columns[column] for column in roles.values()}
    marks = np.zeros(len(table.lines), int)
    if "runout_time" in roles:
        cells = {c: without_blanks(cells[c], role == "runout_time") for role, c in roles.items()}
    elif "time" in roles:
        cells[roles["time"]], marks = _without_marks(cells[roles["time"]])
    else:
        for role, end in (("lower", "0"), ("upper", "inf")):
            cells[roles[role]] = _with_open_ends(table, roles[role], end, options)
    entry = [] if choice.entry is None else [choice.entry]
    cells |= {column: table.columns[column] for column in entry + numeric_covariates(table, choice)}
    numbers = read_numbers(table, cells, options)
    values = {role: numbers[column] for role, column in roles.items()}
    for role in _COUNTED:
        if role in roles:
            _check_counts(table, roles[role], values[role])
    if "runout_time" in roles:
        records = _two_column_records(table, roles, values)
    elif "time" in roles:
        records = _timed_records(table, options, choice, values, marks)
    else:
        records = _interval_records(table, options, choice, values)
    if records.counts is not None and (records.counts == 1).all():
        records.counts = None
    if records.counts is not None and not records.counts.any():
        raise DataError(f"{table.source}: every count is zero, so there are no units.")
    records.covariates = read_covariates(table, choice, numbers)
    records.headings = {name: table.heading(column) for name, column in choice.covariates.items()}
    if choice.entry is not None:
        records.entry = numbers[choice.entry]
        _check_entry(table, choice.entry, records.entry, records)
    if choice.cause is not None:
        records.cause = _causes(table, options, choice.cause, records)
    records.failures_assumed = roles.keys() <= {"time", "count"} and not (
        choice.statuses or marks.any() or np.isinf(records.upper).any()
    )
    ends = values["time" if "time" in roles else "upper"]
    ends = np.minimum(ends, values.get("runout_time", np.inf))
    if roles.keys() <= {"time", "count"} and not choice.statuses:
        check_shown_lives(table, roles["time"])
    running = np.flatnonzero(np.isinf(records.upper))
    records.runout_signs = runout_signs(table, choice, marks, running)
    records.limit_option = "--runout" if options.command_line else "runout="
    stop_at_limit(table, options, choice, values, records)
    # A remark on a life that the limit has made a runout leaves nothing in doubt.
    in_doubt = values.get("count", 1.0) * (ends < (options.runout or np.inf))
    for column in choice.spare if records.failures_assumed and in_doubt.any() else ():
        check_remarks(table, options, column, ends, in_doubt)
    modes = doubt_unread_causes(table, options, choice.spare)
    doubt_conditions(table, options, [c for c in choice.spare if c not in modes], ends)
    records.unread_batches = unread_batches(table, choice.spare)
    records.notes, records.doubts = table.notes, table.doubts
    records.unit = unit_of(table, roles["time" if "time" in roles else "upper"])
    return records


def _causes(table: Table, options: Options, column: int, records: Records) -> np.ndarray:
    rows = np.arange(len(records.upper)) if records.rows is None else records.rows
    if rows.max() >= len(table.lines):
        raise DataError(f"{table.source}: two lists of lives side by side can have no causes.")
    held = np.True_ if records.counts is None else records.counts > 0
    running = np.isinf(records.upper)
    labels = read_causes(table, options, column, rows[held & ~running], rows[held & running])
    return np.where(running, "", labels[rows])


def _without_marks(cells: list[Cell]) -> tuple[list[Cell], np.ndarray]:
    marks = np.zeros(len(cells), int)
    bare = list(cells)
    for row, cell in enumerate(cells):
        is_marked = isinstance(cell, str) and cell and (cell[-1] == "+" or cell[0] in "<>")
        if is_marked or isinstance(cell, Formatted):
            bare[row], marks[row] = split_mark(cell)
    return bare, marks


def _with_open_ends(table: Table, column: int, end: str, options: Options) -> list[Cell]:
    cells = table.columns[column]
    # A spreadsheet's #N/A is a fault, never an open end.
    blanks = {cell for cell in set(cells) if is_missing(cell) and not str(cell).startswith("#")}
    if blanks and not options.open_ends:
        raise table.error(
            next(row for row, cell in enumerate(cells) if cell in blanks),
            column,
            f"is a missing value. For an open end write {end}, or give "
            f"{options.spell('open_ends')} to read every missing bound so.",
        )
    return [end if cell in blanks else cell for cell in cells] if blanks else cells


def _check_counts(table: Table, column: int, counts: np.ndarray) -> None:
    whole = np.isfinite(counts) & (counts >= 0) & (counts == np.floor(counts))
    table.refuse(column, ~whole, "is not a number of units (a whole number, 0 or more).")
    too_many = np.cumsum(np.minimum(counts, 2.0 * limits.MAX_UNITS)) > limits.MAX_UNITS
    table.refuse(column, too_many, f"takes the total past the limit of {limits.MAX_UNITS:,} units.")


def _check_entry(table: Table, column: int, entry: np.ndarray, records: Records) -> None:
    table.refuse(column, ~np.isfinite(entry) | (entry < 0), "is not an age, finite and 0 or more.")
    rows = np.arange(len(entry)) if records.rows is None else records.rows
    lower, upper, age = records.lower, records.upper, entry[rows]
    running = np.isinf(upper)
    late = np.where(running | (lower == upper), age > lower, age >= upper)
    if records.counts is not None:
        late &= records.counts > 0
    table.refuse(
        column,
        np.isin(np.arange(len(entry)), rows[late]),
        "is an entry after the unit left the test. Entry and exit are ages on one clock.",
    )


def _failures(table: Table, options: Options, choice: Choice, marks: np.ndarray) -> np.ndarray:
    """Which rows are failures. Marks on the times and every status column must agree."""
    if _causes_are_statuses(choice, marks):
        return failures_by_cause(table, options, cast(int, choice.cause))
    failed, witness = marks != 1, None
    for column, kind in choice.statuses.items():
        stated = read_failures(table, column, kind, options)
        check_shown_status(table, options, column, stated)
        table.refuse(
            column, stated & (marks == 1), "is a failure, but its time is marked censored."
        )
        if witness is not None:
            leave_out = options.spell("ignore", table.key(column))
            problem = f"contradicts {table.label(witness)}. Correct it, or give {leave_out}."
            table.refuse(column, stated != failed, problem)
        failed, witness = stated, column
    return failed


def _timed_records(
    table: Table, options: Options, choice: Choice, values: dict[str, np.ndarray], marks: np.ndarray
) -> Records:
    times, column = values["time"], choice.roles["time"]
    failed = _failures(table, options, choice, marks)
    if "failures" in values:
        failed = values["failures"] > 0
        table.refuse(column, marks != 0, "has a censoring mark, but its row has counts.")
    table.refuse(column, ~np.isfinite(times), "is not a finite time.")
    table.refuse(column, times < 0, "is negative, and a time cannot be.")
    if options.zero_life:
        times = np.where((times == 0) & failed, options.zero_life, times)
    table.refuse(
        column,
        (times == 0) & (failed | (marks < 0)),
        "is not a possible failure time: it must be above 0.",
    )
    if "failures" in values:
        counts = np.concatenate([values["failures"], values["suspensions"]])
        upper = np.concatenate([times, np.full_like(times, np.inf)])
        described = bool(choice.covariates) or choice.entry is not None
        kept = (counts > 0) | (described or not counts.any())
        rows = np.tile(np.arange(len(times)), 2)[kept]
        return Records(table.source, times[rows], upper[kept], counts[kept], rows=rows)
    if "removed" in values:
        rule = "but each row of a progressive test is one failure, with the number removed at it."
        rule += advice_on_ratio(table, options, choice.roles["removed"])
        table.refuse(column, ~failed | (marks != 0), f"is censored, {rule}")
        if "count" in values:
            table.refuse(choice.roles["count"], values["count"] != 1, f"is not 1, {rule}")
        doubt_removals(table, options, choice.roles["removed"], values)
        return _progressive_records(table.source, times, values["removed"])
    for remarks in choice.statuses if options.suspension_code and not options.failure_code else ():
        if names.kind_of(table.name(remarks)) not in names.STATUS_KINDS:
            doubt_unlisted_remarks(table, options, remarks, times, failed)
    lower = np.where(marks < 0, 0.0, times)
    upper = np.where(failed | (marks < 0), times, np.inf)
    return Records(table.source, lower, upper, values.get("count"))


def _two_column_records(
    table: Table, roles: dict[str, int], values: dict[str, np.ndarray]
) -> Records:
    lives = np.array([values["time"], values["runout_time"]])
    rows, running = np.nonzero(lives_in(table, [roles["time"], roles["runout_time"]], lives).T)
    times = lives[running, rows]
    # Two lists side by side have no rows to keep, and no covariates.
    places = rows if len(rows) == len(table.lines) else None
    return Records(table.source, times, np.where(running, np.inf, times), rows=places)


def _progressive_records(source: str, times: np.ndarray, removed: np.ndarray) -> Records:
    # Rows in order keep their order. Otherwise it says nothing, and among tied failures the
    # withdrawals come last, so that every shuffle gives the same plan.
    rows = np.lexsort((removed, times)) if (np.diff(times) < 0).any() else np.arange(len(times))
    times, removed = times[rows], removed[rows]
    return Records(source, times, times, removed=removed.astype(np.int64), rows=rows)


def _interval_records(
    table: Table, options: Options, choice: Choice, values: dict[str, np.ndarray]
) -> Records:
    roles = choice.roles
    if "removed" in roles:
        raise DataError(
            f"{table.source}, {table.label(roles['removed'])}: beside lower and upper bounds, "
            "write withdrawn units as rows of their own, with inf as the upper bound."
            + advice_on_ratio(table, options, roles["removed"])
        )
    lower, upper = np.where(values["lower"] == -np.inf, 0.0, values["lower"]), values["upper"]
    table.refuse(roles["lower"], lower < 0, "is negative, and a time cannot be.")
    table.refuse(roles["lower"], np.isinf(lower), "is not a finite time.")
    table.refuse(roles["upper"], upper < lower, "is below the lower bound of its row.")
    exceeded = [split_mark(cell)[1] == 1 for cell in table.columns[roles["upper"]]]
    problem = "is no upper bound. For a runout, write inf."
    table.refuse(roles["upper"], np.array(exceeded) & np.isfinite(upper), problem)
    table.refuse(roles["upper"], upper == 0, "is not a possible failure time: it must be above 0.")
    for column, kind in choice.statuses.items():
        leave_out = options.spell("ignore", table.key(column))
        try:
            failed = read_failures(table, column, kind, options)
        except DataError:
            raise DataError(
                f"{table.source}, {table.label(column)}: these codes cannot be checked against "
                f"the bounds. If the bounds say everything, give {leave_out}."
            ) from None
        # A failure between two inspections is called "censored" by some and "failed" by others.
        wrong = np.where(failed, np.isinf(upper), lower == upper)
        table.refuse(column, wrong, f"contradicts the bounds. Correct it, or give {leave_out}.")
    return Records(table.source, lower, upper, values.get("count"))
