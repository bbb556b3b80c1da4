"""Check the answers of JAX's default device against the CPU's, and print the rates of both.

python -m benchmarks.device

It exits with 1 if an answer differs. Without a GPU it compares a GPU's layout, run on the CPU.
"""

import os
import pickle
import subprocess
import sys
import time

import jax
import numpy as np

import bsjax as bs
from bsjax._jax import machinery

DIST, PLAN = bs.BirnbaumSaunders(0.5, 1.0), bs.ProgressiveTypeII([1] * 20)
LINE = bs.Regression(bs.BirnbaumSaunders, "x", {"alpha": 0.5, "beta.Intercept": 2, "beta.x": -1.5})
DESIGN = bs.Design(bs.TypeI(10, 1.5), {"x": [1.0, 1.5, 2.0]})
WORK = {
    "complete": (lambda _, s: bs.fit(s).params, DIST, bs.Complete(20)),
    "progressive": (lambda _, s: bs.fit(s).params, DIST, PLAN),
    "Cox-Snell": (lambda _, s: bs.correct_bias(bs.fit(s)).params, DIST, PLAN),
    "r*": (lambda _, s: tuple(bs.interval(bs.fit(s), "b10")), DIST, PLAN),
    "regression": (lambda _, s: bs.fit(s, formula="x").params, LINE, DESIGN),
}
CHECKED, TOLERANCE = 10_000, 1e-6


def answers_and_rate(job):
    answers, replicates = np.array(jax.tree.leaves(bs.simulate(*job, CHECKED))), CHECKED
    while True:
        began = time.perf_counter()
        bs.simulate(*job, replicates)
        if (took := time.perf_counter() - began) > 0.5:
            return answers, replicates / took
        replicates *= 4


if __name__ == "__main__":
    if sys.argv[1:] == ["--reference"]:
        pickle.dump([answers_and_rate(job) for job in WORK.values()], sys.stdout.buffer)
        sys.exit()
    command = [sys.executable, "-m", "benchmarks.device", "--reference"]
    on_cpu = pickle.loads(
        subprocess.check_output(command, env=os.environ | {"JAX_PLATFORMS": "cpu"})
    )
    print(f"{jax.devices()[0].device_kind}, with an accelerator's layout\n")
    print("| work | a second | on the CPU | agree |\n|---|--:|--:|---|")
    agreed = []
    for (name, job), (expected, cpu_rate) in zip(WORK.items(), on_cpu, strict=True):
        with machinery.layout(cpu=False):
            answers, rate = answers_and_rate(job)
        agreed.append(np.allclose(answers, expected, TOLERANCE, TOLERANCE, equal_nan=True))
        print(f"| {name} | {rate:,.0f} | {cpu_rate:,.0f} | {'yes' if agreed[-1] else 'NO'} |")
    sys.exit(not all(agreed))
