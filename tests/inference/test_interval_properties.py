"""Default intervals behave as intervals, on samples chosen to be hard."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bsjax as bs
from tests.inference import fatigue_limit

LEVELS, UNIT, SAMPLES = [0.8, 0.9, 0.95, 0.99], 3600.0, 25
# Each takes the unit of time. Then come the shape's name and the power of the unit in each target.
LAWS = {
    "birnbaum-saunders": (lambda unit: bs.BirnbaumSaunders(3.0, unit), "alpha"),
    "weibull": (lambda unit: bs.Weibull(0.7, unit), "shape"),
    "lognormal": (lambda unit: bs.LogNormal(np.log(unit), 1.5), "sigma"),
}
SCHEMES = {
    "four of twelve": lambda unit: bs.TypeII(12, 4),
    "stopped early": lambda unit: bs.TypeI(12, 0.4 * unit),
    "inspected": lambda unit: bs.Inspection(12, unit * np.array([0.2, 0.6, 1.5]), 0.2),
}
POWERS = {"shape": 0, "b10": 1, "median": 1, "b90": 1, "reliability": 0}
IN_CI = {
    ("birnbaum-saunders", "four of twelve"),
    ("weibull", "stopped early"),
    ("lognormal", "inspected"),
}


def assert_behaves(found, scaled, factor):
    """The last axis is of `LEVELS`. Ends are placed to about a millionth of a standard error."""
    estimate = np.asarray(found.estimate)[..., None]
    assert np.all(found.low[..., 1:] <= found.low[..., :-1] * (1 + 1e-9)), found
    assert np.all(found.high[..., 1:] >= found.high[..., :-1] * (1 - 1e-9)), found
    assert np.all((found.low[..., 1:] <= estimate) & (estimate <= found.high[..., 1:])), found
    assert_allclose([*scaled], factor * np.array([*found]), rtol=1e-3, atol=1e-12 * factor)


@pytest.mark.parametrize(
    ("law", "scheme"),
    [
        pytest.param(law, scheme, marks=() if (law, scheme) in IN_CI else pytest.mark.exhaustive)
        for law in LAWS
        for scheme in SCHEMES
    ],
)
def test_ends_grow_with_the_level_hold_the_estimate_and_scale_with_time(law, scheme):
    (truth, shape), checked = LAWS[law], 0

    def found_in(unit, seed):
        fit = bs.fit(
            SCHEMES[scheme](unit).sample(seed, truth(unit)), law, "mle", "newton", throw=False
        )
        if not fit.converged:
            return None
        targets = {name: name for name in POWERS} | {
            "shape": shape,
            "reliability": f"sf({unit / 4})",
        }
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", bs.DataWarning)
            return bs.intervals(fit, targets, level=LEVELS)

    for seed in range(SAMPLES):
        if found := found_in(1.0, seed):
            scaled, checked = found_in(UNIT, seed), checked + 1
            is_said = (
                "a point or more short" in str(found["b10"]) and found["b10"].to_dict()["coarse"]
            )
            assert is_said == (scheme == "inspected")
            for name, power in POWERS.items():
                assert_behaves(found[name], scaled[name], UNIT**power)
    assert checked >= SAMPLES // 2


def test_so_do_those_of_a_curve_on_both_sides_of_its_fatigue_limit():
    law, checked = fatigue_limit.fitted().dist.at(stress=fatigue_limit.STRESS), 0
    for seed in range(6):
        lives = law.quantile(np.random.default_rng(seed).uniform(size=16))
        fit = fatigue_limit.fit_lives(lives)
        if fit.converged:
            at, checked = {"stress": fit.params["limit"] + np.array([90, 20, -2])}, checked + 1
            fits = fit, fatigue_limit.fit_lives(UNIT * lives, level=300 * UNIT)
            assert_behaves(*(bs.interval(f, "b10", level=LEVELS, at=at) for f in fits), UNIT)
    assert checked >= 4


def near_the_edge():
    return bs.fit(
        bs.progressive_sample([23.4, 110.0, 709.0, 1560.0], [0, 0, 0, 8]), solver="newton"
    )


def test_where_the_adjustment_swamps_r_the_profile_stands_in_and_says_so():
    fit = near_the_edge()
    targets = {name: name for name in POWERS} | {"shape": "alpha", "reliability": "sf(50)"}
    found = bs.intervals(fit, targets, level=LEVELS)
    assert [found[name].method for name in ("shape", "b90", "b10")] == [
        "profile",
        "profile",
        "rstar",
    ]
    assert "the profile stands in" in str(found["shape"]) and np.all(found["shape"].high == np.inf)
    times, removed = fit.sample.exact.times, fit.sample.scheme.removals
    for alpha, level in zip(found["shape"].low, LEVELS, strict=True):
        laws = stats.fatiguelife(alpha, scale=np.geomspace(300, 3000, 20_001)[:, None])
        best = (laws.logpdf(times) + removed * laws.logsf(times)).sum(axis=1).max()
        assert 2 * (fit.loglik - best) == pytest.approx(stats.chi2.ppf(level, 1), abs=1e-4)


def test_the_test_of_a_value_falls_back_with_its_interval():
    test = bs.lr_test(near_the_edge(), {"alpha": 2.0}, "rstar")
    assert test.unadjusted and test.statistic == pytest.approx(test.likelihood_ratio)


def test_a_lone_failure_just_before_the_end_leaves_the_median_unbounded():
    sample = bs.right_censored_sample([0.5925, 0.6], [1, 0], counts=[1, 11])
    assert bs.interval(bs.fit(sample, solver="newton"), "beta", level=0.99).high == np.inf


def test_the_default_holds_an_estimate_that_a_sound_rstar_passes_by():
    rng = np.random.default_rng(0)
    batches = {"batch": np.repeat([*"abcdefg"], 2)}
    sample = bs.complete_sample(rng.lognormal(size=14), covariates=batches)
    fit = bs.fit(sample, "lognormal", formula="batch", solver="newton")
    named, default = (bs.interval(fit, "sigma", m, 0.9, side="lower") for m in ("rstar", "auto"))
    exact = fit.params["sigma"] * np.sqrt(14 / stats.chi2.ppf(0.9, 7))
    assert named.estimate < named.low < exact
    assert default.low == default.estimate and default.unadjusted and not named.unadjusted
