"""Every example study, on a part of its grid, against the printed figures where there are any."""

import csv
import runpy
from pathlib import Path

import pytest

import bsjax as bs

EXAMPLES = Path(__file__).parents[2] / "examples"
PAPERS = runpy.run_path(str(EXAMPLES / "papers/reproduce.py"))

# Replicates, the truths and the scheme to keep, and the methods whose printed figures are wrong.
SMALL = {
    "ermac": (2000, [0], 0, ()),
    "lemonte": (256, [2], 0, ("percentile", "bootstrap-t", "bca")),
    "lemonte_resampled": (256, [2], 0, ()),
    "lemonte_tests": (512, [0], 1, ()),
    "mendonca_critical": (4000, [0, 2], 7, ()),
    "mendonca_power": (2000, [0], 0, ()),
    "mendonca_progressive": (2000, [0], 2, ()),
    "modified_moments": (256, [0, 2], 0, ("moments+ng",)),
    "santos": (1000, [0, 3], 0, ()),
}
# These leave out the methods that take longest to compile.
FEWER_METHODS = {
    "lemonte_resampled": {"intervals": ["percentile"]},
    "lemonte_tests": {"lr_tests": {"method": ["chi2", "bootstrap"], "null": {"alpha": 0.75}}},
}


def test_every_study_file_is_run_here():
    assert sorted(SMALL) == PAPERS["STUDIES"]


@pytest.mark.parametrize("name", SMALL)
def test_a_paper_at_a_small_size(name):
    replicates, truths, scheme, misprinted = SMALL[name]
    study = bs.Study.from_file(EXAMPLES / f"papers/{name}.toml", replicates=replicates)
    study = study.replace(truths=[study.truths[i] for i in truths], schemes=study.schemes[scheme])
    result = bs.run_study(study.replace(**FEWER_METHODS.get(name, {})))
    assert not any(row["failed"] for row in result.rows)
    if name in ("mendonca_power", "mendonca_progressive"):
        law = "birnbaum-saunders(alpha=1, beta=1)"
        sizes = result.select(truth=law, target=f"null {law}").rows
        assert len(sizes) == (6 if name == "mendonca_power" else 2)
        for size in sizes:
            assert size["value"] == pytest.approx(size["level"], abs=4 * size["mcse"])
        return
    compared = [
        figure
        for figure in PAPERS["compare"](name, result)
        if not figure.method.endswith(misprinted)
        and not (name == "ermac" and figure.method == "mle+ng" and figure.measure != "mean")
    ]
    assert len(compared) >= 8
    # Some hundreds of correlated figures: 3 standard errors would be passed too often by chance.
    assert max(abs(figure.z_if_reread) for figure in compared) < 4


def test_the_comparison_sees_a_known_error(tmp_path, capsys, monkeypatch):
    whole = bs.Study.from_file

    def one_size(path, **changes):
        return whole(path, schemes=bs.Complete(10), **changes)

    monkeypatch.setattr(bs.Study, "from_file", one_size)
    PAPERS["main"](["ermac", "--out", str(tmp_path), "--replicates", "2000"])
    assert "mle+ng alpha raw_kurtosis: 1 differ" in capsys.readouterr().out
    with (tmp_path / "comparison.csv").open() as file:
        rows = {(row["table"], row["measure"]): row for row in csv.DictReader(file)}
    assert rows["1", "mean"]["agrees"] == "True"
    assert rows["1", "variance"]["agrees"] == "False"
    assert abs(float(rows["1", "variance"]["z_if_reread"])) < 3
