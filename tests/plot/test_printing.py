"""What a figure needs to be printed as it comes: marks, names, ticks, colours and a legend."""

import dataclasses
import io

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.colors import to_hex
from scipy import stats

import bsjax as bs
from bsjax._report import numbers
from bsjax.plot import _words as words

OF_A_FIT = ["probability", "survival", "distribution", "density", "hazard"]
HOSTILE = r"_cost $\nosuchcommand$"


def held(dist, sample):
    """A law beside a sample, with nothing to compile."""
    return bs.Fit(dist, np.int32(0), sample, fixed=dist.parameter_names())


def scaled(fit, factor):
    sample = bs.progressive_sample(fit.sample.exact.times * factor, fit.sample.scheme.removals)
    return held(bs.BirnbaumSaunders(fit.params["alpha"], fit.params["beta"] * factor), sample)


def ticks(axis):
    axis.figure.draw_without_rendering()
    low, high = axis.get_view_interval()
    labels = zip(axis.get_ticklocs(), axis.get_ticklabels(), strict=True)
    return {at: label.get_text() for at, label in labels if low <= at <= high}


@pytest.mark.parametrize("name", OF_A_FIT)
def test_runouts_and_b10_are_marked_on_an_axis_with_its_unit(fluid, drawn, name):
    ax = getattr(bs.plot, name)(scaled(fluid, 1), unit="minutes")
    law = stats.fatiguelife(fluid.params["alpha"], scale=fluid.params["beta"])
    b10, density = law.ppf(0.1), law.pdf(law.ppf(0.1))
    height = {"survival": 0.9, "density": density, "hazard": density / 0.9}.get(name, 0.1)
    np.testing.assert_allclose(drawn(ax, "B10 = 0.603").ravel(), [b10, height])
    assert drawn(ax, "Runouts")[0].tolist() == [0.96, 2.78, 7.35]
    assert [text.get_text() for text in ax.texts] == ["3", "3", "5"]
    assert ax.get_xlabel() == "Life (minutes)"


def test_runouts_sit_on_the_kaplan_meier_curve(fluid, drawn):
    times, heights = drawn(bs.plot.survival(scaled(fluid, 1)), "Runouts")
    censored = stats.CensoredData(fluid.sample.exact.times, right=np.repeat(times, [3, 3, 5]))
    np.testing.assert_allclose(heights, stats.ecdf(censored).sf.evaluate(times))


def test_the_legend_owns_up_to_what_is_off_the_scale_or_beyond_the_data(legend):
    sample = bs.right_censored_sample([1e-9, 1.0, 2.0, 3.0], [0, 1, 1, 0], counts=[4, 1, 1, 200])
    entries = legend(bs.plot.probability(held(bs.Weibull(1.0, 300.0), sample)))
    assert "Runouts (4 off the scale)" in entries
    assert "B10 = 31.6 (extrapolated)" in entries
    ax = bs.plot.probability(held(bs.Weibull(1.0, 300.0), sample), mark="b99")
    assert legend(ax)[-1].endswith("off the scale")
    assert not any(
        "B" in e for e in legend(bs.plot.hazard(held(bs.Weibull(1, 3), sample), mark=None))
    )


def test_a_lower_bound_is_that_of_interval_and_its_band_ends_at_the_line(fluid, legend):
    ax = bs.plot.probability(fluid, band="profile", level=0.9, side="lower", mark="b5")
    bound = bs.interval(fluid, "b5", "profile", 0.9, side="lower")
    low = np.floor(1000 * bound.low) / 1000
    assert f"B5 = {bound.estimate:.3g}, 90% lower bound {low:g}" in legend(ax)
    times, fractions = ax.collections[0].get_paths()[0].vertices.T
    line = stats.fatiguelife.ppf(fractions, fluid.params["alpha"], scale=fluid.params["beta"])
    assert (times / line).max() == pytest.approx(1)
    assert (times / line).min() < 0.7


def test_a_comparison_overlays_its_families_and_names_one_that_has_no_fit(fluid, drawn, legend):
    weibull = bs.fit(fluid.sample, bs.Weibull)
    failed = dataclasses.replace(fluid, dist=bs.LogNormal.from_values([np.nan, np.nan]))
    failed = dataclasses.replace(failed, code=np.int32(bs.Status.NO_FINITE_MLE))
    comparison = bs.Comparison(("weibull", "bs", "lognormal"), (weibull, fluid, failed))
    ax = bs.plot.probability(comparison, band="log-wald")
    assert ax.get_title().startswith(words.family_name(comparison.best.family.__name__))
    times, fractions = drawn(ax, f"Weibull, AIC {weibull.aic:.1f}")
    law = stats.weibull_min(weibull.params["shape"], scale=weibull.params["scale"])
    np.testing.assert_allclose(law.cdf(times), fractions)
    assert sum("95% interval" in entry for entry in legend(ax)) == 2
    assert legend(ax)[-1] == "Lognormal: no finite MLE"
    assert len(ax.collections) == 1


@pytest.mark.parametrize("name", [*OF_A_FIT, "plan", "profile", "contours"])
def test_overlays_differ_in_colour_and_in_black_and_white(fluid, name):
    is_held = name not in ("profile", "contours")
    fits = [scaled(fluid, 1), scaled(fluid, 3)] if is_held else [fluid, fluid]
    ax = plt.subplots()[1]
    for fit, label in zip(fits, ("first", HOSTILE), strict=True):
        getattr(bs.plot, name)(fit.sample if name == "plan" else fit, label=label, ax=ax)
    one, other = (line for line in ax.lines if line.get_label().startswith(("first", " _cost")))
    assert one.get_color() != other.get_color()
    assert (one.get_linestyle(), one.get_marker()) != (other.get_linestyle(), other.get_marker())
    assert ax.get_xlim()[1] > 3 * 7.35 or not is_held
    ax.figure.savefig(io.BytesIO(), format="png", dpi=20)  # which a formula would stop


def test_data_take_the_colour_of_their_fit_once_there_are_other_data(fluid):
    def colours(label):
        return [to_hex(line.get_color()) for line in ax.lines if line.get_label() == label]

    ax = bs.plot.probability(scaled(fluid, 1), label="fit")
    assert colours("Failures") != colours("fit")
    bs.plot.probability(scaled(fluid, 2), label="fit", ax=ax)
    assert colours("Failures") == colours("Runouts") == colours("fit")


def test_much_longer_lives_do_not_push_the_first_off_the_axis(fluid):
    ax = bs.plot.survival(scaled(fluid, 1))
    bs.plot.survival(held(bs.Weibull(20, 100), bs.complete_sample([95.0, 99.0, 104.0])), ax=ax)
    assert ax.get_xlim()[0] < 0.19 < 104 < ax.get_xlim()[1]


def test_an_overlay_keeps_the_users_words_and_the_unit(fluid):
    ax = bs.plot.survival(scaled(fluid, 1), unit="Strength (MPa)")
    ax.set_title("Mine")
    bs.plot.survival(scaled(fluid, 2), ax=ax)
    assert (ax.get_title(), ax.get_xlabel()) == ("Mine", "Strength (MPa)")


@pytest.mark.parametrize("factor", [1e-9, 1e-3, 1, 1e3, 1e5, 1e12])
@pytest.mark.parametrize("name", ["probability", "density"])
def test_the_ticks_of_an_axis_have_one_style_and_say_where_they_are(fluid, name, factor):
    ax = getattr(bs.plot, name)(scaled(fluid, factor))
    lowered = str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "-0123456789")
    for axis in (ax.xaxis, ax.yaxis):
        labels = {at: text for at, text in ticks(axis).items() if at}
        assert len(labels) >= 2
        assert len({text[-1] in "⁰¹²³⁴⁵⁶⁷⁸⁹" for text in labels.values()}) == 1
        for at, text in labels.items():
            if text[-1] in "⁰¹²³⁴⁵⁶⁷⁸⁹":
                text = (text if "×" in text else f"1×{text}").replace("×10", "e")
            read = float(text.translate(lowered).replace(",", "").replace("%", "e-2"))
            assert read == pytest.approx(at, rel=1e-9, abs=0)
        assert not axis.get_offset_text().get_text()
        assert not any(label.get_text() for label in axis.get_ticklabels(minor=True))


def test_a_file_names_the_axis_and_mixed_units_are_not_passed_over(fluid):
    sample = bs.read(io.StringIO("Time (h)\n1\n2\n4\n"))
    ax = bs.plot.hazard(held(fluid.dist, sample))
    assert ax.get_xlabel() == "Life (h)"
    with pytest.warns(bs.DataWarning, match="minutes"):
        bs.plot.hazard(fluid, ax=ax)
    assert ax.get_xlabel() == "Life (mixed units)"
    assert bs.plot.profile(fluid, "b10").get_xlabel() == "B10 (minutes)"


def test_a_corrected_fit_keeps_its_unit_and_names_its_correction(fluid, legend):
    ax = bs.plot.hazard(bs.correct_bias(fluid, "cox-snell"))
    assert ax.get_xlabel() == "Life (minutes)"
    assert any(entry.endswith("Cox–Snell correction") for entry in legend(ax))


def test_close_numbers_get_the_digits_that_tell_them_apart():
    assert numbers.interval(147.93, 97.519, np.inf) == ["148", "97.5", "∞"]
    assert numbers.interval(1000.2, 999.91, 1000.4) == ["1,000.2", "999.91", "1,000.4"]


def test_the_ends_of_an_interval_are_rounded_outwards():
    assert numbers.interval(22_001.3, 11_752.2, 40_010.0) == ["22,000", "11,700", "40,100"]
    assert numbers.interval(-0.3, -1.231, np.nan) == ["−0.3", "−1.24", "not found"]


def test_the_legend_is_on_the_page_and_hides_nothing(fluid):
    ax = bs.plot.probability(scaled(fluid, 1))
    for factor in (2, 4):
        bs.plot.probability(scaled(fluid, factor), ax=ax)
    ax.figure.draw_without_rendering()
    box, page = ax.get_legend().get_window_extent(), ax.figure.bbox
    assert 0 <= box.y0 < box.y1 <= ax.xaxis.label.get_window_extent().y0
    assert 0 <= box.x0 < box.x1 <= page.x1


def test_the_page_has_a_plain_title(fluid):
    fit = dataclasses.replace(scaled(fluid, 1), dist=bs.Weibull(0.9, 9), fixed=("shape", "scale"))
    assert bs.plot.diagnostics(fit, label="34 kV").get_suptitle().splitlines() == [
        "34 kV: Weibull, shape = 0.9 (fixed), scale = 9 (fixed)",
        "19 units: 8 failures, 11 runouts; plan (0, 0, 3, 0, 3, 0, 0, 5)",
    ]
