"""Studies of regression, of a user's curve and of late entry."""

import math
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import bsjax as bs
from bsjax._studies.labels import label

EXAMPLE = Path(__file__).parents[2] / "examples" / "regression_study.toml"
PARAMS = {"mu.Intercept": 2.0, "mu.x": -1.5, "sigma": 0.5}
LINE = bs.Regression(bs.LogNormal, "x", PARAMS)
X = [0.0, 1.0, 2.0]
DESIGN = bs.Design(bs.Complete(4), {"x": X})
FILE = """replicates = 4000
estimators = ["mle"]
intervals = ["wald"]
targets = ["mu.x", "sigma", "median"]
at = {x = [1, 3]}
lr_tests = [{method = "rstar", null = "median", alternative = "less"}]
[[truths]]
family = "lognormal"
formula = "x"
params = {mu.Intercept = 2, "mu.x" = -1.5, sigma = 0.5}
[[schemes]]
kind = "design"
schemes = {kind = "complete", n = 4}
covariates = {x = [0, 1, 2]}
"""


def near(figure, expected):
    assert figure["failed"] == 0
    assert abs(figure["value"] - expected) < 4 * figure["mcse"]


def study(**changes):
    return bs.Study(
        **{"truths": LINE, "schemes": DESIGN, "replicates": 8, "estimators": "mle"} | changes
    )


def true_values(made):
    truth = made.truths[0]
    methods = made.methods_for(truth)
    return {t.name: t.true_value(truth, methods.form) for t in methods.targets}


def test_a_lognormal_line_has_the_figures_of_least_squares():
    result = bs.run_study(bs.Study.from_toml(FILE)).select(truth=LINE, scheme=DESIGN)
    near(result.figure(target="mu.x", measure="bias"), 0)
    near(result.figure(target="mu.x", measure="sd"), 0.5 / math.sqrt(8))
    near(result.figure(target="sigma", measure="mean"), 0.5 * stats.chi(10).mean() / math.sqrt(12))
    wald = 2 * stats.t(10).cdf(stats.norm.ppf(0.975) * math.sqrt(10 / 12)) - 1
    near(result.figure(target="mu.x", measure="coverage"), wald)
    for x in (1, 3):
        variance = 0.25 * (1 / 12 + (x - 1) ** 2 / 8)
        figure = result.figure(target=f"median at x={x}", measure="relative_bias")
        near(figure, math.expm1(variance / 2))
        test = {"method": "lr-rstar(alternative=less)", "target": f"median=true at x={x}"}
        near(result.figure(**test), 0.05)
    assert {row["n"] for row in result.rows} == {12}
    assert "median" in result.journal_table("text", measure="relative_bias")


def test_late_entry_is_drawn_and_allowed_for():
    late = {"kind": "late-entry", "scheme": {"kind": "complete", "n": 200}, "entry": 1.0}
    least = {"least": lambda key, s: s.exact.times.min() > 1}
    made = study(truths=bs.Weibull(2, 1), schemes=late, replicates=200, statistics=least)
    result = bs.run_study(made)
    assert result.figure(measure="rate")["value"] == 1
    # Ignoring entry gives a shape near 4.
    assert result.figure(target="shape", measure="mean")["value"] == pytest.approx(2, abs=0.15)


def curve(power):
    class Curve(bs.Model):
        sigma: float
        slope: float

        def at(self, x):
            return bs.LogNormal(-self.slope * x**power, self.sigma)

    return Curve


def test_a_users_model_is_fitted_and_a_change_to_it_is_noticed(tmp_path):
    first = bs.run_study(study(truths=curve(1)(0.5, 1.5), replicates=500), tmp_path)
    near(first.figure(target="slope", measure="sd"), 0.5 / math.sqrt(20))
    again = bs.run_study(study(truths=curve(1)(0.5, 1.5), replicates=500), tmp_path)
    assert again.to_csv() == first.to_csv()
    with pytest.raises(bs.DataError, match="the model Curve"):
        bs.run_study(study(truths=curve(2)(0.5, 1.5), replicates=500), tmp_path)


def test_each_family_gets_its_own_model_targets_and_tests():
    tests = [{"method": "chi2", "null": "alpha"}, {"method": "rstar", "null": "b10"}]
    made = bs.Study.from_file(EXAMPLE, targets=["shape", "b10"], lr_tests=tests)
    first, last = made.methods_for(made.truths[0]), made.methods_for(made.truths[2])
    assert (first.family, last.family) == (bs.BirnbaumSaunders, bs.Weibull)
    assert [t.name for t in first.targets] == ["b10 at stress=0.8"]
    assert [t.name for t in last.targets] == ["shape", "b10 at stress=0.8"]
    assert (len(first.lr_tests), len(last.lr_tests)) == (2, 1)


def test_true_values_under_a_stated_model():
    wider = study(formula={"mu": "x + I(x**2)", "sigma": "x"})
    assert list(true_values(wider).values()) == [2, -1.5, 0, math.log(0.5), 0]
    flat = study(truths=bs.Weibull(2, 3), formula="x")
    assert true_values(flat) == {"shape": 2, "scale.Intercept": math.log(3), "scale.x": 0}
    wrong = study(formula="I(x**2)", targets=["mu.Intercept", "mu", "sigma"], at={"x": 2})
    assert true_values(wrong) == {"mu.Intercept": None, "mu at x=2": -1, "sigma": 0.5}
    other = study(family="weibull", targets=["scale.x", "median"], at={"x": 2})
    assert true_values(other) == {"scale.x": None, "median at x=2": pytest.approx(math.exp(-1))}


def test_labels_are_short_stable_and_tell_designs_apart():
    assert label(LINE) == "lognormal(mu={Intercept: 2, x: -1.5}, sigma=0.5)"
    assert label(DESIGN) == "design(groups=complete(n=4), x=[0, 1, 2])"
    assert label(bs.LateEntry(bs.Complete(2), 1)) == "late-entry(scheme=complete(n=2), entry=1)"
    x = np.linspace(0, 1, 300)
    moved = np.where(x == x[150], np.nextafter(x, 2), x)
    designs = [
        *(bs.Design(bs.Complete(1), {"x": values}) for values in (x, moved, x[::-1])),
        *(bs.Design(bs.Complete(1), {"x": x}, entry) for entry in (1.0, x, moved)),
        *(bs.LateEntry(bs.Complete(300), entry) for entry in (x, moved)),
        *(bs.Design(bs.Complete(1), {"x": values}) for values in ([1, 2], ["1", "2"])),
        *(bs.Design([bs.TypeI(1, 1), bs.TypeI(1, stop)], {"x": [1, 2]}) for stop in (1, 2)),
    ]
    labels = set(map(label, designs))
    assert len(labels) == len(designs)
    assert max(map(len, labels)) < 100
    assert label(bs.Design([bs.Complete(4)] * 3, {"x": X})) == label(DESIGN)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("at = {x = [1, 3]}", "", r"line 4: .*median depends on the covariates"),
        ("at = {x =", "at = {z =", r"line 5: .*'z'"),
        ('formula = "x"', "formula = \"__import__('os').getcwd()\"", r"line 7: .*formula"),
        ('formula = "x"', "formula = 3", r"line 7: .*formula"),
        (", sigma = 0.5", "", r"line 7: .*no value for sigma"),
        ("covariates = {x", "covariates = {y", r"line 11: .*depends on x"),
        (
            '{kind = "complete", n = 4}',
            '[{kind = "complete", n = [4, 5]}]',
            "line 13: .*one scheme",
        ),
        ('"less"', '"fewer"', r"line 6: .*alternative"),
        ('"rstar"', '"chi2"', r"line 6: .*median"),
        ("replicates", 'formula = "log(x)"\nreplicates', r"log\(x\)"),
    ],
)
def test_mistakes_are_placed(old, new, message):
    with pytest.raises(bs.DataError, match=message):
        bs.Study.from_toml(FILE.replace(old, new))


def test_a_stated_model_needs_what_the_truth_cannot_give():
    with pytest.raises(bs.DataError, match="start: Curve needs a first guess"):
        study(family=curve(1))
    with pytest.raises(bs.DataError, match="Add a formula"):
        study(truths=curve(1)(0.5, 1.5), family="weibull")
