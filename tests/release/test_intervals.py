"""Each named interval has the ends that it had."""

import functools

import pytest

import bsjax as bs
from tests.release.inputs import fitted
from tests.release.recording import SEARCHED, Cases
from tests.release.releases import V0_1

CASES = Cases("intervals", V0_1)
TARGETS = ["alpha", "beta", "b10"]
BOOTSTRAPS = ("percentile", "basic", "bc", "bca", "bootstrap-t")


@functools.cache
def replicates(name, kind):
    return bs.bootstrap(fitted(name), 199, seed=3, kind=kind)


def ends(method, *fit, targets=TARGETS, **options):
    return bs.intervals(fitted(*fit), targets, method, **options)


def bootstrap_ends(method, name, kind):
    return bs.interval(fitted(name), "b10", method, 0.9, bootstrap=replicates(name, kind))


def corrected_ends(method, correction):
    fit = bs.correct_bias(fitted("bearings"), correction)
    return bs.interval(fit, "b10", method, 0.9, replicates=199, seed=3)


for method in ("wald", "log-wald"):
    for name in ("bearings", "runouts"):
        CASES.add(f"{method} {name}", ends, method, name)
for method in BOOTSTRAPS:
    CASES.add(f"{method} parametric", bootstrap_ends, method, "bearings", "parametric")
for method in ("percentile", "bca"):
    CASES.add(f"{method} nonparametric", bootstrap_ends, method, "bearings", "nonparametric")
CASES.add("wald after cox-snell", corrected_ends, "wald", "cox-snell")
CASES.add("percentile after ng", corrected_ends, "percentile", "ng")
for side in ("lower", "upper"):
    CASES.add(f"wald {side} bound", ends, "wald", "bearings", side=side)
CASES.add("wald at two levels", ends, "wald", "bearings", level=[0.8, 0.99])

# These share a program. The first has infinite ends, and the last two have three failures.
for method in ("profile", "rstar"):
    for name in ("insulating_fluid", "wood_beams", "three of 200", "three of 8"):
        CASES.add(f"{method} {name}", ends, method, name, rtol=SEARCHED)
CASES.add("profile runouts", ends, "profile", "runouts", rtol=SEARCHED)
CASES.add("rstar bearings", ends, "rstar", "bearings", rtol=SEARCHED)
OTHERS = {"targets": ["mean", "sf(1)"], "side": "lower", "level": 0.9, "rtol": SEARCHED}
CASES.add("rstar weibull bounds", ends, "rstar", "insulating_fluid", "weibull", **OTHERS)
CASES.add("profile lognormal bounds", ends, "profile", "every kind of row", "lognormal", **OTHERS)


@pytest.mark.parametrize("name", CASES.names)
def test_as_released(name):
    CASES.check(name)
