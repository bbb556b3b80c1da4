import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bsjax as bs

HOURS = np.array([31.0, 48.2, 55.7, 62.3, 66.1, 69.4, 74.8, 81.5, 90.0])
STEPS, DUTY = bs.Steps([100, 130], [60]), bs.Spectrum([80, 140, 120], [90, 1, 9])


@pytest.fixture(scope="module")
def fit():
    sample = bs.right_censored_sample(HOURS, HOURS < 90, covariates={"stress": STEPS})
    return bs.fit(sample, formula="log(stress)")


def scale(fit, stress):
    return np.exp(fit.params["beta.Intercept"]) * stress ** fit.params["beta.log(stress)"]


def miner(fit, hours):
    return np.minimum(hours, 60) / scale(fit, 100) + np.maximum(hours - 60, 0) / scale(fit, 130)


def test_units_stand_on_their_own_histories(drawn):
    stress = [STEPS, STEPS, bs.Ramp(10, 2), 75.0]
    sample = bs.right_censored_sample([60, 80, 20, 50], [1, 0, 1, 1], covariates={"$s$": stress})
    ax = bs.plot.history(sample)
    assert_allclose(drawn(ax, "100 → 130"), [[0, 60, 60, 80], [100, 100, 130, 130]])
    assert_allclose(drawn(ax, "Runouts"), [[80], [130]])
    failures = [line.get_xydata().tolist() for line in ax.lines if line.get_label() == "Failures"]
    assert failures == [[[60, 100]], [[20, 50]], [[50, 75]]]
    assert ax.get_ylabel() == "$s$" and not ax.yaxis.label.get_parse_math()


def test_a_spectrum_is_its_exceedance_curve_over_the_longest_life(drawn):
    ax = bs.plot.history(bs.complete_sample([400.0, 1000.0], covariates={"stress": DUTY}))
    corners = [[0, 10, 10, 100, 100, 1000], [140, 140, 120, 120, 80, 80]]
    assert_allclose(drawn(ax, "3 levels"), corners)
    assert_allclose(drawn(ax, "Failures"), [[400, 1000], [140, 140]])


def test_probability_and_residuals_are_miners_sums(fit, drawn):
    positions, unit = np.arange(1, 9) / 10, stats.fatiguelife(fit.params["alpha"])
    ax = bs.plot.probability(fit)
    assert ax.get_xlabel() == "Damage (Miner's sum)"
    assert_allclose(drawn(ax, "Failures"), [miner(fit, HOURS[:-1]), positions])
    damage, fractions = drawn(ax, "Birnbaum")
    assert_allclose(unit.cdf(damage), fractions)
    ax = bs.plot.residuals(fit, kind="damage")
    assert_allclose(drawn(ax, "Failures"), [unit.ppf(positions), miner(fit, HOURS[:-1])])


def test_one_history_has_a_curve_in_time(fit, drawn):
    ax = bs.plot.probability(fit, at={"stress": STEPS}, band=None)
    hours, fractions = drawn(ax, "stress = 100")
    assert_allclose(stats.fatiguelife.cdf(miner(fit, hours), fit.params["alpha"]), fractions)
    assert_allclose(drawn(ax, "Failures")[0], HOURS[:-1])


def test_each_level_has_its_share_of_the_damage(fit, legend):
    levels = np.array([80, 120, 140])
    done = np.array([90, 9, 1]) / scale(fit, levels)
    shares = done / done.sum()
    ax = bs.plot.damage(fit, {"stress": DUTY})
    ends = np.array(ax.collections[0].get_segments())[:, 1]
    assert_allclose(ends.T, [shares, levels])
    assert f"{100 * (1 - shares[1]):.3g}% outside 100 to 130" in legend(ax)


def test_what_has_no_meaning_is_refused(fit, fluid):
    with pytest.raises(bs.DataError, match="no place for a unit whose stress changed"):
        bs.plot.sn_curve(fit)
    with pytest.raises(bs.DataError, match="no one value"):
        bs.plot.residuals(fit, "stress")
    with pytest.raises(bs.DataError, match="needs a stress that changes"):
        bs.plot.damage(fit, {"stress": 110})
    with pytest.raises(bs.DataError, match="for one history"):
        bs.plot.damage(fit, {"stress": [STEPS, DUTY]})
    with pytest.raises(bs.DataError, match="units with histories"):
        bs.plot.residuals(fluid, kind="damage")
