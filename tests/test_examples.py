import runpy
import sys
from pathlib import Path

import jax
import pytest

EXAMPLES = sorted((Path(__file__).parents[1] / "examples").glob("*.py"))


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.name)
def test_an_example_runs_from_another_folder(example, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [str(example)])
    try:
        defined = runpy.run_path(str(example), run_name="__main__")
    finally:
        jax.config.update("jax_enable_x64", False)
    printed = capsys.readouterr().out
    assert printed and "nan" not in printed.split()
    if example.stem == "coverage_study":
        rstar = [row for row in defined["result"].rows if row["method"].endswith("rstar")]
        tails = [row for row in rstar if row["measure"].startswith("miss")]
        assert len(tails) == 8 and not any(row["failed"] for row in rstar)
        assert all(abs(row["value"] - 0.025) < 4 * row["mcse"] for row in tails)
