"""Laws that serve as priors: the inverse gamma, and those that may reach below zero."""

from collections.abc import Sequence

import jax.numpy as jnp
import numpy as np
from jax.scipy import special

from bsjax._jax.elementary import log, log1mexp
from bsjax._jax.precision import Array, Numeric, float64
from bsjax._jax.pytree import Record
from bsjax._laws.alternatives import Gamma
from bsjax._laws.base import Family
from bsjax._numerics import checks, normal, random


class RealLaw(Record):
    """A density, a distribution function and its inverse, each elementwise."""

    def logpdf(self, x: Array) -> Array:
        """The log of the density."""
        raise NotImplementedError

    def sf(self, x: Numeric) -> Array:
        """The probability of a value above x."""
        raise NotImplementedError

    def quantile(self, p: Numeric) -> Array:
        """The value below which a fraction p lies."""
        raise NotImplementedError

    def cdf(self, x: Array) -> Array:
        """The probability of a value up to x."""
        return 1 - self.sf(x)

    @float64
    def sample(self, key: random.Seed, shape: Sequence[int] = ()) -> Array:
        """Independent draws. `key` is an int or a JAX key."""
        return self.quantile(random.uniform(key, tuple(np.atleast_1d(shape).astype(int))))


class Normal(RealLaw):
    """The normal law, as a prior. On a positive parameter it is cut off at zero and rescaled.

    Example:
        >>> import bsjax as bs
        >>> print(f"{bs.Normal(mu=0.0, sigma=2.0).quantile(0.975):.3f}")
        3.920
    """

    mu: float
    sigma: float

    def __post_init__(self) -> None:
        self.__dict__["mu"] = checks.finite("mu", self.mu)
        self.__dict__["sigma"] = checks.positive("sigma", self.sigma)

    def _z(self, x: Array) -> Array:
        return (checks.numbers("x", x) - self.mu) / self.sigma

    @float64
    def logpdf(self, x: Array) -> Array:
        return normal.logpdf(self._z(x)) - log(self.sigma)

    @float64
    def sf(self, x: Array) -> Array:
        return normal.cdf(-self._z(x))

    @float64
    def cdf(self, x: Array) -> Array:
        return normal.cdf(self._z(x))

    @float64
    def quantile(self, p: Array) -> Array:
        return self.mu + self.sigma * normal.quantile(checks.numbers("p", p))


class Uniform(RealLaw):
    """The uniform law, as a prior. On a positive parameter it is cut off at zero and rescaled.

    Example:
        >>> import bsjax as bs
        >>> print(f"{bs.Uniform(low=1.0, high=3.0).quantile(0.25):.1f}")
        1.5
    """

    low: float
    high: float

    def __post_init__(self) -> None:
        self.__dict__["low"] = checks.finite("low", self.low)
        high = checks.finite("high", self.high)
        self.__dict__["high"] = checks.require("high", high, high > self.low, "above low")

    @float64
    def logpdf(self, x: Array) -> Array:
        x = checks.numbers("x", x)
        return jnp.where((x < self.low) | (x > self.high), -np.inf, -log(self.high - self.low))

    @float64
    def sf(self, x: Array) -> Array:
        return jnp.clip((self.high - checks.numbers("x", x)) / (self.high - self.low), 0.0, 1.0)

    @float64
    def quantile(self, p: Array) -> Array:
        return self.low + (self.high - self.low) * checks.numbers("p", p)


class InverseGamma(Family):
    """The law with density proportional to t^(−shape − 1)·exp(−scale/t): scale/T is gamma.

    Example:
        >>> import bsjax as bs
        >>> print(f"{bs.InverseGamma(shape=3.0, scale=4.0).mean():.1f}")
        2.0
    """

    shape: float
    scale: float

    def _gamma(self) -> Gamma:
        return Gamma.from_values((self.shape, np.float64(1)))

    def logpdf(self, t: Array) -> Array:
        x = self.scale / t
        return self.shape * log(x) - x - special.gammaln(self.shape) - log(t)

    def logcdf(self, t: Array) -> Array:
        return self._gamma().logsf(self.scale / t)

    def logsf(self, t: Array) -> Array:
        return log1mexp(self.logcdf(t))

    def quantile(self, p: Array) -> Array:
        return self.scale / self._gamma().inverse_cumulative_hazard(-log(p))

    def inverse_cumulative_hazard(self, h: Array) -> Array:
        return self.scale / self._gamma().inverse_cumulative_hazard(-log1mexp(-h))

    def mean(self) -> Array:
        return self.scale / jnp.maximum(self.shape - 1, 0.0)

    @classmethod
    def start(cls, centre: Array, spread: Array) -> "InverseGamma":  # type: ignore[override]
        shape = 1 / spread**2 + 0.5
        return cls.from_values((shape, jnp.exp(centre + special.digamma(shape))))
