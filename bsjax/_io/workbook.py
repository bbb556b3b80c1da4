"""Rows from a sheet of an .xlsx workbook."""

import contextlib
import io
import itertools
import warnings
import zipfile
from collections.abc import Generator, Iterator
from typing import TYPE_CHECKING

from bsjax._errors import DataError, require, unknown
from bsjax._io import limits
from bsjax._io.layout import table_of
from bsjax._io.number_formats import as_shown
from bsjax._io.numerals import is_missing, is_number
from bsjax._io.options import Options
from bsjax._io.table import Cell, Row, Table, as_cell, listed

if TYPE_CHECKING:
    from openpyxl import Workbook
    from openpyxl.cell.read_only import ReadOnlyCell
    from openpyxl.worksheet._read_only import ReadOnlyWorksheet

_SHEET_ROWS = 2**20


def table_of_workbook(source: str, content: bytes, options: Options) -> Table:
    openpyxl = require("openpyxl", "excel")

    def open_book(computed: bool) -> "Workbook":
        return openpyxl.load_workbook(
            io.BytesIO(content), read_only=True, data_only=computed, keep_links=False
        )

    with _damage_reported(source):
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
        limits.check_size(source, unpacked, limits.MAX_BYTES, "bytes when unpacked")
        values, formulas = open_book(True), open_book(False)
        title = _choose_sheet(source, values, options)
    place = f"{source}, sheet {title!r}"
    with contextlib.closing(_rows(place, values[title], formulas[title], options)) as rows:
        return table_of(place, rows, options, "row")


@contextlib.contextmanager
def _damage_reported(source: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            # openpyxl warns of styles and extensions that it drops, none of which hold data.
            warnings.filterwarnings("ignore", module="openpyxl")
            yield
    except (DataError, MemoryError):
        raise
    except Exception as error:  # a damaged archive fails in zipfile, zlib, XML or openpyxl
        raise DataError(
            f"{source}: not a readable .xlsx workbook ({type(error).__name__}). Save it again as "
            ".xlsx or CSV."
        ) from error


def _choose_sheet(source: str, book: "Workbook", options: Options) -> str:
    titles = [sheet.title for sheet in book.worksheets]
    if options.sheet is not None:
        wanted = options.sheet
        for title in titles:
            if isinstance(wanted, str) and title.casefold() == wanted.casefold():
                return title
        if str(wanted) in map(str, range(1, len(titles) + 1)):
            return titles[int(wanted) - 1]
        raise DataError(f"{source}: {unknown('sheet', wanted, titles)}")
    visible = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
    with_data = [sheet.title for sheet in visible if len(visible) == 1 or _has_numbers(sheet)]
    if len(with_data) > 1:
        raise DataError(
            f"{source}: sheets {listed(list(map(repr, with_data)))} all hold numbers. Choose one, "
            f"as in {options.spell('sheet', with_data[0])}."
        )
    return (with_data or titles)[0]


def _all_rows(sheet: "ReadOnlyWorksheet") -> Iterator[tuple["ReadOnlyCell", ...]]:
    sheet.reset_dimensions()  # some programs declare a size that would cut the data short
    return sheet.iter_rows()


def _has_numbers(sheet: "ReadOnlyWorksheet") -> bool:
    head = itertools.islice(_all_rows(sheet), limits.HEAD_ROWS)
    return any(is_number(as_cell(cell.value)) for row in head for cell in row)


def _rows(
    source: str, values: "ReadOnlyWorksheet", formulas: "ReadOnlyWorksheet", options: Options
) -> Generator[Row, None, None]:
    # A formula that was never calculated reads as empty, and its row would vanish as a blank one.
    # The sheet is read a second time only from where a formula turns up.
    computed, cell_count = enumerate(_all_rows(values), 1), 0
    with _damage_reported(source):
        for number, row in enumerate(_all_rows(formulas), 1):
            cell_count += len(row)
            limits.check_size(source, number, _SHEET_ROWS, "rows in a sheet")
            limits.check_size(source, cell_count, limits.MAX_CELLS, "cells")
            cells = [as_cell(cell.value) for cell in row]
            if any(_is_formula(cell.value) for cell in row):
                results = next(found for at, found in computed if at == number)
                for column, result in enumerate(results):
                    cells[column] = cells[column] if result.value is None else as_cell(result.value)
            cells = list(map(as_shown, cells, map(_number_format, row)))
            filled = [cell for cell in cells if cell != ""]
            if number > options.skip and filled and not _is_comment(filled, options):
                yield number, cells


def _number_format(cell: "ReadOnlyCell") -> str | None:
    try:
        return cell.number_format
    except IndexError:  # Some programs name a style that they never define.
        return None


def _is_formula(value: object) -> bool:
    return value.startswith("=") if isinstance(value, str) else hasattr(value, "ref")


def _is_comment(filled: list[Cell], options: Options) -> bool:
    first = filled[0]
    if not isinstance(first, str) or is_missing(first):
        return False
    if options.comment is None:  # beside other cells, "#3" is a specimen and "#" a heading
        return first.startswith("#") and (len(filled) == 1 or first.startswith("# "))
    return bool(options.comment) and first.startswith(options.comment)
