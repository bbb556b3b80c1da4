"""A seed gives the draws that it gave."""

import jax
import numpy as np
import pytest

import bsjax as bs
from tests.release.inputs import LAW, LAWS, SCHEMES, rows
from tests.release.recording import Cases
from tests.release.releases import V0_1

CASES = Cases("draws", V0_1)


def drawn(key, sample):
    return {"key": jax.random.key_data(key), **rows(sample)}


def lifetimes(law):
    return {"seed": law.sample(3, (10,)), "key": law.sample(jax.random.key(4), (10,))}


def life_tests(law, scheme):
    return [rows(scheme.sample(seed, law)) for seed in (0, 1, 2**40 + 5)]


def simulated(law, scheme, **options):
    return bs.simulate(drawn, law, scheme, 4, **{"seed": 7} | options)


def tabulated():
    law = bs.Alternative.from_quantile(lambda p: np.sqrt(-np.log1p(-p)))
    return {"direct": lifetimes(law), "simulated": simulated(law, SCHEMES["complete"])}


for name, law in LAWS.items():
    CASES.add(f"{name} lifetimes", lifetimes, law)
    CASES.add(f"{name} simulated", simulated, law, SCHEMES["progressive"])
for name, scheme in SCHEMES.items():
    CASES.add(f"{name} test", life_tests, LAW, scheme)
    CASES.add(f"{name} test simulated", simulated, LAW, scheme)
for name in ("weibull", "lognormal"):
    CASES.add(f"{name} complete", simulated, LAWS[name], SCHEMES["complete"])
CASES.add("tabulated law", tabulated)
CASES.add("a matrix of lifetimes", LAW.sample, 3, (2, 3))
CASES.add("a long test", lambda: bs.Complete(300).sample(1, LAW).exact.times[::30])
CASES.add("late replicates", simulated, LAW, SCHEMES["complete"], first=2**33)
CASES.add("a key as the seed", lambda: simulated(LAW, SCHEMES["complete"], seed=jax.random.key(9)))


@pytest.mark.parametrize("name", CASES.names)
def test_as_released(name):
    CASES.check(name)
