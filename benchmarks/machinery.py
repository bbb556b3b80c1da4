"""What each piece of compiler machinery earns: the time without it, over the time with it.

python -m benchmarks.machinery [PIECE ...]

Each piece is switched off with BSJAX_PLAIN, in a new process, for the work that it is there for.
"""

import functools
import os
import subprocess
import sys
import tempfile

PREAMBLE = """
import time, bsjax as bs
def seconds(statistic, scheme, replicates, dist=bs.BirnbaumSaunders(0.5, 1.0)):
    began = time.perf_counter()
    bs.simulate(lambda key, sample: statistic(bs.fit(sample)), dist, scheme, replicates)
    return time.perf_counter() - began
def warm(*job):
    return min(seconds(*job) for _ in range(4))
def params(fit): return fit.params
def rstar(fit): return tuple(bs.interval(fit, "b10"))
def cox_snell(fit): return bs.correct_bias(fit).params
plan = bs.ProgressiveTypeII([1] * 20)
"""
COMMAND = """
import subprocess, sys
def run():
    began = time.perf_counter()
    subprocess.check_output([sys.executable, "-m", "bsjax", "fit", "wood_beams"])
    return time.perf_counter() - began
run()
print(min(run(), run()))
"""
FIRST = """
began = time.perf_counter()
print(bs.interval(bs.fit(bs.datasets.load("bearings")), "b10") and time.perf_counter() - began)
"""
WORK = {
    "interpreter": ("a first fit and its r* interval", FIRST),
    "staging": ("1,000 fits, in a second call", "print(warm(params, plan, 1000))"),
    "simplifier": ("r*, compiled", "print(warm(rstar, bs.Complete(20), 50_000))"),
    "stored": ("a later run of `bsjax fit`, against JAX's own cache", COMMAND),
    "tables": ("Cox-Snell, compiled", "print(warm(cox_snell, plan, 10_000))"),
    "scans": ("progressive fits, compiled", "print(warm(params, plan, 300_000))"),
    "logarithms": ("progressive fits, compiled", "print(warm(params, plan, 300_000))"),
    "stragglers": (
        "fits of 5 failures in 20, compiled",
        "print(warm(params, bs.TypeII(20, 5), 500_000, bs.BirnbaumSaunders(1.5, 1.0)))",
    ),
}


@functools.cache
def measured(program, without):
    with tempfile.TemporaryDirectory() as cache:
        environment = {k: v for k, v in os.environ.items() if k != "JAX_COMPILATION_CACHE_DIR"}
        environment |= {"BSJAX_PLAIN": without, "XDG_CACHE_HOME": cache}
        command = [sys.executable, "-c", PREAMBLE + program]
        return float(subprocess.check_output(command, env=environment))


if __name__ == "__main__":
    print("| piece | work | without it |\n|---|---|--:|")
    for piece in sys.argv[1:] or WORK:
        work, program = WORK[piece]
        ratio = measured(program, piece) / measured(program, "")
        print(f"| `{piece}` | {work} | {ratio:.2f} × the time |", flush=True)
