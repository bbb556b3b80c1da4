"""The other tests have XLA compile quickly. This one runs with the options that users get."""

import json
import os
import subprocess
import sys

import numpy as np
from numpy.testing import assert_allclose
from scipy import optimize, stats

from tests.reference.estimates import REFERENCE

PROGRAM = """
import json
import bsjax as bs

def statistic(key, sample):
    return sample.exact.times, bs.fit(sample).dist.values

fit = bs.fit(bs.datasets.load("bearings"))
times, estimates = bs.simulate(statistic, bs.BirnbaumSaunders(0.5, 2.0), bs.TypeII(12, 8), 4000)
found = {"params": fit.params, "b10": [*bs.interval(fit, "b10", "rstar")]}
print(json.dumps(found | {"times": times.tolist(), "estimates": [x.tolist() for x in estimates]}))
"""


def score(logs, times):
    """In log alpha and log beta, for eight failures and four runouts at the last."""
    alpha, beta = np.exp(logs)
    root = np.sqrt(times / beta)
    z, fall = (root - 1 / root) / alpha, (root + 1 / root) / (2 * alpha)
    pull = z + 4 * (np.arange(8) == 7) * stats.norm.pdf(z) / stats.norm.sf(z)
    return [pull @ z - 8, pull @ fall - np.sum(z / (4 * fall))]


def mle(times):
    start = np.log([np.log(times).std(), times[5]])
    return np.exp(optimize.root(score, start, times, tol=1e-12).x)


def test_a_fit_an_interval_and_a_simulation_match_independent_values():
    environment = {
        k: v for k, v in os.environ.items() if k not in ("BSJAX_QUICK_COMPILE", "XLA_FLAGS")
    }
    found = json.loads(subprocess.check_output([sys.executable, "-c", PROGRAM], env=environment))
    known = REFERENCE["bearings"]
    assert_allclose(list(found["params"].values()), [known["alpha"], known["beta"]], rtol=1e-8)
    assert_allclose(found["b10"], known["intervals_95"]["b10"]["rstar"], rtol=2e-7)

    times, estimates = np.array(found["times"]), np.transpose(found["estimates"])
    last = stats.fatiguelife.cdf(times[:, -1], 0.5, scale=2.0)
    assert len(last) == 4000 and stats.kstest(last, stats.beta(8, 5).cdf).pvalue > 1e-3
    assert_allclose(estimates[::100], [mle(one) for one in times[::100]], rtol=1e-8)
