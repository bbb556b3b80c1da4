"""`gof_test` against `scipy.stats.goodness_of_fit` on the 31 kpsi aluminium data.

    python benchmarks/gof_speed.py [--replicates 9999] [--methods ad ks cvm]

Both fit the two-parameter law to the data and to every replicate. SciPy is timed once, and bsjax
as the best of five calls after its first, which compiles with the disk cache off.
bsjax also rounds its replicates like the data, which raises its p-value a little.
"""

import argparse
import time

import jax
from scipy import stats

import bsjax as bs


def timed(function, *args):
    start = time.perf_counter()
    result = function(*args)
    return time.perf_counter() - start, result


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--replicates", type=int, default=9999)
    parser.add_argument("--methods", nargs="+", choices=["ad", "ks", "cvm"], default=["ad"])
    args = parser.parse_args()
    jax.config.update("jax_enable_compilation_cache", False)
    sample = bs.datasets.load("aluminium_31kpsi")
    times = sample.exact.times.repeat(sample.exact.counts.astype(int))

    def ours(method, seed):
        return bs.gof_test(bs.fit(times), method, replicates=args.replicates, seed=seed)

    def theirs(method):
        return stats.goodness_of_fit(
            stats.fatiguelife,
            times,
            known_params={"loc": 0},
            statistic=method,
            n_mc_samples=args.replicates,
        )

    print("| test | SciPy, s | first call, s | compiled, s | ratio | statistics | p-values |")
    print("|---|--:|--:|--:|--:|---|---|")
    for method in args.methods:
        first, test = timed(ours, method, 0)
        compiled = min(timed(ours, method, seed)[0] for seed in range(1, 6))
        baseline, other = timed(theirs, method)
        print(
            f"| {method} | {baseline:.1f} | {first:.2f} | {compiled:.3f} "
            f"| {baseline / compiled:,.0f} | {other.statistic:.4f}, {test.statistic:.4f} "
            f"| {other.pvalue:.3f}, {test.pvalue:.3f} |"
        )


if __name__ == "__main__":
    main()
