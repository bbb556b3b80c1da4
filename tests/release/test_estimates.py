"""Estimators and their standard errors give the numbers that they gave."""

import pytest

import bsjax as bs
from tests.release.inputs import LAW, SCHEMES, fitted, sample
from tests.release.recording import SEARCHED, Cases
from tests.release.releases import V0_1

CASES = Cases("estimates", V0_1)


def fit(name, **options):
    return bs.fit(sample(name), **options)


def likelihood():
    data, law = sample("every kind of row"), bs.BirnbaumSaunders(0.7, 4.0)
    return {f.__name__: f(law, data) for f in (bs.loglik, bs.score, bs.observed_information)}


def no_fit(times, event):
    return bs.fit(bs.right_censored_sample(times, event), solver="newton", throw=False)


def replicates():
    def estimates(key, drawn):
        found = bs.fit(drawn)
        return found.params, found.status

    return bs.simulate(estimates, bs.BirnbaumSaunders(2.5, 1.0), bs.TypeII(10, 5), 30, seed=1)


for name in ("bearings", "insulating_fluid", "runouts", "every kind of row", "locomotive_controls"):
    CASES.add(name, fitted, name)
for family in ("weibull", "lognormal", "own"):
    CASES.add(f"{family} insulating_fluid", fitted, "insulating_fluid", family)
CASES.add("bfgs", fit, "insulating_fluid", solver="bfgs")
CASES.add("moments", fit, "bearings", method="moments")
CASES.add("alpha held", fitted, "bearings", alpha=0.4)
CASES.add("beta held", fitted, "bearings", beta=200.0)
CASES.add("no finite mle", fit, "no_finite_mle", solver="newton", throw=False)
CASES.add("no failures", no_fit, [3, 4], [0, 0])
CASES.add("degenerate", no_fit, [3, 4], [0, 1])
CASES.add("replicates", replicates)
CASES.add("likelihood", likelihood)
for name, scheme in SCHEMES.items():
    CASES.add(f"{name} information", bs.expected_information, LAW, scheme)
CASES.add("kaplan-meier", lambda: bs.kaplan_meier(sample("runouts")))
CASES.add("turnbull", lambda: bs.turnbull(sample("every kind of row")), rtol=SEARCHED)


@pytest.mark.parametrize("name", CASES.names)
def test_as_released(name):
    CASES.check(name)
