"""Targets that are infinite, undefined or flat for some laws. A wall is where that begins.

Below a fitted fatigue limit a life is infinite, and a reliability is exactly 1. The limit is
uncertain, so laws on the other side of the wall may still be plausible, and give a finite bound.
Nothing here evaluates the likelihood.
"""

from typing import NamedTuple

import numpy as np

from bsjax._inference.roots.reading import unit
from bsjax._inference.roots.surface import Surface, Target
from bsjax._jax.arrays import loop, select, xp
from bsjax._jax.precision import Array, Numeric
from bsjax._numerics import small
from bsjax._numerics.small import Vector

# In standard errors: how far out a wall is looked for, and how closely it is placed.
_REACHES = np.outer(0.05 * 1.2 ** np.arange(45), [1, -1]).ravel()
AT_WALL = 1e-6


class Sighting(NamedTuple):
    """Of the nearest wall, from the top."""

    is_seen: Numeric
    guide: Vector
    # The target at the top or, if it is undefined there, its limit at the wall.
    estimate: Numeric
    # The sign of the target's change beyond the wall, or 0 if that was not seen.
    side: Numeric


class _Look(NamedTuple):
    number: Numeric
    v: Vector
    value: Array
    guide: Vector


def has_slope(value: Array, steepness: Array) -> Array:
    return xp.isfinite(value + steepness) & (steepness > 0)


def differs(value: Array, estimate: Array) -> Array:
    return (value != estimate) & ~xp.isnan(value)


def limit_at_wall(value: Array, rate: Array) -> Array:
    """From a target's value next to a wall, and its rate towards it for each standard error.

    It is NaN for a target that neither runs off, dies out nor settles, but simply stops.
    """
    growth = rate * AT_WALL / value
    settled = xp.isinf(value) | (xp.abs(rate) <= 1e-9 * xp.abs(value))
    runs_off = xp.where(growth > 0, value * np.inf, 0.0)
    return xp.where(settled, value, xp.where(xp.abs(growth) > 1e-3, runs_off, np.nan))


def _limit_on_ray(target: Target, direction: Vector, length: Array, estimate: Array) -> Array:
    """By bisection, for a target that is undefined at the top and defined at `length`."""

    def halve(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        undefined, defined, limit = state
        middle = (undefined + defined) / 2
        value, gradient, _ = target(small.scaled(middle, direction), 1)
        closer = undefined, middle, limit_at_wall(value, -small.dot(gradient, direction))
        return select(xp.isnan(value), (middle, defined, limit), closer)

    state = 0 * length, length, estimate
    return loop(lambda s: s[1] - s[0] > 1e-3 * AT_WALL, halve, state)[2]


def sight_wall(ground: Surface, target: Target, estimate: Array, wanted: Array) -> Sighting:
    """Look ever farther out along each parameter's own direction, and along each axis of v.

    Far out, the laws on those lines overflow. So last of all, each parameter moves alone.
    """
    origin, whitening = ground.frame.origin, ground.whitening
    size, rays = len(origin), len(origin) * len(_REACHES)

    def look(last: _Look) -> _Look:
        is_alone = last.number >= 2 * rays
        turn, index = xp.divmod(last.number, size)
        reach = xp.asarray(_REACHES)[xp.where(is_alone, turn % len(_REACHES), turn // 2)]
        axis = small.packed([1.0 * (index == i) for i in range(size)], small.is_array(origin))
        own, error = unit(small.apply(whitening, axis))
        line = select(is_alone | (turn % 2 == 0), own, axis)
        covariance = small.product(small.transposed(whitening), whitening)
        alone = small.apply(whitening, small.factor(covariance).solve(small.scaled(error, axis)))
        v = small.scaled(reach, select(is_alone, alone, line))
        return _Look(last.number + 1, v, target(v, 1).value, small.scaled(xp.sign(reach), line))

    def looking(last: _Look) -> Array:
        return wanted & ~differs(last.value, estimate) & (last.number < 3 * rays)

    seen = loop(looking, look, _Look(np.int32(0), origin, estimate, origin))
    is_seen, (direction, length) = differs(seen.value, estimate), unit(seen.v)
    length = xp.where(is_seen & xp.isnan(estimate), length, 0.0)
    estimate = _limit_on_ray(target, direction, length, estimate)
    side = xp.where(differs(seen.value, estimate), xp.sign(seen.value - estimate), 0.0)
    return Sighting(is_seen, seen.guide, estimate, side)
