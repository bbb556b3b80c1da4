"""A posterior as weighted draws, and importance sampling where a grid cannot serve.

The proposal is a multivariate t. It starts at the mode, and twice takes the mean and covariance of
its own weighted draws, because a small sample's posterior is wider than its mode suggests and lies
to one side. The draws are a randomly shifted Sobol sequence.
"""

import dataclasses
import functools
from typing import NamedTuple

import numpy as np
from scipy import special

from bsjax._bayes.arrays import normalised, probit
from bsjax._bayes.density import Density
from bsjax._bayes.mode import Mode
from bsjax._bayes.rule import Rule
from bsjax._jax.arrays import each, repeat, select, xp
from bsjax._jax.elementary import log, log1p
from bsjax._jax.precision import Array, Numeric
from bsjax._jax.pytree import pytree
from bsjax._numerics import random

BATCHES = 64

# Even, so that a chi-squared draw is a sum of exponentials.
_DEGREES = 6
_ROUNDS = 3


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

    def excludes(self, points: Array) -> Numeric:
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


@functools.lru_cache(maxsize=4)
def sobol_points(size: int, draws: int) -> np.ndarray:
    """The uniforms behind `draws` draws of `size` parameters."""
    from scipy.stats import qmc

    sequence = qmc.Sobol(size + _DEGREES // 2, seed=0)
    return sequence.random_base2((draws - 1).bit_length())[:draws].T.copy()


def weigh_draws(
    density: Density, mode: Mode, uniforms: Numeric, seed: Array
) -> tuple[Cloud, Array]:
    """The weighted draws, and the log of the evidence."""
    shift = xp.asarray(random.uniform(seed, (len(uniforms), 1)))
    size, count = len(mode.point), uniforms.shape[1]
    uniforms = xp.maximum((uniforms + shift) % 1.0, 2.0**-53)
    chi_squared = -2 * log(uniforms[size:]).sum(axis=0, keepdims=True)
    standard = probit(uniforms[:size]) * xp.sqrt(_DEGREES / chi_squared)
    half = (_DEGREES + size) / 2
    constant = special.gammaln(half) - special.gammaln(_DEGREES / 2)
    log_proposal = constant - size / 2 * np.log(_DEGREES * np.pi)
    log_proposal -= half * log1p((standard**2).sum(axis=0) / _DEGREES)

    def adapt(state: tuple) -> tuple:
        centre, axes, log_volume = state[0]
        points = centre[:, None] + axes @ standard
        log_ratios = density.over(points) - log_proposal + log_volume
        log_shares, shares, total = normalised(log_ratios)
        # Truncated weights (Ionides, 2008) keep one draw from taking the proposal over.
        weights = xp.minimum(shares, count**-0.5)
        weights /= weights.sum()
        mean = standard @ weights
        deviations = standard - mean[:, None]
        informed = 1 / xp.sum(weights**2) > 2 * size
        covariance = (deviations * weights[None]) @ deviations.T
        root = xp.linalg.cholesky(xp.where(informed, covariance, np.eye(size)))
        moved = centre + axes @ mean, axes @ root, log_volume + log(xp.diagonal(root)).sum()
        found = Cloud(points, log_shares, shares), total - np.log(count)
        return select(informed, moved, state[0]), found

    proposal = mode.point, mode.axes, log(xp.diagonal(mode.axes)).sum()
    nothing = Cloud(xp.zeros_like(standard), xp.zeros(count), xp.zeros(count)), xp.zeros(())
    return repeat(lambda _, state: adapt(state), (proposal, nothing), _ROUNDS)[1]


def pareto_k(log_weights: Array) -> Array:
    """The shape of the weights' upper tail (Vehtari et al., 2024). Above 0.7 they are unreliable.

    The generalised Pareto law is fitted by the method of Zhang and Stephens (2009).
    """
    count = int(np.ceil(min(len(log_weights) / 5, 3 * np.sqrt(len(log_weights)))))
    largest = xp.sort(log_weights)[: -count - 2 : -1]
    largest = xp.exp(largest - largest[0])
    excess = (largest[:-1] - largest[-1])[::-1]
    tried = 30 + int(np.sqrt(count))
    spacing = 1 - np.sqrt(tried / (np.arange(tried) + 0.5))
    rates = 1 / excess[-1] + spacing / (3 * excess[int(count / 4 + 0.5) - 1])
    shapes = log1p(-rates[:, None] * excess[None]).mean(axis=1)
    profile = count * (log(-rates / shapes) - shapes - 1)
    shares = xp.exp(profile - profile.max())
    shape = log1p(-xp.sum(rates * shares) / shares.sum() * excess).mean()
    return (count * shape + 5) / (count + 10)
