"""The distribution of any smooth target, from its values on a grid.

Adding up the weights of the nodes below a bound would be wrong by about one weight. So the grid is
cut into lines, along which the target changes fast. Between two nodes of a line the
probability is a cubic in the target, with the right mass and the right density at both ends. The
sum over the lines is again a trapezoid rule on a smooth function.
"""

import functools
from typing import NamedTuple

import jax
import numpy as np

from bsjax._bayes.arrays import on_probit_scale, probit, shifted, sigmoid
from bsjax._jax.arrays import each, select, xp
from bsjax._jax.elementary import log
from bsjax._jax.precision import Array, Numeric, tracing
from bsjax._numerics.roots import crossing

# The integral between two nodes, from the four nodes on each side of its middle.
_BETWEEN = np.array([68323, -9531, 1879, -191]) / 120960
# A quantile's last step, in standard deviations. The error after it is about its square.
_SETTLED, _SETTLED_IN_A_TRACE = 1e-3, 2e-2
# The shortest interval leaves at least exp(-this) of its tails' probability on each side.
_MOST_LOPSIDED = 12.0


class _Scale(NamedTuple):
    """The log of a positive target and the logit of a probability are nearly linear on a grid."""

    positive: Array
    probability: Array

    def inward(self, values: Array) -> Array:
        odds = values / xp.where(self.probability, xp.maximum(1 - values, 2.0**-54), 1.0)
        logs = log(xp.clip(odds, 1e-300, 1e300))
        return xp.where(self.positive, logs, xp.clip(values, -1e150, 1e150))

    def outward(self, y: Array) -> Array:
        bounded = xp.where(self.probability, sigmoid(y), xp.exp(y))
        return xp.where(self.positive, bounded, y)

    def log_slope(self, y: Array) -> Array:
        """Of `outward`."""
        bounded = y - xp.where(self.probability, 2 * log(1 + xp.exp(y)), 0.0)
        return xp.where(self.positive, bounded, 0.0)


class _Pieces(NamedTuple):
    """Between neighbours, for s from 0 to 1, the mass is s·(linear + s·(square + s·cube))."""

    start: Array
    inverse_length: Array
    linear: Array
    square: Array
    cube: Array
    # Alternates between neighbouring lines.
    sign: Array


def _rise(y: Array, axis: int) -> Array:
    last = np.indices(y.shape)[axis] == y.shape[axis] - 1
    return xp.where(last, 0.0, shifted(y, 1, axis) - y)


def _slope(y: Array, axis: int) -> Array:
    """For each step along an axis, from five nodes."""
    rise = _rise(y, axis)
    inner, outer = rise + shifted(rise, -1, axis), shifted(rise, 1, axis) + shifted(rise, -2, axis)
    return (7 * inner - outer) / 12


def _pieces(y: Array, slope: Array, weights: Array, axis: int) -> _Pieces:
    def near(values: Array, by: int) -> Array:
        return shifted(values, by, axis) if by else values

    index, rise = np.indices(y.shape), _rise(y, axis)
    density = weights / xp.maximum(xp.abs(slope), 1e-150)
    mass = sum(c * (near(weights, -k) + near(weights, k + 1)) for k, c in enumerate(_BETWEEN))
    mass, length = xp.maximum(mass, 0.0), xp.maximum(xp.abs(rise), 1e-150)
    # A cubic whose end slopes are under three times its mean slope never falls.
    here, there = (xp.minimum(d * length, 3 * mass) for d in (density, near(density, 1)))
    first, last = xp.where(rise < 0, there, here), xp.where(rise < 0, here, there)
    sign = 1.0 - 2 * ((index.sum(axis=0) - index[axis]) % 2) if y.ndim > 1 else np.zeros(y.shape)
    cubic = first, 3 * mass - 2 * first - last, first + last - 2 * mass
    return _Pieces(y + xp.minimum(rise, 0.0), 1 / length, *cubic, sign)


def _one_axis(y: Array, weights: Array) -> _Pieces:
    """The lines along which the target changes fastest."""
    slopes = [_slope(y, axis) for axis in range(y.ndim)]
    pieces, best = _pieces(y, slopes[0], weights, 0), xp.sum(weights * xp.abs(slopes[0]))
    for axis in range(1, y.ndim):
        change = xp.sum(weights * xp.abs(slopes[axis]))
        pieces = select(change > best, _pieces(y, slopes[axis], weights, axis), pieces)
        best = xp.maximum(change, best)
    return pieces


def _every_axis(y: Array, weights: Array) -> _Pieces:
    """Each node's weight is shared among the axes, and none goes to a line that turns back."""
    slopes = [_slope(y, axis) for axis in range(y.ndim)]
    steepest = functools.reduce(xp.maximum, map(xp.abs, slopes)) + 1e-300
    merits = [xp.square(xp.square(slope / steepest)) + 1e-100 for slope in slopes]
    shares = [weights * merit / sum(merits) for merit in merits]
    parts = [_pieces(y, slopes[axis], shares[axis], axis) for axis in range(y.ndim)]
    return jax.tree.map(lambda *each: xp.concatenate(each), *parts)


class Marginal(NamedTuple):
    """All but `scale` describe the target on that scale."""

    scale: _Scale
    pieces: _Pieces
    total: Array
    mean: Array
    spread: Array
    lowest: Array
    highest: Array

    @classmethod
    def of(cls, values: Array, weights: Array, plain: bool) -> "Marginal":
        """`values` may be infinite, but not NaN. One axis serves a `plain` target, for speed."""
        lowest, highest = values.min(), values.max()
        scale = _Scale(lowest >= 0, (lowest >= 0) & (highest <= 1))
        y = scale.inward(values)
        mean = xp.sum(weights * y)
        spread = xp.sum(weights * xp.abs(y - mean)) * np.sqrt(np.pi / 2)
        pieces = jax.tree.map(xp.ravel, (_one_axis if plain else _every_axis)(y, weights))
        total = xp.sum(pieces.linear + pieces.square + pieces.cube)
        return cls(scale, pieces, total, mean, spread, *scale.inward(xp.stack([lowest, highest])))

    def _terms(self, y: Array) -> tuple[Array, Array]:
        """For each y, each piece's share of the distribution function and of the density."""
        start, inverse_length, linear, square, cube, _ = (x[None] for x in self.pieces)
        place = (y[:, None] - start) * inverse_length
        s = xp.clip(place, 0.0, 1.0)
        slope = (linear + s * (2 * square + 3 * s * cube)) * inverse_length
        return s * (linear + s * (square + s * cube)), xp.where(place == s, slope, 0.0)

    def _distribution(self, y: Array) -> tuple[Array, Array]:
        below, density = self._terms(y)
        return below.sum(axis=1) / self.total, density.sum(axis=1) / self.total

    def _error(self, y: Array, probabilities: Array) -> Array:
        """What taking every other line would change."""
        whole = self.pieces.linear + self.pieces.square + self.pieces.cube
        below = self._terms(y)[0] - probabilities[:, None] * whole[None]
        return xp.abs((below * self.pieces.sign[None]).sum(axis=1))

    def _solve(self, probabilities: Array) -> Array:
        def excess(y: Array) -> tuple[Array, Array]:
            return on_probit_scale(*self._distribution(y), probabilities)

        start = self.mean + self.spread * probit(probabilities)
        tolerance = self.spread * (_SETTLED_IN_A_TRACE if tracing() else _SETTLED)
        return crossing(excess, start, self.lowest, self.highest, tolerance)

    def _finished(self, y: Array, probabilities: Array) -> tuple[Array, Array]:
        error = xp.where(self.highest > self.lowest, self._error(y, probabilities), 0.0)
        return self.scale.outward(y), error

    def probability(self, bound: Array) -> tuple[Array, Array]:
        y = self.scale.inward(bound)[None]
        below = xp.where(y >= self.highest, 1.0, self._distribution(y)[0])
        return below[0], self._error(y, below)[0]

    def quantiles(self, probabilities: Array) -> tuple[Array, Array]:
        return self._finished(self._solve(probabilities), probabilities)

    def shortest(self, level: Array) -> tuple[Array, Array]:
        """Share the tails' probability so that the density is the same at both ends.

        The unknown is the log-odds of that share. Outside a trace a range of them is tried first,
        in case the density has two modes.
        """

        def tails(odds: Array) -> Array:
            return (1 - level) * sigmoid(odds) + level * np.array([0.0, 1.0])

        def imbalance(odds: Array) -> tuple[Numeric, Numeric]:
            y = self._solve(tails(odds))
            heights = log(self._distribution(y)[1] + 1e-300) - self.scale.log_slope(y)
            return heights[0] - heights[1], np.float64(0.85)  # The slope for a normal law.

        def length(odds: Array) -> Array:
            return xp.diff(self.scale.outward(self._solve(tails(odds))))[0]

        start: Numeric = np.float64(0)
        span: Numeric = _MOST_LOPSIDED
        if not tracing():
            tried = xp.linspace(-_MOST_LOPSIDED, _MOST_LOPSIDED, 13)
            start, span = tried[xp.argmin(each(length, tried))], tried[1] - tried[0]
        low, high = (xp.clip(start + d, -_MOST_LOPSIDED, _MOST_LOPSIDED) for d in (-span, span))
        odds = crossing(imbalance, start, low, high, 1e-2 if tracing() else 1e-4, secant=True)
        return self.quantiles(tails(odds))
