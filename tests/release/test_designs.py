"""Designs and late entry draw what they drew, and planned tests are those that were planned."""

import pytest

import bsjax as bs
from tests.release.inputs import LAW, rows
from tests.release.models import CURVE, TIMED
from tests.release.recording import SEARCHED, Cases
from tests.release.releases import V0_2

CASES = Cases("designs", V0_2)
LINE = bs.Regression(bs.Weibull, "x", {"shape": 2.0, "scale.Intercept": 2.0, "scale.x": -0.5})
X, AGES = {"x": [1.0, 2.0]}, [0.0, 0.5, 1.0, 1.5]
TESTS = {
    "one scheme for every group": (CURVE, TIMED),
    "a scheme for each group": (LINE, bs.Design([bs.TypeII(5, 3), bs.TypeI(4, 2.5)], X)),
    "late groups": (LINE, bs.Design(bs.Complete(3), X, entry=[0.5, 1.0])),
    "one age at entry": (LAW, bs.LateEntry(bs.TypeII(6, 4), 1.0)),
    "an age for each unit": (LAW, bs.LateEntry(bs.TypeI(4, 2.5), AGES)),
    "late and censored at random": (
        LAW,
        bs.LateEntry(bs.RandomCensoring(4, bs.Weibull(2.0, 3.0)), AGES),
    ),
}
BOND = bs.Regression(
    bs.Weibull,
    "arrhenius(c)",
    {"shape": 1 / 0.6, "scale.Intercept": -16.733, "scale.arrhenius(c)": 0.7265},
)


def draws(truth, scheme):
    drawn = scheme.sample(1, truth)
    return {
        "direct": rows(drawn) | {"covariates": drawn.covariates, "entry": drawn.entry},
        "simulated": bs.simulate(lambda key, sample: rows(sample), truth, scheme, 2, seed=7),
    }


def accelerated(kind):
    return bs.optimal_design(BOND, bs.TypeI(300, 183.0), {"c": (50, 120)}, {"c": 50}, kind=kind)


def demonstration(family, fixed, **options):
    return bs.demonstration_plan(family, fixed, reliability=0.99, life=1000.0, **options)


for name, test in TESTS.items():
    CASES.add(name, draws, *test)
CASES.add("information of a design", bs.expected_information, *TESTS["a scheme for each group"])
CASES.add("information of late entry", bs.expected_information, *TESTS["an age for each unit"])
for kind in ("optimum", "compromise", "4:2:1"):
    # The simplex stops within 1e-7 of its best place, and 0.2.0 counted failures in float32.
    CASES.add(f"{kind} plan", accelerated, kind, rtol=10 * SEARCHED)
CASES.add("units to demonstrate", demonstration, bs.Weibull, {"shape": 2.5}, time=3000.0)
CASES.add("time to demonstrate", demonstration, bs.BirnbaumSaunders, {"alpha": 0.5}, n=6)


@pytest.mark.parametrize("name", CASES.names)
def test_as_released(name):
    CASES.check(name)
