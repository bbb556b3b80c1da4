"""The reports of `fit` and `compare`. The expected values come from 40-digit mpmath fits."""

import math
import re
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

HOURS = [152.7, 172.0, 172.5, 173.3, 193.0, 204.7, 216.5, 234.9, 262.6, 422.6]
MLE = {"alpha": 0.2824891173433551, "beta": 212.04908384391106}
COX_SNELL = {"alpha": 0.3039467620642013, "beta": 211.2198619387509}
RSTAR = {
    "alpha": [0.20454584287122438, 0.5431749647016111],
    "beta": [171.710741979117, 261.88195414132497],
    "b10": [97.5192288797505, 176.5435044857662],
}
ESTIMATES_ONLY = ("--correction", "none", "--method", "none")


def test_the_default_json(bsjax_command):
    run = bsjax_command("fit", "bearings", "--json")
    report = run.json
    assert (run.status, run.err, report["status"]) == (0, "", "converged")
    assert report["params"] == pytest.approx(MLE, rel=1e-9)
    assert report["se"]["alpha"] == pytest.approx(250.62624789636973**-0.5, rel=1e-8)
    assert report["loglik"] == pytest.approx(-54.971754825752704, rel=1e-9)
    assert report["b10"] == pytest.approx(stats.fatiguelife.ppf(0.1, MLE["alpha"], 0, MLE["beta"]))
    assert report["corrected"]["params"] == pytest.approx(COX_SNELL, rel=1e-7)
    for name, ends in RSTAR.items():
        interval = report["intervals"][name]
        assert [interval["low"], interval["high"]] == pytest.approx(ends, rel=1e-6)
    manual = (Path(__file__).parents[2] / "docs" / "command-line.md").read_text(encoding="utf-8")
    for key in [*report, *report["data"], *report["corrected"], *report["intervals"]["b10"]]:
        assert f"`{key}`" in manual


def test_a_portuguese_file_gives_the_report_of_the_clean_one(bsjax_command, tmp_path):
    path = tmp_path / "rolamentos.csv"
    rows = [f"R{i};{hours};sim".replace(".", ",") for i, hours in enumerate(reversed(HOURS))]
    path.write_text("\r\n".join(["Ensaio nº 3", "Peça;Duração (h);Falha", *rows]), "cp1252")
    what_was_read, _, report = bsjax_command("fit", path).out.partition("\n\n")
    assert "10 units: 10 failures, 0 censored; Complete(n=10)" in what_was_read
    assert "time from column 'Duração (h)'" in what_was_read
    bundled = bsjax_command("fit", "bearings").out.partition("\n\n")[2]
    assert report == bundled.replace(" hours", " h")
    assert re.search(r"alpha +0\.282489 +0\.303947 +0\.204546 +0\.543175\n", report)


def test_an_end_that_is_never_reached_is_written_as_infinity(bsjax_command):
    report = bsjax_command("fit", "bearings", "--json", "--level", "0.99999999999").json
    assert report["intervals"]["alpha"]["level"] == 0.99999999999
    assert report["intervals"]["alpha"]["high"] == "Infinity"


def test_an_ambiguous_file_names_the_flag_that_settles_it(bsjax_command, tmp_path):
    path = tmp_path / "from_r.csv"
    path.write_text("time,status\n10,2\n14,2\n19,2\n25,1\n")
    refused = bsjax_command("fit", path)
    assert (refused.status, refused.out) == (2, "") and "--failure-code 2" in refused.err
    run = bsjax_command("fit", path, "--failure-code", 2, "--method", "rstar")
    assert run.status == 0
    assert "4 units: 3 failures, 1 censored" in run.out
    assert re.search("No bias correction: .*--scheme", run.out)
    assert "intervals: rstar" in run.out


def test_doubts_about_the_data_reach_standard_error_and_the_json(bsjax_command, tmp_path):
    path = tmp_path / "lots.csv"
    path.write_text("lot,hours\n" + "".join(f"{i % 2},{hours}\n" for i, hours in enumerate(HOURS)))
    run = bsjax_command("fit", path, "--json")
    (warning,) = run.json["data"]["warnings"]
    assert (run.status, run.err) == (0, f"bsjax: warning: {warning}\n")
    assert "--ignore lot" in warning
    assert bsjax_command("fit", path, "--json", "--ignore", "lot").err == ""


def test_no_fit_is_status_1_and_still_strict_json(bsjax_command):
    run = bsjax_command("fit", "no_finite_mle", "--json")
    assert run.status == 1 and "no finite MLE" in run.err and run.err.count("\n") == 1
    assert run.json["status"] == "no_finite_mle"
    assert run.json["params"] == {"alpha": None, "beta": None}
    assert run.json["b10"] is None
    assert "20 units: 5 failures, 15 censored" in bsjax_command("fit", "no_finite_mle").out


def test_another_family_with_a_fixed_parameter(bsjax_command):
    flags = "--family", "weibull", "--fix", "shape=1", "--json", *ESTIMATES_ONLY
    report = bsjax_command("fit", "bearings", *flags).json
    assert report["params"] == pytest.approx({"shape": 1, "scale": np.mean(HOURS)})
    assert report["b10"] == pytest.approx(-np.mean(HOURS) * math.log(0.9))
    assert (report["fixed"], report["corrected"]) == (["shape"], None)


def test_the_seed_and_replicates_reach_the_tests_of_fit(bsjax_command):
    def report(seed, *flags):
        simulation = "--gof", "--replicates", 199, "--seed", seed
        return bsjax_command("fit", "bearings", *ESTIMATES_ONLY, *simulation, *flags)

    first, again, other = (report(seed, "--json").json["gof"] for seed in (1, 1, 2))
    assert first == again != other
    assert (first["kl"]["window"], first["kl"]["replicates"]) == (3, 199)
    assert first["kl"]["statistic"] == pytest.approx(0.623441750197941, rel=1e-8)
    assert re.search(r"kl \(window 3\) +0\.623442", report(1).out)


def test_the_resolution_reaches_the_tests_of_fit(bsjax_command, tmp_path):
    (tmp_path / "tied.txt").write_text("150 170 170 175 195 205 215 235 265 425")
    flags = *ESTIMATES_ONLY, "--gof", "--replicates", 199, "--resolution", 2.5, "--json"
    notes = bsjax_command("fit", tmp_path / "tied.txt", *flags).json["gof"]["ad"]["notes"]
    assert "steps of 2.5" in notes[0]


def test_coarse_times_are_doubted_and_then_fitted_as_intervals(bsjax_command, tmp_path):
    path = tmp_path / "coarse.csv"
    path.write_text("time,event,count\n0,1,1\n2,1,3\n4,1,9\n6,1,6\n7,0,5\n")
    fitted = bsjax_command("fit", path, "--json", "--resolution", 2, *ESTIMATES_ONLY)
    law = stats.fatiguelife(fitted.json["params"]["alpha"], 0, fitted.json["params"]["beta"])
    loglik = [1, 3, 9, 6, 5] @ np.log(np.diff(law.cdf([0, 1, 3, 5, 7, np.inf])))
    assert (fitted.err, fitted.json["loglik"]) == ("", pytest.approx(loglik))
    path.write_text(path.read_text().replace("0,1,1\n", ""))
    (warning,) = bsjax_command("fit", path, "--json", *ESTIMATES_ONLY).json["data"]["warnings"]
    assert "Give --resolution 2 " in warning


def test_batches_that_differ_are_in_the_answer_and_the_json(bsjax_command, tmp_path):
    path = tmp_path / "heats.csv"
    rows = [f"{hours},{'AB'[hours < 200]}\n" for hours in HOURS[::-1]]
    path.write_text("".join(["hours,heat\n", *rows]))
    flags = "--target", "B-basis", "--correction", "none"
    run = bsjax_command("fit", path, *flags)
    assert "Caution: the 2 batches in 'heat' differ" in run.out
    assert run.err.count("--formula 'C(heat)'") == 2
    found = bsjax_command("fit", path, *flags, "--json").json["batches"]["heat"]
    assert (found["differ"], found["weakest"]) == (True, "B")


def test_a_forecast_from_a_model_that_does_not_fit_says_so(bsjax_command, tmp_path):
    path, lives = tmp_path / "fleet.csv", stats.expon.ppf((np.arange(30) + 0.5) / 30)
    path.write_text("".join(["time,event,count\n10,0,2970\n", *(f"{t},1,1\n" for t in lives)]))
    held = "--family", "weibull", "--fix", "shape=0.4", "--fix", "scale=1e6", *ESTIMATES_ONLY
    run = bsjax_command("fit", path, "--predict-failures", 30, *held)
    assert "Caution: the model does not fit" in run.out and run.err.count("far too high") == 1
    found = bsjax_command("fit", path, "--predict-failures", 30, *held, "--json").json
    assert "does not fit" in found["predictions"]["failures by 30"]["warning"]


def test_close_times_are_printed_with_enough_digits(bsjax_command, tmp_path):
    (tmp_path / "close.txt").write_text("1000.00001 1000.00002 1000.00004 1000.00007")
    row = re.findall(r"\nbeta .*", bsjax_command("fit", tmp_path / "close.txt").out)[-1]
    estimate, _, low, high = map(float, row.split()[1:])
    assert low < estimate < high


def test_failed_resamples_are_shown(bsjax_command, tmp_path):
    (tmp_path / "ties.txt").write_text("100 100 100 100 100 101")
    flags = "--correction", "nonparametric-bootstrap", "--method", "none", "--replicates", 2000
    run = bsjax_command("fit", tmp_path / "ties.txt", *flags, "--resolution", 0)
    failed = int(re.search(r"2000 replicates, (\d+) failed", run.out).group(1))
    assert failed == pytest.approx(2000 * (5 / 6) ** 6, abs=4 * 21)
    assert run.err.startswith(f"bsjax: warning: {failed} of 2000") and run.err.count("\n") == 1


def test_the_plot_is_written_and_the_json_stays_alone(bsjax_command, tmp_path):
    held = "--fix", "alpha=0.3", "--fix", "beta=200"  # spares compiling bands and contours
    run = bsjax_command("fit", "bearings", "--json", "--plot", tmp_path / "page.png", *held)
    assert (run.status, run.err, run.json["status"]) == (0, "", "converged")
    assert (tmp_path / "page.png").read_bytes().startswith(b"\x89PNG")


def test_compare(bsjax_command, tmp_path):
    flags = "--family", "lognormal", "--family", "birnbaum-saunders"
    report = bsjax_command("compare", "bearings", "--json", *flags).json
    lognormal = stats.lognorm(*stats.lognorm.fit(HOURS, floc=0)).logpdf(HOURS).sum()
    logliks = {row["family"]: row["loglik"] for row in report["families"]}
    assert logliks == pytest.approx({"lognormal": lognormal, "birnbaum-saunders": -54.97175482575})
    assert report["best"] == "lognormal"
    (tmp_path / "tied.txt").write_text("7 7 7")
    run = bsjax_command("compare", tmp_path / "tied.txt", *flags)
    assert run.status == 1 and run.out.count("3 units") == 1 and "degenerate" in run.out
