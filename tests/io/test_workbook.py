import datetime
import io
import sys
import zipfile

import openpyxl
import pytest

from bsjax import DataError, DataWarning, read


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, cells in sheets.items():
        sheet = book.create_sheet(title)
        for row in cells:
            sheet.append([cell[0] if isinstance(cell, tuple) else cell for cell in row])
            for column, cell in enumerate(row, 1):
                if isinstance(cell, tuple):  # a value and its number format
                    sheet.cell(sheet.max_row, column).number_format = cell[1]
    stream = io.BytesIO()
    book.save(stream)
    return stream.getvalue()


def edited(content, old, new):
    """The workbook with its XML changed, to mimic what other programs write."""
    stream = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as before, zipfile.ZipFile(stream, "w") as after:
        parts = {name: before.read(name) for name in before.namelist()}
        assert any(old in part for part in parts.values())
        for name, part in parts.items():
            after.writestr(name, part.replace(old, new))
    return stream.getvalue()


def test_a_sheet_with_a_title_gaps_and_numbers_typed_as_text(rows):
    cells = [
        ["Ensaio de fadiga"],
        [],
        [None, "#", "Tempo (h)", "Falha"],
        [None, "#1", 1.234, True],
        ["# repeated on the second rig"],
        [None, "#2", "2,5", True],
        [],
        [None, "#3", 990, False, None, None],
    ]
    assert rows(workbook(Dados=cells)) == "1.234 2.5 990+"


def test_the_choice_of_sheet(rows):
    notes, first, second = [["See the next sheet"]], [["time"], [1], [2]], [[3], [4]]
    assert rows(workbook(Notes=notes, A=first)) == "1 2"
    both = workbook(Notes=notes, A=first, B=second)
    with pytest.raises(DataError, match=r"'A', 'B'.*sheet='A'"):
        rows(both)
    assert rows(both, sheet="b") == rows(both, sheet=3) == rows(both, sheet="3") == "3 4"
    with pytest.raises(DataError, match="unknown sheet 'C'"):
        rows(both, sheet="C")


@pytest.mark.parametrize(
    ("cell", "shown"),
    [
        (datetime.datetime(2024, 5, 1), "2024-05-01"),
        (datetime.timedelta(hours=30), "1 day"),
        ("#N/A", "#N/A"),
        (True, "True"),
        ("=A2*2", r"=A2\*2"),
    ],
)
def test_a_cell_that_holds_no_number_is_an_error(rows, cell, shown):
    with pytest.raises(DataError, match=f"sheet 'Data', row 3, column 'time': '{shown}"):
        rows(workbook(Data=[["time"], [1], [cell], [3]]))


def test_a_formula_gives_its_saved_result(rows):
    content = workbook(Data=[["time"], [1.5], ["=A2*2"], [4]])
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        sheet = archive.read("xl/worksheets/sheet1.xml")
    start = sheet.index(b"</f>")
    no_result = sheet[start : sheet.index(b"</c>", start)]
    assert rows(edited(content, no_result, b"</f><v>3</v>")) == "1.5 3 4"


def test_a_wrong_declared_size_loses_no_row(rows):
    content = workbook(Data=[["time"], [1], [2], [3]])
    assert rows(edited(content, b'ref="A1:A4"', b'ref="A1:A2"')) == "1 2 3"


def test_a_style_that_is_not_defined_is_no_obstacle(rows):
    content = workbook(Data=[["time"], [1], [2]])
    assert rows(edited(content, b'<c r="A2"', b'<c r="A2" s="7"')) == "1 2"


def test_a_damaged_workbook_is_refused(rows):
    content = workbook(Data=[["time"], [1], [2]])
    for damaged in (content[:-200], edited(content, b"</sheetData>", b"<")):
        with pytest.raises(DataError, match=r"not a readable \.xlsx"):
            rows(damaged)


def test_a_missing_extra_gives_the_install_command(rows, monkeypatch):
    content = workbook(Data=[[1]])
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(ImportError, match=r"bsjax\[excel\]"):
        rows(content)


@pytest.mark.parametrize(
    ("number_format", "expected"),
    [
        ('">"0', "900+"),
        (r"\>\ #,##0", "900+"),
        (">0", "900+"),
        ('"≥ "0.0E+00', "900+"),
        ('0"+"', "900+"),
        (r"General\+", "900+"),
        ('[Red]0" h+";-0;0;@', "900+"),
        ('[>=900]">"0;0', "900+"),
        ('[<900]0;0"+"', "900+"),
        ('[>=900]">900";0', "900+"),
        ('"<"0', "0..900"),
        ('[>900]">"0;0', "900"),
        ('0;">"0', "900"),
        ('0;0;0;">"@', "900"),
        ("0.00E+00", "900"),
        ("+0;-0", "900"),
        ("0_+", "900"),
        ('0";"', "900"),
        ('_(* #,##0_);_(* (#,##0);_(* "-"_);_(@_)', "900"),
    ],
)
def test_a_mark_that_only_the_number_format_shows(rows, number_format, expected):
    assert rows(workbook(Data=[["time"], [5], [(900, number_format)]])) == f"5 {expected}"


def test_formats_change_nothing_outside_the_lives(rows):
    bounds = [["lower", "upper", "stress"], [(5, '">"0'), (9, '"≤"0'), (300, '">"0')]]
    assert rows(workbook(Data=bounds), covariates=["stress"]) == "5..9"
    assert rows(workbook(Data=[["time"], [5], [("900", '@"+"')]])) == "5 900+"


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ([["time"], [5], [(900, '0" (runout)"')]], r"shows as '900\(runout\)', suggests censoring"),
        ([["time", "failed"], [(900, '">"0'), 1]], "marked censored"),
        ([["time", "status"], [900, (1, '"runout";;"failed"')]], "suspension_code=1"),
        ([["lower", "upper"], [900, (900, '">"0')]], "no upper bound"),
    ],
)
def test_a_format_that_contradicts_the_reading_is_refused(rows, cells, message):
    with pytest.raises(DataError, match=message):
        rows(workbook(Data=cells))


def test_unfamiliar_text_on_some_lives_warns():
    with pytest.warns(DataWarning, match="row 3.*shows as '900DNF', was taken as a failure"):
        read(workbook(Data=[["time"], [(5, '0" h"')], [(900, '0" DNF"')]]))


def test_a_row_of_units_in_a_sheet():
    cells = [["id", "life", "failed"], [None, "h", "–"], ["A", 5, 1], ["B", 9, 0]]
    sample = read(workbook(Data=cells))
    assert (sample.units, sample.censored, sample.unit) == (2, 1, "h")
