"""Which 95% interval for the B10 life can be trusted after ten failures?"""

import bsjax as bs


def extrapolates(key, sample):
    """Whether the estimated B10 life lies below every failure that was seen."""
    return bs.fit(sample).dist.quantile(0.1) < sample.exact.times.min()


study = bs.Study(
    truths=[bs.BirnbaumSaunders(alpha, 1.0) for alpha in (0.25, 0.5)],
    # Twenty units either way: withdraw ten at the first failure, or one at each.
    schemes=[bs.ProgressiveTypeII([10] + [0] * 9), bs.ProgressiveTypeII([1] * 10)],
    replicates=10_000,
    seed=1,
    targets=["b10"],
    intervals=["log-wald", "rstar"],
    statistics={"extrapolates": extrapolates},
    measures=["coverage", "miss_below", "miss_above", "rate"],
)
result = bs.run_study(study)
print(result)
