"""Tables for a journal. Their figures are made up, or stored, so nothing here compiles."""

import itertools
import math
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

import bsjax as bs
from bsjax._cli import main
from bsjax._report import digits, notation
from bsjax._report.labels import planned_failures
from bsjax._studies import labels

STORED = Path(__file__).parents[1] / "release/recorded/eef42d0/studies"
LATE, EARLY = bs.ProgressiveTypeII([0] * 9 + [10]), bs.ProgressiveTypeII([10] + [0] * 9)
LATER = bs.ProgressiveTypeII([0] * 14 + [15])
SIZES = {LATE: 20, EARLY: 20, LATER: 30}
HOSTILE = r"[x] \input{no} & 5% #1 $a_b^c$ <i>|~ a--b `q` *"


def figure(**changes):
    row = {
        "truth": labels.label(bs.BirnbaumSaunders(0.5, 1.0)),
        "scheme": labels.label(LATE),
        "n": 20,
    }
    row |= {"method": "mle", "target": "alpha", "measure": "bias", "level": None}
    return row | {"value": -0.03971, "mcse": 0.0016, "failed": 0, "replicates": 5000} | changes


def result_of(*rows, **study):
    return bs.StudyResult(rows, {"replicates": 5000, **study}, (), ())


def factorial(alphas=(0.5, 1.0)):
    """Each value spells out its own place: truth, scheme, method, measure."""
    factors = alphas, SIZES, ("mle", "mle+cox-snell"), ("bias", "rmse")
    return result_of(
        *(
            figure(
                truth=labels.label(bs.BirnbaumSaunders(alpha, 1.0)),
                scheme=labels.label(scheme),
                n=SIZES[scheme],
                method=method,
                measure=measure,
                value=t + s / 10 + e / 100 + m / 1000,
            )
            for (t, alpha), (s, scheme), (e, method), (m, measure) in itertools.product(
                *(enumerate(factor, 1) for factor in factors)
            )
        )
    )


def cells(markdown):
    lines = [line for line in markdown.splitlines() if line.startswith("| ") and "--" not in line]
    return [[cell.strip() for cell in line.replace("\\", "")[1:-1].split("|")] for line in lines]


def test_figures_stand_in_the_rows_and_columns_that_were_chosen():
    table = factorial().journal_table(
        "markdown",
        rows=["n", "m", "scheme"],
        columns=["truth", "measure"],
        method="mle+cox-snell",
        measure=["rmse", "bias"],
    )
    assert cells(table) == [
        ["n", "m", "Plan", "α = 0.5, RMSE", "α = 0.5, Bias", "α = 1, RMSE", "α = 1, Bias"],
        ["20", "10", "(0*9, 10)", "1.122", "1.121", "2.122", "2.121"],
        ["", "", "(10, 0*9)", "1.222", "1.221", "2.222", "2.221"],
        ["30", "15", "(0*14, 15)", "1.322", "1.321", "2.322", "2.321"],
    ]
    assert "RMSE and bias of MLE + Cox–Snell for α" in table
    assert "True law BS(α, 1); 5,000 replicates" in table


@pytest.mark.parametrize("width", [30, 110])
def test_every_layout_prints_every_figure_once(width):
    result, keys = factorial(), ["truth", "n", "scheme", "method", "measure"]
    expected = sorted(f"{row['value']:.3f}" for row in result.rows)
    for places in itertools.product("rc-", repeat=len(keys)):
        down, across = ([k for k, p in zip(keys, places, strict=True) if p == w] for w in "rc")
        text = result.journal_table("text", rows=down or None, columns=across or None, width=width)
        assert sorted(re.findall(r"\b[12]\.\d{3}\b", text)) == expected, (down, across)


def test_what_is_in_neither_rows_nor_columns_gets_tables_that_say_so():
    tables = factorial().journal_table("text", rows="scheme", columns="measure").split("\n\n")
    assert len(tables) == 4
    assert all(words in tables[3] for words in ("BS(1, 1)", "Cox–Snell", "2.321"))


def test_plans_of_two_sizes_can_share_a_name_which_the_note_explains():
    names = {"0, 0*8, 10": "Late", LATER: "Late", labels.label(EARLY): "Early", "scheme": "Design"}
    options = {"names": names, "method": "mle", "measure": "bias", "rows": "scheme"}
    table = factorial([0.5]).journal_table(
        "markdown", columns="n", scheme=["Early", "Late"], **options
    )
    assert cells(table) == [
        ["Design", "n = 20", "n = 30"],
        ["Early", "1.211", ""],
        ["Late", "1.111", "1.311"],
    ]
    assert "Early: (10, 0*9); Late: (0*9, 10) or (0*14, 15)." in table.replace("\\", "")
    with pytest.raises(bs.DataError, match="would share a cell"):
        factorial([0.5]).journal_table(columns="measure", **options)


def test_plans_that_their_sizes_stand_for_are_given_in_the_note():
    text = factorial().journal_table("text", rows="n", columns="truth", scheme=[LATE, LATER])
    assert "n = 20: (0*9, 10); n = 30: (0*14, 15)" in " ".join(text.split())


@pytest.mark.parametrize(
    ("scheme", "n", "m", "name"),
    [
        (bs.Complete(10), 10, 10, "Complete"),
        (bs.TypeII(20, 8), 20, 8, "Type-II"),
        (bs.TypeI(20, 1.5), 20, None, "Type-I, T = 1.5"),
        (bs.HybridTypeII(20, 8, 1.5), 20, 8, "Type-II hybrid, T = 1.5"),
        (bs.ProgressiveTypeII([2, 0, 0, 0, 3]), 10, 5, "(2, 0*3, 3)"),
        (bs.ProgressiveFirstFailure([1, 1, 2], 3), 21, 3, "First-failure (1, 1, 2), k = 3"),
        (bs.RandomCensoring(9, bs.Weibull(2, 3)), 9, None, "Random, censoring = Weibull(2, 3)"),
    ],
)
def test_a_scheme_has_its_m_and_a_short_name(scheme, n, m, name):
    label = labels.label(scheme)
    assert planned_failures(label, n) == m
    assert notation.scheme_name(label, [("n", str(n)), ("m", str(m))]).text == name


def test_no_m_is_guessed_for_a_users_scheme_that_withdraws_by_the_clock():
    assert planned_failures("Mine(n=20, removed=[1, 2])", 20) is None
    assert planned_failures("Mine(removed=[1, 2])", 5) == 2


@pytest.mark.parametrize(
    ("key", "label", "latex"),
    [
        ("target", "alpha", r"$\alpha$"),
        ("target", "b10", "$B_{10}$"),
        ("target", "sf(2)", "$S$(2)"),
        ("target", "beta.log(stress)", r"$\beta$: log(stress)"),
        ("method", "rstar", "$r^*$"),
        ("method", "mle+cox-snell/wald", "Wald (MLE + Cox--Snell)"),
        ("method", "kl(window=3)", "Kullback--Leibler (window~=~3)"),
        ("method", "my_own/one", r"my\_own/one"),
        ("measure", "linex_risk", "Linex risk"),
        ("scheme", labels.label(LATE), "(0${*}$9, 10)"),
    ],
)
def test_names_are_mathematical_or_else_kept(key, label, latex):
    assert notation.name_of(key, label).latex == latex


def test_a_regression_is_written_as_its_equation_and_a_design_as_its_groups():
    def truth(slope):
        params = {"alpha": 0.5, "beta.Intercept": 2, "beta.x": slope}
        return labels.label(bs.Regression(bs.BirnbaumSaunders, "x", params))

    design = labels.label(bs.Design(bs.TypeII(10, 6), {"x": [1.0, 2.0]}))
    assert notation.law_name(truth(-1.5)).text == "BS(α = 0.5, log β = 2 − 1.5 x)"
    assert notation.scheme_name(design).text == "Type-II, n = 10, m = 6 at x = (1, 2)"
    rows = (figure(truth=truth(slope), scheme=design) for slope in (-1.5, 1))
    table = cells(result_of(*rows).journal_table("markdown"))
    assert [line[0] for line in table] == ["log β", "2 − 1.5 x", "2 + 1 x"]


def test_a_column_that_is_not_known_today_tells_figures_apart():
    rows = (
        figure(prior=prior, measure="risk", value=v) for prior, v in (("flat", 1), ("tight", 2))
    )
    table = result_of(*rows).journal_table("markdown", columns="prior")
    assert cells(table) == [["Method", "flat", "tight"], ["MLE", "1.000", "2.000"]]


def test_rounding_never_costs_more_than_half_an_error_nor_shows_two_idle_digits():
    rng = np.random.default_rng(0)
    for scale in 10.0 ** np.arange(-12, 13):
        errors = scale * 10 ** rng.uniform(-1.5, 1.5, 20)
        values = errors * rng.normal(0, 100, 20)
        for value, error, places in zip(values, errors, digits.places(values, errors), strict=True):
            assert abs(float(digits.rounded(value, places).text) - value) <= 0.53 * error
            assert 10.0**-places > error / 100
            assert error <= float(digits.bound(error).text) < 2 * error


def test_a_column_shares_its_decimals_but_for_a_figure_that_is_far_less_sure():
    assert digits.places([1, 1, 1, 1, 1], [0.002, 0.003, 0.011, 0.0, 4.0]) == [3, 3, 3, 3, 0]


def test_errors_stand_in_a_note_or_in_parentheses_and_scale_with_a_percentage():
    result = result_of(figure(measure="coverage", value=0.94812, mcse=0.00314, level=0.95))
    assert "errors: 0.004." in " ".join(result.journal_table("text").split())
    table = result.journal_table("markdown", percent="coverage", errors="parentheses")
    assert cells(table) == [["Method", "Coverage (%)"], ["MLE", "94.8 (0.3)"]]
    assert cells(result.journal_table("markdown", decimals=2))[1] == ["MLE", "0.95"]


def test_failed_replicates_are_counted_and_missing_values_explained():
    assert "Failed" not in result_of(figure()).journal_table()
    rows = figure(failed=3), figure(method="moments", value=math.nan, mcse=math.nan, failed=5000)
    table = result_of(*rows).journal_table("markdown")
    assert cells(table)[1:] == [["MLE", "-0.040", "3"], ["moments", "–", "5000"]]
    assert "no value" in table


def test_a_bias_stays_beside_the_coverage_of_one_level():
    covered = (figure(method="wald", measure="coverage", level=v, value=v) for v in (0.9, 0.95))
    result = result_of(figure(), *covered, side="lower")
    assert len(result.journal_table("text").split("\n\n")) == 2
    table = result.journal_table("markdown", measure=["bias", "coverage"], level=0.9)
    assert cells(table)[1:] == [["MLE", "-0.040", ""], ["Wald", "", "0.900"]]
    assert "level 90%; intervals are lower bounds" in table


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"rows": ["methods"]}, "Did you mean 'method'"),
        ({"rows": "n", "columns": "n"}, "twice"),
        ({"measure": "rsme"}, "Did you mean 'rmse'"),
        ({"n": 30, "scheme": EARLY}, "no figures match"),
        ({"names": {"0*8, 10": "A"}}, "label to name"),
        ({"names": {"mle": 1}}, "some text"),
        ({"names": ["A"]}, "dict"),
        ({"percent": "coverage"}, "coverage"),
        ({"label": r"a}\bye"}, "label"),
        ({"errors": "none"}, "parentheses"),
        ({"decimals": -1}, "decimals"),
        ({"colums": "n"}, "colums"),
    ],
)
def test_a_bad_request_says_why(options, words):
    with pytest.raises(bs.DataError, match=words):
        factorial().journal_table(**options)


def test_users_text_stays_text_unless_it_is_given_as_latex():
    result = result_of(figure(), figure(method=HOSTILE))
    latex = result.journal_table(caption=HOSTILE, latex_names={"mle": r"$\hat\alpha$"})
    assert r"\input" not in latex
    assert r"$\hat\alpha$ &" in latex
    assert "<i>" not in result.journal_table("markdown")


def test_the_command_makes_tables_from_a_finished_folder(tmp_path, capsys):
    folder, path = str(STORED / "file-finished"), tmp_path / "paper.tex"
    flags = ["--rows", "truth,n,m,scheme", "--columns", "method,measure", "--only", "target=b10"]
    flags += ["--only", "measure=rmse,bias", "--only", "m=5", "--name", "2, 0*3, 3", "A"]
    assert main(["study", folder, "--table", str(path), *flags, "--label", "tab:a"]) == 0
    assert path.read_text("utf-8").strip() == bs.load_study(folder).journal_table(
        rows=["truth", "n", "m", "scheme"],
        columns=["method", "measure"],
        target="b10",
        measure=["rmse", "bias"],
        names={"2, 0*3, 3": "A"},
        label="tab:a",
    )
    assert capsys.readouterr().out == f"Wrote {path}.\n"
    assert main(["study", folder, "--table", "-", *flags]) == 0
    assert re.search(r"0\.5 +10 +5 +A +0\.26 +0\.07 ", capsys.readouterr().out)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--rows n", "needs --table"),
        ("--columns n,method", "needs --table"),
        ("--table a.doc", ".tex"),
        ("--table absent/a.tex", "folder that exists"),
        ("--table - --only measure", "KEY=VALUE"),
        ("--table - --only measure=bais", "figures are saved"),
        ("--replicates 5", "needs a study file"),
    ],
)
def test_the_command_refuses_bad_table_flags(flags, words, capsys):
    assert main(["study", str(STORED / "file-finished"), *flags.split()]) == 2
    assert words in capsys.readouterr().err


def has_tex():
    if not all(map(shutil.which, ("pdflatex", "kpsewhich", "pdftotext"))):
        return False
    return not subprocess.run(["kpsewhich", "booktabs.sty"], capture_output=True).returncode


def typeset(source, folder):
    """The log and the text of the pages."""
    (folder / "a.tex").write_text(source, "utf-8")
    for _ in range(2):  # longtable learns its widths in the first
        command = ["pdflatex", "-no-shell-escape", "-interaction=nonstopmode", "a.tex"]
        run = subprocess.run(command, cwd=folder, capture_output=True, errors="replace")
        assert run.returncode == 0, run.stdout[-3000:]
    pages = subprocess.check_output(["pdftotext", "-layout", "a.pdf", "-"], cwd=folder)
    return run.stdout, pages.decode()


@pytest.mark.skipif(not has_tex(), reason="needs texlive-latex-recommended and poppler-utils")
def test_tables_compile_fit_the_page_and_print_their_figures(tmp_path):
    stored, long = bs.load_study(STORED / "file-finished"), factorial([k / 4 for k in range(1, 9)])
    odd = result_of(
        figure(method=HOSTILE + ' "é" α ≤ χ²', value=1.234e15, mcse=2e12),
        figure(method="*", value=-math.inf, mcse=math.nan, failed=7),
        figure(scheme=labels.label(bs.ProgressiveTypeII([1, 0] * 30)), n=90, value=math.nan),
    )
    tables = [
        stored.journal_table(errors="parentheses"),
        bs.load_study(STORED / "own-code-finished").journal_table(),
        long.journal_table(label="tab:long"),
        long.journal_table(rows="method", columns=["truth", "scheme", "measure"]),
        odd.journal_table(caption=HOSTILE, latex_names={"*": r"[$\tilde\beta$]"}),
    ]
    document = result_of(figure()).journal_table(standalone=True)
    log, pages = typeset(
        document.replace(r"\end{document}", "\n".join(tables) + r"\end{document}"), tmp_path
    )
    assert "Overfull" not in log
    assert "too large" not in log
    assert all(pages.count(f"{row['value']:.3f}") >= 2 for row in long.rows)
    assert all(words in pages for words in (r"\input{no} & 5% #1", "a--b", "(0∗9, 10)"))
    exact = stored.table("latex") + odd.table("latex") + r"\end{document}"
    assert "0.435 (0.012)" in typeset(document.replace(r"\end{document}", exact), tmp_path)[1]
