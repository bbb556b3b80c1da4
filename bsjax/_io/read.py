"""`read` and `read_history`: life data, or a stress, from a file or a Python object."""

import dataclasses
import os
from collections.abc import Collection, Sequence
from typing import TYPE_CHECKING

from bsjax._errors import DataError
from bsjax._io import source as sources
from bsjax._io.delimited import table_of_text
from bsjax._io.histories import HistoryTable, columns_named
from bsjax._io.objects import table_of_object
from bsjax._io.options import Options
from bsjax._io.records import Records, records_of
from bsjax._io.staircase import staircase_records
from bsjax._io.table import Table
from bsjax._io.unit_histories import records_with_histories
from bsjax._io.workbook import table_of_workbook

if TYPE_CHECKING:
    from bsjax._data.sample import Sample
    from bsjax._laws.histories import History

Column = str | int
Code = str | float

_TEXT_OPTIONS = ("delimiter", "encoding")
_FILE_OPTIONS = ("sheet", "skip", "skip_footer", "comment")


def read(
    source: object,
    *,
    time: Column | None = None,
    event: Column | None = None,
    censored: Column | None = None,
    removed: Column | None = None,
    count: Column | None = None,
    lower: Column | None = None,
    upper: Column | None = None,
    covariates: Column | Sequence[Column] = (),
    entry: Column | None = None,
    cause: Column | None = None,
    history: object = None,
    ignore: Column | Sequence[Column] = (),
    failure_code: Code | Collection[Code] = (),
    suspension_code: Code | Collection[Code] = (),
    runout: float | None = None,
    staircase: bool | Column = False,
    open_ends: bool = False,
    flat: bool = False,
    decimal: str | None = None,
    delimiter: str | None = None,
    comment: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    skip: int = 0,
    skip_footer: int = 0,
    resolution: float | str | None = None,
) -> "Sample":
    """Read life data into a sample.

    The encoding, delimiter, decimal mark, header and the part each column plays are found from
    the data. Where two readings are possible, a `DataError` names the option that settles it. A
    missing or unreadable cell is an error that gives its line, column and value. A
    `DataWarning` tells of an assumption that could change the figures, such as pooling the rows
    of an unread column of stresses.

    Args:
        source: A path to a text file or an .xlsx workbook, `"-"` for standard input, an open
            file, bytes, a sequence or array of times, a mapping of columns, a pandas or polars
            Series or DataFrame, or a `scipy.stats.CensoredData`.
        time: The column of lifetimes. Any column is given by name, or by number counting from 1.
        event: The column in which 1, true or yes marks a failure.
        censored: The column in which 1, true or yes marks a unit that had not failed.
        removed: The column of units withdrawn at each failure of a progressive test.
        count: The column that says how many units a row stands for.
        lower: The column of lower bounds of interval data, with 0 for an open end.
        upper: The column of upper bounds, with `inf` for an open end.
        covariates: The columns that a model will use, such as a stress or a batch. Each keeps the
            name by which it is given here. One given by number takes its heading, or `x3`.
        entry: The column of ages at which the units came under observation (left truncation).
        cause: The column of failure modes, for `CompetingRisks`. On a failure, a blank or
            "unknown" is an unknown cause, and "a|b" is one of the two. If nothing else says which
            units had not failed, words such as "censored" and "none" in this column do.
        history: A second table, of the stress that the units met, as for `read_history`. It
            becomes a covariate, named by the heading of its levels. A column that both tables
            have, such as a specimen's number, says which rows are whose. Of the other options,
            only `covariates`, `ignore` and `decimal` apply to it.
        ignore: A column, or several, to leave out with no question or warning.
        failure_code: The status code, or several, of a failure.
        suspension_code: The status code, or several, of a unit that had not failed.
        runout: The limit of the test. A life at or beyond it is a runout, at its own time. If the
            data say that such a unit failed, they are refused.
        staircase: Read the specimens of an up-and-down test, as `staircase_sample` takes them. Give
            the column of loads, or True if its heading is plain.
        open_ends: Read a missing bound as an open end.
        flat: Read every cell as a lifetime, however many stand on a line.
        decimal: `"."` or `","`. The other may then group thousands.
        delimiter: One character, or `"comma"`, `"semicolon"`, `"tab"`, `"space"` or `"none"`.
        comment: What a comment line starts with; `""` if there are none.
        encoding: The name of the text's encoding.
        sheet: The sheet of a workbook, by name or by number counting from 1.
        skip: The number of lines to pass over at the top.
        skip_footer: The number of rows to pass over at the bottom, not counting blank ones.
        resolution: The step that failure times were rounded to, as in `fit`. Each becomes the
            interval that it stands for, and a life may then be written as 0.

    Examples:
        >>> import io
        >>> import bsjax as bs
        >>> text = "Tempo (h);Falha\\n152,7;sim\\n172,5;sim\\n1.200;não\\n"
        >>> sample = bs.read(io.StringIO(text))
        >>> int(sample.units), int(sample.failures)
        (3, 2)
    """
    given = {
        name: value for name, value in locals().items() if name not in ("source", "resolution")
    }
    from bsjax._data.cells import with_resolution, zero_life
    from bsjax._data.sample import Sample

    if isinstance(source, Sample) and history is None and Options(**given) == Options():
        return with_resolution(source, resolution)
    options = Options(**given, zero_life=zero_life(resolution))
    return with_resolution(read_records(source, options).to_sample(), resolution)


def read_records(source: object, options: Options) -> Records:
    """All of `read` but the making of the sample, so that a bad file is refused without JAX."""
    if options.staircase is not False:
        return staircase_records(_table(source, options), options)
    if options.history is None:
        return records_of(_table(source, options), options)
    file = history_table(options.history, options)
    own = [name for name in options.covariates if not columns_named(file.table, name)]
    table = _table(source, dataclasses.replace(options, covariates=own))
    return records_with_histories(table, file, options)


def read_history(
    source: object,
    key: Code | None = None,
    *,
    ignore: str | Sequence[str] = (),
    decimal: str | None = None,
    delimiter: str | None = None,
    comment: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    skip: int = 0,
    skip_footer: int = 0,
) -> "History":
    """Read one history of stress, for `at=` or a covariate.

    The table has a column of levels. Beside one headed `cycles` or `count` they are a `Spectrum`.
    Beside `start`, `end` or `duration` they are `Steps`, of which the last goes on for ever unless
    it has an end or a duration.

    Args:
        source: As for `read`, as are the options.
        key: In a table of several histories, the name or number of the one to read.

    Examples:
        >>> import io
        >>> import bsjax as bs
        >>> bs.read_history(io.StringIO("stress,duration\\n100,60\\n130,30\\n170,\\n"))
        Steps(levels=[100.0, 130.0, 170.0], changes=[60.0, 90.0])
    """
    options = Options(**{name: x for name, x in locals().items() if name not in ("source", "key")})
    return HistoryTable(_table(source, options), options).one(key)[0]


def history_table(source: object, options: Options) -> HistoryTable:
    """Beside life data, whose options for the layout of a file say nothing of this one."""
    own = Options(ignore=options.ignore, decimal=options.decimal, command_line=options.command_line)
    try:
        table = _table(source, own)
    except DataError as error:
        asks = (own.spell(name, "").rstrip("'") for name in _TEXT_OPTIONS + _FILE_OPTIONS)
        if any(option in str(error) for option in asks):
            raise DataError(f"{error} That option is for the lives: change this file.") from None
        raise
    if table.source in ("the data", "the stream"):
        table.source = "the history"
    return HistoryTable(table, own)


def _table(source: object, options: Options) -> Table:
    is_stream = callable(getattr(type(source), "read", None)) or hasattr(source, "readline")
    if not is_stream and not isinstance(source, str | bytes | bytearray | os.PathLike):
        _refuse_unused(options, _TEXT_OPTIONS + _FILE_OPTIONS, "data in memory")
        return table_of_object(source, options)
    name, content = sources.load(source)
    if isinstance(content, bytes) and sources.is_workbook(content):
        _refuse_unused(options, _TEXT_OPTIONS, "a workbook")
        return table_of_workbook(name, content, options)
    _refuse_unused(options, ("sheet",), "a text file")
    return table_of_text(name, sources.decode(name, content, options), options)


def _refuse_unused(options: Options, unused: Sequence[str], what: str) -> None:
    for name in unused:
        if getattr(options, name) != getattr(Options, name):
            raise DataError(
                f"{options.spell(name, getattr(options, name))} does not apply to {what}."
            )
