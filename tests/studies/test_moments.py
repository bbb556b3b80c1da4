import functools

import mpmath
import numpy as np
import pytest
from scipy import stats

from bsjax._studies import moments
from bsjax._studies.measures import Series, power


def merged(values, pieces):
    return functools.reduce(moments.merge, map(moments.summarise, np.array_split(values, pieces)))


@pytest.mark.parametrize("pieces", [1, 7, 1500])
def test_measures_match_scipy_however_the_values_are_split(pieces):
    values = np.random.default_rng(0).gamma(3, size=1000)
    summary = merged(values, pieces)
    found = moments.describe(summary) | moments.against_truth(summary, 2.5)
    squares = (values - 2.5) ** 2
    expected = {
        "mean": values.mean(),
        "sd": values.std(ddof=1),
        "variance": values.var(ddof=1),
        "skewness": stats.skew(values),
        "kurtosis": stats.kurtosis(values),
        "bias": values.mean() - 2.5,
        "relative_bias": values.mean() / 2.5 - 1,
        "mse": squares.mean(),
        "rmse": squares.mean() ** 0.5,
    }
    assert {name: value for name, (value, _) in found.items()} == pytest.approx(expected, rel=1e-12)
    assert found["mean"][1] == pytest.approx(stats.sem(values), rel=1e-12)
    assert found["mse"][1] == pytest.approx(stats.sem(squares), rel=1e-12)


def test_merging_keeps_its_digits_far_from_zero():
    values = 1e9 + np.random.default_rng(1).gamma(2, size=2000)
    with mpmath.workdps(50):
        mean = mpmath.fsum(values) / values.size
        sums = [float(mpmath.fsum((x - mean) ** k for x in values)) for k in range(2, 9)]
    np.testing.assert_allclose(merged(values, 40)[2:], sums, rtol=1e-6)


def test_standard_errors_match_the_spread_over_repeated_studies():
    studies = np.random.default_rng(2).beta(2, 5, size=(1000, 3000))
    found = []
    for values in studies:
        summary = moments.summarise(values)
        found.append(moments.describe(summary) | moments.against_truth(summary, 0.2))
        found[-1]["quantile"] = moments.quantile(values, 0.95)
        found[-1]["rate"] = moments.rate((values > 0.5).sum(), values.size)
    for measure in found[0]:
        values, errors = np.array([study[measure] for study in found]).T
        # The spread of 1,000 studies is itself known to 2.2%.
        assert errors.mean() == pytest.approx(values.std(), rel=0.09), measure


def test_the_error_of_a_power_includes_that_of_its_critical_value():
    rng = np.random.default_rng(3)
    series = Series("upper-tail", "z")
    found = [
        power(series, rng.normal(1.5, size=2000), rng.normal(size=2000), 0.05) for _ in range(1000)
    ]
    values, errors = np.array([(figure.value, figure.mcse) for figure in found]).T
    assert values.mean() == pytest.approx(stats.norm.sf(stats.norm.isf(0.05) - 1.5), abs=0.003)
    assert errors.mean() == pytest.approx(values.std(), rel=0.09)
    assert errors.mean() > 1.5 * np.sqrt(0.25 / 2000)


def test_failures_are_left_out_of_the_count():
    summary = merged(np.array([np.nan, np.nan, 1.0, np.inf, 3.0, np.nan]), 3)
    assert summary[0] == 2
    assert moments.describe(summary)["mean"] == (2.0, 1.0)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("values", [[], [0.1], [0.1] * 3, [1e300, -1e300]])
def test_degenerate_values_give_nan_where_a_measure_does_not_exist(values):
    summary = merged(np.array(values), 2)
    assert np.isnan((moments.describe(summary) | moments.against_truth(summary, 1))["skewness"][0])
