import decimal

import numpy as np
import pandas as pd
import pytest
from scipy.stats import CensoredData

from bsjax import DataError
from bsjax._io.options import Options
from bsjax._io.read import read_records


@pytest.mark.parametrize(
    "data",
    [
        [1, 2, 3],
        (1.0, np.float32(2), decimal.Decimal(3)),
        range(1, 4),
        ["1", " 2", "3,0"],
        np.array([1, 2, 3], np.uint8),
        np.array([[1], [2], [3]]),
        pd.Series([1, 2, 3], index=[9, 8, 7], name="anything"),
        pd.Series([1, 2, 3], dtype="Int64"),
        pd.DataFrame([1, 2, 3]),
        pd.DataFrame({"id": list("abc"), "Life (h)": [1, 2, 3]}),
    ],
)
def test_complete_data(rows, data):
    assert rows(data) == "1 2 3"


@pytest.mark.parametrize(
    "data",
    [
        [1.234, "990+"],
        {"time": [1.234, 990], "event": [1, 0]},
        [{"time": 1.234, "censored": False}, {"time": 990, "censored": True}],
        [(1.234, "F"), (990, "S")],
        np.array([(1.234, True), (990, False)], dtype=[("time", float), ("event", bool)]),
        pd.DataFrame({"Tempo": [1.234, 990], "Falha": [True, False]}),
        pd.DataFrame({"time": [1.234, 990], "status": pd.Categorical(["failed", "suspended"])}),
        pd.DataFrame({"time": [1.234, 990], "event": [1, 0]}).set_index("time"),
        CensoredData.right_censored([1.234, 990], [False, True]),
    ],
)
def test_censored_data(rows, data):
    assert rows(data) == "1.234 990+"


def test_scipy_censored_data_keeps_every_value_and_digit():
    exact = np.random.default_rng(0).lognormal(0, 10, 3000)
    data = CensoredData(exact, left=[0.1], right=[1 / 3], interval=[[1e-12, 2 / 3], [4, 5]])
    with np.printoptions(precision=2, threshold=5, suppress=True, legacy="1.13"):
        records = read_records(data, Options())
    assert records.lower.tolist() == [*exact, 0, 1 / 3, 1e-12, 4]
    assert records.upper.tolist() == [*exact, 0.1, np.inf, 2 / 3, 5]


def test_the_columns_of_an_array_must_be_named(rows):
    data = np.array([[5, 1], [9, 0]])
    with pytest.raises(DataError, match="time=1 with event=2"):
        rows(data)
    assert rows(data, time=1, event=2) == "5 9+"
    assert rows(data + 1, flat=True) == "6 2 10 1"


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ([1, None], "position 1.*missing"),
        ([1, float("nan")], "position 1.*missing"),
        ([True, False], "position 0.*'True'"),
        ([1, 2j], "position 1"),
        ([1, 10**400], "position 1.*finite"),
        ([1, [2]], "position 1"),
        (np.ma.array([1, 2], mask=[False, True]), "position 1.*missing"),
        (np.array([1, 2], "timedelta64[ns]"), "position 0.*nanoseconds"),
        (pd.Series([1, None], index=["a", "b"], dtype="Int64"), "index b.*missing"),
        (pd.DataFrame({"time": [1, 2], "event": [1, None]}), "index 1, column 'event'.*missing"),
        (pd.DataFrame({"time": [1, 2], "status": [1, 2]}), "failure_code=2"),
        (pd.DataFrame({"time": []}), "no rows"),
        ({"time": [1, 2], "event": [1]}, "differ in length"),
        ([[1, 2], [3]], "position 1"),
        (np.ones((2, 1, 2)), "3 dimensions"),
        ([], "no rows"),
        (3.5, "from float"),
        (None, "from NoneType"),
    ],
)
def test_bad_objects(rows, data, message):
    with pytest.raises(DataError, match=message):
        rows(data)
