import warnings

import numpy as np
import pytest

import bsjax as bs


def read(text, **options):
    return bs.read(text.replace(" / ", "\n").encode(), **{"cause": "mode"} | options)


@pytest.mark.parametrize(
    ("text", "options", "causes", "failures", "units"),
    [
        ("t,failed,mode / 5,1,Crack / 6,0,none / 7,1, / 8,1,b | a", {}, "Crack,,,a|b", 3, 4),
        ("t,failed,mode / 5,1,a / 6,0,- / 7,1,? / 8,1,Unknown / 9,0,n/a", {}, "a,,,,", 3, 5),
        ("t,failed,mode / 5,1,1.0 / 6,0,0.0 / 7,1,2 / 8,1,1", {}, "1,,2,1", 3, 4),
        ("t,failed,mode / 5,1,suspension / 6,0,censored / 7,1,C", {}, "suspension,,C", 2, 3),
        ("t,mode / 5,a / 6+, / 7,", {}, "a,,", 2, 3),
        ("t,mode,qty / 5,a,2 / 6,Censored,3 / 7,b,1 / 8,none,1", {}, "a,,b,", 3, 7),
        ("t,mode / 5,a / 6, / 7,b", {"suspension_code": ""}, "a,,b", 2, 3),
        ("t,mode / 5,a / 6, / 7,b", {"failure_code": ""}, "a,,b", 3, 3),
        ("t,mode / 5,left / 6,right", {"failure_code": "right"}, "left,right", 2, 2),
        ("t,mode / 5,a / 6,DNF", {"event": "mode", "suspension_code": "DNF"}, "a,", 1, 2),
        ("t,removed,mode / 9,2,b / 5,1,a / 7,0,c", {}, "b,a,c", 3, 6),
        ("lower,upper,mode / 0,5,a / 5,inf, / 5,9,b / 7,7,a", {}, "a,,b,a", 3, 4),
        ("t,failures,suspensions,mode / 5,2,1,a / 6,0,4, / 7,1,0,b", {}, "a,,b", 3, 8),
        ("failure times,runout times,mode / 150,,a / ,260, / 170,,b", {}, "a,,b", 2, 3),
    ],
)
def test_each_layout_gives_its_rows_their_causes(text, options, causes, failures, units):
    sample = read(text, **options)
    assert np.asarray(sample.cause).tolist() == causes.split(",")
    assert (sample.failures, sample.units) == (failures, units)


def test_a_frame_s_numbers_and_gaps_are_causes():
    pandas = pytest.importorskip("pandas")
    frame = pandas.DataFrame({"t": [5.0, 6, 7, 8], "failed": [1, 0, 1, 1], "m": [2, None, None, 1]})
    assert np.asarray(bs.read(frame, cause="m").cause).tolist() == ["2", "", "", "1"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t,failed,mode / 5,1,a / 6,0,a", "line 3, column 'mode': 'a' is a cause, but"),
        ("t,failed,mode / 5,1,C / 6,0,C", "line 3, column 'mode': 'C' is a cause, but"),
        ("lower,upper,mode / 1,5,a / 6,inf,b", "line 3, column 'mode': 'b' is a cause, but"),
        ("t,failed,mode / 5,1,a / 6,1,censored", "line 3.*'censored' is not a cause"),
        ("t,failed,mode / 5,1,a / 6,1,#REF!", "line 3.*'#REF!' is not a cause"),
        ("t,mode / 5,a / 6, / 7,b", "line 3.*suspension_code='' or failure_code=''"),
        ("t,mode / 5,1 / 6,0 / 7,2", "line 3.*suspension_code='0' or failure_code='0'"),
        ("t,mode / 5,left / 6,right", "line 3.*'right' may be a runout or a failure"),
        ("t,mode / 5,a / 6,b / 7,DNF", "line 4.*'DNF' may be a runout or a failure"),
        ("t,failed,mode / 5,1, / 6,1,?", "no failure has a named cause"),
        ("t,failed / 5,1", "cause='mode' names no column"),
    ],
)
def test_a_cause_that_cannot_be_is_refused_with_its_place(text, message):
    with pytest.raises(bs.DataError, match=message):
        read(text)


def test_modes_that_are_spelt_almost_alike_are_doubted():
    with pytest.warns(bs.DataWarning, match="'Wear out' and 'wearout' were taken as different"):
        read("t,failed,mode / 5,1,Wear out / 6,1,a|wearout / 7,0,None / 8,0,none")


@pytest.mark.parametrize("name", ["cause", "Failure mode", "Modo de falha", "Ausfallursache"])
def test_an_unread_column_of_modes_is_pointed_out(name):
    text = f"t,failed,{name} / 5,1,a / 6,1,b / 7,0,none"
    with pytest.warns(bs.DataWarning, match=f"give cause='{name}'.*give ignore='{name}'"):
        assert read(text, cause=None).cause is None
    with warnings.catch_warnings(action="error"):
        read(text, cause=None, ignore=name)
        read(text.replace(",b", ",a"), cause=None)
