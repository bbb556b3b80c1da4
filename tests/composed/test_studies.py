"""Laws made of laws in study files."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import bsjax as bs
from bsjax._simulation.workers import pack, unpack
from bsjax._studies.labels import label
from tests.composed.cases import CRACK, WEAR, Fisk

PAPER = runpy.run_path(str(Path(__file__).parents[2] / "examples/competing_risks_paper/run.py"))


def test_the_paper_s_figures_are_those_of_fits_of_each_cause_alone():
    study = PAPER["load"](replicates=100, estimators="mle", intervals=[], measures="bias")
    result = bs.run_study(study.replace(schemes=study.schemes[0]))

    def shape(_, sample):
        by_wear = sample.details["exact"].cause == "wear"
        times = sample.exact.times
        alone = bs.weighted_sample(
            (times, 1.0 * by_wear), (times, ~by_wear + 15.0 * (times == times[-1]))
        )
        return bs.fit(alone, bs.Weibull).params["shape"]

    shapes = bs.simulate(
        shape, study.truths[0], study.schemes[0], 100, seed=result.cells[0]["seed"]
    )
    assert result.figure(target="wear.shape")["value"] == pytest.approx(shapes.mean() - 1.4)
    assert "without crack" in result.journal_table("text")


def test_a_file_names_any_composition_and_labels_it_exactly():
    study = bs.Study.from_toml(
        """
        replicates = 10
        estimators = "spacings"
        targets = "b10"
        family = {family = "mixture", parts = {a = "weibull", b = "birnbaum-saunders-t"}}
        schemes = {kind = "joint-progressive", groups = {a = 2, b = 2}, removed = "0, 2"}

        [[truths]]
        family = "limited-failure"
        share = [0.2, 0.4]
        law = {family = "weibull", shape = 1.4, scale = 1300}

        [[truths]]
        family = "mixture"
        shares = [0.3]
        parts.a = {family = "birnbaum-saunders", alpha = 0.5, beta = 900}
        parts.b = {family = "weibull", shape = 1.4, scale = 1300}
        """
    )
    limited = (bs.LimitedFailure(WEAR, share) for share in (0.2, 0.4))
    assert study.truths == (*limited, bs.Mixture(a=CRACK, b=WEAR, shares=0.3))
    assert study.family is bs.Mixture(a=bs.Weibull, b=bs.BirnbaumSaundersT)
    assert study.schemes == (bs.JointProgressive({"a": 2, "b": 2}, [0, 2]),)
    assert (
        label(study.truths[0]) == "limited-failure(law=weibull(shape=1.4, scale=1300), share=0.2)"
    )
    assert label(study.schemes[0]) == "joint-progressive(groups=[[a, 2], [b, 2]], removed=[0, 2])"


def test_a_study_has_the_other_tests():
    tests = {"method": "chi2", "null": "mu", "statistic": ["wald", "score"]}
    study = bs.Study(
        truths=bs.LogNormal(0, 1), schemes=bs.Complete(10), replicates=4000, lr_tests=tests
    )
    rates = {row["method"]: row for row in bs.run_study(study).rows}
    limit = stats.chi2.ppf(0.95, 1)
    for name, squared_t in (("wald-chi2", 0.9 * limit), ("score-chi2", 9 * limit / (10 - limit))):
        wanted = stats.f.sf(squared_t, 1, 9)
        assert rates[name]["value"] == pytest.approx(wanted, abs=4 * rates[name]["mcse"])


def test_a_worker_gets_the_same_class_even_with_a_user_s_part():
    law = bs.CompetingRisks(a=Fisk(2.0, 3.0), b=bs.LimitedFailure(WEAR, 0.3))
    assert unpack(pack(law)) == law and unpack(pack(type(law))) is type(law)


SPREAD = 1.0


class Edited(Fisk):
    def logsf(self, t):
        return SPREAD * Fisk(self.shape, self.scale).logsf(t)


def test_a_change_to_a_user_s_part_is_noticed(monkeypatch):
    law = bs.CompetingRisks(a=Edited(2.0, 1.0), b=bs.Weibull(1.0, 1.0))
    assert law.sf(1.0) == pytest.approx(np.exp(-1) / 2)
    monkeypatch.setitem(globals(), "SPREAD", 2.0)
    assert law.sf(1.0) == pytest.approx(np.exp(-1) / 4)
