"""Folders that the releases wrote still open, and resume to the same figures."""

import json
import shutil
from pathlib import Path

import pytest

import bsjax as bs
from tests.release.inputs import LogLogistic, StopAt
from tests.release.recording import as_json, assert_same
from tests.release.releases import RECORDED, RELEASES, V0_1, V0_2
from tests.release.tables import csv_cells

pytestmark = pytest.mark.filterwarnings("ignore::bsjax.ReplicateWarning")


def first_life(key, sample):
    first = sample.exact.times[0]
    return {"life": first, "early": first < 1.5}


def spread(law):
    return law.quantile(0.9) / law.quantile(0.1)


def narrower_spread(law):
    return law.quantile(0.8) / law.quantile(0.1)


def from_file(name):
    return bs.Study.from_file(Path(__file__).with_name(name))


def with_own_code():
    """Its folder also holds a digest of the user's family, scheme, target and statistic."""
    return bs.Study(
        truths=[LogLogistic(3.0, 2.0)],
        schemes=[StopAt(10, 3.0)],
        replicates=200,
        chunk=50,
        estimators=["mle"],
        targets={"spread": spread},
        statistics={"first": first_life},
        quantiles=[0.5],
        measures=["mean", "bias", "variance", "mse", "rate", "quantile"],
    )


def with_own_model():
    from tests.release.models import CURVE, TIMED

    options = {"replicates": 100, "chunk": 50, "measures": ["bias", "rmse"]}
    return bs.Study(truths=[CURVE], schemes=[TIMED], estimators=["mle"], **options)


# The folders of 0.1.0 are in format 1, and those of 0.2.0 in format 2.
STUDIES = {
    (V0_1, "file"): lambda: from_file("study.toml"),
    (V0_1, "own-code"): with_own_code,
    (V0_2, "file"): lambda: from_file("regression_study.toml"),
    (V0_2, "own-code"): with_own_code,
    (V0_2, "own-model"): with_own_model,
}
every_study = pytest.mark.parametrize(("release", "name"), STUDIES)


class Folders:
    """Each study's folder when finished, and as a run that was killed halfway leaves it."""

    def record(self, release):
        shutil.rmtree(RECORDED / release / "studies", ignore_errors=True)
        for name in [name for by, name in STUDIES if by == release]:
            finished, half = recorded(release, name), recorded(release, name, "half")
            bs.run_study(STUDIES[release, name](), finished, keep_replicates=name == "own-code")
            (finished / ".lock").unlink()
            (half / "chunks").mkdir(parents=True)
            shutil.copy(finished / "study.json", half)
            for chunk in sorted(finished.glob("chunks/*"))[::2]:
                shutil.copy(chunk, half / "chunks")


CASES = Folders()


def recorded(release, name, state="finished"):
    return RECORDED / release / "studies" / f"{name}-{state}"


def assert_released_figures(result, finished):
    released = json.loads((finished / "result.json").read_text("utf-8"))
    now = as_json(result)
    assert_same(now, {key: released[key] for key in ("cells", "rows")})
    settings = {key: value for key, value in released["study"].items() if " " not in key}
    assert_same(now["study"], settings)
    assert_same_csv(result.to_csv(), finished / "summary.csv")


def assert_same_csv(text, released):
    assert_same(as_json(csv_cells(text)), as_json(csv_cells(released.read_text("utf-8"))))


def saved_chunks(folder):
    return {
        path.name: (path.stat().st_mtime_ns, path.read_bytes()) for path in folder.glob("chunks/*")
    }


@every_study
def test_a_finished_folder_opens(release, name):
    finished = recorded(release, name)
    result = bs.load_study(finished)
    assert_released_figures(result, finished)
    for style, file in (("markdown", "summary.md"), ("latex", "summary.tex")):
        assert result.table(style).strip() in (finished / file).read_text("utf-8")


@every_study
def test_a_new_run_gives_the_same_figures(release, name):
    assert_released_figures(bs.run_study(STUDIES[release, name]()), recorded(release, name))


@pytest.mark.parametrize("state", ["half", "finished"])
@every_study
def test_a_folder_resumes_from_its_saved_chunks(release, name, state, tmp_path):
    finished = recorded(release, name)
    folder = shutil.copytree(recorded(release, name, state), tmp_path / "study")
    before = saved_chunks(folder)
    assert_released_figures(bs.run_study(STUDIES[release, name](), folder), finished)
    assert before and before.items() <= saved_chunks(folder).items()
    assert saved_chunks(folder).keys() == saved_chunks(finished).keys()
    assert_released_figures(bs.load_study(folder), finished)
    assert_same_csv((folder / "summary.csv").read_text("utf-8"), finished / "summary.csv")


@pytest.mark.parametrize("release", RELEASES)
def test_a_folder_is_refused_once_its_code_has_changed(release, tmp_path):
    folder = shutil.copytree(recorded(release, "own-code", "half"), tmp_path / "study")
    before = saved_chunks(folder)
    with pytest.raises(bs.DataError, match="spread"):
        bs.run_study(with_own_code().replace(targets={"spread": narrower_spread}), folder)
    assert saved_chunks(folder) == before


@pytest.mark.parametrize("release", RELEASES)
def test_a_half_finished_folder_has_no_result(release):
    with pytest.raises(bs.DataError, match="not finished"):
        bs.load_study(recorded(release, "file", "half"))


@pytest.mark.parametrize("release", RELEASES)
def test_raw_replicates_open_and_are_written_as_they_were(release, tmp_path):
    finished = recorded(release, "own-code")
    result = bs.run_study(with_own_code(), tmp_path, keep_replicates=True)
    assert_same(as_json(result.replicates()), as_json(bs.load_study(finished).replicates()))
    file = "replicates/cell-1.csv"
    assert_same_csv((tmp_path / file).read_text("utf-8"), finished / file)
