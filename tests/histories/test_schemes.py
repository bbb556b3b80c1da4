"""Tests that are run under a history."""

import numpy as np
import pytest
from scipy import stats

import bsjax as bs
from bsjax._studies.labels import label
from tests.histories import cases
from tests.histories.cases import BLOCK, PLAN, STEPS, TRUTH

RAISED = bs.RaisedAtFailure(bs.TypeII(24, 16), [100, 170], after=[6])


def test_the_expected_information_is_the_mean_square_of_scipys_score():
    edges = np.linspace(0, 72, 721)[1:]

    def chances(p):
        return -np.diff([1, *(cases.sf(p, STEPS, t) for t in edges), 0]) + 1e-300

    truth = np.array(TRUTH.values)
    scores = [np.log(chances(truth + h) / chances(truth - h)) / 2e-5 for h in 1e-5 * np.eye(3)]
    wanted = 24 * (scores * chances(truth)) @ np.transpose(scores)
    np.testing.assert_allclose(bs.expected_information(TRUTH, PLAN), wanted, rtol=1e-4)


def test_order_statistics_of_damage_have_their_law():
    design = bs.Design(bs.ProgressiveTypeII([3, 0, 2]), {"stress": [STEPS, BLOCK]})
    times = bs.simulate(lambda _, sample: sample.exact.times, TRUTH, design, 1000)
    for history, first in zip([STEPS, BLOCK], times.T[::3], strict=True):
        survived = [cases.sf(TRUTH.values, history, t) ** 8 for t in first]
        assert stats.kstest(survived, "uniform").pvalue > 0.01


def test_the_stress_is_raised_at_the_failure_and_the_damage_keeps_its_law():
    times = bs.simulate(lambda _, sample: sample.exact.times, TRUTH, RAISED, 1000)
    failed = [1 - cases.sf(TRUTH.values, bs.Steps([100, 170], [t[5]]), t[-1]) for t in times]
    assert stats.kstest(failed, stats.beta(16, 9).cdf).pvalue > 0.01


def test_data_are_checked_against_the_failure_that_raised_the_stress():
    times = np.append(np.arange(41.0, 57), [56.0] * 8)
    events = np.arange(24) < 16
    columns = {"stress": bs.Steps([100, 170], [46.0])}
    assert bs.right_censored_sample(times, events, RAISED, covariates=columns).scheme == RAISED
    with pytest.raises(bs.DataError, match=r"raises the stress at \[47.0\]"):
        bs.right_censored_sample(times + 1, events, RAISED, covariates=columns)
    with pytest.raises(bs.DataError, match="before the last failure"):
        bs.RaisedAtFailure(bs.TypeII(24, 16), [100, 170], after=[16])


STUDY = """
replicates = 400
estimators = "mle"
targets = "b10"
measures = "mean"
at.stress = [110, {kind = "spectrum", levels = [100, 130, 170], cycles = [900, 90, 10]}]

[[truths]]
family = "birnbaum-saunders"
formula = "log(stress)"
params = {alpha = 0.5, "beta.Intercept" = 16, "beta.log(stress)" = -2.5}

[[schemes]]
kind = "design"
schemes = {kind = "type-i", n = 24, stop = 72}
covariates.stress = {kind = "steps", levels = [100, 130, 170], changes = [[45, 62], [50, 62]]}

[[schemes]]
kind = "raised-at-failure"
scheme = {kind = "type-ii", n = 24, m = 16}
levels = [100, 170]
after = [6]

[[schemes]]
kind = "design"
schemes = {kind = "complete", n = 5}
covariates.stress = [150, {kind = "ramp", start = 0, rate = 3}]
"""


def test_a_study_file_names_histories():
    study = bs.Study.from_toml(STUDY)
    assert (study.schemes[0], study.schemes[2]) == (PLAN, RAISED)
    assert len(set(map(label, study.schemes))) == 4
    assert "stress=[150, ramp(start=0, rate=3)]" in label(study.schemes[3])
    large = bs.Design(bs.TypeI(400, 72.0), {"stress": STEPS})
    rows = bs.run_study(study.replace(schemes=large)).rows
    for row, stress in zip(rows, [110.0, BLOCK], strict=True):
        assert row["value"] == pytest.approx(cases.quantile(TRUTH.values, stress, 0.1), rel=0.01)
    assert rows[1]["target"].startswith("b10 at stress=spectrum(levels=[100, 130, 170]")
    with pytest.raises(
        bs.DataError, match=r"line 13.*covariates, stress.*later than the one before"
    ):
        bs.Study.from_toml(STUDY.replace("[50, 62]", "[70, 62]"))
