"""Posteriors, and predictions from them and from fits, give the numbers that they gave."""

import functools

import pytest

import bsjax as bs
from tests.release.inputs import fitted, sample
from tests.release.models import ARRHENIUS, IN_USE, motors
from tests.release.recording import SEARCHED, Cases
from tests.release.releases import V0_2

CASES = Cases("posteriors", V0_2)
# Nodes and draws are laid round the mode, and ends are roots: both are searched for.
add = functools.partial(CASES.add, rtol=SEARCHED)


@functools.cache
def posterior(name):
    if name == "weak":
        return bs.posterior(sample("locomotive_controls"))
    if name == "importance":
        return bs.posterior(sample("motorette"), formula=ARRHENIUS, method="importance", seed=3)
    prior = {"alpha": bs.Gamma(2, 0.5), "beta": bs.LogNormal(2, 1.5)}
    return bs.posterior(sample("insulating_fluid"), bs.BirnbaumSaunders, prior)


def summary(name):
    found = posterior(name).to_dict()
    # They measure the integral's error, which may shrink.
    return found | {"diagnostics": {}}


def figures():
    post = posterior("stated")
    return {
        "b10": post.mean("b10"),
        "absolute": post.estimate("beta", "absolute"),
        "linex": post.estimate("alpha", "linex", c=1.0),
        "entropy": post.estimate("alpha", "entropy", c=1.0),
        "cdf": post.cdf("alpha", 1.5),
        "equal-tailed": post.interval("beta", level=0.9),
        "hpd": post.interval("beta", "hpd"),
        "draws": post.sample(3, 5),
    }


def life(source, *name, **options):
    return bs.predict(source(*name), **options)


def failures(source, *name, **options):
    found = bs.predict_failures(source(*name), **options).to_dict()
    # Those of the far tails are rounding.
    return found | {"probabilities": [p for p in found["probabilities"] if p > 1e-3]}


SEEDED = {"replicates": 199, "seed": 3}
for name in ("weak", "stated", "importance"):
    add(name, summary, name)
add("figures", figures)
add("a life from a posterior", life, posterior, "stated")
add("the second of five survivors", life, posterior, "stated", k=2, of=5, age=7.35, side="lower")
add("failures from a posterior", failures, posterior, "weak", by=200.0)
add("a calibrated life", life, fitted, "bearings", **SEEDED)
add("a calibrated first of ten", life, fitted, "bearings", of=10, age=100.0, **SEEDED)
add("a plug-in life at a stress", life, motors, at=IN_USE, method="plug-in")
add("failures by the bootstrap", failures, fitted, "locomotive_controls", by=200.0, **SEEDED)
add("plug-in failures at their stresses", failures, motors, within=500.0, method="plug-in")


@pytest.mark.parametrize("name", CASES.names)
def test_as_released(name):
    CASES.check(name)
