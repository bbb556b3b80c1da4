import csv
import io
import math

import pytest

import bsjax as bs
from bsjax._report.digits import with_error


def result_of(*changes):
    row = {"truth": "law", "scheme": "s10", "method": "mle", "target": "alpha", "measure": "bias"}
    row |= {"value": -0.03971, "mcse": 0.0016, "failed": 0, "n": 10, "level": None, "replicates": 9}
    return bs.StudyResult(tuple(row | change for change in changes), {}, (), ())


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (0.460291, 0.00156, "0.4603 (0.0016)"),
        (-0.00001, 0.02, "0.000 (0.020)"),
        (1234.5, 56.0, "1234 (56)"),
        (1.23456e15, 2.1e12, "1.2346e+15 (2.1e+12)"),
        (1.23456e-10, 2.1e-13, "1.2346e-10 (2.1e-13)"),
        (1.0, 0.0, "1 (0)"),
        (math.nan, math.nan, "nan"),
    ],
)
def test_figures_are_rounded_to_their_error(value, error, text):
    assert with_error(value, error) == text


def test_sizes_can_run_across_the_page():
    result = result_of({}, {"scheme": "s20", "n": 20, "value": -0.02, "failed": 3})
    assert result.table("markdown", columns="n").splitlines()[2:] == [
        "| method | n = 10 | n = 20 | failed |",
        "| :-- | --: | --: | --: |",
        "| mle | -0.0397 (0.0016) | -0.0200 (0.0016) | 3 |",
    ]
    assert r"mle & $-$0.0397 (0.0016) & $-$0.0200 (0.0016) & 3 \\" in result.table("latex", "n")


def test_two_schemes_of_one_size_keep_their_own_lines():
    table = result_of({}, {"scheme": "other", "value": 0.5}).table(columns="n")
    assert "-0.0397" in table
    assert "0.5000" in table


def test_a_wide_table_is_cut_into_panels_and_loses_nothing():
    table = result_of(*({"measure": f"m{k}", "value": k + 0.5} for k in range(20))).table()
    assert max(map(len, table.splitlines())) <= 120
    assert all(f" {k}.5000 " in table for k in range(20))


def test_users_names_stay_text():
    result = result_of({"method": "=1+1", "target": r"<b>|\input{x}_$"})
    row = next(csv.DictReader(io.StringIO(result.to_csv())))
    assert (row["method"], row["value"]) == ("'=1+1", "-0.03971")
    assert r"\<b\>\|\\input\{x\}\_\$" in result.table("markdown")
    assert r"$<$b$>$$|$\textbackslash{}input\{x\}\_\$" in result.table("latex")
