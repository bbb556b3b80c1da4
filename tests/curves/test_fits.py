"""Fitting S-N curves, and bounds on strength."""

import numpy as np
import pytest
from scipy import optimize, stats

import bsjax as bs
from tests.curves import cases
from tests.curves.cases import LEVELS, TRUTHS

FALL = stats.chi2.ppf(0.8, 1) / 2


def bound(fit, target, **options):
    return bs.interval(fit, target, "profile", 0.9, side="lower", **options).low


@pytest.mark.parametrize("name", TRUTHS)
def test_the_estimate_is_scipys(name):
    fit = cases.fit(name)
    values, top = cases.maximum(lambda p: cases.loglik(name, p), np.array(TRUTHS[name]))
    assert fit.loglik == pytest.approx(top, abs=1e-6)
    np.testing.assert_allclose(fit.dist.values, values, rtol=2e-3)


@pytest.mark.parametrize("name", ["basquin", "stromeyer"])
def test_a_bound_on_strength_is_where_that_on_life_is_the_life(name):
    stress = bound(cases.fit(name), bs.Strength(1e6, 0.1))
    assert bound(cases.fit(name), "b10", at={"stress": stress}) == pytest.approx(1e6, rel=1e-5)


def test_the_random_limit_is_at_the_top_of_scipys_likelihood():
    sample = bs.datasets.load("simulated_sn")
    fit = bs.fit(sample, bs.SN("random-limit", law="lognormal"))

    def loglik(sigma, intercept, slope, *limit):
        def term(time, stress, failed):
            def given(limit):
                z = (np.log(time) - intercept - slope * np.log(stress - limit)) / sigma
                return stats.norm._pdf(z) / (sigma * time) if failed else stats.norm._cdf(z)

            mean = cases.over_the_limit(given, *limit, stress)
            return np.log(mean if failed else 1 - mean)

        return sum(
            term(time, stress, kind == "exact")
            for kind, rows in sample.blocks.items()
            for time, stress in zip(
                rows.times, sample.details[kind].covariates["stress"], strict=True
            )
        )

    top = np.array(fit.dist.values)
    assert fit.loglik == pytest.approx(loglik(*top), abs=1e-7)
    for step in 1e-3 * np.linalg.cholesky(fit.cov).T:
        assert abs(loglik(*top + step) - loglik(*top - step)) < 1e-8


def test_a_random_limit_finds_a_top_above_the_edge_of_a_sharp_limit():
    by_stress = {
        250: [6769, 7069, 9315, 10_000],
        270: [1429, 1302, 3033, 1426],
        300: [1114, 2127, 379.4, 552.3],
        340: [219.3, 254.3, 174.8, 176.4],
        390: [102, 80.85, 95.69, 106.7],
        450: [36.33, 45.44, 32.43, 77.01],
    }
    lives, stress = 1e3 * np.ravel([*by_stress.values()]), np.repeat([*by_stress], 4)
    sample = bs.right_censored_sample(lives, lives < 1e7, covariates={"stress": stress})
    random, sharp = (bs.fit(sample, bs.SN(name)) for name in ("random-limit", "stromeyer"))
    assert random.loglik > sharp.loglik + 0.5


def test_a_random_limit_has_bounds_on_strength_and_a_test_of_fit():
    fit = bs.fit(bs.datasets.load("simulated_sn"), bs.SN("random-limit"))
    stress = bound(fit, bs.Strength(5e6, 0.1))
    assert bound(fit, "b10", at={"stress": stress}) == pytest.approx(5e6, rel=1e-5)
    # The limit's scatter could be all that there is: the deviance levels off short of 3².
    flat = 2 * (fit.loglik - bs.fit(fit.sample, fit.form, fixed={"alpha": 1e-3}).loglik)
    assert flat < 9 and bs.interval(fit, "alpha", "profile", 0.9973).low == 0
    test = bs.lack_of_fit(fit)
    assert test.df == 4 and test.likelihood_ratio > 0 and test.pvalue > 0.05


def test_a_knee_is_found_on_a_kink_and_its_bound_crosses_kinks():
    stress, times, failed = cases.data("knee")
    # Lives at one level are cut short, which draws the knee onto it.
    times = np.where(stress == 340, 0.6 * times, times)
    sample = bs.right_censored_sample(times, failed, covariates={"stress": stress})
    fit = bs.fit(sample, bs.SN("knee", law="lognormal"))

    def height(knee, strength=None):
        """The likelihood's maximum, perhaps with that as the median strength at 3e6 cycles."""
        terms = np.c_[np.minimum(x := np.log(stress / knee), 0), np.maximum(x, 0), np.ones(30)]
        offset = 0.0
        if strength is not None:
            at = np.log(strength / knee)
            terms, offset = (terms - [min(at, 0), max(at, 0), 1])[:, :2], np.log(3e6)

        def minus(p):
            z = (np.log(times) - offset - terms @ p[1:]) / np.exp(p[0])
            density = -z * z / 2 - p[0] - np.log(times * np.sqrt(2 * np.pi))
            return -np.where(failed, density, stats.norm._logsf(z)).sum()

        start = [-1, *np.linalg.lstsq(terms, np.log(times) - offset)[0]]
        return -optimize.minimize(minus, start, options={"gtol": 1e-4}).fun

    knees = np.arange(272.0, 390.0, 2.0)
    assert fit.params["knee_stress"] == pytest.approx(340.0)
    assert fit.loglik == pytest.approx(max(map(height, knees)), abs=1e-6)
    least = bound(fit, "strength(3e6)")
    assert fit.loglik - max(height(knee, least) for knee in knees) == pytest.approx(FALL, abs=2e-3)
    knee = bound(fit, "knee_stress")
    assert fit.loglik - height(knee) == pytest.approx(FALL, abs=5e-3)


def test_a_design_curve_joins_the_bounds_on_strength():
    fit = cases.fit("basquin")
    curve = bs.design_curve(fit, [1e5, 1e6])
    one = bs.interval(fit, "R90C90(1e6)")
    assert (one.method, one.level, one.side) == ("rstar", 0.9, "lower")
    assert curve.low[1] == pytest.approx(one.low) and curve.low[0] > curve.low[1]
    life = bs.interval(fit, "R90C90", at={"stress": one.low})
    assert life.low == pytest.approx(1e6, rel=1e-4)
    with pytest.warns(bs.DataWarning, match="the longest test ran to 1e\\+07"):
        assert bs.interval(fit, "R90C90(1e9)").extrapolated


def test_the_figures_that_engineers_quote():
    fit = cases.fit("basquin")
    found = bs.intervals(fit, ["k", "T_N", "T_S"], "wald")
    ratio = np.divide(*stats.fatiguelife.ppf([0.9, 0.1], fit.params["alpha"]))
    wanted = [fit.params["k"], ratio, ratio ** (1 / fit.params["k"])]
    np.testing.assert_allclose([x.estimate for x in found.values()], wanted)
    _, _, slope, limit = (bent := cases.fit("stromeyer")).dist.values
    local = bs.interval(bent, "k", "wald", at={"stress": 300.0})
    assert local.estimate == pytest.approx(-slope * 300 / (300 - limit))
    with pytest.raises(bs.DataError, match="k may depend on stress"):
        bs.interval(bent, "k")


def test_lack_of_fit_is_the_analysis_of_variance_for_complete_lognormal_lives():
    stress, times, _ = (x[5:] for x in cases.data("knee"))
    fit = bs.fit(
        bs.complete_sample(times, covariates={"stress": stress}), bs.SN("basquin", law="lognormal")
    )
    logs = np.log(times)
    about_line = np.polyfit(np.log(stress), logs, 1, full=True)[1][0]
    within = 5 * logs.reshape(5, 5).var(axis=1).sum()
    statistic = (about_line - within) / 3 / (within / 20)
    test = bs.lack_of_fit(fit)
    np.testing.assert_allclose(
        [test.df, test.statistic, test.pvalue], [3, statistic, stats.f.sf(statistic, 3, 20)]
    )
    assert "Lack-of-fit test of Basquin" in str(test)


def test_the_comparison_finds_the_bend_that_the_line_lacks():
    found = bs.compare_curves(cases.sample("stromeyer"), ["basquin", "stromeyer"])
    assert found.best.loglik == pytest.approx(cases.fit("stromeyer").loglik)
    assert bs.lack_of_fit(found["basquin"]).pvalue < 0.01 < bs.lack_of_fit(found.best).pvalue


def test_with_no_bend_the_line_is_named_and_its_bound_still_exists():
    stress, times, failed = cases.data("basquin")
    bowed = times * np.exp(-4 * np.log(stress / 320) ** 2)
    columns = {"stress": stress}
    sample = bs.right_censored_sample(bowed, failed | True, covariates=columns)
    fit = bs.fit(sample, bs.SN("stromeyer"), throw=False)
    assert fit.status == "no_finite_mle" and "limit runs to 0" in fit.message
    assert 'SN("basquin")' in fit.message
    line = bound(bs.fit(sample, bs.SN("basquin")), "strength(1e6, 0.1)")
    assert bound(fit, "strength(1e6, 0.1)") == pytest.approx(line, rel=1e-4)
    default = bs.interval(fit, "R90C90(1e6)")
    level = stats.norm.cdf(stats.norm.ppf(0.9) + (4 - 1) / np.sqrt(30))
    wider = bs.interval(fit, "strength(1e6, 0.1)", "profile", level, side="lower")
    assert (default.method, default.low) == ("widened-profile", pytest.approx(wider.low))
    slight = times * np.exp(4.6 * np.log(stress / 320) ** 2)
    with pytest.warns(bs.DataWarning, match="little sign of a bend"):
        bs.fit(bs.right_censored_sample(slight, failed, covariates=columns), bs.SN("stromeyer"))


def test_a_flat_knee_is_held_with_a_warning():
    with pytest.warns(bs.DataWarning, match="only between stress = 220 and 270"):
        fit = bs.fit(cases.sample("stromeyer"), bs.SN("knee", below="infinite"))
    stress, times, failed = (x[5:] for x in cases.data("stromeyer"))
    line = bs.fit(bs.right_censored_sample(times, failed, covariates={"stress": stress}), bs.SN())
    assert fit.fixed == ("knee_stress",) and fit.loglik == pytest.approx(line.loglik)


@pytest.mark.parametrize(
    ("stress", "curve", "message"),
    [
        (np.repeat(LEVELS[:3], 2), "knee", "4 parameters of its scale, and the data have 3 levels"),
        (np.repeat(300.0, 6), "basquin", "the data have 1 level of stress. Fit the family alone"),
        (LEVELS - 250, "basquin", r"stress\[0\].*positive"),
        (list("aabbcc"), "basquin", "stress must be a stress, and not text"),
    ],
)
def test_data_that_cannot_carry_a_curve_are_refused(stress, curve, message):
    with pytest.raises(bs.DataError, match=message):
        bs.fit(bs.complete_sample(np.arange(1.0, 7), covariates={"stress": stress}), bs.SN(curve))


def test_a_user_may_write_a_curve_that_starts_itself():
    class Limit(bs.Model):
        alpha: float
        level: float
        limit: float

        def at(self, stress):
            excess = stress - self.limit
            life = bs.BirnbaumSaunders(self.alpha, self.level * abs(excess) ** -2.4)
            return bs.above_limit(life, excess)

        @classmethod
        def starts(cls, times, counts, held, stress):
            return [{"alpha": 0.5, "level": 1e10, "limit": limit} for limit in (150.0, 240.0)]

    held = bs.fit(cases.sample("stromeyer"), bs.SN("stromeyer"), fixed={"slope": -2.4})
    assert bs.fit(cases.sample("stromeyer"), Limit).loglik == pytest.approx(held.loglik)


STUDY = """
replicates = 400
estimators = "mle"
targets = ["strength(1e6, 0.1)", "limit"]
measures = "bias"
truths = {curve = "stromeyer", params = {alpha = 0.3, intercept = 23.5, slope = -2.4, limit = 225}}

[schemes]
kind = "design"
schemes = {kind = "type-i", n = 20, stop = 1e7}
covariates.stress = [220, 270, 300, 340, 390, 450]
"""


def test_a_study_file_names_a_curve_and_its_strength():
    study = bs.Study.from_toml(STUDY)
    assert study.truths == (bs.SN("stromeyer")(*TRUTHS["stromeyer"]),)
    strength, limit = bs.run_study(study).rows
    assert strength["target"] == "strength(1000000, 0.1)"
    assert abs(strength["value"]) < 0.6 and abs(limit["value"]) < 2 and not limit["failed"]


@pytest.mark.exhaustive
def test_a_posterior_and_a_bootstrap_bound_the_strength_as_the_likelihood_does():
    fit, target = cases.fit("basquin"), bs.Strength(1e6, 0.1)
    wanted = bs.interval(fit, target, level=0.8).low
    prior = {"alpha": bs.LogNormal(-1, 3), "intercept": bs.Normal(0, 999), "k": bs.Normal(0, 99)}
    found = bs.posterior(fit.sample, fit.form, prior=prior)
    assert found.quantile(target, 0.1) == pytest.approx(wanted, rel=2e-3)
    assert bs.interval(fit, target, "bca", 0.8).low == pytest.approx(wanted, rel=1e-2)
