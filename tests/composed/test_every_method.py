"""Every law that is made of laws, with every method.

Each check compares with SciPy's version of the law, or with another method. CI runs the pairs that
need no compiler, and for each of the others one law or two.
"""

import warnings

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import optimize, stats

import bsjax as bs
from tests.composed import cases
from tests.composed.cases import PLAN, TRUTHS


def held(name):
    """The last parameter but one, and a value for it that the data do not rule out."""
    fit = cases.fit(name)
    parameter = list(fit.params)[-2]
    return parameter, fit.params[parameter] + 0.7 * fit.se[parameter]


def estimates(name):
    fit = cases.fit(name)
    values, top = cases.maximum(lambda p: cases.loglik(name, p), np.array(fit.dist.values) * 1.01)
    assert fit.loglik == pytest.approx(top, abs=1e-7)
    np.testing.assert_allclose(fit.dist.values, values, rtol=1e-4)


def interval(name):
    """The last parameter is solved for, so that B10 is held at an end."""
    fit = cases.fit(name)
    profile, default = (bs.interval(fit, "b10", method) for method in ("profile", "auto"))
    assert profile.estimate == pytest.approx(cases.quantile(name, fit.dist.values, 0.1), rel=1e-9)
    with np.errstate(all="ignore"):
        found = optimize.minimize(
            lambda y: -cases.loglik(name, np.exp(y)),
            np.log(fit.dist.values),
            method="SLSQP",
            constraints={
                "type": "eq",
                "fun": lambda y: 10 * cases.twin(name, np.exp(y))[1](profile.high) - 9,
            },
            options={"ftol": 1e-10},
        )
    assert 2 * (fit.loglik + found.fun) == pytest.approx(stats.chi2.ppf(0.95, 1), abs=1e-4)
    assert default.method == "rstar"
    np.testing.assert_allclose([*default], [*profile], atol=0.15 * (profile.high - profile.low))


def lr_test(name):
    fit, (parameter, value) = cases.fit(name), held(name)
    start = np.delete(fit.dist.values, -2)
    top = cases.maximum(lambda p: cases.loglik(name, np.insert(p, -1, value)), start)[1]
    test = bs.lr_test(fit, {parameter: value}, "chi2")
    assert test.statistic == pytest.approx(2 * (fit.loglik - top), abs=1e-6)
    for other in (bs.score_test, bs.gradient_test, bs.wald_test):
        assert other(fit, {parameter: value}).statistic == pytest.approx(test.statistic, rel=0.5)


def bootstrap(name):
    fit = cases.fit(name)
    with warnings.catch_warnings(action="ignore", category=bs.ReplicateWarning):
        drawn = bs.bootstrap(fit, 199)
    parameter = held(name)[0]
    assert drawn.failed < 40
    assert drawn.se[parameter] == pytest.approx(fit.se[parameter], rel=0.5)


def gof_test(name):
    with warnings.catch_warnings(action="ignore", category=bs.ReplicateWarning):
        test = bs.gof_test(cases.fit(name), replicates=199)
    times, failed, _ = cases.data(name)
    fitted = 1 - cases.twin(name, cases.fit(name).dist.values)[1](np.sort(times[failed]))
    steps = np.arange(failed.sum() + 1) / PLAN.n
    assert (
        test.statistic >= max(abs(steps[1:] - fitted).max(), abs(steps[:-1] - fitted).max()) - 1e-9
    )
    assert test.statistic < 0.15 and test.pvalue > 0.02


def compare_fits(name):
    times, failed, _ = cases.data(name)
    plain = bs.fit(bs.right_censored_sample(times, failed), bs.Weibull)
    if name == "risks":
        with pytest.raises(bs.DataError, match="One explains the causes too"):
            bs.compare_fits([cases.fit(name), plain])
    else:
        assert bs.compare_fits([cases.fit(name), plain]).best is cases.fit(name)


def expected_information(name):
    """The mean square of the score, by differences and a fine grid."""
    truth = np.array(TRUTHS[name].values)
    times = np.geomspace(1e-7, PLAN.stop, 40_001)

    def chances(p):
        densities, sf = cases.twin(name, p)
        cells = [f(times) * times * np.gradient(np.log(times)) for f in densities.values()]
        for cell in cells:
            cell[[0, -1]] /= 2
        return np.concatenate([*cells, [sf(PLAN.stop)]]) + 1e-300

    steps = 1e-5 * np.diag(truth)
    scores = [np.log(chances(truth + h) / chances(truth - h)) / (2 * h.sum()) for h in steps]
    wanted = PLAN.n * (scores * chances(truth)) @ np.transpose(scores)
    scale = np.sqrt(np.outer(wanted.diagonal(), wanted.diagonal()))
    found = bs.expected_information(TRUTHS[name], PLAN)
    np.testing.assert_allclose(found / scale, wanted / scale, atol=1e-5)


def correct_bias(name):
    """A shape or df is overestimated, and Birnbaum-Saunders' α is underestimated."""
    fit = cases.fit(name)
    shape = next(n for n in fit.params if n.endswith(("shape", "alpha")))
    parameter, most = ("df", 0.5) if name == "heavy" else (shape, 0.15)
    change = bs.correct_bias(fit, throw=False).params[parameter] / fit.params[parameter] - 1
    assert 0.005 < change * (1 if "alpha" in parameter else -1) < most


def posterior(name):
    fit = cases.fit(name)
    found = bs.posterior(
        cases.sample(name), fit.family, draws=2**14 if len(fit.params) > 3 else None
    )
    assert found.converged
    parameter = held(name)[0]
    assert abs(found.quantile(parameter, 0.5) - fit.params[parameter]) < fit.se[parameter]


def predict(name):
    fit = cases.fit(name)
    found = bs.predict(fit, 0.9, "lower", method="plug-in")
    assert found.low == pytest.approx(cases.quantile(name, fit.dist.values, 0.1), rel=1e-8)
    sf = cases.twin(name, fit.dist.values)[1]
    count = bs.predict_failures(fit, by=1500.0, method="plug-in")
    assert count.estimate == pytest.approx(fit.sample.censored * (1 - sf(1500.0) / sf(1200.0)))


def simulate(name):
    counts = bs.simulate(lambda _, s: s.failures, TRUTHS[name], PLAN, 2000)
    chance = 1 - cases.twin(name, TRUTHS[name].values)[1](PLAN.stop)
    error = np.sqrt(PLAN.n * chance * (1 - chance) / 2000)
    assert counts.mean() == pytest.approx(PLAN.n * chance, abs=4 * error)


def study(name):
    parameter = held(name)[0]
    plan = bs.Study(
        truths=TRUTHS[name], schemes=PLAN, replicates=200, estimators="mle", targets=parameter
    )
    with warnings.catch_warnings(action="ignore"):
        (row,) = bs.run_study(plan).select(measure="bias").rows
    assert abs(row["value"]) < 0.7 * cases.fit(name).se[parameter]


def plot(name):
    lines = bs.plot.survival(cases.fit(name), band=None).get_lines()
    sf = cases.twin(name, cases.fit(name).dist.values)[1]
    assert any(
        np.allclose(sf(x[x > 0]), y[x > 0]) for x, y in (map(np.array, a.get_data()) for a in lines)
    )
    plt.close("all")


def band(name):
    (shade,) = bs.plot.probability(cases.fit(name)).collections
    times = shade.get_paths()[0].vertices[:, 0]
    assert times.min() < cases.fit(name).dist.quantile(0.1) < times.max()
    plt.close("all")


IN_CI = {
    band: ["limited"],
    **dict.fromkeys([estimates, interval, lr_test, compare_fits, simulate, plot], TRUTHS),
    bootstrap: ["limited"],
    gof_test: ["risks"],
    expected_information: ["risks", "mixture"],
    correct_bias: ["limited"],
    posterior: ["limited"],
    predict: ["limited"],
    study: [],  # CI has the studies of test_studies.py.
}
PAIRS = [
    pytest.param(name, check, marks=[] if name in usual else [pytest.mark.exhaustive])
    for check, usual in IN_CI.items()
    for name in TRUTHS
]


@pytest.mark.parametrize(("name", "check"), PAIRS)
def test_a_law_serves_a_method(name, check):
    check(name)
