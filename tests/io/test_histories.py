import io

import openpyxl
import pytest

import bsjax as bs

STEPS = bs.Steps([100, 130, 170], [60, 90])
LIVES = "specimen,hours,failed / A,70,1 / B,95,0 / C,40,1"
BY_UNIT = "specimen,stress,end / C,150, / A,100,60 / A,130,80 / B,90,50 / B,120,"


def file(text, name="history.csv"):
    stream = io.StringIO(text.replace(" / ", "\n"))
    stream.name = name
    return stream


def read(lives, history, **options):
    return bs.read(file(lives, "lives.csv"), history=file(history), **options)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("stress,start / 100,0 / 130,60 / 170,90", STEPS),
        ("End (h);Load N / 60;100,0 / 90;130 / ;170", STEPS),
        ("total strain,duration (cycles) / 100,60 / 130,30 / 170,inf", STEPS),
        ("from,until,stress / 0,60,100 / 60,90,130 / 90,,170", STEPS),
        ("stress,duration / 100,60 / 130,30", bs.Steps([100, 130], [60, 90])),
        ("range,count / 120,9000 / 310,0.5", bs.Spectrum([120, 310], [9000, 0.5])),
        ("stress,cycles / MPa,- / 120,9 / 310,0", bs.Spectrum([120, 310], [9, 0])),
    ],
)
def test_the_headings_say_what_a_history_is(text, expected):
    assert bs.read_history(file(text)) == expected


def test_one_history_is_chosen_by_its_key():
    assert bs.read_history(file(BY_UNIT), "B") == bs.Steps([90, 120], [50])
    with pytest.raises(bs.DataError, match="no column holds the key 'D'"):
        bs.read_history(file(BY_UNIT), "D")
    with pytest.raises(bs.DataError, match="For one of several histories, give its key"):
        bs.read_history(file(BY_UNIT))


def test_each_unit_gets_the_history_of_its_key():
    expected = [bs.Steps([100, 130], [60, 80]), bs.Steps([90, 120], [50]), 150.0]
    assert read(LIVES, BY_UNIT).covariates["stress"].tolist() == expected
    # A progressive test is sorted by time, and its units keep their own.
    shuffled = "specimen,hours,removed / A,70,1 / B,95,0 / C,40,0"
    sample = read(shuffled, BY_UNIT)
    assert sample.details["exact"].covariates["stress"].tolist() == [expected[i] for i in (2, 0, 1)]


def test_units_share_spectra_from_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    for row in [("Range (MPa)", "cycles", "block"), (50, 3, 1), (80, 1, 1), (70, 1, 2)]:
        book.active.append(row)
    book.save(path := tmp_path / "blocks.xlsx")
    lives = file("block,gain,cycles / 2,1.5,900 / 1,2,700 / 2,3,400")
    sample = bs.read(lives, history=path, covariates=["gain", "range"])
    single, double = bs.Spectrum([70], [1]), bs.Spectrum([50, 80], [0.75, 0.25])
    assert sample.covariates["range"].tolist() == [single, double, single]
    assert sample.covariates["gain"].tolist() == [1.5, 2, 3]


def test_levels_that_change_together_serve_all_units():
    table = {"step": [1, 2], "volts": [2, 3], "kelvin": [300, 350], "start": [0, 5]}
    sample = bs.read([4.0, 7.0], history=table, covariates=["volts", "kelvin"], ignore="step")
    assert sample.covariates["volts"].tolist() == [bs.Steps([2, 3], [5])] * 2
    assert sample.covariates["kelvin"].tolist() == [bs.Steps([300, 350], [5])] * 2


def test_another_clock_is_doubted():
    with pytest.warns(bs.DataWarning, match="'start \\(min\\)'.* taken to be in hours"):
        read(LIVES, "stress,start (min) / 100,0 / 130,60")


@pytest.mark.parametrize(
    ("history", "message"),
    [
        ("stress,time / 100,60 / 130,90", "'time': these could be times or durations"),
        ("stress,cumulative cycles / 100,60 / 130,90", "could be times or durations"),
        ("stress,start,cycles / 100,0,5 / 130,90,6", "'start', 'cycles' could each say"),
        ("stress,mean / 100,60 / 130,90", "no column says how long"),
        ("100,60 / 130,90", "needs a header"),
        ("stress,end / 100,60 / 130,30", "line 3, column 'end': '30' is not later"),
        ("stress,start / 100,5 / 130,30", "line 2, column 'start': '5' is not 0"),
        ("stress,duration / 100,60 / 130,0", "line 3, column 'duration': '0' is not a duration"),
        ("stress,duration / 100, / 130,5", "line 2, column 'duration': the empty cell"),
        ("stress,start,end / 100,0,50 / 130,60,99", "line 2, column 'end': '50' leaves a gap"),
        ("stress,cycles / 100,5 / 130,-1", "line 3, column 'cycles': '-1' is not a number of"),
        ("stress,cycles / 100,0 / 130,0", "line 2, .* no cycle"),
        ("stress,end / 100,60 / 130,90", "ends at 90, but the unit on line 3 of lives.csv"),
        (BY_UNIT.replace("130,80", "130,65"), "of 'A' ends at 65, but the unit on line 2"),
        (BY_UNIT.replace("C,", "D,"), "lives.csv, line 4, column 'specimen': 'C' has no history"),
        (BY_UNIT + " / C,160,", "line 7, .* 'C' already has a history, from line 2"),
        (BY_UNIT.replace("specimen", "id"), "'id', 'stress' is not clear.* same heading"),
        ("specimen,failed,stress,end / A,1,100,", "'specimen', 'failed' are in lives.csv too"),
    ],
)
def test_a_bad_history_is_refused_with_its_place(history, message):
    with pytest.raises(bs.DataError, match=message) as refusal:
        read(LIVES, history)
    assert "history.csv" in str(refusal.value)


def test_two_specimens_cannot_have_one_key():
    with pytest.raises(bs.DataError, match=r"lives\.csv, line 5, .* 'A' names a second unit"):
        read(LIVES + " / A,30,1", BY_UNIT)
