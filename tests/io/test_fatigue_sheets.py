"""Runout limits and staircases."""

import io

import pytest

import bsjax as bs

pytestmark = pytest.mark.filterwarnings("error")


def read(text, **options):
    return bs.read(io.StringIO(text), **options)


def test_a_life_at_the_limit_is_a_runout_at_its_own_time(rows):
    assert rows("cycles\n400\n999\n1000\n1004\n", runout=1e3) == "400 999 1000+ 1004+"
    assert rows("cycles,failed\n400,1\n700,0\n1000,0\n", runout=1e3) == "400 700+ 1000+"


@pytest.mark.parametrize(("limit", "doubt"), [(1e7, "no life reaches"), (500, "well beyond")])
def test_a_limit_that_does_not_suit_the_lives_is_doubted(limit, doubt):
    with pytest.warns(bs.DataWarning, match=doubt):
        read("cycles\n400\n450\n1000\n", runout=limit)


@pytest.mark.parametrize(
    "text, options",
    [
        ("Stress (MPa),failed\n300,1\n290,0\n300,0\n310,1\n", {"staircase": True}),
        ("S,result\n300,F\n290,S\n300,S\n310,F\n", {"staircase": "S"}),
        ("load,cycles\n300,4e6\n290,1e7\n300,1e7\n310,2e6\n", {"staircase": True, "runout": 1e7}),
    ],
)
def test_a_staircase_is_read_in_its_order(text, options):
    sample = read(text, **options)
    assert sample.scheme == bs.Staircase(4, start=300.0, step=10.0)
    assert sample.left.times[sample.left.counts > 0].tolist() == [300, 310]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("cycles,failed\n400,1\n1000,1\n", {"runout": 1e3}, "line 3.*is given as a failure"),
        ("cycles\n400\n", {"runout": -1}, "a life above 0"),
        ("load\n300\n290\n", {"staircase": True}, "nothing says which specimens failed"),
        ("x,failed\n300,1\n290,0\n", {"staircase": True}, "which column holds the loads"),
        ("load,failed,count\n300,1,2\n290,0,3\n", {"staircase": True}, "one row for each"),
        ("load,cycles,failed\n3,5,1\n-1,9,0\n", {"staircase": True}, "line 3.*not a possible load"),
    ],
)
def test_sheets_that_contradict_the_option_are_refused(text, options, message):
    with pytest.raises(bs.DataError, match=message):
        read(text, **options)
