"""Stress ratios, rows of units, and failures beside runouts. "/" stands for the end of a line."""

import re
import warnings

import numpy as np
import pytest

import bsjax as bs
from bsjax._io.options import Options
from bsjax._io.read import read_records


def lines(text):
    return text.replace(" / ", "\n")


def doubts(text, **options):
    return " ".join(read_records(lines(text).encode(), Options(**options)).doubts)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("R,cycles / -1,50 / -1,90", "50 90"),
        ("R,strength / 0.1,50 / 0.1,90", "50 90"),
        ("R,cycles / 0,50 / 1,70 / -1,80 / 0,90", "50 70 80 90"),
        ("R ratio,cycles / 0,50 / 1,90", "50 90"),
        ("R (stress ratio),cycles / 10,50 / 10,90", "50 90"),
        ("R [-],cycles,failed / 0,50,1 / 0,90,0", "50 90+"),
        ("R,cycles / 0,50 / 0,90+", "50 90+"),
        ("R,lower,upper / 0,5,7 / 0,7,inf", "5..7 7+"),
        ("id,R / 7,5.5 / 8,9", "5.5 9"),
    ],
)
def test_a_stress_ratio_is_neither_removals_nor_a_life(rows, text, expected):
    assert rows(lines(text)) == expected


def test_a_ratio_of_zero_does_not_hide_a_remark_on_a_runout(rows):
    with pytest.raises(bs.DataError, match="suggests censoring"):
        rows(lines("R,cycles,note / 0,50, / 0,90,runout"))


@pytest.mark.parametrize(
    "text",
    [
        "cycles,R / 50,0 / 70,0 / 90,1",
        "cycles,R / 50,10 / 70,10 / 90,10",
        "cycles,R / 70,0 / 50,0 / 90,10",
        "cycles,R [-] / 50,0 / 70,0 / 90,10",
        "cycles,R,stress / 50,0,300 / 70,0,300 / 90,10,300",
    ],
)
def test_removals_that_may_be_a_ratio_warn_until_they_are_named(rows, text):
    assert re.search("stress ratio, give ignore='R.*removed='R", doubts(text))
    assert rows(lines(text)) == rows(lines(text), removed=2)
    assert not doubts(text, removed=2) and rows(lines(text), ignore=2).count("r") == 0


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("i,time,R / 1,5,0 / 2,7,3 / 3,9,5", "5r0 7r3 9r5"),
        ("time,R / 5,0 / 9,0", "5r0 9r0"),
        ("time,R_i / 5,1 / 9,1", "5r1 9r1"),
        ("time,R (removed) / 5,1 / 9,1", "5r1 9r1"),
    ],
)
def test_a_progressive_sheet_reads_without_a_word(rows, text, expected):
    assert rows(lines(text)) == expected and not doubts(text)


def test_runouts_beside_a_whole_ratio_name_the_way_out(rows):
    with pytest.raises(bs.DataError, match="stress ratio, give ignore='R'"):
        rows(lines("R,cycles,failed / 10,50,1 / 10,90,0"))


@pytest.mark.parametrize(
    ("heading", "unit"),
    [
        ("id,cycles,failed / ,-,-", "cycles"),
        ("id,cycles,failed / [-],[-],[-]", "cycles"),
        ("id,Life [-],failed", None),
        ("id,N (–),failed", None),
        ("id,Time (h),failed / -,h,0/1", "h"),
        ("stress,life,failed / N/mm²,10^3 cycles,–", "10^3 cycles"),
        ("stress,cycles,failed / MPa,1,1", "cycles"),
        ('id,life,failed / ,[h],"[0,1]"', "h"),
        ("T,life,failed / K,h,", "h"),
        ("Smax,N,failed / MPa,cycles,-", "cycles"),
        ("id,time,status / ,[h],(0 = censored)", "h"),
    ],
)
def test_a_row_of_units_is_no_specimen_and_a_dash_no_unit(heading, unit):
    records = read_records(lines(f"{heading} / 300,50,1 / 300,90,0").encode(), Options())
    assert (records.lower.tolist(), records.upper.tolist()) == ([50, 90], [50, np.inf])
    assert records.unit == unit


def test_a_number_names_a_column_and_not_its_unit(rows):
    assert rows(lines("hours,cycles / h,1 / 5,50 / 9,90"), time="1") == "5 9"


def test_a_legend_in_the_row_of_units_is_followed(rows):
    assert rows(lines("time,status / [h],(0 = failed) / 5,0 / 9,1")) == "5 9+"


@pytest.mark.parametrize(
    "text",
    [
        "time / - / 5",
        "time / 150 h / 5",
        "time / (135) / 5",
        "id,time / A1,- / A2,5",
        "time,status / -,F / 5,S",
    ],
)
def test_a_first_specimen_with_a_bad_life_is_not_taken_for_units(rows, text):
    with pytest.raises(bs.DataError, match="line 2"):
        rows(lines(text))


def test_an_unfamiliar_row_of_units_gets_advice_that_works(rows):
    with pytest.raises(bs.DataError, match="gives units, write each in brackets"):
        rows(lines("life,failed / blocks,flag / 5,1"))
    assert rows(lines("life,failed / [blocks],[flag] / 5,1")) == "5"


@pytest.mark.parametrize("heading", ["temp (K),hours", "temp,hours / K,h", "temp,N / K,cycles"])
def test_a_scale_that_only_the_heading_gives_is_not_taken_for_celsius(heading):
    text = lines(f"{heading} / 400,2900 / 400,4100 / 430,700").encode()
    with pytest.raises(bs.DataError, match=r"arrhenius\(temp - 273.15\)"):
        bs.fit(bs.read(text, covariates=["temp"]).with_scheme(None), formula="arrhenius(temp)")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("failures,right censored / 310,900 / 455,900 / 620, / 815", "310 900+ 455 900+ 620 815"),
        ("Suspensions;Failures / 900;31,5 / >950;", "31.5 900+ 950+"),
        ("failed,censored / 310,900 / 455,950", "310 900+ 455 950+"),
        ("failure times,run-out times / 310,900 / 455,-", "310 900+ 455"),
        ("id,Cycles to failure,Runout / A,310, / B,,900 / C,455,", "310 900+ 455"),
        ("failure time,censoring time / 310, / ,900", "310 900+"),
    ],
)
def test_failures_and_runouts_in_two_columns(rows, text, expected):
    assert rows(lines(text)) == expected


def test_two_columns_keep_each_life_with_its_covariates():
    text = lines("stress,failed,runout / 300,310, / 200,,900 / 250,455,").encode()
    with warnings.catch_warnings(action="error"):
        sample = bs.read(text, covariates=["stress"])
    assert sample.covariates["stress"].tolist() == [300, 200, 250]
    assert sample.details_of("right").covariates["stress"].tolist() == [200]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("stress,failures,runouts / 300,4,2 / 280,3,5", "two columns"),
        ("failures,suspensions / 310,900 / 455,0", "two columns"),
        ("failure time,censoring time / 310,900 / 455,900 / ,900", "ambiguous"),
        ("failure time,censored / 43,4 / 49, / 51,", "missing"),
        ("failures (h),runouts (days) / 310,900 / 455,", "different units"),
        ("failures,runouts / 310,900 / 455,9OO", "line 3, column 'runouts': '9OO'"),
        ("failures,runouts / 310.5,900.5 / 455,-9", "line 3, column 'runouts': '-9'"),
        ("failures,runouts / 310,900 / 455+,", "line 3, column 'failures'"),
        ("id,failures,runouts / A,310, / B,, / C,,900", "line 3.*missing"),
    ],
)
def test_two_columns_that_may_mean_something_else_are_refused(rows, text, message):
    with pytest.raises(bs.DataError, match=message):
        rows(lines(text))


@pytest.mark.parametrize(
    ("text", "proposed"),
    [
        ("S,N / 310,48200 / 290,152000 / 270,910000", ["'N'"]),
        ("Prüfling,Kraft,Zahl / 101,31,48200 / 102,29,152000 / 103,27,910000", ["'Zahl'"]),
        ("T,hours / 150,8064 / 170,1764 / 190,408", ["'hours'"]),
        ("gauge,gpa / 1,3.1 / 1,3.4 / 1,3.9 / 50,2.1 / 50,2.5", ["'gpa'"]),
        ("L,R,cycles / 25,0.1,48200 / 25,-1,152000", ["'cycles'"]),
        ("hours,cycles / 5,50 / 9,90", ["'hours'", "'cycles'"]),
        ("1,300,48200,1 / 2,300,61500,1 / 3,280,200000,0", ["3"]),
    ],
)
def test_a_refusal_proposes_only_columns_that_look_like_lives(rows, text, proposed):
    with pytest.raises(bs.DataError) as refusal:
        rows(lines(text))
    assert re.findall(r"time=('\w+'|\d)", str(refusal.value)) == proposed
