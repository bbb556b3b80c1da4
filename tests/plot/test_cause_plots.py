import dataclasses

import numpy as np
import pytest
from scipy import integrate, stats

import bsjax as bs

TIMES, FAILED = [1.0, 2.0, 3.0, 3.0, 4.0, 6.0], [1, 0, 1, 1, 1, 1]
FORM = bs.CompetingRisks(a=bs.Weibull, b=bs.Weibull)


@pytest.fixture(scope="module")
def competing():
    causes = ["a", "", "a", "b", "b", "a"]
    return bs.fit(bs.right_censored_sample(TIMES, FAILED, cause=causes), FORM)


def weibull(fit, cause):
    return stats.weibull_min(fit.params[f"{cause}.shape"], scale=fit.params[f"{cause}.scale"])


def test_each_cause_has_its_line_and_its_points(competing, drawn):
    ax = bs.plot.probability(competing, band=None)
    # Four units are at risk at the first failure from b, and two at the second.
    np.testing.assert_allclose(drawn(ax, "b: failures"), [[3, 4], [1 / 5, 1 - 4 / 5 * 2 / 3]])
    times, fractions = drawn(ax, "a alone")
    np.testing.assert_allclose(fractions, weibull(competing, "a").cdf(times), rtol=1e-9)
    assert ax.get_title() == "Weibull probability plot"


def test_incidence_stands_over_the_aalen_johansen_steps(competing, drawn):
    ax = bs.plot.incidence(competing)
    a, b = (line.get_xydata().T for line in ax.lines if line.get_label() == "Aalen–Johansen")
    # Survival is 5/6 before 3, with four at risk, and then each failure takes 5/24.
    after = np.array([1.5, 3.5, 5.0, 7.0])
    np.testing.assert_allclose(np.interp(after, *a), np.array([4, 9, 9, 14]) / 24)
    np.testing.assert_allclose(np.interp(after, *b), np.array([0, 5, 10, 10]) / 24)
    times, curve = drawn(ax, "b")
    first, second = weibull(competing, "a"), weibull(competing, "b")
    expected = integrate.quad(lambda t: second.pdf(t) * first.sf(t), 0, times[-1])[0]
    assert curve[-1] == pytest.approx(expected, rel=1e-7)


def test_a_masked_failure_is_shared_as_the_hazards_are(competing):
    sample = bs.right_censored_sample(TIMES, FAILED, cause=["a|b", "", "a", "b", "b", "a"])
    ax = bs.plot.incidence(dataclasses.replace(competing, sample=sample))
    steps = next(line for line in ax.lines if "masked" in line.get_label())
    a, b = (weibull(competing, c).pdf(1.0) / weibull(competing, c).sf(1.0) for c in "ab")
    assert np.interp(1.5, *steps.get_xydata().T) == pytest.approx(a / (a + b) / 6)


def test_incidence_needs_causes(fluid):
    with pytest.raises(bs.DataError, match="needs a fit of CompetingRisks"):
        bs.plot.incidence(fluid)


def test_a_life_that_is_never_reached_leaves_the_axes_finite(legend):
    truth = bs.LimitedFailure(bs.Weibull(1.5, 28.0), share=0.3)
    sample = bs.TypeI(30, 100.0).sample(0, truth)
    fit = bs.fit(sample, type(truth), fixed=truth.params)
    for draw in (bs.plot.probability, bs.plot.survival, bs.plot.density, bs.plot.hazard):
        ax = draw(fit, mark="b50")
        assert 28 < ax.get_xlim()[1] < 1000
        assert any(entry.startswith("B50 = ∞") for entry in legend(ax))


def test_residuals_are_not_drawn_against_an_infinite_median():
    sample = bs.right_censored_sample(TIMES, FAILED, covariates={"x": [1.0, 2.0] * 3})
    held = {"share": 0.3, "shape": 1.5, "scale": 28.0}
    fit = bs.fit(sample, bs.LimitedFailure(bs.Weibull), fixed=held)
    with pytest.raises(bs.DataError, match="fitted median is infinite"):
        bs.plot.residuals(fit, "fitted")
