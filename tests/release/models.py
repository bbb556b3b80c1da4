"""Inputs with covariates. They are apart from `inputs`, which 0.1.0 must be able to import."""

import functools

import numpy as np

import bsjax as bs
from tests.release.inputs import sample


class PowerLaw(bs.Model):
    """A user's model."""

    alpha: float
    level: float
    slope: float

    def at(self, x):
        return bs.BirnbaumSaunders(self.alpha, self.level * x**-self.slope)


CURVE = PowerLaw(0.4, 5.0, 1.2)
TIMED = bs.Design(bs.TypeI(8, 5.0), {"x": [1.0, 2.0, 3.0]})
ARRHENIUS, IN_USE = "arrhenius(celsius)", {"celsius": 130.0}

X = np.repeat([1.0, 1.3, 1.6, 2.0], 6)
LIVES = np.ravel(
    [
        [4.87, 3.12, 7.95, 5.61, 4.05, 6.48],
        [2.21, 4.73, 3.58, 2.96, 5.92, 3.34],
        [3.41, 1.77, 2.62, 4.38, 2.15, 2.89],
        [1.29, 2.54, 1.93, 3.37, 1.68, 2.31],
    ]
)
DESIGNED = bs.complete_sample(LIVES, covariates={"x": X}).with_scheme(
    bs.Design(bs.Complete(6), {"x": X[::6]})
)


@functools.cache
def motors(family="birnbaum-saunders"):
    return bs.fit(sample("motorette"), family, formula=ARRHENIUS, solver="newton")


@functools.cache
def curve():
    return bs.fit(DESIGNED, PowerLaw, start={"alpha": 1, "level": 3, "slope": 1}, solver="newton")
