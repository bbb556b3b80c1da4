import runpy
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bsjax as bs
from bsjax._studies.cells import plan_cells
from bsjax._studies.own_code import cell_trace, owners_in
from bsjax._studies.resuming import describe

PAPER = runpy.run_path(str(Path(__file__).parents[2] / "examples/new_scheme_paper/run.py"))
TRUTH, SCHEME = bs.BirnbaumSaunders(0.5, 1.0), PAPER["SCHEMES"][0]
BAYES = "bayes(informative)"
START = """replicates = 9
truths = [{family = "weibull", shape = 1, scale = 1}]
schemes = [{kind = "complete", n = 5}]
"""


@pytest.fixture(scope="module")
def result():
    """The example's paper, with one method of each kind."""
    study = PAPER["load"](
        truths=[TRUTH],
        schemes=[SCHEME],
        replicates=64,
        estimators=[f"{BAYES}/linex(1)"],
        intervals=[BAYES],
        predictions=[
            {"method": BAYES, "k": 2, "of": 3, "age": "last"},
            {"method": "plug-in", "within": 0.5},
        ],
    )
    return bs.run_study(study, keep_replicates=True)


def first_samples(result, count):
    drawn = bs.simulate(
        lambda key, s: (s.exact, s.right), TRUTH, SCHEME, count, result.cells[0]["seed"]
    )
    return [bs.Sample(*(type(rows)(*(x[i] for x in rows)) for rows in drawn)) for i in range(count)]


def test_a_replicate_is_the_posterior_of_its_sample(result):
    raw, prior = result.replicates(), {"alpha": bs.Gamma(3, 0.25), "beta": bs.InverseGamma(4, 3)}
    law, life = TRUTH.to_scipy(), f"{BAYES} failure 2 of 3 past the last withdrawal 0.95"
    for i, sample in enumerate(first_samples(result, 2)):
        post = bs.posterior(sample, prior=prior)
        for target in ("alpha", "beta"):
            estimate = raw[f"{BAYES}/linex(1) {target} estimate"][i]
            assert_allclose(estimate, post.estimate(target, "linex", 1.0), 1e-4)
            ends = [raw[f"{BAYES}/equal-tailed {target} 0.95 {end}"][i] for end in ("low", "high")]
            assert_allclose(ends, list(post.interval(target)), 1e-3)
        age = sample.right.times[sample.right.counts > 0].max()
        ends = [raw[f"{life} {end}"][i] for end in ("low", "high")]
        assert_allclose(ends, list(bs.predict(post, k=2, of=3, age=age)), 1e-3)
        below, within = stats.beta.cdf(1 - law.sf(ends) / law.sf(age), 2, 2)
        assert_allclose(
            [raw[f"{life} miss_{side}"][i] for side in ("below", "above")],
            [below, 1 - within],
            1e-6,
            1e-12,
        )

        count = stats.binom(sample.censored, 1 - law.sf(age + 0.5) / law.sf(age))
        low, high, below, above = (
            raw[f"plug-in failures within 0.5 0.95 {part}"][i]
            for part in ("low", "high", "miss_below", "miss_above")
        )
        assert_allclose([below, above], [count.cdf(low - 1), count.sf(high)], atol=1e-12)


def test_risks_and_coverage_are_means_over_the_replicates(result):
    raw = result.replicates()
    d = raw[f"{BAYES}/linex(1) alpha estimate"]
    losses = {
        "squared": (d - 0.5) ** 2,
        "linex(1)": np.exp(d - 0.5) - (d - 0.5) - 1,
        "entropy(1)": d / 0.5 - np.log(d / 0.5) - 1,
    }
    for name, values in losses.items():
        row = result.figure(target="alpha", measure=f"risk_{name}")
        assert_allclose(
            [row["value"], row["mcse"], row["failed"]], [values.mean(), stats.sem(values), 0]
        )
    misses = sum(
        raw[f"plug-in failures within 0.5 0.95 miss_{side}"] for side in ("below", "above")
    )
    row = result.figure(method="plug-in", measure="coverage")
    assert_allclose([row["value"], row["mcse"]], [1 - misses.mean(), stats.sem(misses)])


def test_the_example_prints_its_tables(result):
    estimates, intervals, predictions = PAPER["tables"](result)
    assert "LINEX(1) risk" in estimates and "Bayes (informative), LINEX(1)" in estimates
    assert "equal-tailed" in intervals and "failures within 0.5" in predictions
    assert len(PAPER["load"]().method_names()["predictions"]) == 8


def test_a_folder_can_tell_one_prior_from_another():
    def study(prior):
        return PAPER["load"](priors={"informative": prior}).replace(replicates=5)

    laws = [study({"alpha": bs.Gamma(3, s), "beta": bs.Normal(1, 1)}) for s in (1, 2)]
    assert describe(laws[0]) != describe(laws[1])
    assert "the prior informative" in owners_in(study(lambda d: -d.alpha - d.beta))
    assert not {"priors", "losses", "predictions"} & set(
        describe(bs.Study.from_toml(START + 'estimators = ["mle"]'))
    )


@pytest.mark.exhaustive
def test_an_edited_prior_changes_the_trace():
    def trace(prior):
        options = {"priors": {"p": prior}, "estimators": "bayes(p)", "replicates": 5}
        return cell_trace(plan_cells(bs.Study(truths=TRUTH, schemes=bs.Complete(5), **options))[0])

    first = trace(lambda d: -d.alpha - 2 * d.beta)
    assert first.matches(trace(lambda law: -law.alpha - 2 * law.beta))
    assert not first.matches(trace(lambda d: -d.alpha - 3 * d.beta))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('estimators = ["bayes"]', "line 4.*with its prior"),
        ('estimators = ["bayes(vague)"]', "unknown prior 'vague'"),
        ('estimators = ["bayes(weak)/linex"]', "needs a constant"),
        ('estimators = ["mle"]\nlosses = ["squared(2)"]', "line 5.*no constant"),
        ('intervals = ["wald"]\nlosses = ["squared"]', "no estimators"),
        ('intervals = ["bayes(weak)/wald"]', "unknown credible interval"),
        ('predictions = [{method = "calibrated", k = 3, of = 2}]', "k is 3"),
        ('predictions = [{method = "calibrated", by = 3}]', "unknown prediction method"),
        ('predictions = [{method = "plug-in", by = 3, k = 1}]', "one of by and within"),
        ('predictions = [{method = "plug-in", age = "last"}]', "no unit is withdrawn"),
        ('predictions = [{method = "plug-in", by = 3}]', "no survivors"),
        ('estimators = ["bayes(p)"]\n[priors.p]\nshape = {family = "gama"}', "line 6.*'gamma'"),
        (
            'estimators = ["bayes(p)"]\n[priors.p]\nshape = {family = "half-normal", scale = 2}',
            "line 4.*no law for 'scale'",
        ),
    ],
)
def test_a_mistake_is_named_before_any_work(text, message):
    with pytest.raises(bs.DataError, match=message):
        bs.run_study(bs.Study.from_toml(START + text))
