"""Bias corrections and bootstrap replicates give the numbers that they gave."""

import pytest

import bsjax as bs
from tests.release.inputs import fitted, sample
from tests.release.recording import Cases
from tests.release.releases import V0_1

CASES = Cases("corrections", V0_1)


def corrected(method, *fit, **fixed):
    return bs.correct_bias(fitted(*fit, **fixed), method, replicates=199, seed=3)


def corrected_moments(method):
    return bs.correct_bias(bs.fit(sample("bearings"), method="moments"), method)


def replicates(name, kind):
    found = bs.bootstrap(fitted(name), 199, seed=3, kind=kind).to_dict()
    return found | {"params": {name: values[:10] for name, values in found["params"].items()}}


for method in ("cox-snell", "firth", "ng", "jackknife", "bootstrap", "nonparametric-bootstrap"):
    CASES.add(f"{method} bearings", corrected, method, "bearings")
for method in ("cox-snell", "firth", "bootstrap"):
    CASES.add(f"{method} insulating_fluid", corrected, method, "insulating_fluid")
for method in ("jackknife", "nonparametric-bootstrap"):
    CASES.add(f"{method} runouts", corrected, method, "runouts")
for family in ("weibull", "lognormal"):
    CASES.add(f"cox-snell {family}", corrected, "cox-snell", "insulating_fluid", family)
CASES.add("cox-snell under a clock", corrected, "cox-snell", "locomotive_controls")
CASES.add("cox-snell with beta held", corrected, "cox-snell", "bearings", beta=200.0)
CASES.add("ng moments", corrected_moments, "ng")
CASES.add("parametric replicates", replicates, "insulating_fluid", "parametric")
CASES.add("nonparametric replicates", replicates, "runouts", "nonparametric")


@pytest.mark.parametrize("name", CASES.names)
def test_as_released(name):
    CASES.check(name)
