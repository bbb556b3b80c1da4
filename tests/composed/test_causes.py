"""Causes in samples, in the likelihood and in what schemes draw."""

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import bsjax as bs
from tests.composed import cases
from tests.composed.cases import TRUTHS, Fisk

TRUTH = TRUTHS["risks"]
FORM, (DENSITY, SF) = type(TRUTH), cases.twin("risks", TRUTH.values)


class StopAt(bs.Scheme):
    n: int
    stop: float

    def sample(self, key, dist):
        t = dist.sample(key, (self.n,))
        return bs.right_censored_sample(jnp.minimum(t, self.stop), t <= self.stop)


def test_every_constructor_gives_its_causes_back_in_order():
    labels = ["wear", None, " wear | crack", "crack"]
    wanted = ["wear", "", "crack|wear", "crack"]
    for sample in (
        bs.complete_sample([4, 3, 2, 1], cause=labels),
        bs.progressive_sample([1, 2, 3, 4], [0, 2, 0, 1], cause=labels),
        bs.right_censored_sample([4, 3, 2, 1], [1, 0, 1, 1], cause=pd.Series(labels)),
        bs.interval_sample([0, 3, 2, 1], [4, np.inf, 2, 5], cause=labels),
        bs.weighted_sample(exact=([4, 3, 2, 1], 0.5), cause=labels),
    ):
        assert sample.cause.tolist() == wanted
    assert bs.right_censored_sample([1, 2, 3], [1, 1, 0], cause=[2.0, 1, 0]).cause.tolist() == [
        "2",
        "1",
        "",
    ]


def test_the_likelihood_of_known_masked_and_inspected_causes_with_late_entry():
    sample = bs.interval_sample(
        lower=[300, 400, 500, 0, 200, 600, 700, 0],
        upper=[300, 400, 500, 450, 800, 900, np.inf, 650],
        cause=["wear", "crack|wear", "", "crack", "wear", "", "", "wear"],
        entry=[0, 0, 100, 0, 250, 0, 0, 350],
    )
    crack, wear = DENSITY["crack"], DENSITY["wear"]
    chances = [
        *(wear(300), crack(400) + wear(400), (crack(500) + wear(500)) / SF(100)),
        *(cases.area(crack, 0, 450), cases.area(wear, 250, 800) / SF(250), SF(600) - SF(900)),
        *(SF(700), cases.area(wear, 350, 650) / SF(350)),
    ]
    assert bs.loglik(TRUTH, sample) == pytest.approx(np.log(chances).sum(), abs=1e-8)


def test_with_no_masking_each_part_is_a_plain_fit_and_the_general_search_agrees():
    times, failed, causes = cases.data("risks")
    stress = np.random.default_rng(0).uniform(1, 2, len(times))
    options = {"covariates": {"stress": stress}}
    sample = bs.right_censored_sample(times, failed, cause=causes, **options)
    form = bs.CompetingRisks(crack=bs.BirnbaumSaunders, wear=Fisk)
    fit = bs.fit(sample, form, formula={"crack.beta": "log(stress)"})
    crack, wear = (
        bs.right_censored_sample(times, causes == c, **options) for c in fit.dist.at(stress=1).parts
    )
    apart = bs.fit(crack, formula="log(stress)"), bs.fit(wear, Fisk)
    np.testing.assert_allclose(fit.dist.values, [*apart[0].dist.values, *apart[1].dist.values])
    assert fit.loglik == pytest.approx(apart[0].loglik + apart[1].loglik)
    assert fit.se["wear.shape"] == pytest.approx(apart[1].se["shape"])
    # A masked failure with next to no weight takes the general path.
    blocks = (
        (np.append(times[failed], 500), np.append(np.ones(failed.sum()), 1e-9)),
        (1200.0, np.sum(~failed)),
    )
    masked = bs.weighted_sample(*blocks, cause=[*causes[failed], "", ""])
    np.testing.assert_allclose(
        bs.fit(masked, FORM).dist.values, cases.fit("risks").dist.values, rtol=1e-6
    )


def test_a_bare_formula_is_for_each_part_s_scale():
    model = bs.Regression(
        FORM,
        "x - 1",
        {
            "crack.alpha": 0.5,
            "crack.beta.x": np.log(900),
            "wear.shape": 1.4,
            "wear.scale.x": np.log(1300),
        },
    )
    np.testing.assert_allclose(model.at(x=1.0).values, TRUTH.values)


@pytest.mark.parametrize(
    "scheme",
    [
        StopAt(10, 800.0),
        bs.Inspection(10, [400.0, 800.0]),
        bs.Design([bs.TypeI(4, 800.0), StopAt(6, 800.0)], {"x": [0, 1]}),
        pytest.param(bs.HybridTypeI(10, 10, 800.0), marks=pytest.mark.exhaustive),
    ],
    ids=lambda scheme: type(scheme).__name__,
)
def test_a_scheme_draws_each_cause_as_often_as_its_incidence(scheme):
    def by_wear(_, sample):
        failures = (item for item in sample.blocks.items() if item[0] != "right")
        return sum(rows.counts @ (sample.details[kind].cause == "wear") for kind, rows in failures)

    chance, counts = cases.area(DENSITY["wear"], 0, 800), bs.simulate(by_wear, TRUTH, scheme, 4000)
    assert counts.mean() == pytest.approx(10 * chance, abs=4 * np.sqrt(10 * chance / 4000))
    assert counts.var() == pytest.approx(10 * chance * (1 - chance), rel=0.1)


def test_a_batch_of_fits_is_the_fits_of_its_samples():
    samples, fits = bs.simulate(lambda _, s: (s, bs.fit(s, FORM)), TRUTH, bs.TypeII(30, 20), 3)
    for i in range(3):
        one = bs.progressive_sample(
            samples.exact.times[i], [0] * 19 + [10], cause=np.asarray(samples.cause)[i, :20]
        )
        np.testing.assert_allclose(
            bs.fit(one, FORM).dist.values, np.array(fits.dist.values)[:, i], rtol=1e-7
        )


def test_the_information_under_a_fixed_plan_is_that_of_the_closed_form():
    """With one shape, the system is Weibull and the cause is a toss of a coin."""
    law = bs.CompetingRisks(a=bs.Weibull(2.0, 1.0), b=bs.Weibull(2.0, 2.0))
    information = bs.expected_information(law, bs.ProgressiveTypeII([2, 0, 0, 3, 1]))
    shares, scales = np.array([0.8, 0.2]), np.array([1.0, 2.0])
    np.testing.assert_allclose(
        information.diagonal()[1::2], 5 * shares * (2 / scales) ** 2, rtol=1e-6
    )


def test_masked_causes_leave_no_scheme_to_repeat():
    times, failed, causes = cases.data("risks")
    fit = bs.fit(bs.right_censored_sample(times, failed, cases.PLAN, cause=["", *causes[1:]]), FORM)
    for method in (bs.bootstrap, bs.correct_bias, bs.gof_test):
        with pytest.raises(bs.DataError, match="must repeat the test, but some causes are masked"):
            method(fit)


def test_mistakes_in_causes_are_named():
    with pytest.raises(bs.DataError, match=r"cause\[1\] is 'wear', but that unit had not failed"):
        bs.right_censored_sample([1, 2], [1, 0], cause=["wear", "wear"])
    with pytest.raises(bs.DataError, match="times has 2 values, but cause has 1"):
        bs.complete_sample([1, 2], cause=["wear"])
    with pytest.raises(bs.DataError, match=r"cause\[2\].*'waer'.*Did you mean 'wear'"):
        bs.fit(bs.complete_sample([1, 2, 3], cause=["wear", "crack", "waer"]), FORM)
    with pytest.warns(bs.DataWarning, match=r"causes \(crack, wear\), which Weibull does not use"):
        bs.fit(cases.sample("risks"), bs.Weibull)


def test_a_cause_with_no_failure_is_named_and_the_system_keeps_its_bounds():
    times, failed, _ = cases.data("risks")
    sample = bs.right_censored_sample(times, failed, cause=np.where(failed, "wear", ""))
    fit = bs.fit(sample, FORM, throw=False)
    assert fit.status == "no_finite_mle" and "no failure is known to be from crack" in fit.message
    alone = bs.interval(bs.fit(sample, bs.Weibull), "b10", "profile")
    np.testing.assert_allclose([*bs.interval(fit, "b10")], [*alone], rtol=1e-4)
