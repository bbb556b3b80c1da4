"""Quantiles of a future life, from a predictive distribution that is an average over laws."""

from collections.abc import Callable

import jax.numpy as jnp
import numpy as np

from bsjax._bayes.arrays import probit, routine
from bsjax._bayes.roots import crossing
from bsjax._bayes.rule import Rule
from bsjax._bayes.summaries import Figure, in_deviations
from bsjax._jax.arrays import each, xp
from bsjax._jax.elementary import log
from bsjax._jax.kernel import kernel
from bsjax._jax.precision import Array
from bsjax._laws.parametric import Parametric
from bsjax._prediction.future import Future
from bsjax._prediction.mixtures import Mixture

# The range of the log of a time, and that of a cumulative hazard which a law can invert.
_LOG_TIMES, _LOG_HAZARDS = (-700.0, 700.0), (-700.0, 6.5)
_SETTLED = 1e-7


def _solve(
    chances: Callable[[Array], Array],
    mixture: Mixture,
    probability: Array,
    start: Array,
    slope: Array,
    bounds: tuple[float, float],
) -> Array:
    """The x at which the average chance is `probability`. It is infinite beyond the bounds."""

    def excess(x: Array) -> tuple[Array, Array]:
        average = xp.clip(mixture.terms(chances(x)).sum(), 1e-300, 1 - 2.0**-53)
        return probit(average) - probit(probability), slope

    low, high = map(np.float64, bounds)
    x = crossing(excess, start, low, high, _SETTLED / slope, secant=True)
    return xp.where(x > high - 1e-3, np.inf, xp.where(x < low + 1e-3, -np.inf, x))


@kernel()
def times_of(dist: Parametric, future: Future, hazards: Array) -> Array:
    return jnp.where(hazards == np.inf, np.inf, future.time_of(dist, hazards))


@kernel()
def remaining_life(dist: Parametric, future: Future) -> Array:
    return future.remaining_life(future.law(dist))


def _hazard_by(dist: Parametric, future: Future, time: Array) -> Array:
    return future.hazard_by(dist, time)


@routine()
def posterior_quantiles(
    mixture: Mixture, rule: Rule, future: Future, probabilities: Array, hazards: Array
) -> Figure:
    """Of the posterior predictive law. `hazards` are those at which a known law has them."""

    def chances(x: Array) -> Array:
        return future.chance(mixture.map(_hazard_by, future, future.origin + xp.exp(x)))

    def quantile(row: tuple[Array, Array]) -> tuple[Array, Array]:
        probability, start = row
        x = _solve(chances, mixture, probability, start, 1 / spread, _LOG_TIMES)
        error = rule.error(mixture.terms(chances(x) - probability))
        return future.origin + xp.exp(x), xp.where(xp.isinf(x), 0.0, error)

    likeliest = mixture.values.reshape(len(mixture.values), -1)[:, xp.argmax(mixture.weights)]
    hazards = xp.concatenate([future.hazards_at(np.array([0.16, 0.84])), hazards])
    times = times_of(mixture.form.from_values(list(likeliest)), future, hazards)
    logs = xp.nan_to_num(log(xp.asarray(times) - future.origin), posinf=700.0, neginf=-700.0)
    spread = xp.clip((logs[1] - logs[0]) / 2, 1e-9, 10.0)
    ends, errors = each(quantile, (probabilities, logs[2:]))
    return Figure(ends, in_deviations(errors, probabilities).max())


def _true_hazard(refit: Parametric, truth: Parametric, future: Future, claimed: Array) -> Array:
    return future.hazard_by(truth, future.time_of(refit, claimed))


@routine()
def calibrated_hazards(
    refits: Mixture, fitted: Parametric, future: Future, probabilities: Array, hazards: Array
) -> Array:
    """The hazards at which the plug-in bound would hold with these probabilities.

    This is Lawless and Fredette (2005), with the fitted law as the truth. The future life's chance
    of lying below a refit's bound is known, so it is averaged and the life is not drawn.
    """

    def chances(x: Array) -> Array:
        return future.chance(refits.map(_true_hazard, fitted, future, xp.exp(x)))

    def hazard(row: tuple[Array, Array]) -> Array:
        return xp.exp(_solve(chances, refits, row[0], log(row[1]), slope, _LOG_HAZARDS))

    slope = 2 / np.diff(np.log(future.hazards_at(np.array([0.16, 0.84]))))[0]
    return each(hazard, (probabilities, hazards))
