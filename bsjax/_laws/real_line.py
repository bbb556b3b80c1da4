"""Laws that may reach below zero. They are priors, and not laws of lifetimes."""

from collections.abc import Sequence

import jax.numpy as jnp
import numpy as np

from bsjax._jax.elementary import log
from bsjax._jax.precision import Array, float64
from bsjax._jax.pytree import Record
from bsjax._numerics import checks, normal, random


class RealLaw(Record):
    """A density, a distribution function and its inverse, each elementwise."""

    def logpdf(self, x: Array) -> Array:
        """The log of the density."""
        raise NotImplementedError

    def sf(self, x: Array) -> Array:
        """The probability of a value above x."""
        raise NotImplementedError

    def quantile(self, p: Array) -> Array:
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
