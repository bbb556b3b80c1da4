"""Staircase tests, against hand computation, SciPy and the enumeration of every path."""

import itertools

import numpy as np
import pytest
from scipy import optimize, special, stats

import bsjax as bs

BS = bs.BirnbaumSaunders
# Its lowest load is 0.3, from which a step down leaves only rounding error.
SHORT, LAW = bs.Staircase(6, start=0.9, step=0.3), BS(0.7, 0.5)
OVERLAPPING, ONE_SHARED_LEVEL, APART = "110010100110100", "101010010101010", "010101010101010"


def path(outcomes, start=100.0, step=4.0):
    failed, level, levels = np.array([int(x) for x in outcomes]), 0, []
    for outcome in failed:
        levels.append(level)
        level += 1 if not outcome else -1 if start + (level - 1) * step > 1e-9 else 0
    return start + step * np.array(levels), failed


def loglik(loads, failed, alpha, beta):
    z = (np.sqrt(loads / beta) - np.sqrt(beta / loads)) / alpha
    return special.log_ndtr(np.where(failed, z, -z)).sum(axis=-1)


def every_path(n, start, step):
    paths = [path(outcomes, start, step) for outcomes in itertools.product((0, 1), repeat=n)]
    return map(np.array, zip(*paths, strict=True))


def fitted(outcomes):
    return bs.fit(bs.staircase_sample(*path(outcomes)), throw=False)


def test_the_fit_is_the_maximum_that_scipy_finds():
    loads, failed = path(OVERLAPPING)
    best = optimize.minimize(
        lambda x: -loglik(loads, failed, *np.exp(x)),
        np.log([0.05, 100.0]),
        method="Nelder-Mead",
        options={"xatol": 1e-10, "fatol": 1e-13},
    )
    fit = fitted(OVERLAPPING)
    assert fit.sample.scheme == bs.Staircase(15, 100.0, 4.0)
    assert fit.loglik == pytest.approx(-best.fun, abs=1e-9)
    assert fit.dist.values == pytest.approx(np.exp(best.x), rel=1e-5)


def test_drawn_paths_have_their_chances_and_dixon_mood_runs_on_them():
    def statistic(key, sample):
        return sample.left, bs.dixon_mood(sample)

    (drawn, outcomes), estimates = bs.simulate(statistic, LAW, SHORT, 20_000, seed=1)
    loads, failed = every_path(6, 0.9, 0.3)
    numbers = (outcomes @ 2 ** np.arange(6)[::-1]).astype(int)
    np.testing.assert_allclose(drawn, loads[numbers], rtol=1e-12)
    expected = 20_000 * np.exp(loglik(loads, failed, *LAW.values))
    assert stats.chisquare(np.bincount(numbers, minlength=64), expected).pvalue > 0.01
    for row in np.flatnonzero(np.isin(outcomes.sum(axis=1), (2, 3, 4)))[:20]:
        alone = bs.dixon_mood(bs.staircase_sample(drawn[row], outcomes[row]))
        assert estimates.bound[row] == pytest.approx(alone.bound)
    np.testing.assert_array_equal(np.isnan(estimates.mean), np.isin(numbers, (0, 63)))
    assert len(estimates.to_pandas()) == 20_000


def test_the_information_is_the_variance_of_the_score_over_all_paths():
    loads, failed = every_path(6, 0.9, 0.3)
    values = np.array(LAW.values)
    scores = np.array(
        [
            (loglik(loads, failed, *(values + h)) - loglik(loads, failed, *(values - h))) / 2e-6
            for h in 1e-6 * np.eye(2)
        ]
    )
    expected = scores * np.exp(loglik(loads, failed, *values)) @ scores.T
    np.testing.assert_allclose(bs.expected_information(LAW, SHORT), expected, rtol=1e-7)


def test_dixon_and_mood_by_hand():
    sample = bs.staircase_sample(*path("10001110011"))
    # The 5 runouts are at 96 twice, 100 twice and 104 once: Σi = 4 and Σi² = 6.
    found = bs.dixon_mood(sample, p=0.1, level=0.95)
    mean, sd = 96 + 4 * (4 / 5 + 0.5), 1.62 * 4 * ((5 * 6 - 4**2) / 5**2 + 0.029)
    factor = stats.nct.ppf(0.95, 4, stats.norm.isf(0.1) * np.sqrt(5)) / np.sqrt(5)
    assert (found.counted, found.from_failures, found.valid) == (5, False, True)
    assert (found.mean, found.sd, found.bound) == pytest.approx((mean, sd, mean - factor * sd))
    # The 6 failures are at 100 three times, 104 twice and 108 once.
    other = bs.dixon_mood(sample, outcome="failures")
    assert other.mean == found.other_mean == pytest.approx(100 + 4 * (4 / 6 - 0.5))
    narrow = bs.dixon_mood(bs.staircase_sample(*path(APART)))
    assert (narrow.mean, narrow.valid) == (102, False)
    assert "by convention" in str(narrow)
    with pytest.raises(bs.FitError, match="same outcome"):
        bs.dixon_mood(bs.staircase_sample(*path("000")))


def test_a_broken_rule_names_the_specimen_and_keeps_the_likelihood():
    loads, failed = path(OVERLAPPING)
    loads[1] = 95.0
    with pytest.warns(bs.DataWarning, match="specimen 2 at 96, but the data have it at 95"):
        sample = bs.staircase_sample(loads, failed)
    assert sample.scheme is None
    assert bs.loglik(BS(0.05, 99.0), sample) == pytest.approx(loglik(loads, failed, 0.05, 99.0))
    with pytest.raises(bs.DataError, match="step rule"):
        bs.dixon_mood(sample)
    with pytest.raises(bs.DataError, match="needs the sample's scheme"):
        bs.interval(bs.fit(sample), "median", "calibrated")


@pytest.mark.parametrize(
    ("loads", "failed", "message"),
    [
        ([3, 2], [1], "one value for every specimen"),
        ([], [], "one value for every specimen"),
        ([1, 0], [1, 0], r"loads\[1\]"),
        ([3, 2], [1, 2], r"failed\[1\]"),
        ([3, 3], [1, 0], "no staircase"),
    ],
)
def test_bad_specimens_are_refused(loads, failed, message):
    with pytest.raises(bs.DataError, match=message):
        bs.staircase_sample(loads, failed)


ALPHAS = np.geomspace(1e-6, 2.0, 3000)[:, None]


def held(p, value):
    """The scale for each of `ALPHAS` at which the quantile has this value."""
    return value / stats.fatiguelife.ppf(p, ALPHAS)


@pytest.mark.parametrize(
    ("outcomes", "top", "place"),
    [
        (ONE_SHARED_LEVEL, 3 * np.log(3 / 8) + 5 * np.log(5 / 8), "meet only at 100"),
        (APART, 0.0, "part between 100 and 104"),
    ],
)
def test_without_overlap_the_bounds_are_those_of_the_profile(outcomes, top, place):
    fit, data = fitted(outcomes), path(outcomes)
    assert fit.status == "degenerate"
    assert place in fit.message
    found = bs.intervals(fit, ["median", "b10", "alpha"], "profile", 0.9, side="lower")
    for name, p in ("median", 0.5), ("b10", 0.1):

        def excess(value, p=p):
            fall = top - loglik(*data, ALPHAS, held(p, value)).max()
            return 2 * fall - stats.norm.ppf(0.9) ** 2

        inside = 100.001 if outcomes == APART or p == 0.5 else 99.9
        # To half a percent of a step.
        assert found[name].low == pytest.approx(optimize.brentq(excess, 90, inside), abs=0.02)
        assert np.isnan(found[name].estimate)
    assert found["alpha"].low == 0
    with pytest.raises(bs.FitError, match="no failure lies below a runout"):
        bs.interval(fit, "median", "wald")


def test_the_default_bound_has_the_critical_value_of_all_paths():
    """With the shape known, every root is a search in one variable, and so can be enumerated."""
    alpha, scales = 0.04, np.arange(70, 140, 0.02)
    loads, failed = every_path(8, 100.0, 4.0)
    curves = loglik(loads[:, None], failed[:, None], alpha, scales[None, :, None])
    side = np.sign(scales[curves.argmax(axis=1), None] - scales[None])
    roots = side * np.sqrt(2 * (curves.max(axis=1, keepdims=True) - curves))
    seen = roots[int("01101001", 2)]

    def bound(share):
        places = (np.argmax(seen < stats.norm.ppf(0.9) + beyond) for beyond in (0.5, 1.0))
        critical = max(
            np.quantile(roots[:, j], share, weights=np.exp(curves[:, j]), method="inverted_cdf")
            for j in places
        )
        return scales[np.argmax(seen < critical)]

    fit = bs.fit(bs.staircase_sample(*path("01101001")), fixed={"alpha": alpha})
    found = bs.interval(fit, "median", level=0.9, side="lower", replicates=9999)
    assert (found.method, found.replicates) == ("calibrated", 9999)
    # Three Monte Carlo errors in the share, and a step of the grid.
    assert bound(0.909) - 0.02 <= found.low <= bound(0.891) + 0.02
    with pytest.raises(bs.DataError, match="too few"):
        bs.interval(fit, "median", replicates=9)


@pytest.mark.exhaustive
def test_a_calibrated_interval_for_a_model_is_students():
    class Line(bs.Model):
        a: float
        b: float
        sigma: float

        def at(self, x):
            return bs.LogNormal(self.a + self.b * x, self.sigma)

    x = np.arange(6.0)
    sample = bs.Design(bs.Complete(1), {"x": x}).sample(3, Line(1.0, 0.5, 0.3))
    fit = bs.fit(sample, Line, start={"a": 1.0, "b": 0.5, "sigma": 0.3})
    line = stats.linregress(x, np.log(sample.in_input_order({"exact": sample.exact.times}, 0.0)))
    found = bs.interval(fit, "b", "calibrated", 0.9, replicates=9999)
    tails = stats.t.cdf((np.array([found.low, found.high]) - line.slope) / line.stderr, 4)
    assert tails == pytest.approx([0.05, 0.95], abs=3 * np.sqrt(0.05 * 0.95 / 9999))


@pytest.mark.exhaustive
def test_a_staircase_without_overlap_is_calibrated_too():
    fit = fitted(ONE_SHARED_LEVEL)
    found, plain = (bs.interval(fit, "b10", m, 0.9, side="lower") for m in ("auto", "profile"))
    assert (found.method, found.failed) == ("calibrated", 0)
    assert 0 < found.low < plain.low - 2


def test_the_plot_shows_the_specimens_and_both_centres():
    pyplot = pytest.importorskip("matplotlib.pyplot")
    (loads, failed), fit = path(OVERLAPPING), fitted(OVERLAPPING)
    _, failures, runouts, median, mean = bs.plot.staircase(fit).lines
    assert failures.get_xdata().tolist() == (1 + np.flatnonzero(failed)).tolist()
    assert runouts.get_ydata().tolist() == loads[failed == 0].tolist()
    assert median.get_ydata()[0] == fit.params["beta"]
    assert mean.get_ydata()[0] == pytest.approx(loads[failed == 1].mean() - 2)
    legend = bs.plot.staircase(fitted(APART).sample).get_legend()
    assert any("degenerate" in text.get_text() for text in legend.get_texts())
    pyplot.close("all")
