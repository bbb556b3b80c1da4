"""Inputs with covariates. They are apart from `inputs`, which 0.1.0 must be able to import."""

import bsjax as bs


class PowerLaw(bs.Model):
    """A user's model."""

    alpha: float
    level: float
    slope: float

    def at(self, x):
        return bs.BirnbaumSaunders(self.alpha, self.level * x**-self.slope)


CURVE = PowerLaw(0.4, 5.0, 1.2)
TIMED = bs.Design(bs.TypeI(8, 5.0), {"x": [1.0, 2.0, 3.0]})
