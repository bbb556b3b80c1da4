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
from numpy.testing import assert_allclose, assert_array_equal

import bsjax as bs

DIST, PLAN = bs.BirnbaumSaunders(1.5, 1.0), bs.ProgressiveTypeII([0, 0, 0, 0, 15])


def fitted(key, sample):
    fit = bs.fit(sample)
    return {**fit.params, "status": fit.status, "times": sample.exact.times}


def drawn(key, sample):
    return sample.exact.times, jax.random.uniform(key)


def test_replicates_are_the_fits_of_their_samples_and_failures_stay():
    found = bs.simulate(fitted, DIST, PLAN, 20_000, seed=1)
    failed = found["status"] != 0
    assert set(found["status"]) == {0, bs.Status.NO_FINITE_MLE} and 0.003 < failed.mean() < 0.03
    assert_array_equal(np.isnan(found["beta"]), failed)
    # The largest estimates are the nearest to having no maximum, and so the hardest to find.
    largest = np.argsort(np.where(failed, 0, found["beta"]))[-5:]
    assert found["beta"][largest[-1]] == np.nanmax(found["beta"]) > 100
    for i in [*range(20), *np.flatnonzero(failed)[:10], *largest]:
        alone = bs.fit(bs.progressive_sample(found["times"][i], PLAN.removed), throw=False)
        assert alone.status == found["status"][i]
        # Newton leaves its last decrement, 1e-10 standard errors, times the likelihood's skew,
        # which five failures take to about 7. Near the edge a standard error is vast.
        gaps = [(found[name][i] - x) / alone.se[name] for name, x in alone.params.items()]
        assert_allclose(gaps, np.nan if failed[i] else 0, atol=1e-8)


def test_a_replicate_depends_on_its_seed_and_number_alone():
    whole = bs.simulate(fitted, DIST, PLAN, 3000, seed=1)
    small = bs.simulate(fitted, DIST, PLAN, 1000, seed=jax.random.key(1), batch_size=7, first=2000)
    for name in whole:
        assert_allclose(small[name], whole[name][2000:], rtol=1e-11)
    other = bs.simulate(fitted, DIST, PLAN, 3000, seed=2)
    assert not np.isin(other["times"], whole["times"]).any()


def test_new_seeds_values_and_removals_compile_nothing(compilations):
    bs.simulate(fitted, DIST, PLAN, 10)
    compilations.clear()
    other = bs.ProgressiveTypeII([3, 0, 1, 0, 2])
    bs.simulate(lambda k, s: fitted(k, s), bs.BirnbaumSaunders(0.3, 9.0), other, 5000, seed=8)
    assert compilations == []


def test_a_changed_closure_is_not_answered_from_the_cache():
    factor = [1.0]

    def statistic(key, sample):
        return factor[0] * sample.exact.times[0]

    once = bs.simulate(statistic, DIST, PLAN, 5)
    factor[0] = 2.0
    assert_array_equal(bs.simulate(statistic, DIST, PLAN, 5), 2 * once)


def test_inside_a_trace_the_replicates_are_the_same(x64):
    nested = jax.jit(lambda dist: bs.simulate(drawn, dist, PLAN, 70, seed=3))(DIST)
    for inside, outside in zip(nested, bs.simulate(drawn, DIST, PLAN, 70, seed=3), strict=True):
        assert_allclose(inside, outside, rtol=1e-14)


@pytest.mark.parametrize("kind", ["threads", "processes"])
def test_an_executor_gives_the_same_replicates(kind):
    spawn = multiprocessing.get_context("spawn")
    with ThreadPoolExecutor(2) if kind == "threads" else ProcessPoolExecutor(1, spawn) as pool:
        remote = bs.simulate(lambda key, s: s.exact.times, DIST, PLAN, 3000, executor=pool)
    assert_array_equal(remote, bs.simulate(lambda key, s: s.exact.times, DIST, PLAN, 3000))


def test_tuned_batches_on_every_device_give_the_same_fits(tmp_path):
    program = """
import sys, numpy as np, bsjax as bs
from bsjax._simulation import local
used, run = set(), local.RUNNERS[local.Length.LONG]
def spy(*args):
    buffers = run(*args)
    used.update(buffers[0].devices())
    return buffers
local.RUNNERS[local.Length.LONG] = spy
dist, plan = bs.BirnbaumSaunders(1.5, 1), bs.ProgressiveTypeII([0, 0, 0, 0, 15])
np.save(sys.argv[1], bs.simulate(lambda k, s: bs.fit(s).dist.alpha, dist, plan, 9999))
assert len(used) == 2, used
"""
    environment = {**os.environ, "JAX_NUM_CPU_DEVICES": "2", "JAX_PLATFORMS": "cpu"}
    environment |= {"BSJAX_QUICK_COMPILE": "0", "XLA_FLAGS": ""}
    subprocess.run([sys.executable, "-c", program, tmp_path / "t.npy"], env=environment, check=True)
    assert_allclose(
        np.load(tmp_path / "t.npy"), bs.simulate(fitted, DIST, PLAN, 9999)["alpha"], rtol=1e-9
    )


def test_fits_and_bootstraps_lower_for_cuda_without_callbacks(x64):
    def statistic(key, sample):
        fit = bs.correct_bias(bs.fit(sample))
        return fit.se, tuple(bs.interval(fit, "alpha", "percentile", replicates=99, seed=key))

    run = jax.jit(lambda dist: bs.simulate(statistic, dist, bs.Complete(10), 64))
    module = jax.export.export(run, platforms=["cuda"])(
        *[jax.tree.map(np.asarray, DIST)]
    ).mlir_module()
    assert "stablehlo.while" in module and not re.search(r"custom_call @\w*callback", module)


# The first Ctrl-C comes while threads run. The second lands where Python drops exceptions.
INTERRUPTED = """
import gc, signal, sys, time, bsjax as bs
from bsjax._simulation import local
signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job inherits it ignored.
done, run = [], local.RUNNERS[local.Length.LONG]

def await_ctrl_c(*_):
    gc.callbacks.remove(await_ctrl_c)
    print("ready", flush=True)
    while True:
        time.sleep(0.01)

def counting(*args):
    done.append(int(args[-1]) * args[0])
    if args[4] == args[0]:  # the second call
        print("ready", flush=True)
        sys.stdin.readline()
    return run(*args)

def collecting(key, sample):
    gc.callbacks.append(await_ctrl_c)
    gc.collect(0)
    for _ in range(3000):
        time.sleep(0.01)

local.RUNNERS[local.Length.LONG] = counting
for statistic in (lambda key, sample: sample.exact.times[0] > 1, collecting):
    try:
        bs.simulate(statistic, bs.BirnbaumSaunders(0.5, 1.0), bs.Complete(10), 200_000_000)
    except KeyboardInterrupt:
        print("stopped after", sum(done), flush=True)
"""


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
def test_ctrl_c_stops_a_run_even_from_a_garbage_collection():
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
    with subprocess.Popen([sys.executable, "-c", INTERRUPTED], **pipes) as run:
        for _ in range(2):
            assert run.stdout.readline() == "ready\n"
            run.send_signal(signal.SIGINT)
            print(file=run.stdin)
            words, _, count = run.stdout.readline().rpartition(" ")
            assert words == "stopped after" and int(count) < 100_000_000
    assert run.returncode == 0


def test_progress_is_shown_on_request(capsys):
    bs.simulate(fitted, DIST, PLAN, 10)
    assert capsys.readouterr().err == ""
    bs.simulate(fitted, DIST, PLAN, 10, progress=True)
    assert "replicates" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"replicates": 0}, "replicates is 0"),
        ({"replicates": 10**13}, "GiB"),
        ({"seed": 1.5}, "seed must be an integer"),
        ({"batch_size": -1}, "batch_size is -1"),
        ({"scheme": 20}, "must be a Scheme"),
    ],
)
def test_bad_requests_are_refused(options, message):
    with pytest.raises(bs.DataError, match=message):
        bs.simulate(**{"statistic": drawn, "dist": DIST, "scheme": PLAN, **options})
