"""The speed of laws made of laws, stress histories and S-N curves, as ratios within one run.

python -m benchmarks.composed [PART ...] [--sn FILE]

The S-N file has the columns mpa, kilocycles and failed. Without one, 125 specimens are drawn from
the random-limit fit to the laminate panels of Shimokawa and Hamaguchi (1987).
"""

import argparse
import importlib.util
import os
import subprocess
import sys
import tempfile

import numpy as np

import bsjax as bs
from benchmarks.coverage_composed import POWER, STEP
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
FIRST_STEPS = """
damage = np.exp(0.5 * draws.normal(size=30))
times = np.where(damage < 0.8, 90 * damage, 72 + 32 * (damage - 0.8))
steps = {"stress": bs.Steps([100, 150], [72])}
sample = bs.right_censored_sample(np.minimum(times, 86), times < 86, covariates=steps)
str(bs.interval(bs.fit(sample, formula="log(stress)"), "b10", at={"stress": 80}))
"""
LAMINATE = bs.SN("random-limit", "mpa")(
    alpha=0.292, intercept=30.32, slope=-5.108, limit=bs.LogNormal(5.365, 0.0314)
)
FIRST_CURVE = """
fit = bs.fit(bs.read({!r}, time="kilocycles", covariates="mpa"), bs.SN("random-limit", "mpa"))
str(bs.interval(fit, "R90C90(1e4)"))
"""
MANY_LEVELS = """
import resource
units, levels = {}, {}
shape = np.linspace(1, 2, levels)
blocks = [bs.Spectrum(x * shape, np.ones(levels)) for x in 1 + draws.random(units)]
times = np.exp(0.5 * draws.normal(size=units)) / np.array([x.levels[0] for x in blocks]) ** 3
def fit():
    began = time.perf_counter()
    bs.fit(bs.complete_sample(times, covariates={{"stress": blocks}}), formula="log(stress)")
    return time.perf_counter() - began
first, warm = fit(), min(fit() for _ in range(3))
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
print(f"| {{units:,}} × {{levels}} levels | {{first:.1f}} s; {{warm:.2f}} s; {{peak:.0f}} MB |")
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


def risks(_):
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


def histories(_):
    def fitted(_, sample):
        return bs.fit(sample, formula="log(stress)").params

    steps = Job(fitted, bs.Design(bs.TypeII(30, 20), STEP), POWER)
    constant = Job(fitted, bs.Design(bs.TypeII(15, 10), {"stress": [100, 150]}), POWER)
    against("a step test, 20 of 30", steps, constant, "a regression")
    in_imports("a step test: a first fit and its B10 interval", FIRST_STEPS)


def sizes(_):
    """It comes first, since a new process inherits this one's peak of memory."""
    for size in ((2500, 100), (10_000, 25), (10_000, 100)):
        script = TIMED.format(MANY_LEVELS.format(*size), os.devnull)
        subprocess.run([sys.executable, "-c", script], check=True)


def curves(args):
    with tempfile.NamedTemporaryFile("w", suffix=".csv") as drawn:
        plan = bs.Design(bs.TypeI(25, 2e4), {"mpa": [270, 280, 300, 340, 380]})
        rows = plan.sample(0, LAMINATE)
        table = [
            (x, t, kind == "exact")
            for kind, block in rows.blocks.items()
            for x, t, count in zip(rows.details[kind].covariates["mpa"], *block, strict=True)
            for _ in range(int(count))
        ]
        np.savetxt(drawn.name, table, "%.8g", ",", header="mpa,kilocycles,failed", comments="")
        path = args.sn or drawn.name
        in_imports("a random limit: a first fit and its R90C90", FIRST_CURVE.format(path))
        sample = bs.read(path, time="kilocycles", covariates="mpa")
    for name in "basquin", "stromeyer", "random-limit":
        fit = bs.fit(sample, bs.SN(name, "mpa"))
        took = best(lambda fit=fit: bs.design_curve(fit, np.geomspace(1e2, 2e4, 50)).low, repeats=3)
        print(f"| {name}: a warm design curve of 50 points | {took:.2f} s |", flush=True)


PARTS = {"sizes": sizes, "risks": risks, "histories": histories, "curves": curves}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=PARTS)
    parser.add_argument("--sn")
    args = parser.parse_args()
    print("| work | result |\n|---|---|")
    for part in args.parts:
        PARTS[part](args)
