"""The law of a unit whose fatigue limit is random (Pascual and Meeker, 1999).

With γ the limit as a share of the stress, the life is T·(1 - γ)⁻ᵏ. It is integrated over
x = log((1 - γ)/γ), in which log γ is nearly a line at one end, and log(1 - γ) at the other. The
nodes gather where both T and γ are plausible. They move with the parameters, or derivatives would
cancel to nothing as either law narrows. A tail's integral takes the narrower of the two laws as
its weight, so that the other varies gently under it.
"""

from typing import TYPE_CHECKING, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from bsjax._jax.elementary import log, log1mexp, log1p
from bsjax._jax.precision import Array, Numeric, float64
from bsjax._jax.pytree import assemble
from bsjax._laws.base import Family
from bsjax._laws.damage import Exposed, Exposure, accumulated
from bsjax._laws.endurance import Limited
from bsjax._laws.lognormal import LogNormal
from bsjax._laws.roles import PROBABILITIES, unit_and_rate
from bsjax._numerics import checks, normal

# The trapezium rule, in widths of the integrand. Its steps lengthen to reach an exponential tail.
_STEP, _STRETCH = 0.42, 0.3
_EVEN = _STEP * np.arange(-22, 23)
_NODES, _WEIGHTS = np.sinh(_STRETCH * _EVEN) / _STRETCH, _STEP * np.cosh(_STRETCH * _EVEN)
_WIDEST, _CENTRING_STEPS = 1.0, 6
# Under a history: the nodes, the deviations of the limit that they span, and the least x.
_HISTORY_NODES, _HISTORY_REACH, _LEAST_X = 320, 6.5, -14.0


def _log_shares(x: Array) -> tuple[Array, Array]:
    """Of γ, and of 1 - γ."""
    above = jnp.where(x > 0, x, 0.0)
    common = log1p(jnp.exp(x - 2 * above))
    return -above - common, x - above - common


def _odds(log_share: Array) -> Array:
    return log_share - log1mexp(log_share)


def _log_sum(terms: Array) -> Array:
    """Over a first axis."""
    top = lax.stop_gradient(terms.max(axis=0))
    top = jnp.where(jnp.isfinite(top), top, 0.0)
    return top + log(jnp.exp(terms - top[None]).sum(axis=0))


class _Rule(NamedTuple):
    """Nodes on a first axis. At each: log γ, log(1 - γ), and the log of its weight."""

    limit: Array
    rest: Array
    weight: Array
    # Whether failure by then is the rarer outcome, and whether the limit's law is the narrower.
    is_early: Array
    is_sharp: Array


class _Deviates(NamedTuple):
    """What places a life and a limit in their laws, at one time."""

    late: Array
    spread: Array
    k: Array
    mu: Numeric
    sigma: Numeric

    def at(self, x: Array) -> tuple[Array, Array, Array, Array]:
        """Of the life and of the limit, and the sizes of their slopes."""
        limit, rest = _log_shares(x)
        slopes = self.k * jnp.exp(limit) / self.spread, jnp.exp(rest) / self.sigma
        return (self.late + self.k * rest) / self.spread, (limit - self.mu) / self.sigma, *slopes

    def step(self, _: Numeric, x: Array) -> Array:
        a, b, rise, fall = self.at(x)
        longest = 1 + jnp.abs(x) / 2
        return x + jnp.clip((b * fall - a * rise) / (rise**2 + fall**2), -longest, longest)


@jax.jit
def _centre(own: _Deviates) -> Array:
    """The least sum of squares of the two deviates, by Gauss-Newton."""
    usual_life = _odds(jnp.minimum(-own.late / own.k, -0.1 * own.spread / own.k))
    usual_limit = -_odds(jnp.minimum(own.mu, -0.1 * own.sigma))
    first, second = (jnp.hypot(*own.at(x)[:2]) for x in (usual_life, usual_limit))
    start = jnp.where(first < second, usual_life, usual_limit)
    return lax.fori_loop(0, _CENTRING_STEPS, own.step, start)


@jax.jit
@jax.numpy_rank_promotion("allow")
def _rule(law: "RandomLimit", t: Array) -> _Rule:
    low, middle, high = (log(law.life.quantile(p)) for p in PROBABILITIES[1:4])
    spread = jnp.minimum(middle - low, high - middle)
    own = _Deviates(log(t) - middle, spread, law.k, law.limit.mu, law.limit.sigma)
    x = _centre(lax.stop_gradient(own))
    a, b, rise, fall = own.at(x)
    width = jnp.minimum(lax.rsqrt(rise**2 + fall**2), _WIDEST)
    nodes, weights = (y.reshape(-1, *[1] * x.ndim) for y in (_NODES, np.log(_WEIGHTS)))
    shares = _log_shares(own.step(0, x) + nodes * width)
    return _Rule(*shares, weights + log(width), a + b < 0, fall > rise)


class RandomLimit(Limited):
    """`life` is the law with no limit, and `limit` that of the limit as a share of the stress."""

    _own_fields: ClassVar = {"k": float, "limit": LogNormal}
    _is_noisy = True

    if TYPE_CHECKING:
        k: Array
        limit: LogNormal

    def _at_nodes(self, t: Array) -> tuple[_Rule, Array, Array, Array]:
        """The rule. Then the log of T, the limit's deviate, and its log-probability."""
        rule = _rule(self, t)
        z = (rule.limit - self.limit.mu) / self.limit.sigma
        chance = normal.logpdf(z) - log(self.limit.sigma) + rule.rest + rule.weight
        return rule, jnp.clip(log(t) + self.k * rule.rest, -600, 600), z, chance

    @jax.numpy_rank_promotion("allow")
    def logpdf(self, t: Array) -> Array:
        _, log_time, _, chance = self._at_nodes(t)
        return _log_sum(chance + self.life.logpdf(jnp.exp(log_time)) + log_time) - log(t)

    @jax.numpy_rank_promotion("allow")
    def _log_tail(self, t: Array, lower: bool) -> Array:
        inside = jnp.where((t <= 0) | (t == np.inf), 1.0, t)
        rule, log_time, z, chance = self._at_nodes(inside)
        time, top = jnp.exp(log_time), jnp.divide(-self.limit.mu, self.limit.sigma)
        by_limit = chance + jnp.where(rule.is_early, self.life.logcdf(time), self.life.logsf(time))
        by_life = self.life.logpdf(time) + log_time + log(self.k) + rule.limit + rule.weight
        by_life += normal.logsf(jnp.where(rule.is_early, -z, z))
        # Survivors that no x stands for: a limit above the stress, or a T that is long enough.
        beyond = jnp.where(rule.is_sharp, normal.logsf(top), self.life.logsf(inside))
        beyond = jnp.where(rule.is_early, -np.inf, beyond)
        terms = jnp.concatenate([jnp.where(rule.is_sharp, by_limit, by_life), beyond[None]])
        rarer = jnp.minimum(_log_sum(terms), -1e-300)
        value = jnp.where(rule.is_early == lower, rarer, log1mexp(rarer))
        ends = (-np.inf, normal.logcdf(top)) if lower else (0.0, normal.logsf(top))
        return jnp.where(t <= 0, ends[0], jnp.where(t == np.inf, ends[1], value))

    def logsf(self, t: Array) -> Array:
        return self._log_tail(t, False)

    def logcdf(self, t: Array) -> Array:
        return self._log_tail(t, True)

    def _log_bracket(self, h: Array) -> tuple[Numeric, Numeric, Numeric]:
        least = log(self.life.inverse_cumulative_hazard(h))
        return least - self.k * log1mexp(jnp.minimum(self.limit.mu, -0.05)), least, np.inf

    def _least_spread(self) -> Array:
        return self.life._least_spread() + self.limit.sigma

    def _exposed(self, exposure: Exposure) -> Family:
        unit = exposure.damaged(self.life).unit
        return assemble(_DamagedAboveLimit, unit=unit, exposure=exposure)


class _DamagedAboveLimit(Exposed):
    """Miner's rule for each value of the unit's own limit, which is then integrated out."""

    _spares_some = True

    @jax.numpy_rank_promotion("allow")
    def _by_limit(self, t: Array) -> tuple[Array, Array, Array, Array]:
        """At each node: the damage, its rate, and the node's log-probability. Then that of none."""
        covariates, spent, now = self.exposure.history.spells(t)
        laws = self.exposure.laws(covariates)
        k, sigma = (self.exposure.steady(*x) for x in (("k", laws.k), ("limit", laws.limit.sigma)))
        # As a share of the highest stress, the limit is least.
        shares = laws.limit.mu + jnp.zeros_like(spent)
        mu = jnp.where(spent > 0, shares, shares.max(axis=-1, keepdims=True)).min(axis=-1)
        ends = (lax.stop_gradient(mu + side * _HISTORY_REACH * sigma) for side in (1, -1))
        first, last = (-_odds(jnp.minimum(end, -np.exp(_LEAST_X))) for end in ends)
        x = jnp.linspace(first, jnp.maximum(last, first + 1e-3 * sigma), _HISTORY_NODES)
        limit, rest = _log_shares(x := lax.stop_gradient(x))
        chance = normal.logpdf((limit - mu) / sigma) + rest + log((x[1] - x[0]) / sigma)
        at_levels = limit[..., None] + shares - mu[..., None]
        left = log1mexp(jnp.where(at_levels < 0, at_levels, -1.0))
        rates = jnp.where(at_levels < 0, jnp.exp(k[..., None] * left), 0.0)
        rates *= unit_and_rate(laws.life)[1]
        return accumulated(spent, rates), accumulated(now, rates), chance, normal.logsf(-mu / sigma)

    @jax.numpy_rank_promotion("allow")
    def logpdf(self, t: Array) -> Array:
        damage, rate, chance, _ = self._by_limit(t)
        terms = chance + self.unit.logpdf(damage) + log(jnp.where(rate > 0, rate, 1.0))
        return _log_sum(jnp.where(rate > 0, terms, -np.inf))

    @jax.numpy_rank_promotion("allow")
    def logcdf(self, t: Array) -> Array:
        damage, _, chance, spared = self._by_limit(t)
        return jnp.minimum(_log_sum(chance + self.unit.logcdf(damage)), log1mexp(spared))

    def logsf(self, t: Array) -> Array:
        return log1mexp(self.logcdf(t))

    def _typical(self, p: Numeric) -> Array:
        laws = self.exposure.laws(self.exposure.history.at_levels())
        return jnp.min(laws.life._typical(p), axis=-1)


@float64
def random_limit(life: Family, k: float, mu: float, sigma: float) -> Family:
    """For a `Model`: the law of T·(1 - γ)⁻ᵏ, with T from `life` and γ lognormal.

    γ is the unit's fatigue limit as a share of its stress, and a unit with γ ≥ 1 never fails.
    Reference: Pascual and Meeker (1999), Technometrics 41, 277-290.

    Example:
        >>> import bsjax as bs
        >>> law = bs.random_limit(bs.LogNormal(0.0, 0.3), k=5.0, mu=0.0, sigma=0.03)
        >>> print(f"{law.cdf(float('inf')):.2f}")
        0.50
    """
    return RandomLimit.around(life, k=checks.numbers("k", k), limit=LogNormal(mu, sigma))
