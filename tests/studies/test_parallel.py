import json
import multiprocessing
import os
import re
import signal
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import jax
import numpy as np
import pytest

import bsjax as bs
from bsjax._cli import main
from bsjax._studies import chunks, cluster
from bsjax._studies.cells import plan_cells

TEXT = """
replicates = 6000
chunk = 500
estimators = ["moments"]
measures = ["mean", "sd", "kurtosis"]
truths = [{family = "birnbaum-saunders", alpha = [0.5, 1.0], beta = 1.0}]
schemes = [{kind = "complete", n = 10}]
"""
STUDY = bs.Study.from_toml(TEXT)


@pytest.fixture(scope="module")
def alone():
    return bs.run_study(STUDY)


class Watched(ThreadPoolExecutor):
    def __init__(self):
        super().__init__(3)
        self.tasks = []

    def submit(self, *args):
        self.tasks.append(super().submit(*args))
        return self.tasks[-1]


def test_workers_return_summaries_unless_asked(alone, monkeypatch):
    monkeypatch.setattr(chunks, "_AHEAD", 5)
    for keep, largest in ((False, 9), (True, 500)):
        with Watched() as pool:
            result = bs.run_study(STUDY, executor=pool, keep_replicates=keep)
        assert result.rows == alone.rows
        assert len(pool.tasks) == 24
        assert max(a.size for task in pool.tasks for a in task.result().values()) == largest


def test_an_executor_is_given_only_the_missing_chunks(tmp_path, alone):
    bs.run_study(STUDY, tmp_path)
    for path in sorted(tmp_path.glob("chunks/*"))[::6]:
        path.unlink()
    with Watched() as pool:
        assert bs.run_study(STUDY, tmp_path, executor=pool).rows == alone.rows
    assert len(pool.tasks) == 4


def test_a_process_pool_runs_a_lambda_and_a_users_scheme():
    class Halved(bs.Scheme):
        size: int

        def sample(self, key, dist):
            return bs.complete_sample(dist.sample(key, (self.size,)) / 2)

    study = STUDY.replace(
        schemes=Halved(3), estimators=(), statistics=lambda key, s: s.exact.times[0], chunk=3000
    )
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        result = bs.run_study(study, executor=pool)
    assert result.rows == bs.run_study(study).rows
    assert (result.rows[0]["scheme"], result.rows[0]["n"]) == ("Halved(size=3)", 3)


def test_a_dask_cluster_that_loses_a_worker_gives_the_same_figures(tmp_path, alone, monkeypatch):
    pytest.importorskip("distributed")
    path = tmp_path / "study.toml"
    path.write_text(TEXT)
    with cluster.local_client(2) as client:
        assert client.scheduler.address.startswith("tcp://127.0.0.1:")
        workers, killed, write = client.run(os.getpid), [], chunks.write_arrays

        def write_and_kill(*args):
            write(*args)
            if not killed:
                busy = [address for address, tasks in client.processing().items() if tasks]
                killed.append(workers[busy[0]])
                os.kill(killed[0], signal.SIGKILL)

        monkeypatch.setattr(chunks, "write_arrays", write_and_kill)
        command = ["study", str(path), "--out", str(tmp_path / "out"), "--quiet"]
        assert main([*command, "--scheduler", client.scheduler.address]) == 0
        assert killed
        assert bs.load_study(tmp_path / "out").rows == alone.rows
        assert bs.run_study(STUDY, executor=client).rows == alone.rows


@pytest.mark.exhaustive
def test_the_workers_flag_starts_a_cluster(tmp_path, alone):
    pytest.importorskip("distributed")
    path = tmp_path / "study.toml"
    path.write_text(TEXT)
    assert main(["study", str(path), "--out", str(tmp_path), "--workers", "1", "--quiet"]) == 0
    assert bs.load_study(tmp_path).rows == alone.rows


def test_several_devices_and_another_batch_size_give_the_same_figures(alone):
    script = (
        "import sys, json, jax, bsjax as bs; assert jax.local_device_count() == 3; "
        "print(json.dumps(bs.run_study(bs.Study.from_toml(sys.argv[1]), batch_size=32).rows))"
    )
    flags = {"XLA_FLAGS": "--xla_force_host_platform_device_count=3", "JAX_PLATFORMS": "cpu"}
    output = subprocess.check_output([sys.executable, "-c", script, TEXT], env=os.environ | flags)
    for theirs, ours in zip(json.loads(output), alone.rows, strict=True):
        assert theirs == ours | {k: pytest.approx(ours[k], rel=1e-11) for k in ("value", "mcse")}


def test_a_study_kernel_lowers_for_cuda_with_no_host_callback():
    study = STUDY.replace(
        estimators=["mle+cox-snell", "mle+bootstrap"],
        intervals=["percentile"],
        targets="alpha",
        lr_tests={"method": "chi2", "null": "alpha"},
        critical_values=["kl"],
        bootstrap=39,
        measures=["mean", "coverage", "rejection"],
    )
    cell = plan_cells(study)[0]

    def kernel(seed, truth):
        return bs.simulate(cell.kernel.statistic(cell.truth), truth, cell.scheme, 64, seed=seed)

    with jax.enable_x64(True):
        flat = jax.jit(lambda seed, *values: kernel(seed, cell.truth.from_values(values)))
        exported = jax.export.export(flat, platforms=["cuda"])(np.int64(0), *cell.truth.values)
    assert exported.platforms == ("cuda",)
    assert exported.out_avals[0].shape == (64, 7)
    calls = re.findall(r"custom_call @([\w.$]+)", exported.mlir_module())
    assert not [call for call in calls if re.search("callback|lapack|cpu", call)]
