"""Likelihood-ratio tests and tests of fit give the numbers that they gave."""

import pytest

import bsjax as bs
from tests.release.inputs import fitted
from tests.release.recording import Cases
from tests.release.releases import V0_1

CASES = Cases("hypotheses", V0_1)
SIMULATED = ["kl", "ks", "kuiper", "cvm", "ad"]


def ratio(method, name, **null):
    return bs.lr_test(fitted(name), null, method, replicates=199, seed=3)


def goodness(name, methods):
    found = bs.gof_tests(fitted(name), methods, replicates=199, seed=3)
    # Notes are prose, which may be reworded.
    return {m: test.to_dict() | {"notes": len(test.notes)} for m, test in found.items()}


def critical_values():
    return bs.gof_critical_values(
        bs.BirnbaumSaunders(1.0, 1.0), bs.Complete(10), "kl", window=3, replicates=999, seed=3
    )


def power():
    null = bs.BirnbaumSaunders(1.0, 1.0)
    options = {"window": 3, "replicates": 200, "null_replicates": 999, "seed": 3}
    return bs.gof_power(bs.Weibull(3.0, 1.0), bs.Complete(10), "kl", null=null, **options)


for method in ("chi2", "bartlett", "bootstrap"):
    CASES.add(f"{method} alpha", ratio, method, "bearings", alpha=0.4)
for method in ("chi2", "bartlett"):
    CASES.add(f"{method} both", ratio, method, "bearings", alpha=0.4, beta=180.0)
CASES.add("bartlett beta, censored", ratio, "bartlett", "insulating_fluid", beta=12.0)
CASES.add("fit of bearings", goodness, "bearings", [*SIMULATED, "cb-cvm", "cb-ad"])
CASES.add("fit of insulating_fluid", goodness, "insulating_fluid", SIMULATED)
CASES.add("fit of locomotive_controls", goodness, "locomotive_controls", ["km"])
CASES.add("critical values", critical_values)
CASES.add("power", power)


@pytest.mark.parametrize("name", CASES.names)
def test_as_released(name):
    CASES.check(name)
