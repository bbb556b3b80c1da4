"""What one point says about the path of maxima along which a target is held.

Only the normal to the target's level sets is used, so every result respects any monotone
transformation of the target. Roots are signed to rise with the target.
"""

import functools
from typing import NamedTuple

import numpy as np

from bsjax._inference.roots.surface import InChart, Local, Surface
from bsjax._jax.arrays import select, xp
from bsjax._jax.elementary import inverse_root, log
from bsjax._jax.precision import Array, Numeric
from bsjax._numerics import small
from bsjax._numerics.small import Factored, Matrix, Quadratic, Vector

# Ranges of information, as a share of that at the MLE, over which one thing gives way to another:
# a level set's bend to none, r* to r at an edge, and likewise for a singular φ.
_BEND_IS_LOST, _EDGE_FADES, _SINGULAR_FADES = (1e-7, 1e-10), (1e-4, 1e-6), (1e-3, 1e-6)
# In an exponential family the departure rises with the root, and levels off near √(failures/2).
# Where φ folds over it falls back to zero, and r* would turn back with it. So it is held at this
# share of the root, or of √failures if that is less.
_LEAST_DEPARTURE = 0.3
# The most that |log(q/r)| may be: this, and so much more for each parameter.
_LARGEST_LOG_RATIO = 4.0, 1.0
# Within this many standard errors of the top, derivatives know the fall better than values.
_NEAR_TOP = 1e-2


class Path(NamedTuple):
    """The path as seen from a point that is `offset` standard errors to one side of it."""

    normal: Vector
    # The target's rate along the normal.
    steepness: Array
    # Its curvature and the likelihood's rate along the normal, both for a steepness of 1.
    bend: Matrix
    multiplier: Array
    # Newton's step onto the path, and the path's direction for a unit step along the normal.
    across: Vector
    along: Vector
    offset: Array
    # Roughly, the error that the offset makes in r* - r. On a ridge it is far smaller.
    slip: Array
    # The information within the level set, made square by a 1 in the normal direction.
    nuisance: Factored


class Reading(NamedTuple):
    path: Path
    target: Array
    # How far the likelihood has fallen from the top.
    drop: Array
    root: Array
    # Of the root, along the path.
    slope: Array
    # r* - r, and whether it was cut back.
    shift: Numeric
    faded: Numeric


def unit(a: Vector) -> tuple[Vector, Array]:
    """The direction of a vector, and its length, which may be near underflow."""
    size = small.largest(a)
    a = small.entrywise(lambda x: x / xp.where(size == 0, 1.0, size), a)
    length = xp.sqrt(small.dot(a, a))
    return small.scaled(1 / xp.where(size == 0, 1.0, length), a), size * length


def _level(normal: Vector, a: Vector) -> Vector:
    return small.moved(a, -small.dot(a, normal), normal)


def _path(loglik: Quadratic, target: Quadratic) -> Path:
    normal, steepness = unit(target.gradient)
    level = functools.partial(_level, normal)
    bend = small.entrywise(lambda x: x / (steepness + (steepness == 0)), target.curvature)
    multiplier = small.dot(loglik.gradient, normal)
    lagrangian = small.moved(loglik.curvature, -multiplier, bend)
    pushed = level(small.apply(lagrangian, normal))
    nuisance = small.factor(
        small.moved(_within(normal, lagrangian), 1, small.outer(normal, normal))
    )
    across = level(nuisance.solve(pull := level(loglik.gradient)))
    along = small.moved(normal, -1, level(nuisance.solve(pushed)))
    offset = xp.sqrt(xp.abs(small.dot(across, pull)))
    slip = xp.minimum(offset, xp.sqrt(small.dot(pull, pull)))
    # Symmetric data can hold the path on a saddle, from which Newton alone would never leave.
    nudge = level(small.packed(np.cos(np.arange(len(normal)) + 0.5), small.is_array(normal)))
    across = small.moved(across, 0.1 * (~nuisance.definite & (offset < 1e-2)), nudge)
    return Path(normal, steepness, bend, multiplier, across, along, offset, slip, nuisance)


def _share(information: Array, limits: tuple[float, float]) -> Array:
    """1 above the first limit, 0 below the second, and linear in the logarithm between."""
    share = log(information / limits[1]) / np.log(limits[0] / limits[1])
    return xp.where(information > limits[1], xp.minimum(share, 1.0), 0.0)


def _least_pivot(factored: Factored) -> Array:
    return xp.where(factored.definite, 1 / small.largest(factored.inverse_pivots), 0.0)


def _level_determinant(within: Matrix, normal: Vector) -> Numeric:
    """Of a matrix that is zero along the normal, and may be tiny elsewhere."""
    if len(normal) == 1:
        return np.float64(1)
    scale = small.dot(diagonal := small.diagonal(within), small.entrywise(xp.ones_like, diagonal))
    square = small.moved(small.outer(normal, normal), 1 / scale, within)
    return small.determinant(square) * scale ** (len(normal) - 1)


def _within(normal: Vector, m: Matrix) -> Matrix:
    """A symmetric matrix, between directions that keep the target level."""
    pushed = small.apply(m, normal)
    m = small.moved(m, -1, small.outer(normal, _level(normal, pushed)))
    return small.moved(m, -1, small.outer(pushed, normal))


def _nuisance_information(path: Path, chart: InChart | None) -> tuple[Numeric, Numeric]:
    """Its determinant, and how far r* may be trusted with it.

    Off the path it depends on the coordinates, and in logs it vanishes at an edge. In a concave
    chart the edge is an ordinary place, and the information there continues that from inside.
    """
    if chart is None:
        return path.nuisance.determinant(), _share(_least_pivot(path.nuisance), _EDGE_FADES)
    normal, array = path.normal, small.is_array(path.normal)
    rows = [x.gradient for x in chart.coordinates]
    own = chart.loglik.seen_through([_level(normal, row) for row in rows])
    # The normal in the chart, by Cramer's rule, gives the bend of the level set in the chart.
    replaced = ([*rows[:k], normal, *rows[k + 1 :]] for k in range(len(rows)))
    whole, *parts = (small.determinant(small.packed(m, array)) for m in (rows, *replaced))
    straight = small.combination(
        tuple(part / whole for part in parts), tuple(x.curvature for x in chart.coordinates)
    )
    bend = _within(normal, small.moved(straight, -1, path.bend))
    # Near an edge that bend is lost in rounding. It is zero for a quantile or a reliability.
    share = _share(_level_determinant(own, normal), _BEND_IS_LOST)
    bend = select(share > 0, small.scaled(share * path.multiplier, bend), small.scaled(0.0, own))
    return _level_determinant(small.moved(own, 1, bend), normal), np.float64(1)


def least_phi_slope(ground: Surface) -> Array:
    """At the top, as a share of the information. It is near 1 in a large sample."""
    slopes = small.product(ground.top.phi_slopes, small.transposed(ground.whitening))
    symmetric = small.scaled(0.5, small.moved(slopes, 1, small.transposed(slopes)))
    return _least_pivot(small.factor(symmetric))


def trust_in(ground: Surface) -> Numeric:
    """From 1 down to 0 where r* does not exist for these data, whatever the target."""
    if ground.canonical is None:
        return np.float64(0)
    trust = xp.where(ground.at_edge, 0.0, 1.0)
    if not ground.canonical.is_estimated:
        return trust
    return trust * _share(least_phi_slope(ground), _SINGULAR_FADES)


def _departure_and_volume(ground: Surface, here: Local, normal: Vector) -> tuple[Array, Array]:
    """How far the MLE lies from the level set's tangent plane, and that plane's volume.

    Both are measured in φ, with the information at the MLE as the metric. Their product is Fraser,
    Reid and Wu's determinant, in which the change in φ replaces its slope along the normal.
    """
    top, slopes = ground.top, here.phi_slopes
    level = small.moved(slopes, -1, small.outer(normal, small.combination(normal, slopes)))
    bordered = small.moved(level, 1, small.outer(normal, small.moved(here.phi, -1, top.phi)))
    plane = small.product(level, small.transposed(ground.phi_whitening))
    volume = xp.sqrt(_level_determinant(small.product(plane, small.transposed(plane)), normal))
    return small.determinant(bordered) / (small.determinant(top.phi_slopes) * volume), volume


def _drop(top: Quadratic, here: Quadratic, v: Vector) -> Array:
    bend = small.dot(v, small.apply(small.moved(top.curvature, -1, here.curvature), v))
    hermite = bend / 12 - small.dot(here.gradient, v) / 2
    direct = top.value - here.value + small.dot(top.gradient, v)
    return xp.where(small.dot(v, v) < _NEAR_TOP**2, hermite, direct)


def read(ground: Surface, target: Quadratic, estimate: Array, v: Vector, trust: Array) -> Reading:
    top, (here, pulled, in_chart) = ground.top, ground.at(v)
    # The solver's last digits are tilted away, so that the top is exactly at v = 0.
    loglik, pulled = (
        local._replace(gradient=small.moved(local.gradient, -1, top.loglik.gradient))
        for local in (here.loglik, pulled)
    )
    path, drop = _path(pulled, target), xp.abs(_drop(top.loglik, loglik, v))
    side = xp.where(target.value == estimate, small.dot(v, path.normal), target.value - estimate)
    # On the path itself the fall would be smaller by half the squared offset.
    root = xp.sign(side) * xp.sqrt(xp.maximum(2 * drop - path.offset**2, 0.1 * drop))
    slope = -small.dot(loglik.gradient, path.along) / root
    if ground.canonical is None:
        return Reading(path, target.value, drop, root, slope, np.float64(0), np.False_)
    information, share = _nuisance_information(path, in_chart)
    departure, volume = _departure_and_volume(ground, here, path.normal)
    least = _LEAST_DEPARTURE * xp.minimum(1.0, xp.sqrt(ground.failures) / xp.abs(root))
    log_ratio = log(xp.maximum(departure / root, least) * volume * inverse_root(information))
    share = xp.where(xp.isnan(log_ratio), 0.0, share)
    most, share = _LARGEST_LOG_RATIO[0] + _LARGEST_LOG_RATIO[1] * len(v), share * trust
    shift = xp.where(share > 0, share * xp.clip(log_ratio, -most, most) / root, 0.0)
    faded = (share < 1) | (departure / root < least) | (xp.abs(log_ratio) > most)
    return Reading(path, target.value, drop, root, slope, shift, faded)
