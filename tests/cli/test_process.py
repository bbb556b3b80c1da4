"""What only a real process shows: imports, signals, pipes and the cache."""

import os
import signal
import sys

import jax
import numpy as np
import pytest

import bsjax as bs
from bsjax._cli import cache
from bsjax._jax import compiler, pieces, staging, stored
from bsjax._jax.machinery import without
from tests.extending.user_made import Exponential

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and permissions")

WITHOUT_JAX = """
import sys
from bsjax._cli import main
for line in sys.argv[1:]:
    print("status", main(line.split()))
assert "jax" not in sys.modules
"""

CACHED_PROGRAM = """
import sys
from bsjax._cli import datasets, main

def run(args):
    import jax
    jax.monitoring.register_event_listener(lambda event, **_: print(event))
    print("result", jax.jit(lambda x: x + 1)(41))
    return 0

datasets.run = run
sys.exit(main(["datasets"]))
"""


def test_help_and_mistakes_need_no_jax(start_python, tmp_path):
    (tmp_path / "bad.csv").write_text("time\n1\nx\n")
    done = ["--help", "--version", "fit --help", "compare -h", "study -h", "datasets"]
    refused = ["", "fot", "fit", "fit bearings --family weibul", "fit bearings --level 95"]
    refused += ["fit bearings --fix shape=1", "fit bearings --scheme type-3", "fit bad.csv"]
    process = start_python("-c", WITHOUT_JAX, *done, *refused, cwd=tmp_path)
    out, err = process.communicate()
    assert process.returncode == 0, err
    statuses = [line for line in out.splitlines() if line.startswith("status")]
    assert statuses == ["status 0"] * len(done) + ["status 2"] * len(refused)


@posix_only
def test_a_closed_pipe_is_silent(start_python):
    reading, writing = os.pipe()
    os.close(reading)
    process = start_python("-m", "bsjax", "datasets", stdout=writing)
    os.close(writing)
    assert (process.communicate()[1], process.returncode) == ("", 141)


@posix_only
def test_ctrl_c_gives_one_line(start_python):
    process = start_python(
        *("-m", "bsjax", "fit", "-"),
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    process.stdin.write("1\n2\n4\n")
    process.stdin.close()
    assert process.stdout.readline().startswith("standard input: 3 units")
    process.send_signal(signal.SIGINT)
    assert process.stderr.read() == "bsjax: interrupted.\n"
    assert process.wait() == 130


def test_a_damaged_cache_costs_only_time_and_is_repaired(start_python, tmp_path):
    def was_a_hit():
        out, err = start_python("-c", CACHED_PROGRAM).communicate()
        assert "result 42" in out and err == ""
        return "cache_hits" in out

    assert not was_a_hit()
    entries = list((tmp_path / "cache" / "bsjax" / "compiled").iterdir())
    assert entries
    for entry in entries:
        entry.write_bytes(entry.read_bytes()[:50])
    assert not was_a_hit()
    assert was_a_hit()


@pytest.mark.parametrize("plain", [(), ("interpreter",)])
def test_a_stored_program_serves_its_own_call_alone_and_is_mended(
    x64, monkeypatch, tmp_path, plain
):
    monkeypatch.setenv("BSJAX_PROGRAM_FOLDER", str(tmp_path))

    def in_a_new_process(function):
        compiler._stored.cache_clear()
        pieces._program.cache_clear()
        with without(*plain):
            return staging.compiled(function, np.float64(3))

    def never(*_):
        raise AssertionError("made again")

    assert in_a_new_process(lambda x: 2 * x) == 6
    (entry,) = tmp_path.iterdir()
    assert in_a_new_process(lambda x: 2.5 * x) == 7.5 and in_a_new_process(lambda x: 2 + x) == 5
    entry.write_bytes(entry.read_bytes()[:-9])
    assert in_a_new_process(lambda x: 2 * x) == 6
    monkeypatch.setattr(stored, "executable", never)
    monkeypatch.setattr(pieces, "Interpreted", never)
    assert in_a_new_process(lambda x: 2 * x) == 6 and len(list(tmp_path.iterdir())) == 3


def test_a_regression_is_stored_and_designs_are_told_apart(x64, monkeypatch, tmp_path):
    monkeypatch.setenv("BSJAX_PROGRAM_FOLDER", str(tmp_path))
    model = bs.Regression(bs.Weibull, "x", {"shape": 1, "scale.Intercept": 0, "scale.x": 1})
    assert bs.loglik(model, bs.complete_sample([1, 2], covariates={"x": [0, 0]})) == pytest.approx(
        -3
    )
    assert list(tmp_path.iterdir())
    designs = (bs.Design(bs.Complete(1), {"x": [0, x]}) for x in (1, 1 + 1e-12))
    assert len({stored._describe(jax.tree.structure(design)) for design in designs}) == 2


def test_a_users_family_is_never_stored(monkeypatch, tmp_path):
    monkeypatch.setenv("BSJAX_PROGRAM_FOLDER", str(tmp_path))
    assert bs.loglik(Exponential(1.0), [1.0, 2.0]) == pytest.approx(-3)
    assert not list(tmp_path.iterdir())


@pytest.fixture
def before_jax(monkeypatch, tmp_path):
    monkeypatch.setattr(os, "environ", {"XDG_CACHE_HOME": str(tmp_path)})
    monkeypatch.delitem(sys.modules, "jax", raising=False)
    return tmp_path / "bsjax" / "compiled"


def test_a_cache_folder_that_cannot_be_made_is_not_used(before_jax):
    before_jax.parent.write_text("a file in the way")
    cache.enable()
    assert "JAX_COMPILATION_CACHE_DIR" not in os.environ


@posix_only
def test_a_cache_that_others_can_write_is_not_used(before_jax):
    before_jax.mkdir(parents=True)
    before_jax.chmod(0o777)
    cache.enable()
    assert "JAX_COMPILATION_CACHE_DIR" not in os.environ


def test_the_oldest_entries_go_when_the_cache_is_full(before_jax, monkeypatch):
    before_jax.mkdir(mode=0o700, parents=True)
    for age, name in enumerate(["new-cache", "middle-cache", "old-cache", "notes.txt"]):
        (before_jax / name).write_bytes(bytes(100))
        os.utime(before_jax / name, (1000 - age, 1000 - age))
    monkeypatch.setattr(cache, "MAX_BYTES", 250)
    cache.enable()
    assert sorted(os.listdir(before_jax)) == ["middle-cache", "new-cache", "notes.txt"]
    assert os.environ["JAX_COMPILATION_CACHE_DIR"] == str(before_jax)
