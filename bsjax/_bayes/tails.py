"""The far tails of a posterior, probed along rays from its mode.

The rays say how far a rule must reach, and whether an integral exists at all. Two follow the first
coordinate. Two more follow each other axis, with the first coordinate kept at its conditional mode,
so that they stay on a curved ridge. The Birnbaum-Saunders likelihood has one that never falls off.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bsjax._bayes.density import Density
from bsjax._bayes.mode import Mode
from bsjax._jax.arrays import repeat, scan, xp
from bsjax._jax.elementary import log
from bsjax._jax.precision import Array, Numeric

# The first probe in standard deviations, and the last in the coordinates: e^200 can be cubed.
_NEAREST, _FARTHEST = 2.5, 200.0
_LOG_LARGEST = 709.0


class Tails(NamedTuple):
    """Arrays end in (axis, side, probe), with the negative side first."""

    points: Array
    # From the mode, in standard deviations.
    distances: Array
    # The log of the density's mass for each unit of log-distance, by Laplace's method.
    log_mass: Array
    # Whether a probe lies farther out than the rule reaches.
    outside: Numeric = np.True_

    def missed(self, log_factors: Array | float = 0.0) -> Array:
        """The largest mass, times a factor, that the rule leaves out."""
        log_mass = self.times(log_factors)
        return xp.exp(xp.where(self.outside & (log_mass > -np.inf), log_mass, -np.inf).max())

    def times(self, log_factors: Array | float) -> Array:
        """The log of the mass times a factor, which is the largest number where it overflows."""
        return self.log_mass + xp.where(log_factors == np.inf, _LOG_LARGEST, log_factors)


def follow_ridge(
    evaluate: Callable[[Array], Array], points: Array, mode: Mode, steps: int
) -> tuple[Array, Array, Array, Array]:
    """Move the first coordinate of each point towards its conditional mode, by parabolas.

    Returns where it ends, the conditional standard deviation, and the coordinate and log-density of
    the last point that was seen.
    """
    width = mode.axes[0, 0]
    spacing, longest = width / 2, xp.maximum(1.0, 3 * width)
    offsets = np.zeros((len(points), 3, *[1] * (points.ndim - 1)))
    offsets[0, 0], offsets[0, 2] = -1, 1

    def step(state: tuple[Array, Array, Array, Array]) -> tuple[Array, Array, Array, Array]:
        first = state[0]
        centres = xp.concatenate([first[None], points[1:]])
        behind, value, ahead = evaluate(centres[:, None] + spacing * offsets)
        bend = (2 * value - ahead - behind) / spacing**2
        bend = xp.where(xp.isfinite(bend), xp.clip(bend * width**2, 1e-2, None), 1.0) / width**2
        move = xp.clip((ahead - behind) / (2 * spacing * bend), -longest, longest)
        found = xp.maximum(1 / xp.sqrt(bend), width / 100)
        # A point where there is no density goes back to the mode's own coordinate.
        moved = first + xp.where(xp.minimum(ahead, behind) > -np.inf, move, 0.0)
        return xp.where(value > -np.inf, moved, mode.point[0]), found, first, value

    return repeat(lambda _, state: step(state), (points[0],) * 4, steps)


def probe_tails(density: Density, mode: Mode, probes: int, steps: int) -> Tails:
    size, width = len(mode.point), mode.axes[0, 0]
    farthest = xp.clip(_FARTHEST / xp.abs(mode.axes).max(axis=0), 20.0, 1e9)
    spans = log(farthest / _NEAREST)[:, None, None] * np.linspace(0, 1, probes)[None, None]
    distances = _NEAREST * xp.exp(spans) * np.ones((1, 2, 1))
    signed = distances * np.array([[[-1.0], [1.0]]])
    points = mode.point[:, None, None, None] + mode.axes[:, :, None, None] * signed[None]
    values = density.at_few(points[:, :1])

    def onward(state: tuple[Array, ...], probe: tuple[Array, Array]) -> tuple[tuple, tuple]:
        (first, slope, before), (points, distance) = state, probe
        guess = first + slope * (distance - before)
        points = xp.concatenate([guess[None], points[1:]])
        moved, found, seen, value = follow_ridge(density.at_few, points, mode, steps)
        slope = (moved - first) / (distance - before)
        return (moved, slope, distance), (seen, value + log(found / width))

    if size > 1:
        zero = xp.zeros((size - 1, 2))
        state = mode.point[0] + zero, mode.axes[0, 1:, None] + zero, zero
        outward = xp.moveaxis(points[:, 1:], -1, 0), xp.moveaxis(signed[1:], -1, 0)
        ridge, heights = (xp.moveaxis(x, 0, -1) for x in scan(onward, state, outward)[1])
        first = xp.concatenate([points[0, :1], ridge])
        points, values = (xp.concatenate(x) for x in ((first[None], points[1:]), (values, heights)))
    volume = mode.log_evidence - mode.value - np.log(2 * np.pi) / 2
    return Tails(points, distances, values + log(distances) + volume)


def never_falls(log_mass: Array) -> Array:
    """For each ray, whether its last probe is as high as the two before: the integral diverges."""
    last = log_mass[..., -1]
    return (last > -np.inf) & (last >= log_mass[..., -3:-1].max(axis=-1) - 1e-3)


def diverges(tails: Tails, log_factors: Array, log_bulk: Array) -> Array:
    """For each ray, whether the density times a factor has no finite integral along it.

    A factor that overflows is known only to be huge. Then the ray must far outweigh `log_bulk`.
    """
    overflowed, log_mass = log_factors == np.inf, tails.times(log_factors)
    outweighs = (log_mass > log_bulk + 3).any(axis=-1)
    return xp.where(overflowed.any(axis=-1), outweighs, never_falls(log_mass))


def reaches(tails: Tails, mode: Mode, drop: float, allowance: float) -> Array:
    """The distance along each ray beyond which its mass stays below exp(-drop) of the bulk's.

    The square of a parameter should be integrated too, so mass counts for up to exp(`allowance`)
    times more where a coordinate has moved far.
    """
    moved = xp.abs(tails.points - mode.point[:, None, None, None]).max(axis=0)
    fallen = mode.log_evidence - tails.log_mass - xp.minimum(2 * moved, allowance)
    # Between probes the fall is taken for a power of the distance, which is exact for a normal.
    ones = xp.ones_like(fallen[..., :1])
    x = log(xp.concatenate([ones, tails.distances], axis=-1))
    y = log(xp.clip(xp.concatenate([ones / 2, fallen], axis=-1), 0.5, 1e300) / drop)
    share = xp.where(y[..., 1:] > 0, y[..., :-1] / (y[..., :-1] - y[..., 1:]), 1.0)
    # A fall that is far steeper than a normal's is a wall, and may stand anywhere between the two.
    share = xp.where(y[..., 1:] > 3, xp.maximum(share, 0.6), share)
    share = xp.where(y[..., 1:] > 600, 1.0, share)
    crossings = x[..., :-1] + share * (x[..., 1:] - x[..., :-1])
    return xp.exp(xp.where(y[..., :-1] < 0, crossings, 0.0).max(axis=-1))
