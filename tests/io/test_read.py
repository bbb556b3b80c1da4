"""`read` gives the sample that the constructors give."""

import io
from math import inf

import jax
import numpy as np
import pandas as pd
import pytest
from scipy.stats import CensoredData

import bsjax as bs
from bsjax._io.samples import as_sample


def assert_same(found, expected):
    assert repr(found) == repr(expected)
    jax.tree.map(np.testing.assert_array_equal, found.blocks, expected.blocks)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("3\n1\n2", bs.complete_sample([3, 1, 2])),
        ("time,event,count\n3,1,2\n1,1,5", bs.complete_sample([3, 1], counts=[2, 5])),
        ("lower,upper\n3,3\n1,1", bs.complete_sample([3, 1])),
        ("time,removed\n3,4\n1,0\n2,1", bs.progressive_sample([1, 2, 3], [0, 1, 4])),
        ("time,censored\n3,0\n0,1\n5,1", bs.right_censored_sample([3, 0, 5], [1, 0, 0])),
        ("3\n<2\n5+", bs.interval_sample([3, 0, 5], [3, 2, inf])),
    ],
)
def test_each_kind_of_sample(text, expected):
    assert_same(bs.read(io.StringIO(text)), expected)


def test_fit_takes_frames_and_censored_data_as_read_does():
    expected = bs.right_censored_sample([3, 4, 5], [1, 1, 0])
    assert_same(as_sample(pd.DataFrame({"life": [3, 4, 5], "censored": [0, 0, 1]})), expected)
    assert_same(as_sample(CensoredData([3, 4], right=[5])), expected)
    assert bs.read(expected) is expected


def test_a_million_rows(tmp_path):
    path = tmp_path / "million.csv"
    path.write_text("time,event\n" + "".join(f"{i}.5,{i % 2}\n" for i in range(1000)) * 1000)
    sample = bs.read(path)
    assert (sample.units, sample.failures) == (1_000_000, 500_000)
    assert sample.exact.times.sum() == 1000 * (500**2 + 250)


def test_fractional_counts_are_sent_to_weighted_sample():
    with pytest.raises(bs.DataError, match=r"counts\[1\] is 0.5.*weighted_sample"):
        bs.right_censored_sample([1.0, 2.0], [1, 0], counts=[1, 0.5])
