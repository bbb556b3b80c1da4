"""A worker computes with the same code and the same bits as its caller, or is refused."""

import importlib
import multiprocessing
import os
import sys
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from threading import current_thread

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import bsjax as bs
from bsjax._simulation import probes
from bsjax._studies import chunks, cluster

LAW, SCHEME = bs.BirnbaumSaunders(0.5, 1.0), bs.Complete(10)
NEEDS_53_BITS = 1 + 2.0**-40
SPAWN = multiprocessing.get_context("spawn")


@pytest.fixture(scope="module")
def pool():
    with ProcessPoolExecutor(1, SPAWN) as pool:
        yield pool


@pytest.fixture
def dask_client():
    pytest.importorskip("distributed")
    with cluster.local_client(1) as client:
        yield client


@pytest.mark.parametrize("workers", ["pool", "dask_client"])
def test_arrays_in_a_closure_keep_their_bits(workers, request):
    with jax.enable_x64(True):
        wide, whole = jnp.array([NEEDS_53_BITS]), jnp.asarray(2**40 + 1)
    narrow = jnp.float32(0.1)

    def statistic(key, sample):
        return {"wide": wide[0], "whole": whole, "narrow": narrow * 3}

    study = bs.Study(truths=LAW, schemes=SCHEME, replicates=4, statistics={"s": statistic})
    executor = request.getfixturevalue(workers)
    drawn = bs.simulate(statistic, LAW, SCHEME, 4, executor=executor)
    result = bs.run_study(study, executor=executor).select(measure="mean")
    expected = {"narrow": np.float32(0.1) * 3, "whole": 2**40 + 1, "wide": NEEDS_53_BITS}
    assert {name: values[0] for name, values in drawn.items()} == expected
    assert drawn["narrow"].dtype == np.float32
    assert sorted(row["value"] for row in result.rows) == sorted(map(float, expected.values()))


def test_a_module_makes_its_arrays_on_a_worker_as_it_did_here(pool, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    pool.submit(exec, f"import sys; sys.path.append({str(tmp_path)!r})").result()
    source = f"import jax.numpy as jnp\nx = jnp.array({NEEDS_53_BITS})\ndef f(key, s): return x"
    for bits in (32, 64):
        (tmp_path / f"made_in_{bits}.py").write_text(source)
    before = jax.config.jax_enable_x64
    for bits, expected in ((32, 1.0), (64, NEEDS_53_BITS)):
        jax.config.update("jax_enable_x64", bits == 64)
        try:
            statistic = importlib.import_module(f"made_in_{bits}").f
            assert bs.simulate(statistic, LAW, SCHEME, 4, executor=pool)[0] == expected
        finally:
            jax.config.update("jax_enable_x64", before)


MINE = """
import jax.numpy as jnp, bsjax as bs
FACTOR, CAPS = 0.3, {"early": 5.0, "late": 6.0}

class Capped(bs.Scheme):
    cap: str
    def sample(self, key, dist):
        return bs.complete_sample(jnp.minimum(dist.sample(key, (10,)), CAPS[self.cap]))

def statistic(key, sample):
    return FACTOR * sample.exact.times[0]
"""
INSTALL = """
import sys, types
sys.modules["mine"] = types.ModuleType("mine")
exec(source, vars(sys.modules["mine"]))
"""


@pytest.fixture
def edited_on_the_worker(pool, monkeypatch):
    """The module here, of which the worker has another copy."""

    def install(old, new):
        monkeypatch.setitem(sys.modules, "mine", None)
        exec(INSTALL, {"source": MINE})
        pool.submit(exec, INSTALL, {"source": MINE.replace(old, new)}).result()
        return sys.modules["mine"]

    return install


def study_of(mine):
    schemes = [mine.Capped("early"), mine.Capped("late")]
    return bs.Study(truths=LAW, schemes=schemes, replicates=64, statistics=mine.statistic)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("0.3", "0.4", ""),
        ("6.0", "6.5", "other operations or constants"),  # one life in 45,000, of one cell
        ("def statistic", "def renamed", "it raises AttributeError"),
    ],
)
def test_a_worker_with_an_older_module_is_refused(pool, edited_on_the_worker, old, new, cause):
    mine = edited_on_the_worker(old, new)
    with pytest.raises(bs.DataError, match=f"a worker does not compute.*{cause}"):
        bs.simulate(mine.statistic, LAW, mine.Capped("late"), 64, executor=pool)
    with pytest.raises(bs.DataError, match=f"a worker does not compute.*Capped.*{cause}"):
        bs.run_study(study_of(mine), executor=pool)


def test_a_worker_whose_last_digits_differ_is_accepted(pool, edited_on_the_worker):
    study = study_of(edited_on_the_worker("0.3", "0.3 + 1e-15"))
    there, here = (bs.run_study(study, executor=e).rows[0]["value"] for e in (pool, None))
    assert 0 < abs(there / here - 1) < 1e-13


def test_nothing_is_kept_from_a_stale_worker_that_joins_late(pool, edited_on_the_worker, tmp_path):
    class Joined(Executor):
        given = 0

        def submit(self, function, *arguments):
            self.given += 1
            if self.given > 1:
                return pool.submit(function, *arguments)
            (task := Future()).set_result(function(*arguments))
            return task

    study = study_of(edited_on_the_worker("0.3", "0.4")).replace(chunk=32)
    with pytest.raises(bs.DataError, match="a worker does not compute"):
        bs.run_study(study, tmp_path, executor=Joined())
    assert len(list(tmp_path.glob("chunks/*"))) == 1
    assert bs.run_study(study, tmp_path).rows == bs.run_study(study).rows


BUILT_IN = bs.Study(
    truths=LAW, schemes=SCHEME, replicates=64, estimators="moments", measures="mean"
)


def test_a_worker_whose_libraries_differ_is_refused(monkeypatch):
    def drifting(*args, **options):
        return bs.simulate(*args, **options) * (1 + 1e-4 * ("old" in current_thread().name))

    with ThreadPoolExecutor(1, thread_name_prefix="old") as threads:
        monkeypatch.setattr(chunks, "simulate", drifting)
        with pytest.raises(bs.DataError, match="first replicates come out differently"):
            bs.run_study(BUILT_IN, executor=threads)
        monkeypatch.setattr(probes, "source_digest", lambda: "another")
        with pytest.raises(bs.DataError, match="another version of bsjax"):
            bs.run_study(BUILT_IN, executor=threads)


def test_rounding_may_tip_one_replicate_or_fill_a_residual():
    ours = np.column_stack([np.arange(16.0), np.full(16, 1e-15), np.full(16, np.nan)])
    theirs = ours * [1 + 1e-9, -2, 1]
    theirs[3] = 7
    assert probes.differing_columns(ours, theirs) == []
    theirs[4] = 7
    assert probes.differing_columns(ours, theirs) == [0, 1, 2]


def test_a_pool_that_loses_its_process_says_how_to_go_on(tmp_path):
    with (
        ProcessPoolExecutor(1, SPAWN, os._exit, (1,)) as dying,
        pytest.raises(BrokenProcessPool, match=r"a worker died.*again to resume"),
    ):
        bs.run_study(BUILT_IN, tmp_path, executor=dying)
