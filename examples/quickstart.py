"""Fit a progressively censored sample, then draw and refit a million samples under its plan."""

import time

import numpy as np

import bsjax as bs

sample = bs.datasets.load("insulating_fluid")
fit = bs.fit(sample)
print(fit)

began = time.perf_counter()
refits = bs.simulate(lambda key, s: bs.fit(s).params, fit.dist, sample.scheme, 1_000_000, seed=0)
seconds = time.perf_counter() - began

print(f"\n1,000,000 samples drawn and refitted in {seconds:.1f} s, compilation included")
print(f"{np.isnan(refits['alpha']).sum():,} have no finite MLE. Of the rest:")
for name, values in refits.items():
    low, middle, high = np.nanquantile(values, [0.05, 0.5, 0.95])
    print(f"  {name}: median {middle:.3f}, 90% between {low:.3f} and {high:.3f}")
