"""Each form of r* gives the intervals and tests that it gave, where the data are ample."""

import functools

import numpy as np
import pytest

import bsjax as bs
from tests.release.inputs import fitted
from tests.release.models import IN_USE, curve, motors
from tests.release.recording import SEARCHED, Cases
from tests.release.releases import V0_2

CASES = Cases("rstar", V0_2)
add = functools.partial(CASES.add, rtol=SEARCHED)


def ends(fit, targets, **options):
    return bs.intervals(fit(), targets, "rstar", **options)


def pvalues(fit, null):
    sides = ("two-sided", "less", "greater")
    return {side: bs.lr_test(fit(), null, "rstar", alternative=side) for side in sides}


@functools.cache
def inspected():
    ages, counts = 0.25 * np.arange(1, 15), [2, 5, 9, 10, 8, 7, 5, 4, 2, 3, 1, 1, 1]
    return bs.fit(bs.interval_sample(ages[:-1], ages[1:], counts=counts), solver="newton")


# A fixed plan takes the tangent form, other runouts the hazard form, and intervals the empirical.
for form, fit, b10 in (
    ("tangent", functools.partial(fitted, "bearings"), 120.0),
    ("hazard", functools.partial(fitted, "locomotive_controls"), 60.0),
    ("empirical", inspected, 0.6),
):
    add(f"{form} intervals", ends, fit, ["alpha", "beta", "b10"])
    add(f"{form} tests", pvalues, fit, {"b10": b10})
BOUND = {"at": {"x": 0.5}, "side": "lower", "level": 0.9}
add("tangent for a user's model", ends, curve, ["slope", "b10"], **BOUND)
add("hazard for a formula", ends, motors, ["b10"], at=IN_USE)
add("hazard with entry times", ends, functools.partial(fitted, "channing"), ["b10"])


@pytest.mark.parametrize("name", CASES.names)
def test_as_released(name):
    CASES.check(name)
