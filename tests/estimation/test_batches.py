"""The test of whether batches that a fit pools differ."""

import io
import warnings

import numpy as np
import pytest
from scipy import stats

import bsjax as bs
from bsjax._estimation.batches import LEVEL, batch_tests, pooled_batches

LAW = bs.LogNormal(0.0, 1.0)
BATCH = np.repeat([1.0, 2.0, 3.0], 8)
LIVES = np.exp(stats.norm.ppf((np.arange(24) * 7 % 24 + 0.5) / 24))


def results_for(sample, dist=LAW):
    fit = bs.Fit(dist, np.int32(0), sample)
    return batch_tests(fit, pooled_batches(fit))


def test_with_few_failures_among_many_it_is_the_log_rank_test():
    times, batch = np.append(LIVES, [0.7, 9.0]), np.append(np.arange(24) > 17, [0, 1])
    counts = np.append(np.ones(24, int), [20_000, 50_000])
    sample = bs.right_censored_sample(times, counts == 1, counts=counts, covariates={"lot": batch})
    groups = [
        stats.CensoredData.right_censored(
            *(np.repeat(x[own], counts[own]) for x in (times, counts > 1))
        )
        for own in (batch == 0, batch == 1)
    ]
    # The weights differ from 1 by the share that has failed, which is under 1/2000.
    found = results_for(sample)["lot"]
    assert found.statistic == pytest.approx(stats.logrank(*groups).statistic ** 2, rel=1e-3)


def test_alike_batches_of_unlike_ages_pass_and_a_weak_one_is_named():
    lives, stops = np.exp(np.random.default_rng(1).standard_normal((400, 24))), 2 ** (BATCH - 1)

    def rate(shift):
        drawn = [
            bs.right_censored_sample(np.minimum(t, stops), t < stops, covariates={"lot": BATCH})
            for t in lives[: 20 if shift else None] / np.exp(shift * (BATCH == 2))
        ]
        tests = [results_for(sample)["lot"] for sample in drawn]
        return np.mean([test.differ and (not shift or test.weakest == "2") for test in tests])

    assert rate(0) == pytest.approx(LEVEL, abs=3 * np.sqrt(LEVEL * (1 - LEVEL) / 400))
    assert rate(3) == 1


@pytest.mark.parametrize(
    ("name", "labels", "term"),
    [("batch", BATCH, "C(batch)"), ("Heat No", np.repeat(["a", "b", "c"], 8), "C(`Heat No`)")],
)
def test_a_fit_advises_a_factor(name, labels, term):
    with warnings.catch_warnings(record=True, action="always") as said:
        bs.fit(bs.complete_sample(LIVES, covariates={name: labels, "stress": LIVES > 1}))
        assert not said
        bs.fit(bs.complete_sample(LIVES * 20 ** (BATCH == 2), covariates={name: labels}))
    assert len(said) == 1 and f"formula='{term}'" in str(said[0].message)


def test_a_trend_does_not_model_batches_and_one_condition_can_show_them():
    params = {"sigma": 1.0, "mu.Intercept": 0.0}
    sample = bs.complete_sample(LIVES * 20 ** (BATCH == 2), covariates={"batch": BATCH})
    trend = bs.Regression(bs.LogNormal, "batch", params | {"mu.batch": 0.0})
    assert results_for(sample, trend)["batch"].differ
    factor = params | {"mu.C(batch)[T.2]": 0.0, "mu.C(batch)[T.3]": 0.0}
    assert not results_for(
        sample, bs.Regression(bs.LogNormal, "C(batch)", factor, {"batch": [1, 2, 3]})
    )
    wet = np.arange(24) < 12
    lot = np.arange(24) % 2
    crossed = LIVES * np.where(wet, 100.0, 0.5) ** (2 * lot - 1)
    sample = bs.complete_sample(crossed, covariates={"lot": lot, "wet": wet})
    found = results_for(sample, bs.Regression(bs.LogNormal, "wet", params | {"mu.wet": 0.0}))["lot"]
    assert (found.differ, found.condition, found.weakest) == (True, "wet = 1", "0")


def test_the_reader_advises_a_factor_for_batches_alone():
    rows = "".join(f"{b},{100 * b},{t}\n" for b, t in zip(BATCH, LIVES, strict=True))
    with pytest.warns(bs.DataWarning, match=r"formula='C\(batch\) \+ stress'"):
        bs.read(io.StringIO(f"batch,stress,time\n{rows}"))
