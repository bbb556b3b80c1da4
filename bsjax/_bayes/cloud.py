"""A posterior as weighted draws."""

import dataclasses
from typing import NamedTuple

import numpy as np

from bsjax._bayes.rule import Rule
from bsjax._jax.arrays import each, xp
from bsjax._jax.precision import Array
from bsjax._jax.pytree import pytree
from bsjax._numerics import random

BATCHES = 64


@pytree()
@dataclasses.dataclass(frozen=True, eq=False)
class Cloud(Rule):
    """Draws in the order in which they were made. Their number is a multiple of `BATCHES`."""

    def error(self, terms: Array) -> Array:
        """The Monte Carlo standard error, by batch means, which allow for a chain's memory."""
        return xp.std(terms.reshape(BATCHES, -1).sum(axis=1), ddof=1) * np.sqrt(BATCHES)

    def effective_size(self) -> Array:
        """How many independent draws would give the worst coordinate's mean as well."""
        weights = self.weights

        def size(u: Array) -> Array:
            deviations = u - xp.sum(weights * u)
            return xp.sum(weights * deviations**2) / self.error(weights * deviations) ** 2

        return each(size, self.points).min()

    def excludes(self, points: Array) -> Array:
        """Whether each point has a coordinate beyond those of all the draws."""
        draws = self.points.reshape(*self.points.shape, *[1] * (points.ndim - 1))
        return ((points < draws.min(axis=1)) | (points > draws.max(axis=1))).any(axis=0)

    def marginal(self, values: Array, plain: bool) -> "_Empirical":
        return _Empirical(self, values)

    def draw(self, key: random.Seed, count: int) -> Array:
        """Systematic resampling, shuffled. It repeats a point only as often as its weight asks."""
        offset, order = xp.split(xp.asarray(random.uniform(key, (count + 1,))), [1])
        totals = xp.cumsum(self.weights)
        places = (xp.argsort(order) + offset) / count * totals[-1]
        return self.points[:, xp.searchsorted(totals, places)]


class _Empirical(NamedTuple):
    cloud: Cloud
    values: Array

    def _inverse(self, probabilities: Array) -> Array:
        order = xp.argsort(self.values)
        weights = self.cloud.weights[order]
        return xp.interp(probabilities, xp.cumsum(weights) - weights / 2, self.values[order])

    def _with_errors(self, ends: Array) -> tuple[Array, Array]:
        return ends, each(lambda end: self.probability(end)[1], ends)

    def probability(self, bound: Array) -> tuple[Array, Array]:
        weights, inside = self.cloud.weights, self.values <= bound
        below = xp.sum(weights * inside)
        return below, self.cloud.error(weights * (inside - below))

    def quantiles(self, probabilities: Array) -> tuple[Array, Array]:
        return self._with_errors(self._inverse(probabilities))

    def shortest(self, level: Array) -> tuple[Array, Array]:
        """Chen and Shao (1999), over 201 shares of the tails' probability."""
        below = (1 - level) * np.linspace(0, 1, 201)
        ends = self._inverse(xp.stack([below, below + level]))
        return self._with_errors(ends[:, xp.argmin(ends[1] - ends[0])])
