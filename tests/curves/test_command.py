"""S-N curves and staircases from the command, against the library and SciPy."""

import numpy as np
import pytest
from scipy import stats

import bsjax as bs
from tests.cli.conftest import bsjax_command  # noqa: F401
from tests.curves import cases

# ruff: noqa: F811
QUICK = "--method", "none", "--correction", "none"
LOADS = [100, 96, 92, 96, 100, 96, 100, 96, 100, 104, 100, 96, 100, 96, 100]
FAILED = [1, 1, 0, 0, 1, 0, 1, 0, 0, 1, 1, 0, 1, 0, 0]


def write(path, header, *columns):
    rows = (",".join(map(str, row)) for row in zip(*columns, strict=True))
    path.write_text("\n".join([header, *rows]))
    return path


@pytest.fixture
def sheet(tmp_path):
    """It has no status, so --runout must say who ran out."""
    stress, times, _ = cases.data("stromeyer")
    return write(tmp_path / "sn.csv", "stress,cycles", stress, times), "--runout", "1e7"


def test_a_curve_answers_with_a_strength_and_draws_its_design_curve(bsjax_command, sheet, tmp_path):
    asked = "--curve", "stromeyer", "--target", "R90C90(5e6)", "--method", "profile"
    found = bsjax_command("fit", *sheet, *asked, "--json").json
    assert found["curve"] == {"name": "stromeyer", "stress": "stress", "varying_shape": False}
    assert found["loglik"] == pytest.approx(cases.loglik("stromeyer", [*found["params"].values()]))
    wanted = bs.interval(cases.fit("stromeyer"), "R90C90(5e6)", "profile").low
    assert found["intervals"]["R90C90(5e6)"]["low"] == pytest.approx(wanted)
    assert found["lack_of_fit"]["pvalue"] > 0.05 and found["lack_of_fit"]["try"] is None
    run = bsjax_command("fit", *sheet, *asked, "--plot", tmp_path / "sn.svg")
    assert run.status == 0 and "R90C90" in run.out and "add --at" not in run.out
    assert "R90C90 design curve" in (tmp_path / "sn.svg").read_text()


@pytest.mark.parametrize("line", [("--curve", "basquin"), ("--formula", "log(stress)")])
def test_a_line_through_a_bend_is_rejected_and_the_curve_is_named(bsjax_command, sheet, line):
    run = bsjax_command("fit", *sheet, *line, *QUICK)
    assert "the data reject this curve" in run.out and "Try --curve stromeyer" in run.out


def test_without_repeats_a_far_better_curve_is_still_named(bsjax_command, tmp_path):
    stress, times, failed = cases.data("stromeyer")
    apart = stress + np.arange(30) / 100
    path = write(tmp_path / "sn.csv", "stress,cycles,failed", apart, times, failed)
    found = bsjax_command("fit", path, "--formula", "log(stress)", *QUICK, "--json").json
    assert (found["lack_of_fit"]["pvalue"], found["lack_of_fit"]["try"]) == (None, "stromeyer")
    assert "failures that repeat" in found["unavailable"]["lack_of_fit"]


def test_a_shape_may_vary_with_stress(bsjax_command, sheet):
    found = bsjax_command("fit", *sheet, "--curve", "basquin", "--varying-shape", *QUICK, "--json")
    formula = dict.fromkeys(["alpha", "beta"], "log(stress)")
    assert found.json["loglik"] == pytest.approx(
        bs.fit(cases.sample("stromeyer"), formula=formula).loglik
    )


def test_curves_are_compared(bsjax_command, sheet):
    curves = "--curve", "basquin", "--curve", "stromeyer"
    found = bsjax_command("compare", *sheet, *curves, "--method", "none", "--json").json
    assert (found["best"], found["best_curve"]) == ("birnbaum-saunders", "stromeyer")
    assert found["families"][0]["loglik"] == pytest.approx(cases.fit("stromeyer").loglik)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--curve", "basquin", "--stress", "load"), "load"),
        (("--curve", "basquin", "--formula", "stress"), "--formula"),
        (("--curve", "stromeyer", "--target", "k"), "--at stress=VALUE"),
        (("--curve", "line"), "basquin"),
    ],
)
def test_bad_requests_are_refused(bsjax_command, sheet, flags, message):
    run = bsjax_command("fit", *sheet, *flags)
    assert run.status == 2 and message in run.err


def test_a_staircase_has_both_estimates(bsjax_command, tmp_path):
    path = write(tmp_path / "stairs.csv", "Load (kN),failed", LOADS, FAILED)
    asked = "fit", path, "--staircase", "--method", "profile", "--correction", "none"
    found = bsjax_command(*asked, "--json", "--plot", tmp_path / "stairs.png").json
    law = stats.fatiguelife(found["params"]["alpha"], scale=found["params"]["beta"])
    assert found["loglik"] == pytest.approx(
        np.where(FAILED, law.logcdf(LOADS), law.logsf(LOADS)).sum()
    )
    assert found["dixon_mood"]["mean"] == pytest.approx(np.compress(FAILED, LOADS).mean() - 2)
    assert found["data"]["unit"] == "kN" and (tmp_path / "stairs.png").exists()
    said = bsjax_command(*asked, "--level", "0.9999").out
    assert "Dixon and Mood's estimates, from 7 failures" in said and "--fix alpha=VALUE" in said
