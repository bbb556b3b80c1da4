"""How much of the bias in alpha Cox-Snell removes under hybrid and adaptive plans.

    python benchmarks/scheme_bias.py [--replicates 20000]

Thirty units give about fifteen failures. Each clock is set near the time at which its plan would
end or change course anyway, so both of its outcomes are common.
"""

import argparse

import numpy as np

import bsjax as bs

ALPHAS = (0.25, 0.5, 1.0)
EVEN = [1] * 15


def schemes(dist):
    return [
        bs.HybridTypeI(30, 16, dist.quantile(0.55)),
        bs.HybridTypeII(30, 14, dist.quantile(0.45)),
        bs.ProgressiveHybrid(EVEN, dist.quantile(0.8)),
        bs.AdaptiveProgressive(EVEN, dist.quantile(0.35)),
    ]


def statistic(key, sample):
    fit = bs.fit(sample)
    return sample.failures, fit.params["alpha"], bs.correct_bias(fit).params["alpha"]


def main(replicates):
    print("| scheme | α | failures | bias of the MLE | after Cox-Snell | removed | failed |")
    print("|---|---|---|---|---|---|---|")
    laws = [bs.BirnbaumSaunders(alpha, 1.0) for alpha in ALPHAS]
    cells = [(dist, scheme) for dist in laws for scheme in schemes(dist)]
    for dist, scheme in sorted(cells, key=lambda cell: type(cell[1]).__name__):
        failures, *estimates = bs.simulate(statistic, dist, scheme, replicates, seed=1)
        errors = np.array(estimates) / dist.alpha - 1
        errors = errors[:, np.isfinite(errors).all(axis=0)]
        bias, mcse = errors.mean(axis=1), errors.std(axis=1) / np.sqrt(errors.shape[1])
        print(
            f"| `{type(scheme).__name__}` | {dist.alpha} | {failures.mean():.1f} "
            f"| {bias[0]:.2%} ± {mcse[0]:.2%} | {bias[1]:.2%} ± {mcse[1]:.2%} "
            f"| {1 - abs(bias[1] / bias[0]):.0%} | {replicates - errors.shape[1]} |",
            flush=True,
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=20_000)
    main(parser.parse_args().replicates)
