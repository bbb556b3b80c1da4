"""How dependable the fit of a family is when it has only `logpdf`, `logsf` and `quantile`.

    python -m benchmarks.first_guess [FAMILY ...]

Each family is fitted to simulated samples, complete and 60% censored, at two spreads and in three
time units. The samples are the same in every unit, so their fits should be too. A fit is "below"
if it converged to a lower likelihood than the truth has. Some samples from the richer families have
no maximum, and should fail in every unit alike.
"""

import collections
import sys

import jax.numpy as jnp
import numpy as np

import bsjax as bs
from tests.extending import user_made as made

REPLICATES = 256
UNITS = (1e-9, 1.0, 1e9)
# For each family: the units on test, and two laws as functions of the time unit.
CASES = {
    made.Exponential: (10, lambda c: [(1 / c,), (50 / c,)]),
    made.Lindley: (10, lambda c: [(1 / c,), (50 / c,)]),
    made.LogLogistic: (20, lambda c: [(0.5, c), (200.0, c)]),
    made.RateWeibull: (20, lambda c: [(c**-0.5, 0.5), (c**-5, 5.0)]),
    made.PlainLogNormal: (20, lambda c: [(np.log(c), 3.0), (np.log(c), 0.001)]),
    made.Gompertz: (60, lambda c: [(0.1 / c, 1 / c), (1e-4 / c, 1 / c)]),
    made.TruncatedNormal: (60, lambda c: [(2 * c, c), (100 * c, c)]),
    made.Burr: (250, lambda c: [(2.0, 0.5, c), (20.0, 1.0, c)]),
    made.ThresholdWeibull: (100, lambda c: [(2.5, c, 2 * c), (1.8, c, 20 * c)]),
    made.ShiftedLogNormal: (100, lambda c: [(np.log(c), 0.5, c), (np.log(c), 1.0, 20 * c)]),
}


def outcomes(truth, scheme):
    """Each fit's status, and how far its log-likelihood is above the truth's."""
    family, values = type(truth), np.array(truth.values)

    def statistic(key, sample):
        fit = bs.fit(sample, family)
        return fit.status, fit.loglik - bs.loglik(family(*jnp.asarray(values)), sample)

    return bs.simulate(statistic, truth, scheme, REPLICATES, batch_size=64)


def main(names):
    print(f"{'family':18}{'fits':>6}{'below':>7}{'differ':>8}  statuses")
    for family, (units, laws) in CASES.items():
        if names and family.__name__ not in names:
            continue
        runs = [
            [
                outcomes(truth, bs.TypeI(units, stop))
                for truth in (family(*values) for values in laws(unit))
                for stop in (np.inf, truth.quantile(0.4))
            ]
            for unit in UNITS
        ]
        status, gain = np.moveaxis(np.array(runs), 2, 0)
        differ = np.sum(~np.isclose(gain, gain[1], rtol=0, atol=1e-5, equal_nan=True))
        counts = collections.Counter(str(bs.Status(int(code))) for code in status.ravel())
        # Lindley's law changes shape with the unit.
        shown = "-" if family is made.Lindley else differ
        below = np.sum(gain < -1e-9)
        print(f"{family.__name__:18}{status.size:6}{below:7}{shown:>8}  {dict(counts)}", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
