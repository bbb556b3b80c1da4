import errno
import json
import os
import signal
import subprocess
import sys

import pytest

import bsjax as bs
from bsjax._studies import cells, chunks


def first_time(key, sample):
    return sample.exact.times[0]


STUDY = bs.Study(
    truths=[bs.BirnbaumSaunders(0.5, 1.0), bs.BirnbaumSaunders(1.0, 1.0)],
    schemes=bs.Complete(10),
    replicates=1000,
    statistics=first_time,
    quantiles=[0.1],
    chunk=300,
)
# The same study in another process. It stops for good halfway through writing its fourth chunk.
STALLING = """
import sys, time, numpy as np, bsjax as bs
save, written = np.savez, []
def savez(file, **arrays):
    written.append(file)
    if len(written) == 4:
        file.write(b"PK half a chunk"), file.flush()
        print("stalled", flush=True)
        time.sleep(600)
    save(file, **arrays)
np.savez = savez
study = bs.Study(
    truths={"family": "birnbaum-saunders", "alpha": [0.5, 1], "beta": 1},
    schemes={"kind": "complete", "n": 10}, replicates=1000,
    statistics=lambda key, s: s.exact.times[0], quantiles=[0.1], chunk=300,
)
bs.run_study(study, sys.argv[1])
"""


@pytest.fixture(scope="module")
def expected():
    return bs.run_study(STUDY).to_csv()


@pytest.fixture
def computed(monkeypatch):
    """The chunks that are simulated during a test."""
    seen, compute = [], chunks.compute
    monkeypatch.setattr(chunks, "compute", lambda *args: seen.append(args[0]) or compute(*args))
    return seen


def contents(folder):
    return {p: (p.stat().st_mtime_ns, p.is_file() and p.read_bytes()) for p in folder.rglob("*")}


def test_a_run_holds_its_folder_and_a_killed_one_continues(tmp_path, expected, computed):
    command = [sys.executable, "-c", STALLING, str(tmp_path)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as run:
        try:
            assert run.stdout.readline() == "stalled\n"
            before = contents(tmp_path)
            with pytest.raises(bs.DataError, match="in use by another run"):
                bs.run_study(STUDY, tmp_path)
            assert contents(tmp_path) == before
        finally:
            run.kill()
    assert run.returncode == -signal.SIGKILL
    with pytest.raises(bs.DataError, match="has not finished"):
        bs.load_study(tmp_path)
    bs.run_study(STUDY, tmp_path)
    assert len(computed) == 8 - 3
    assert (tmp_path / "summary.csv").read_text() == expected
    assert not list(tmp_path.rglob("*.partial"))


@pytest.mark.parametrize("writes", [0, 3, 9, 12])
def test_a_full_disk_loses_nothing_that_was_saved(
    tmp_path, monkeypatch, expected, computed, writes
):
    room = iter(range(writes))

    def fsync(descriptor):
        if next(room, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fsync)
        with pytest.raises(OSError, match=r"No space left.*continues from there"):
            bs.run_study(STUDY, tmp_path)
    assert not list(tmp_path.rglob("*.partial"))
    computed.clear()
    assert bs.run_study(STUDY, tmp_path).to_csv() == expected
    assert len(computed) == 8 - min(max(writes - 1, 0), 8)


def test_only_damaged_chunks_are_computed_again(tmp_path, expected, computed):
    bs.run_study(STUDY, tmp_path)
    empty, short, flipped, *_ = sorted(tmp_path.glob("chunks/*.npz"))
    empty.write_bytes(b"")
    short.write_bytes(short.read_bytes()[:-30])
    content = bytearray(flipped.read_bytes())
    content[len(content) // 2] ^= 1
    flipped.write_bytes(content)
    computed.clear()
    assert bs.run_study(STUDY, tmp_path).to_csv() == expected
    assert len(computed) == 3


def test_raw_replicates_can_be_asked_for_afterwards(tmp_path, expected):
    bs.run_study(STUDY, tmp_path)
    result = bs.run_study(STUDY, tmp_path, keep_replicates=True)
    assert result.to_csv() == expected
    values = result.replicates(truth="birnbaum-saunders(alpha=1, beta=1)")["statistic"]
    assert values.mean() == pytest.approx(result.select(measure="mean").rows[1]["value"])
    assert len((tmp_path / "replicates/cell-2.csv").read_text().splitlines()) == 1001


def test_a_resumed_study_keeps_its_chunks_if_the_default_changes(tmp_path, monkeypatch, computed):
    bs.run_study(STUDY.replace(chunk=None), tmp_path)
    monkeypatch.setattr(cells, "_CHUNK_NUMBERS", 128)
    bs.run_study(STUDY.replace(chunk=None), tmp_path)
    assert len(computed) == 2


def scaled(factor):
    return lambda key, sample: factor * sample.exact.times[0]


@pytest.mark.parametrize(
    ("changes", "key"),
    [
        ({"seed": 2}, "seed"),
        ({"replicates": 1001}, "replicates"),
        ({"truths": STUDY.truths[0]}, "truths"),
        ({"statistics": scaled(3.0)}, "the statistic statistic"),
    ],
)
def test_a_different_study_is_refused_untouched(tmp_path, changes, key):
    study = STUDY.replace(statistics=scaled(2.0))
    bs.run_study(study, tmp_path)
    before = contents(tmp_path)
    with pytest.raises(bs.DataError, match=rf"different study \(it differs in: {key}\)"):
        bs.run_study(study.replace(**changes), tmp_path)
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("summary.csv", "my,own,work", "which no study wrote"),
        ("study.json", "[1, 2", "damaged"),
        ("study.json", json.dumps({"format": 2}), "study format 2, but damaged"),
        ("study.json", json.dumps({"format": 4}), "study format 4.*up to format 3"),
    ],
)
def test_other_peoples_files_are_left_alone(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    before = contents(tmp_path)
    with pytest.raises(bs.DataError, match=message):
        bs.run_study(STUDY, tmp_path)
    assert contents(tmp_path) == before
    with pytest.raises(bs.DataError, match="cannot write a study there"):
        bs.run_study(STUDY, tmp_path / name)
