"""The design of a test gives the plans and the numbers that it gave."""

import pytest

import bsjax as bs
from tests.release.inputs import LAW, SCHEMES
from tests.release.recording import Cases
from tests.release.releases import V0_1

CASES = Cases("plans", V0_1)
PLANS = SCHEMES["progressive"], SCHEMES["type-ii"]

for criterion, p in (("D", None), ("A", None), ("quantile", 0.1)):
    CASES.add(
        f"best by {criterion}", bs.optimal_plan, LAW, 10, 5, criterion, p=p, method="exhaustive"
    )
    CASES.add(f"efficiency by {criterion}", bs.plan_efficiency, LAW, *PLANS, criterion, p=p)
CASES.add("duration", bs.expected_duration, LAW, SCHEMES["progressive"])
CASES.add("duration under a clock", bs.expected_duration, LAW, SCHEMES["hybrid-i"], 500, seed=3)


@pytest.mark.parametrize("name", CASES.names)
def test_as_released(name):
    CASES.check(name)
