"""Coverage of 90% lower bounds on the median and the 10% quantile of strength, from 15 specimens.

python -m benchmarks.coverage_staircase [--replicates 4000] [--inner 1999] [--share 1]

Every sample counts, with or without an MLE, and one with no bound is a miss. A bound of zero covers
but says nothing, so the share of those is given too.

A bound depends on the counts at each level and not on their order, so it is computed once for equal
counts. A calibrated one has `--inner` replicates, and serves at most `--share` such samples before
it is drawn again from another seed.
"""

import argparse
from collections import defaultdict

import jax
import numpy as np

import bsjax as bs

SCHEME = bs.Staircase(15, start=100.0, step=4.0)
# The step in standard deviations, and how many steps the median is above the start.
CELLS = [(step, offset) for step in (0.67, 1.0, 1.5) for offset in (0.0, 1.5)]
TARGETS = {"median": 0.5, "b10": 0.1}


def truth_of(step, offset):
    median = SCHEME.start + offset * SCHEME.step
    return bs.BirnbaumSaunders(SCHEME.step / step / median, median)


def record(key, sample):
    classical = [bs.dixon_mood(sample, p).bound for p in TARGETS.values()]
    return sample.left.times, sample.left.counts, bs.fit(sample).converged, classical


def likelihood_bounds(method, inner, loads, failed, share):
    """A row for each sample, and a column for each target. Also the replicates that had no root."""

    @jax.jit
    def bounds(loads, failed, seed):
        fit = bs.fit(bs.staircase_sample(loads, failed).with_scheme(SCHEME))
        options = {"side": "lower", "replicates": inner, "seed": seed}
        found = bs.intervals(fit, list(TARGETS), method, 0.9, **options).values()
        return [one.low for one in found], [one.failed for one in found]

    alike = defaultdict(list)
    for row, signed in enumerate(np.sort(loads * (2 * failed - 1))):
        alike[signed.tobytes()].append(row)
    results = np.empty((2, len(loads), len(TARGETS)))
    for rows in alike.values():
        for first in range(0, len(rows), share):
            served = rows[first : first + share]
            found = bounds(loads[served[0]], failed[served[0]], served[0])
            results[:, served] = np.array(found)[:, None]
    return results


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=4000)
    parser.add_argument("--inner", type=int, default=1999)
    parser.add_argument("--share", type=int, default=1)
    parser.add_argument("--methods", nargs="*", default=["rstar", "auto"])
    args = parser.parse_args()
    jax.config.update("jax_enable_x64", True)

    truths = [truth_of(*cell) for cell in CELLS]
    runs = [bs.simulate(record, law, SCHEME, args.replicates, i) for i, law in enumerate(truths)]
    loads, failed, converged, classical = jax.tree.map(lambda *parts: np.concatenate(parts), *runs)
    true = np.array([[law.quantile(p) for p in TARGETS.values()] for law in truths])

    def by_cell(flags):
        return 100 * flags.reshape(len(CELLS), args.replicates, -1).mean(axis=1)

    def report(name, bounds):
        covered = by_cell(bounds <= true.repeat(args.replicates, axis=0))
        columns = covered, by_cell(bounds <= 0), by_cell(np.isnan(bounds)), by_cell(~converged)
        print(f"\n{name}, in %, for the median and then B10")
        print("  step offset       covered    zero bound      no bound no MLE")
        for cell, row in zip(CELLS, np.hstack(columns), strict=True):
            print(*(f"{x:6.2f}" for x in cell), *(f"{x:6.1f}" for x in row), flush=True)

    report("Dixon and Mood", np.column_stack(classical))
    for method in args.methods:
        share = args.share if method in ("auto", "calibrated") else len(loads)
        bounds, rootless = likelihood_bounds(method, args.inner, loads, failed, share)
        report(method, bounds)
        print(f"inner replicates with no root: {100 * rootless.mean() / args.inner:.2f}%")


if __name__ == "__main__":
    main()
