"""Reading covariates and entry ages."""

import io

import pandas as pd
import polars as pl
import pytest

import bsjax as bs
from bsjax._io.samples import as_sample

pytestmark = pytest.mark.filterwarnings("error::bsjax.DataWarning")


def read(text, **options):
    return bs.read(io.StringIO(text.replace(" / ", "\n")), **options)


def described(sample):
    """Each row that has units, as "kind time x entry count"."""
    found = set()
    for kind, (*_, times, counts) in sample.blocks.items():
        _, covariates, entry = sample.details_of(kind)
        for row in zip(times, covariates["x"], entry, counts, strict=True):
            found |= {" ".join([kind, *(f"{value:g}" for value in row)])} if row[-1] else set()
    return found


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("time,x,age / 9,20,1 / 5,10,2", {"exact 9 20 1 1", "exact 5 10 2 1"}),
        ("time,x,age / 9+,20,1 / <5,10,2", {"right 9 20 1 1", "left 5 10 2 1"}),
        (
            "x;age;time;event;count / 20,0;1;9;0;3 / 10;2;5;1;2",
            {"right 9 20 1 3", "exact 5 10 2 2"},
        ),
        ("lower,upper,x,age / 9,inf,20,1 / 1,5,10,2", {"right 9 20 1 1", "interval 5 10 2 1"}),
        (
            "time,removed,x,age / 9,3,20,1 / 5,0,10,2",
            {"exact 9 20 1 1", "right 9 20 1 3", "exact 5 10 2 1"},
        ),
        (
            "time,failures,suspensions,x,age / 9,2,3,20,1 / 5,0,4,10,2",
            {"exact 9 20 1 2", "right 9 20 1 3", "right 5 10 2 4"},
        ),
    ],
)
def test_every_kind_of_censoring(text, expected):
    sample = read(text, covariates=["x"], entry="age")
    assert described(sample) == expected
    assert (sample.covariates["x"].tolist(), sample.entry.tolist()) == ([20, 10], [1, 2])


@pytest.mark.parametrize("name", ["cycles", "R", "n", "count", "status", "start", "upper", "fs"])
def test_a_covariate_is_never_taken_for_anything_else(name):
    sample = read(f"life,{name} / 5,0 / 9,1 / 7,1", covariates=name)
    assert (sample.failures, sample.covariates[name].tolist()) == (3, [0, 1, 1])
    assert sample.scheme == bs.Design([bs.Complete(1), bs.Complete(2)], {name: [0, 1]})


def test_names_and_labels():
    text = "Life,Stress (MPa),coat,Batch,T / h,MPa,,,°C / 5,200,none,1,20 / 9,250,zinc,3A,30"
    sample = read(text + " / 7,250,zinc,2,30", covariates=["stress", 3, "batch", "T"])
    assert {name: column.tolist() for name, column in sample.covariates.items()} == {
        "stress": [200, 250, 250],
        "coat": ["none", "zinc", "zinc"],
        "batch": ["1", "3A", "2"],
        "T": [20, 30, 30],
    }
    assert read("time,x / 5,\u00e9 / 9,e\u0301", covariates="x").covariates["x"].levels == ("é",)
    assert read("5,200 / 9,250", covariates=2).covariates["x2"].tolist() == [200, 250]


def test_frames_keep_their_types():
    data = {"life": [5.0, 9.0], "lot": ["b", "a"], "code": ["01", "02"], "x": [1, 2]}
    frames = (
        pd.DataFrame(data, index=[7, 3]).astype({"lot": pd.CategoricalDtype(["b", "a"])}),
        pl.DataFrame(data).cast({"lot": pl.Enum(["b", "a"])}),
    )
    for frame in frames:
        found = as_sample(frame, ["lot", "code", "x"]).covariates
        assert (found["lot"].levels, found["code"].levels) == (("b", "a"), ("01", "02"))
        assert found["x"].tolist() == [1, 2]
    typed = [{"life": "5", "x": "1.5"}, {"life": "9", "x": "2"}]
    assert bs.read(typed, covariates="x").covariates["x"].tolist() == [1.5, 2]
    with pytest.raises(bs.DataError, match=r"index 3, column 'x'.* missing"):
        bs.read(frames[0].assign(x=[1, None]), covariates=frames[0].columns[1:])


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("time,x / 5,1 / 9,", {"covariates": "x"}, "line 3, column 'x'.* missing"),
        ("time,x / 5,a / 9,NA", {"covariates": "x"}, "line 3, column 'x'.* missing"),
        ("time,x / 5,1 / 6,2 / 9,2O", {"covariates": "x"}, "line 4.*'2O' is not a number"),
        ("time,x / 5,1 / 9,inf", {"covariates": "x"}, "line 3.* not a finite"),
        ("time,x / 5,1", {"covariates": "y"}, "covariates='y' names no column"),
        ("time,x / 5,1", {"covariates": {"x": [1]}}, "by name or number"),
        ("time,x / 5,1", {"covariates": "x", "event": "x"}, "two purposes"),
        ("time,x / 5,1", {"covariates": "x", "ignore": "x"}, "both used and ignored"),
        ("time,x / 5,1 / 9,-1", {"entry": "x"}, "line 3.* not an age"),
        ("time,removed,x / 9,0,10 / 5,1,1", {"entry": "x"}, "line 2.*'10' is an entry after"),
        ("lower,upper,x / 0,5,5", {"entry": "x"}, "line 2.* entry after"),
        ("time,start / 5,1 / 9,2", {}, "give entry='start'"),
        ("time,coated / 5,1 / 9,0", {}, "covariates='coated' if it is a condition"),
    ],
)
def test_refusals(text, options, message):
    with pytest.raises(bs.DataError, match=message):
        read(text, **options)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (
            "time,Load (kN) / 5,20 / 9,30",
            {},
            r"covariates=\['Load \(kN\)'\].*formula='`Load \(kN\)`'",
        ),
        ("time,t0 / 5,2 / 9,3", {}, "give entry='t0'"),
        ("time,x,load / 5,1,20 / 9,2,30", {"covariates": "x"}, r"covariates=\['x', 'load'\]"),
        ("time,x / 5,Male / 9,male", {"covariates": "x"}, "'Male' and 'male'"),
        ("time,x / 5,oil / 9,oil.", {"covariates": "x"}, "different levels"),
        ("x,time / a,5 / b,9 / Total,14", {"covariates": "x"}, "skip_footer=1"),
    ],
)
def test_warnings_say_what_to_do(text, options, message):
    with pytest.warns(bs.DataWarning, match=message):
        read(text, **options)
