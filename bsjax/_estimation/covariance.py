"""The inverse of the information, held as a square root.

A variance is then a sum of squares, which keeps its digits when coefficients are nearly collinear.
"""

import numpy as np

from bsjax._data.scheme import Scheme
from bsjax._jax.arrays import xp
from bsjax._jax.kernel import kernel
from bsjax._laws.parametric import Parametric
from bsjax._laws.relative import Free
from bsjax._likelihood import cumulants
from bsjax._likelihood.blocks import Blocks
from bsjax._likelihood.expected import Quantity, expectation
from bsjax._likelihood.frame import Frame
from bsjax._likelihood.loglik import likelihood_at
from bsjax._numerics import small
from bsjax._numerics.small import Matrix


def _root(frame: Frame, information: Matrix) -> Matrix:
    factored = small.factor(information)
    rows = small.scaled(xp.where(factored.definite, 1.0, np.nan), factored.directions())
    return small.entrywise(lambda x: xp.asarray(x, np.float64)[()], frame.in_parameters(rows))


@kernel(static=1, stepwise=True)
def observed_root(free: Free, dist: Parametric, blocks: Blocks) -> Matrix:
    """A row for each free parameter and a column for every one: the covariance is RᵀR."""
    frame = Frame.of(dist, free, blocks)
    return _root(frame, likelihood_at(dist, blocks).expansion(frame).curvature)


def expected_root(free: Free, dist: Parametric, scheme: Scheme) -> Matrix:
    information = expectation(Quantity(cumulants.information, free), dist, scheme)
    return _root(Frame.plain(dist, free), information)
