"""The trapezoid rule on a grid that follows the posterior, for up to three parameters.

Each axis is stretched by sinh, so that few nodes cover a long tail. Each line along the first
coordinate is centred and scaled at its own conditional mode, which straightens a curved ridge. For
a smooth density the error then falls geometrically with the step (Trefethen and Weideman, 2014).
Every other node makes a rule of twice the step, and the two are compared.
"""

import dataclasses
import functools
import itertools

import numpy as np

from bsjax._bayes.arrays import interpolate, normalised, shifted
from bsjax._bayes.density import Density
from bsjax._bayes.marginal import Marginal
from bsjax._bayes.mode import Mode
from bsjax._bayes.rule import Rule
from bsjax._bayes.tails import Tails, follow_ridge
from bsjax._jax.arrays import xp
from bsjax._jax.elementary import log
from bsjax._jax.precision import Array, Numeric
from bsjax._jax.pytree import pytree
from bsjax._numerics import random

# Nodes are evenly spaced out to about this many standard deviations, and geometrically beyond.
_EVEN_REACH = 2.0


@pytree()
@dataclasses.dataclass(frozen=True, eq=False)
class Grid(Rule):
    """Its arrays have one axis for each coordinate."""

    def error(self, terms: Array) -> Array:
        """The most that doubling a step changes the sum, and what lies on the edges."""
        signs, edges = _contrasts(terms.shape)
        flat = terms.ravel()
        changes = (xp.abs(xp.sum(flat * sign)) for sign in signs)
        return functools.reduce(xp.maximum, changes) + xp.sum(xp.abs(flat) * edges)

    def marginal(self, values: Array, plain: bool) -> Marginal:
        return Marginal.of(values, self.weights, plain)

    def draw(self, key: random.Seed, count: int) -> Array:
        """A node by its weight, and then a point anywhere in its cell."""
        weights = self.weights
        # Spreading over a cell adds 1/12 to the variance along each axis. This takes it off first.
        for axis in range(weights.ndim):
            weights = (
                weights
                - (shifted(weights, 1, axis) - 2 * weights + shifted(weights, -1, axis)) / 24
            )
        totals = xp.cumsum(xp.maximum(weights, 0.0).ravel())
        choice, *offsets = xp.asarray(random.uniform(key, (1 + weights.ndim, count)))
        nodes = xp.unravel_index(xp.searchsorted(totals, choice * totals[-1]), weights.shape)
        places = [node + offset - 0.5 for node, offset in zip(nodes, offsets, strict=True)]
        return xp.stack([interpolate(u, places) for u in self.points])


@functools.lru_cache(maxsize=16)
def _contrasts(shape: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    """Signs that alternate along each set of axes, and 1 at the outermost nodes."""
    index = np.indices(shape).reshape(len(shape), -1)
    sets = np.array(list(itertools.product((0, 1), repeat=len(shape)))[1:])
    outermost = (index == 0) | (index == np.array(shape)[:, None] - 1)
    return 1.0 - 2 * (sets @ index % 2), 1.0 * outermost.any(axis=0)


def _axis(reach: Array, nodes: int) -> tuple[Array, Array]:
    """Nodes from -reach[0] to reach[1], and the logs of their weights."""
    before, after = xp.arcsinh(reach / _EVEN_REACH)
    step = (before + after) / (nodes - 1)
    grown = xp.exp(step * np.arange(nodes) - before)
    half = _EVEN_REACH / 2
    return half * (grown - 1 / grown), log(half * step * (grown + 1 / grown))


def _ridge_guess(z: Array, mode: Mode, tails: Tails, axis: int) -> Numeric:
    """How far the first coordinate's mode has moved at z along an axis, from the rays."""
    guess = 0.0
    for side, outward in enumerate((-z, z)):
        distances = 0.0, *tails.distances[axis, side]
        ridge = mode.point[0], *tails.points[0, axis, side]
        spans = map(itertools.pairwise, (distances, ridge))
        for (near, far), (before, after) in zip(*spans, strict=True):
            guess += xp.clip(outward - near, 0.0, far - near) * ((after - before) / (far - near))
    return guess


def lay_grid(
    density: Density, mode: Mode, tails: Tails, reach: Array, shape: tuple[int, ...], steps: int
) -> tuple[Grid, Array, Array]:
    """The rule, the log of the evidence, and the height of any cliff in the density."""
    size = len(shape)

    def along(axis: int, values: Array) -> Array:
        return values.reshape([-1 if other == axis else 1 for other in range(size)])

    centres = [u + np.zeros((1, *shape[1:])) for u in mode.point]
    log_steps: Numeric = 0.0
    for axis in range(1, size):
        z, log_weights = _axis(reach[axis], shape[axis])
        centres[0] = centres[0] + along(axis, _ridge_guess(z, mode, tails, axis))
        for moved in range(1, axis + 1):
            centres[moved] = centres[moved] + along(axis, mode.axes[moved, axis] * z)
        log_steps = log_steps + along(axis, log_weights + log(mode.axes[axis, axis]))
    widths = mode.axes[0, 0]
    if size > 1:
        centres[0], widths, *_ = follow_ridge(density.over, xp.stack(centres), mode, steps)
    z, log_weights = _axis(reach[0], shape[0])
    points = xp.stack(xp.broadcast_arrays(centres[0] + widths * along(0, z), *centres[1:]))
    values = density.over(points)
    log_terms = values + (log_steps + log(widths)) + along(0, log_weights)
    *weights, log_evidence = normalised(log_terms)
    neighbours = (shifted(values, by, axis) for axis in range(size) for by in (-1, 1))
    brink = functools.reduce(xp.minimum, neighbours) == -np.inf
    cliff = xp.exp(xp.where(brink, values, -np.inf).max() - mode.value)
    return Grid(points, *weights), log_evidence, cliff


def grid_error(grid: Grid) -> Array:
    """The relative error in the evidence, or in the mean position along an axis if that is larger.

    The alternating sum of a narrow peak vanishes if it lies midway between nodes. The error in its
    position is then at its largest.
    """
    weights = grid.weights
    errors = [grid.error(weights)]
    for axis, count in enumerate(weights.shape):
        line = weights.sum(axis=tuple(other for other in range(weights.ndim) if other != axis))
        deviations = np.arange(count) - xp.sum(line * np.arange(count))
        alternating = xp.sum(line * deviations * (-1.0) ** np.arange(count))
        errors.append(xp.abs(alternating) / xp.sqrt(xp.sum(line * deviations**2)))
    return xp.stack(errors).max()
