"""A folder is continued only by the code that filled it."""

import json

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import bsjax as bs
from bsjax._studies import chunks, resuming


def study_of(statistic):
    law = bs.BirnbaumSaunders(0.5, 1.0)
    return bs.Study(
        truths=law, schemes=bs.Complete(10), replicates=600, chunk=300, statistics=statistic
    )


def scaled(factor):
    return study_of(lambda key, sample: factor * sample.exact.times[0])


def capped(cap):
    """One replicate in 45,000 reaches a cap of 6."""
    return study_of(lambda key, sample: jnp.minimum(sample.exact.times[0], cap))


def with_mean(factor):
    class Exponential(bs.Family):
        scale: float

        def logpdf(self, t):
            return -jnp.log(self.scale) - t / self.scale

        def logsf(self, t):
            return -t / self.scale

        def quantile(self, p):
            return -self.scale * jnp.log1p(-p)

        def mean(self):
            return factor * self.scale

    fitted = {"family": "birnbaum-saunders", "estimators": "moments", "measures": "bias"}
    return scaled(1.0).replace(truths=Exponential(1.0), statistics={}, targets="mean", **fitted)


def as_format(number, folder):
    """As far as it is read. The folders that releases really wrote are in tests/release."""
    path = folder / "study.json"
    manifest = json.loads(path.read_text())
    owners = dict.fromkeys(manifest.pop("code")["owners"], "0123456789abcdef")
    if number == 1:
        manifest["study"] |= owners
    else:
        manifest["code"] = {"python": "cpython-30", "owners": owners}
    path.write_text(json.dumps(manifest | {"format": number}))


def files(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def rechecked(monkeypatch):
    seen, compute = [], resuming.compute
    monkeypatch.setattr(resuming, "compute", lambda *args: seen.append(args[0]) or compute(*args))
    return seen


@pytest.mark.parametrize(
    ("study", "owner"),
    [(with_mean, "the family Exponential"), (capped, "the statistic statistic")],
)
def test_an_edit_that_no_replicate_shows_is_refused(tmp_path, rechecked, study, owner):
    first = bs.run_study(study(6.0), tmp_path)
    before = files(tmp_path)
    with pytest.raises(bs.DataError, match=rf"in: {owner}\). What is computed for .* has changed"):
        bs.run_study(study(6.5), tmp_path)
    assert bs.run_study(study(6.0), tmp_path).rows == first.rows
    assert files(tmp_path) == before and not rechecked


def test_the_same_trace_must_give_the_same_replicates(tmp_path, monkeypatch):
    bs.run_study(scaled(2.0), tmp_path)
    monkeypatch.setattr(chunks, "simulate", lambda *a, **named: bs.simulate(*a, **named) * 1.0001)
    with pytest.raises(bs.DataError, match="replicates of statistic now come out differently"):
        bs.run_study(scaled(2.0), tmp_path)


@pytest.mark.parametrize("number", [1, 2])
def test_an_old_format_is_upgraded_only_if_its_chunks_come_out_again(tmp_path, rechecked, number):
    first = bs.run_study(scaled(2.0), tmp_path)
    expected = json.loads((tmp_path / "study.json").read_text())
    as_format(number, tmp_path)
    min(tmp_path.glob("chunks/*")).unlink()
    before = files(tmp_path)
    with pytest.raises(bs.DataError, match=r"differs in: the statistic.*come out differently"):
        bs.run_study(scaled(2.0001), tmp_path)
    assert files(tmp_path) == before
    for _ in range(2):
        assert bs.run_study(scaled(2.0), tmp_path).rows == first.rows
    edition = {"edition": 1} if number == 1 else {}
    assert json.loads((tmp_path / "study.json").read_text()) == expected | edition
    assert len(rechecked) == 2


@pytest.mark.parametrize("changed", [3, 40])
def test_an_old_chunk_may_differ_by_the_few_ends_that_were_corrected(tmp_path, changed):
    study = scaled(2.0).replace(intervals="profile", targets="alpha", measures=["mean", "coverage"])
    bs.run_study(study, tmp_path)
    as_format(2, tmp_path)
    for path in tmp_path.glob("chunks/*"):
        arrays = {name: x for name, x in np.load(path).items() if name != chunks.PROBE}
        (counts,) = (name for name, x in arrays.items() if "counts" in name and len(x) == 4)
        arrays[counts][2] += changed
        np.savez(path, **arrays)
    if changed < 0.05 * 300:
        with pytest.warns(bs.DataWarning, match="as those that bsjax has corrected would"):
            bs.run_study(study, tmp_path)
    else:
        with pytest.raises(bs.DataError, match="replicates of profile alpha now come out"):
            bs.run_study(study, tmp_path)


def test_under_other_libraries_chunks_decide_and_the_unchecked_are_counted(tmp_path, monkeypatch):
    drawn = bs.run_study(capped(6.0), tmp_path, keep_replicates=True).replicates()["statistic"]
    monkeypatch.setattr(resuming, "libraries", lambda: "later ones")
    with pytest.raises(bs.DataError, match="come out differently"):
        bs.run_study(capped(np.sort(drawn)[-2]), tmp_path)
    monkeypatch.setattr(resuming, "_MOST_CHECKED", 1)
    with pytest.warns(bs.DataWarning, match="1 of its 2 saved chunks were computed again"):
        bs.run_study(capped(6.5), tmp_path)


def test_a_cache_or_a_counter_is_no_change(tmp_path):
    calls, cache = [], {}

    def statistic(key, sample):
        calls.append(sample.exact.times)
        return cache.setdefault("factor", 2.0) * sample.exact.times[0]

    first = bs.run_study(study_of(statistic), tmp_path)
    for _ in range(2):
        assert bs.run_study(study_of(statistic), tmp_path).rows == first.rows


def test_a_changed_file_is_found_by_its_effect(tmp_path):
    path = tmp_path / "factor"

    def study():
        return study_of(lambda key, sample: float(path.read_text()) * sample.exact.times[0])

    path.write_text("2")
    bs.run_study(study(), tmp_path / "out")
    path.write_text("3")
    with pytest.raises(bs.DataError, match="has changed"):
        bs.run_study(study(), tmp_path / "out")


def test_code_behind_a_callback_is_judged_by_whole_chunks(tmp_path, rechecked):
    def study(cap):
        def statistic(key, sample):
            life = sample.exact.times[0].astype(np.float32)
            return jax.pure_callback(
                lambda t: np.minimum(t, np.float32(cap)), life, life, vmap_method="expand_dims"
            )

        return study_of(statistic)

    drawn = bs.run_study(study(99), tmp_path, keep_replicates=True).replicates()["statistic"]
    bs.run_study(study(99), tmp_path)
    assert len(rechecked) == 2
    with pytest.raises(bs.DataError, match="come out differently"):
        bs.run_study(study(np.sort(drawn)[-2]), tmp_path)


@pytest.mark.parametrize("code", [None, {"owners": 3}, {"owners": [], "traces": {"a": [1]}}])
def test_a_damaged_record_of_code_is_reported(tmp_path, code):
    bs.run_study(scaled(2.0), tmp_path)
    path = tmp_path / "study.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | {"code": code}))
    with pytest.raises(bs.DataError, match="damaged"):
        bs.run_study(scaled(2.0), tmp_path)
