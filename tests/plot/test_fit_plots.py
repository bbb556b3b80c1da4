"""The numbers that the plots of a fit draw, against SciPy and closed forms."""

import io

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import optimize, stats

import bsjax as bs
from bsjax.plot import _bounds
from bsjax.plot._bounds import _is_large
from bsjax.plot._view import empirical

TIMES = np.array([0.19, 0.78, 0.96, 1.31, 2.78, 4.85, 6.50, 7.35])
REMOVED = np.array([0, 0, 3, 0, 3, 0, 0, 5])


def twin(fit):
    return stats.fatiguelife(fit.params["alpha"], scale=fit.params["beta"])


def deviance(fit, alpha, beta):
    def loglik(law):
        return (law.logpdf(TIMES) + REMOVED * law.logsf(TIMES)).sum()

    return 2 * (loglik(twin(fit)) - loglik(stats.fatiguelife(alpha, scale=beta)))


def quantile_deviance(fit, p, time):
    def held(log_alpha):
        alpha = np.exp(log_alpha)
        return deviance(fit, alpha, time / stats.fatiguelife.ppf(p, alpha))

    return optimize.minimize_scalar(held, bounds=(-2, 6), method="bounded").fun


def as_fit(dist, sample):
    """A law beside a sample, with nothing to compile."""
    return bs.Fit(dist, np.int32(0), sample, fixed=dist.parameter_names())


def test_progressive_positions_are_the_means_of_the_uniform_order_statistics(fluid, drawn):
    rng, runs = np.random.default_rng(0), 20_000
    alive, failures = rng.random((runs, 19)), []
    for removed in REMOVED:
        failures.append(alive.min(axis=1))
        alive = rng.permuted(np.sort(alive, axis=1)[:, 1:], axis=1)[:, removed:]
    times, positions = drawn(bs.plot.probability(fluid, band=None), "Failures")
    np.testing.assert_array_equal(times, TIMES)
    errors = np.std(failures, axis=1) / np.sqrt(runs)
    assert np.all(np.abs(positions - np.mean(failures, axis=1)) < 4 * errors)


def test_complete_positions_are_mid_ranks_over_n_plus_one():
    times = [3.0, 1.0, 2.0, 2.0, 2.0, 5.0, 5.0]
    expected = np.unique(stats.rankdata(times)) / 8
    np.testing.assert_allclose(empirical(bs.complete_sample(times)).positions, expected)


def test_inspection_positions_are_the_fractions_found_failed():
    sample = bs.interval_sample([0, 2, 5, 9], [2, 5, 9, np.inf], counts=[1, 3, 2, 4])
    data = empirical(sample)
    np.testing.assert_array_equal(data.failed_at, [2, 5, 9])
    np.testing.assert_allclose(data.positions, [0.1, 0.4, 0.6], atol=1e-7)


def test_a_weibull_fit_is_drawn_on_weibull_paper(fluid):
    ax = bs.plot.probability(as_fit(bs.Weibull(0.9, 9.0), fluid.sample))
    p = np.array([0.02, 0.1, 0.3, 0.5, 0.7])
    heights = ax.yaxis.get_transform().transform(p)
    slopes = np.diff(heights) / np.diff(np.log(-np.log1p(-p)))
    np.testing.assert_allclose(slopes, slopes[0], rtol=1e-4)


def test_the_band_is_where_the_deviance_reaches_its_cut(fluid, legend):
    ax = bs.plot.probability(fluid, band="profile", level=0.8)
    assert "80% pointwise band (profile)" in legend(ax)
    times, fractions = ax.collections[0].get_paths()[0].vertices.T
    inside = np.flatnonzero((times > 1.01 * ax.get_xlim()[0]) & (times < 0.99 * ax.get_xlim()[1]))
    found = [quantile_deviance(fluid, fractions[i], times[i]) for i in inside[::45]]
    assert len(found) > 6
    # The band is straight between its 41 exact points.
    np.testing.assert_allclose(found, stats.chi2.ppf(0.8, 1), rtol=0.02)


def test_a_band_says_where_it_has_no_interval(fluid, legend, monkeypatch):
    def refuse(*args, **kwargs):
        raise bs.FitError("no interval")

    monkeypatch.setattr(_bounds, "interval", refuse)
    assert any("gaps" in text for text in legend(bs.plot.probability(fluid)))


@pytest.mark.parametrize("name", ["survival", "distribution", "density", "hazard"])
def test_fitted_curves_are_scipy_s(fluid, drawn, name):
    options = {"band": None} if name in ("survival", "distribution") else {}
    _, ax = plt.subplots()
    assert getattr(bs.plot, name)(fluid, ax=ax, **options) is ax
    t, curve = drawn(ax, "Birnbaum–Saunders")
    t, curve = t[t >= ax.get_xlim()[1] / 1000], curve[t >= ax.get_xlim()[1] / 1000]
    law = twin(fluid)
    expected = {"survival": law.sf(t), "distribution": law.cdf(t), "density": law.pdf(t)}
    np.testing.assert_allclose(curve, expected.get(name, law.pdf(t) / law.sf(t)), rtol=1e-8)


def test_steps_and_bars_follow_kaplan_meier(fluid, drawn):
    censored = stats.CensoredData(TIMES, right=np.repeat(TIMES, REMOVED))
    survival = stats.ecdf(censored).sf.probabilities
    t, steps = drawn(bs.plot.survival(fluid, band=None), "Kaplan–Meier")
    np.testing.assert_allclose([steps[t == time].min() for time in TIMES], survival)
    for plot, area in (bs.plot.density, 1 - survival[-1]), (bs.plot.hazard, -np.log(survival[-1])):
        bars = plot(fluid).patches
        assert sum(bar.get_width() * bar.get_height() for bar in bars) == pytest.approx(area)


def test_the_profile_is_the_deviance_of_its_target(fluid, drawn):
    times, heights = drawn(bs.plot.profile(fluid, "b10"), "estimate")[:, ::32]
    expected = [quantile_deviance(fluid, 0.1, time) for time in times]
    np.testing.assert_allclose(heights, expected, atol=2e-3)


def test_contours_lie_at_their_deviance_along_an_open_ridge(fluid):
    ax = bs.plot.contours(fluid, levels=(0.5, 0.95))
    for level, path in zip((0.5, 0.95), ax.collections[0].get_paths(), strict=True):
        found = [deviance(fluid, *point) for point in path.vertices[::5]]
        np.testing.assert_allclose(found, stats.chi2.ppf(level, 2), rtol=0.03)
    assert path.vertices[:, 0].max() > 50


SAMPLES = {
    "no failures": lambda: bs.right_censored_sample([3.0, 5.0], [0, 0]),
    "one interval": lambda: bs.interval_sample([1.0], [2.0], counts=[9]),
    "all left-censored": lambda: bs.interval_sample([0.0, 0.0], [1.0, 2.0]),
    "every kind": lambda: bs.interval_sample([0, 0, 1, 2, 3], [np.inf, 1.5, 1, 4, np.inf]),
    "millions": lambda: bs.right_censored_sample([0.1, 0.2, 0.3], [1, 1, 0], counts=[1, 2, 3e7]),
    "far-off censoring": lambda: bs.interval_sample([1e-30, 1, 2, 0], [np.inf, 1, 2, 1e30]),
    "a million rows": lambda: bs.complete_sample(np.random.default_rng(0).lognormal(size=10**6)),
}


@pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")
@pytest.mark.parametrize("name", SAMPLES)
def test_the_page_copes_with_any_sample(name):
    figure = bs.plot.diagnostics(as_fit(bs.BirnbaumSaunders(0.8, 1.5), SAMPLES[name]()))
    figure.set_layout_engine("none")
    figure.savefig(io.BytesIO(), format="png", dpi=20)
    assert len(figure.axes) == 5
    for ax in figure.axes:
        assert np.isfinite([*ax.get_xlim(), *ax.get_ylim()]).all()
        assert 0 < max(len(line.get_xdata()) for line in ax.lines) <= 1001


def test_a_second_fit_keeps_the_paper_and_names_the_data_once(fluid, legend):
    ax = bs.plot.probability(fluid, band=None)
    paper = ax.yaxis.get_transform()
    bs.plot.probability(as_fit(bs.Weibull(0.9, 9.0), fluid.sample), ax=ax)
    assert ax.yaxis.get_transform() is paper
    assert legend(ax)[:3] == ["Failures", "Runouts", "Birnbaum–Saunders, α = 2.11, β = 5.54"]
    assert [line.get_label() for line in ax.lines].count("Failures") == 1


@pytest.mark.parametrize(
    ("draw", "words"),
    [
        (lambda fit: bs.plot.probability(fit.sample), "bsjax.fit"),
        (lambda fit: bs.plot.probability(fit, band="profil"), "'profile'"),
        (lambda fit: bs.plot.survival(fit, level=95), "level"),
        (lambda fit: bs.plot.survival(fit, side="left"), "lower"),
        (lambda fit: bs.plot.hazard(fit, mark=10), "B-life"),
        (lambda fit: bs.plot.hazard(fit, mark="b0"), "B-life"),
        (lambda fit: bs.plot.hazard(fit, unit=1000), "unit must be text"),
        (lambda fit: bs.plot.density(fit, ax=plt.subplots(2)[1]), "one matplotlib Axes"),
        (lambda fit: bs.plot.contours(fit, ["alpha", "alpha"]), "two free"),
        (lambda fit: bs.plot.contours(fit, ["alpha", "scale"]), "scale"),
        (lambda fit: bs.plot.contours(fit, levels=[95]), "between 0 and 1"),
        (lambda fit: bs.plot.profile(as_fit(fit.dist, fit.sample)), "fixed"),
    ],
)
def test_bad_requests_are_refused(fluid, draw, words):
    with pytest.raises(bs.DataError, match=words):
        draw(fluid)


def test_many_rows_get_the_quick_band_unless_few_are_failures():
    times = np.arange(1.0, 10_002)
    assert _is_large(bs.interval_sample(times, times + 1))
    assert not _is_large(bs.interval_sample(times[1:], times[1:] + 1))
    assert not _is_large(bs.right_censored_sample(times, times <= 50))
