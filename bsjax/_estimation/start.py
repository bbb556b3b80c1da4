"""A first guess for a family that has no chart."""

from typing import Any

import jax.numpy as jnp
import numpy as np

from bsjax._censoring.sample import Sample
from bsjax._estimation.summary import Summary, time_rows, typical_mean
from bsjax._families import relative
from bsjax._families.base import Family
from bsjax._numerics import small
from bsjax._numerics.elementary import log
from bsjax._numerics.lanes import Loop, iterate
from bsjax._numerics.precision import Array
from bsjax._numerics.pytree import select

_ONE_SIGMA = 0.158655
_MOST_STEPS = 40


def first_guess(family: type[Family], sample: Sample, summary: Summary) -> Family:
    """The law whose median and spread match those of the log-times."""

    def powers(t: Array) -> tuple[Array, Array]:
        y = log(t / summary.reference)
        return y, y * y

    offset, square = typical_mean(powers, time_rows(sample))
    centre = log(summary.reference) + offset
    # A light-tailed law must still reach the last survivor.
    spread = jnp.maximum(jnp.sqrt(jnp.abs(square - offset**2)), (log(summary.latest) - centre) / 4)
    spread = jnp.where(spread > 1e-14, spread, 0.5)
    return family.start(centre, spread) if family.start else _match(family, centre, spread)


def _match(family: type[Family], centre: Array, spread: Array) -> Family:
    """Gauss-Newton on two residuals, which are linear in a log-location-scale family."""
    names = family.parameter_names()
    free = tuple(range(len(names)))
    origin = family.from_values([np.float64(name not in family.real_parameters) for name in names])

    def residuals(y: small.Vector, target: small.Vector) -> small.Vector:
        dist = relative.displaced(origin, free, y)
        low, middle, high = (dist.quantile(p) for p in (_ONE_SIGMA, 0.5, 1 - _ONE_SIGMA))
        return log(middle) - target[0], log(log(high / low) / (2 * target[1]))

    def step(state: Any, target: small.Vector) -> Any:
        y, best, least, steps = state
        r, slopes = small.partial_derivatives(lambda y: residuals(y, target), y)
        gram = small.matrix(len(y), lambda i, j: small.dot(slopes[i], slopes[j]) + 1e-9 * (i == j))
        move = small.factor(gram).solve(tuple(small.dot(slope, r) for slope in slopes))
        misfit = small.dot(r, r)
        better = (misfit < least) & jnp.isfinite(small.largest(move))
        settled = better & (small.largest(move) < 1e-2)
        halfway = tuple((a + b) / 2 for a, b in zip(y, best, strict=True))
        following = select(better, small.moved(y, -1.0, move), halfway)
        best, least = select(better, (y, misfit), (best, least))
        return (
            following,
            select(settled, following, best),
            least,
            jnp.where(settled, _MOST_STEPS, steps + 1),
        )

    zero = tuple(np.float64(0) for _ in names)
    state = zero, zero, np.float64(np.inf), np.int32(0)
    best = iterate(Loop(lambda state: state[-1] < _MOST_STEPS, step), state, (centre, spread))[1]
    return relative.displaced(origin, free, best)
