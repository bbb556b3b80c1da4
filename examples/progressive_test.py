"""A progressive life test: choose its plan, run it, fit it, and test the fit."""

import bsjax as bs

# Thirty specimens, twelve failures, and a rig that is free for 110 hours on average.
guess = bs.BirnbaumSaunders(alpha=0.4, beta=100.0)
best = bs.optimal_plan(guess, n=30, m=12, criterion="quantile", p=0.1, max_duration=110, keep=3)
print(best, end="\n\n")

# The laboratory is simulated here. Real times go into bs.progressive_sample(times, removed).
sample = best.scheme.sample(2024, bs.BirnbaumSaunders(alpha=0.45, beta=95.0))
print("failures at", sample.exact.times.round(1), end="\n\n")

fit = bs.fit(sample, solver="newton")  # the same estimates as the default, and quicker to compile
print(f"alpha {fit.params['alpha']:.3f}, beta {fit.params['beta']:.1f} hours")
print(f"B10 {fit.dist.quantile(0.1):.1f} hours", end="\n\n")
print(bs.gof_test(fit, "kl", replicates=1999))
