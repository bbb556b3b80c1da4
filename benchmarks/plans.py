"""How long `optimal_plan` takes, and whether its search finds the exhaustive optimum.

    python benchmarks/plans.py time      # on an idle machine
    python benchmarks/plans.py search

The baseline for the times is `expected_information` called on one plan after another.
"""

import argparse
import itertools
import math
import time

import numpy as np

import bsjax as bs

DIST = bs.BirnbaumSaunders(0.5, 1.0)
LAWS = [DIST, bs.BirnbaumSaunders(2.0, 1.0), bs.Weibull(1.5, 1.0), bs.LogNormal(0.0, 1.0)]
SIZES = [(10, 3), (15, 5), (20, 10), (25, 6), (40, 4), (24, 18)]
CRITERIA = [("D", None), ("A", None), ("quantile", 0.1), ("quantile", None)]
# Limits on the duration, as shares of the way from the shortest plan to the unconstrained best.
LIMITS = [None, 0.2, 0.6]


def timed(function, *args, **kwargs):
    start = time.perf_counter()
    return function(*args, **kwargs), time.perf_counter() - start


def times():
    print(f"first call, with compilation: {timed(bs.optimal_plan, DIST, 20, 5)[1]:.2f} s")
    ranking, seconds = timed(bs.optimal_plan, DIST, 20, 10, keep=None)
    bs.expected_information(DIST, ranking.scheme)
    some = [bs.ProgressiveTypeII(plan) for plan in ranking.plans[1::1000]]
    each = np.median([timed(bs.expected_information, DIST, plan)[1] for plan in some])
    print(
        f"n = 20, m = 10, all {len(ranking.plans):,} plans ranked: {seconds:.2f} s, "
        f"{each * len(ranking.plans) / seconds:,.0f} times as fast as one plan at a time"
    )
    for limit in (None, 1.5):
        best, seconds = timed(bs.optimal_plan, DIST, 100, 30, max_duration=limit)
        print(f"n = 100, m = 30, max_duration={limit}: {best.evaluated:,} tried, {seconds:.2f} s")


def searches():
    efficiencies, shares = [], []
    for dist, (n, m), (criterion, p) in itertools.product(LAWS, SIZES, CRITERIA):
        ranking = bs.optimal_plan(dist, n, m, criterion, p=p, method="exhaustive", keep=None)
        shortest = ranking.durations.min()
        for share in LIMITS:
            limit = share and shortest + share * (ranking.duration - shortest)
            best = ranking.values[ranking.durations <= (limit or np.inf)][0]
            found = bs.optimal_plan(dist, n, m, criterion, p=p, max_duration=limit, method="search")
            efficiencies.append(min(found.value / best, best / found.value))
            shares.append(found.evaluated / math.comb(n - 1, m - 1))
            if efficiencies[-1] < 1 - 1e-10:
                print(f"missed: {dist} {n} {m} {criterion} {p} {share}: {efficiencies[-1]:.6f}")
    hits = np.sum(np.array(efficiencies) >= 1 - 1e-10)
    print(f"the search found the optimum in {hits} of {len(efficiencies)} cases")
    print(f"it tried a median of {np.median(shares):.1%} of the plans")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["time", "search"])
    times() if parser.parse_args().what == "time" else searches()
