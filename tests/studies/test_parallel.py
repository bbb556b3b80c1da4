import json
import multiprocessing
import os
import re
import signal
import subprocess
import sys
import time
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, ThreadPoolExecutor

import jax
import numpy as np
import pytest

import bsjax as bs
from bsjax._cli import main
from bsjax._simulation import workers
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
        pids, killed, write = client.run(os.getpid), [], chunks.write_arrays

        def write_and_kill(*args):
            write(*args)
            if not killed:
                busy = [address for address, tasks in client.processing().items() if tasks]
                killed.append(pids[busy[0]])
                os.kill(killed[0], signal.SIGKILL)

        monkeypatch.setattr(chunks, "write_arrays", write_and_kill)
        command = ["study", str(path), "--out", str(tmp_path / "out"), "--quiet"]
        assert main([*command, "--scheduler", client.scheduler.address]) == 0
        assert killed
        assert bs.load_study(tmp_path / "out").rows == alone.rows
        assert bs.run_study(STUDY, executor=client).rows == alone.rows


def test_the_workers_flag_starts_a_cluster(tmp_path, alone):
    pytest.importorskip("distributed")
    path = tmp_path / "study.toml"
    path.write_text(TEXT)
    assert main(["study", str(path), "--out", str(tmp_path), "--workers", "1", "--quiet"]) == 0
    assert bs.load_study(tmp_path).rows == alone.rows


@pytest.mark.exhaustive
def test_ctrl_c_at_a_terminal_stops_the_workers_with_one_line(tmp_path):
    pytest.importorskip("distributed")
    (tmp_path / "study.toml").write_text(TEXT.replace("6000", "60000000"))
    command = [sys.executable, "-m", "bsjax", "study", tmp_path / "study.toml", "--out", tmp_path]
    with subprocess.Popen(
        [*command, "--workers", "1"],
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as run:
        while not list(tmp_path.glob("chunks/*.npz")) and run.poll() is None:
            time.sleep(0.1)
        os.killpg(run.pid, signal.SIGINT)
        assert (run.communicate()[1], run.returncode) == ("bsjax: interrupted.\n", 130)


def test_a_cluster_with_no_workers_and_then_no_scheduler_says_so(
    tmp_path, alone, monkeypatch, capsys
):
    distributed = pytest.importorskip("distributed")
    (tmp_path / "study.toml").write_text(TEXT)
    command = ["study", str(tmp_path / "study.toml"), "--out", str(tmp_path), "--quiet"]
    private = {"host": "127.0.0.1", "dashboard_address": None}
    private["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=0, **private) as empty:
        warn = workers.warn_caller
        monkeypatch.setattr(workers, "_CHECK_SECONDS", 0.1)
        monkeypatch.setattr(workers, "warn_caller", lambda *args: (warn(*args), empty.close()))
        assert main([*command, "--scheduler", empty.scheduler_address]) == 75
    said = capsys.readouterr().err
    assert "has no workers. Waiting" in said
    assert re.search(f"scheduler has closed.*resume from {re.escape(str(tmp_path))}", said)
    assert main(command) == 0 and bs.load_study(tmp_path).rows == alone.rows


@pytest.mark.exhaustive
def test_a_task_that_kills_each_dask_worker_is_reported():
    dask, caller = pytest.importorskip("dask"), os.getpid()
    study = STUDY.replace(statistics=lambda key, s: 1.0 if os.getpid() == caller else os._exit(1))
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        cluster.local_client(1) as client,
        pytest.raises(BrokenExecutor, match="a worker died"),
    ):
        bs.run_study(study, executor=client)


ON_DEVICES = """
import concurrent.futures, json, sys, jax, bsjax as bs
from bsjax._simulation import local
used = set()

def spying(run):
    def spy(*args):
        buffers = run(*args)
        used.update(device.id for device in buffers[0].devices())
        return buffers
    return spy

local.RUNNERS.update({length: spying(run) for length, run in local.RUNNERS.items()})
study, devices = bs.Study.from_toml(sys.argv[1]), jax.devices()
found = {"none": [bs.run_study(study, batch_size=32).rows, sorted(used)]}
used.clear()
with jax.default_device(devices[2]), concurrent.futures.ThreadPoolExecutor(1) as pool:
    found["default"] = [bs.run_study(study, batch_size=32, executor=pool).rows, sorted(used)]
used.clear()
with jax.set_mesh(jax.make_mesh((2,), ("x",), devices=devices[1:])):
    rows = bs.run_study(study, batch_size=32).rows
    sharded = jax.device_put(jax.numpy.arange(4), jax.P("x"))
    sums = bs.simulate(lambda key, s: sharded.sum(), study.truths[0], study.schemes[0], 9)
    assert sums.tolist() == [6] * 9 and jax.sharding.get_mesh().size == 2
    found["mesh"] = [rows, sorted(used)]
print(json.dumps(found))
"""


def test_the_chosen_devices_and_another_batch_size_give_the_same_figures(alone):
    flags = {"XLA_FLAGS": "--xla_force_host_platform_device_count=3", "JAX_PLATFORMS": "cpu"}
    command = [sys.executable, "-c", ON_DEVICES, TEXT]
    found = json.loads(subprocess.check_output(command, env=os.environ | flags))
    devices = {choice: used for choice, (_, used) in found.items()}
    assert devices == {"none": [0, 1, 2], "default": [2], "mesh": [1, 2]}
    for rows, _ in found.values():
        for theirs, ours in zip(rows, alone.rows, strict=True):
            close = {key: pytest.approx(ours[key], rel=1e-11) for key in ("value", "mcse")}
            assert theirs == ours | close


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
