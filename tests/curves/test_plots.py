"""The S-N plot of a curve."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import stats

import bsjax as bs
from tests.curves import cases


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


def drawn(ax, label):
    (line,) = (line for line in ax.lines if line.get_label().startswith(label))
    return line.get_xydata().T


@pytest.mark.parametrize("name", cases.TRUTHS)
def test_the_quantile_curves_are_the_fitted_ones(name):
    fit = cases.fit(name)
    lives, stresses = drawn(bs.plot.sn_curve(fit, band=None), "B10")[:, ::20]
    wanted = cases.scale(name, fit.dist.values, stresses)
    wanted *= stats.fatiguelife.ppf(0.1, fit.params["alpha"])
    np.testing.assert_allclose(lives[np.isfinite(wanted)], wanted[np.isfinite(wanted)], rtol=1e-7)
    assert fit.to_dict()["model"].lower().startswith(name[:4])


def test_the_design_curve_is_drawn_with_its_stress_at_the_design_life():
    fit = cases.fit("basquin")
    ax = bs.plot.sn_curve(fit, design="R90C90(1e6)")
    lives, stresses = drawn(ax, "R90C90 design curve")
    assert drawn(ax, "R90C90 at")[1] == pytest.approx(bs.interval(fit, "R90C90(1e6)").low)
    np.testing.assert_allclose(stresses[:2], bs.design_curve(fit, lives[:2]).low)
    with pytest.raises(bs.DataError, match="basis must be"):
        bs.plot.sn_curve(fit, design="b10")
