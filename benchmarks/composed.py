"""The speed of laws made of laws, stress histories and S-N curves, as ratios within one run.

python -m benchmarks.composed [PART ...]
"""

import importlib.util
import sys
import tempfile

import numpy as np

import bsjax as bs
from benchmarks.speed import Job, best, python, race, seconds

RISKS = bs.CompetingRisks(crack=bs.BirnbaumSaunders(0.5, 1.0), wear=bs.BirnbaumSaunders(0.8, 1.0))
TIMED = """
import time, jax, scipy.stats, numpy as np
began = time.perf_counter()
import bsjax as bs
draws = np.random.default_rng(0)
{}
print(time.perf_counter() - began, file=open({!r}, "w"))
"""
FIRST_RISKS = """
a, b = 900 * np.exp(0.5 * draws.normal(size=30)), 1300 * draws.weibull(1.4, 30)
sample = bs.complete_sample(np.minimum(a, b), cause=np.where(a < b, "crack", "wear"))
form = bs.CompetingRisks(crack=bs.BirnbaumSaunders, wear=bs.Weibull)
str(bs.interval(bs.fit(sample, form), "b10"))
"""


def in_imports(work, code):
    """The median of three new processes, less their own import of JAX."""
    ratios = []
    for _ in range(3):
        importing = seconds(python, "-c", "import jax, scipy.stats")
        with tempfile.NamedTemporaryFile("r") as file:
            python("-c", TIMED.format(code, file.name))
            ratios.append(float(file.read()) / importing)
    print(f"| {work} | {np.median(ratios):.2f} imports |", flush=True)


def against(work, ours, baseline, name):
    rate, other = race(ours.rate, baseline.rate)
    print(f"| {work} | {rate:,.0f} a second, {rate / other:.2f} × {name} |", flush=True)


def risks():
    for name, scheme in (
        ("complete", bs.Complete(20)),
        ("20 of 40", bs.ProgressiveTypeII([1] * 20)),
    ):
        ours = Job(lambda _, sample: bs.fit(sample, type(RISKS)).params, scheme, RISKS)
        against(f"two causes, {name}", ours, Job(scheme=scheme), "one law")
    in_imports("two causes: a first fit and its B10 interval", FIRST_RISKS)
    if importlib.util.find_spec("surpyval"):
        from surpyval.univariate.competing_risks import ParametricCompetingRisks

        lives = np.random.default_rng(0).weibull([[3.0], [1.4]], (2, 30))
        times, causes = lives.min(axis=0), np.array(["a", "b"])[lives.argmin(axis=0)]
        form = bs.CompetingRisks(a=bs.Weibull, b=bs.Weibull)
        ours = best(lambda: bs.fit(bs.complete_sample(times, cause=causes), form), repeats=60)
        theirs = best(lambda: ParametricCompetingRisks.fit(times, causes), repeats=20)
        print(f"| two causes: a warm fit | {theirs / ours:.1f} × as fast as SurPyval |")


PARTS = {"risks": risks}

if __name__ == "__main__":
    print("| work | result |\n|---|---|")
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
