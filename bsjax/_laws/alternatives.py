"""Laws to draw from when asking how often a test notices the wrong family: Mendonça's six."""

from collections.abc import Callable
from typing import NoReturn, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.scipy import special

from bsjax._errors import DataError
from bsjax._jax.elementary import log, log1mexp, log1p
from bsjax._jax.precision import Array, Numeric
from bsjax._laws.base import Family
from bsjax._laws.weibull import Weibull
from bsjax._numerics import normal

# The point, its bracket, whether it still moves, and the steps so far.
_Search = tuple[Array, Array, Array, Array, Array]
_MOST_STEPS = 100
_LOG_RANGE = 708.0
_HUGE_SHAPE = 1e8


def _invert(tails: Callable[[Array], tuple[Array, Array, Array]], h: Array, start: Array) -> Array:
    """The y at which the cumulative hazard is h, by Newton's method inside a shrinking bracket.

    `tails(y)` gives log F, log S and the log of the density of y. The nearer tail is matched.
    """
    early = h < np.log(2)
    target = jnp.where(early, log1mexp(-h), -h)

    def step(state: _Search) -> _Search:
        y, low, high, _, count = state
        logcdf, logsf, logpdf = tails(y)
        tail = jnp.where(early, logcdf, logsf)
        excess = jnp.where(early, tail - target, target - tail)
        low, high = jnp.where(excess < 0, y, low), jnp.where(excess > 0, y, high)
        newton = y - excess * jnp.exp(tail - logpdf)
        following = jnp.where((newton >= low) & (newton <= high), newton, (low + high) / 2)
        return following, low, high, jnp.any(jnp.abs(following - y) > 1e-9), count + 1

    y: Array = jnp.clip(start + jnp.zeros_like(h), -_LOG_RANGE, _LOG_RANGE)

    state = y, jnp.full_like(y, -_LOG_RANGE), jnp.full_like(y, _LOG_RANGE), np.True_, np.int32(0)
    y = lax.while_loop(
        lambda state: state[3] & (state[4] < _MOST_STEPS), step, cast(_Search, state)
    )[0]
    inside = (h > 0) & (h < np.inf) & ~jnp.isnan(start)
    return jnp.where(inside, y, jnp.where(h == 0, -np.inf, jnp.where(h == np.inf, np.inf, np.nan)))


@jax.custom_jvp
def _held(shape: Array) -> Array:
    """A shape of an incomplete gamma or beta function, in which JAX lacks the derivatives."""
    return shape


@_held.defjvp
def _held_jvp(primals: object, tangents: object) -> NoReturn:
    raise DataError(
        "the tails of Gamma and Beta have no derivatives in their shapes, which this needs: these "
        "laws are for drawing samples. Fit Weibull, LogNormal or GeneralisedExponential instead"
    )


def _gamma_tails(shape: Array, x: Array) -> tuple[Array, Array]:
    """F and S. JAX's series take about √shape steps, so a huge shape gets Wilson and Hilferty's."""
    huge = shape > _HUGE_SHAPE
    z = 3 * jnp.sqrt(shape) * (jnp.cbrt(x / shape) - 1 + 1 / (9 * shape))
    shape = jnp.where(huge, 1.0, shape)
    lower, upper = special.gammainc(shape, x), special.gammaincc(shape, x)
    return jnp.where(huge, normal.cdf(z), lower), jnp.where(huge, normal.cdf(-z), upper)


class Gamma(Family):
    """The gamma law, with density proportional to t^(shape − 1)·exp(−t/scale).

    Example:
        >>> import bsjax as bs
        >>> print(f"{bs.Gamma(shape=2.0, scale=1.0).cdf(1.0):.4f}")
        0.2642
    """

    shape: float
    scale: float

    def logpdf(self, t: Array) -> Array:
        x = t / self.scale
        return self.shape * log(x) - x - special.gammaln(self.shape) - log(t)

    def logsf(self, t: Array) -> Array:
        x, shape = t / self.scale, _held(self.shape)
        lower, upper = _gamma_tails(shape, x)
        return jnp.where(lower < 0.5, log1p(-lower), log(upper))

    def quantile(self, p: Array) -> Array:
        return self.inverse_cumulative_hazard(-log1p(-p))

    def inverse_cumulative_hazard(self, h: Array) -> Array:
        shape = _held(self.shape)

        def tails(y: Array) -> tuple[Array, Array, Array]:
            x = jnp.exp(y)
            lower, upper = _gamma_tails(shape, x)
            return log(lower), log(upper), shape * y - x - special.gammaln(shape)

        # Wilson and Hilferty's cube, or the power law of the lower tail where that is larger.
        root = 1 - 1 / (9 * shape) + normal.inverse_cumulative_hazard(h) / (3 * jnp.sqrt(shape))
        power_law = (log1mexp(-h) + special.gammaln(shape + 1)) / shape
        start = jnp.maximum(log(shape * jnp.maximum(root, 0.0) ** 3), power_law)
        return self.scale * jnp.exp(_invert(tails, h, start))

    def mean(self) -> Numeric:
        return self.shape * self.scale

    def variance(self) -> Numeric:
        return self.shape * self.scale**2

    @classmethod
    def start(cls, centre: Array, spread: Array) -> "Gamma":  # type: ignore[override]
        shape = 1 / spread**2 + 0.5
        return cls.from_values((shape, jnp.exp(centre - special.digamma(shape))))


class GeneralisedExponential(Family):
    """F(t) = (1 − exp(−rate·t))^shape (Gupta and Kundu, 1999).

    Example:
        >>> import bsjax as bs
        >>> print(f"{bs.GeneralisedExponential(shape=2.0, rate=1.0).cdf(1.0):.4f}")
        0.3996
    """

    shape: float
    rate: float

    def logpdf(self, t: Array) -> Array:
        x = self.rate * t
        return log(self.shape) + log(self.rate) - x + (self.shape - 1) * log1mexp(-x)

    def logcdf(self, t: Array) -> Array:
        return self.shape * log1mexp(-self.rate * t)

    def logsf(self, t: Array) -> Array:
        x = self.rate * t
        near = log1mexp(self.shape * log1mexp(-jnp.minimum(x, 201.0)))
        return jnp.where(x > 200, log(self.shape) - x, near)

    def quantile(self, p: Array) -> Array:
        return -log1mexp(log(p) / self.shape) / self.rate

    def inverse_cumulative_hazard(self, h: Array) -> Array:
        return -log1mexp(log1mexp(-h) / self.shape) / self.rate


class Beta(Family):
    """The beta law on (0, 1), with density proportional to t^(a − 1)·(1 − t)^(b − 1).

    Example:
        >>> import bsjax as bs
        >>> print(f"{bs.Beta(a=2.0, b=1.0).cdf(0.5):.4f}")
        0.2500
    """

    a: float
    b: float

    def _log_beta(self) -> Array:
        return special.gammaln(self.a) + special.gammaln(self.b) - special.gammaln(self.a + self.b)

    def _tails(self, t: Array, rest: Array) -> tuple[Array, Array]:
        """F and S, given t and 1 - t. Both come from whichever of those two is the smaller."""
        a, b, low = _held(self.a), _held(self.b), t < 0.5
        near, far = special.betainc(a, b, t), special.betainc(b, a, rest)
        lower = jnp.where(low | (far > 0.999), near, 1 - far)
        return lower, jnp.where(~low | (near > 0.999), far, 1 - near)

    def logpdf(self, t: Array) -> Array:
        inside = jnp.where(t >= 1, 0.5, t)
        value = (self.a - 1) * log(inside) + (self.b - 1) * log1p(-inside) - self._log_beta()
        return jnp.where(t >= 1, -np.inf, value)

    def logsf(self, t: Array) -> Array:
        t = jnp.minimum(t, 1.0)
        lower, upper = self._tails(t, 1 - t)
        return jnp.where(lower < 0.5, log1p(-lower), log(upper))

    def quantile(self, p: Array) -> Array:
        return self.inverse_cumulative_hazard(-log1p(-p))

    def inverse_cumulative_hazard(self, h: Array) -> Array:
        def tails(y: Array) -> tuple[Array, Array, Array]:
            t, rest = jax.nn.sigmoid(y), jax.nn.sigmoid(-y)
            lower, upper = self._tails(t, rest)
            return log(lower), log(upper), self.a * log(t) + self.b * log(rest) - self._log_beta()

        spread = jnp.sqrt(1 / self.a + 1 / self.b)
        start = log(self.a / self.b) + spread * normal.inverse_cumulative_hazard(h)
        return jax.nn.sigmoid(_invert(tails, h, start))

    def mean(self) -> Numeric:
        return self.a / (self.a + self.b)


class Pareto(Family):
    """Pareto's first law: S(t) = (scale/t)^shape from t = scale on.

    Example:
        >>> import bsjax as bs
        >>> print(f"{bs.Pareto(shape=2.0, scale=1.0).cdf(2.0):.4f}")
        0.7500
    """

    shape: float
    scale: float

    def logpdf(self, t: Array) -> Array:
        return jnp.where(t < self.scale, -np.inf, log(self.shape / t) + self.logsf(t))

    def logsf(self, t: Array) -> Array:
        return -self.shape * log(jnp.maximum(t / self.scale, 1.0))

    def quantile(self, p: Array) -> Array:
        return self.inverse_cumulative_hazard(jnp.where(p < 0, np.nan, -log1p(-p)))

    def inverse_cumulative_hazard(self, h: Array) -> Array:
        return self.scale * jnp.exp(h / self.shape)


class HalfNormal(Family):
    """The law of abs(Z)·scale, with Z standard normal. Mendonça's θ is √(π/2)/scale.

    Example:
        >>> import bsjax as bs
        >>> print(f"{bs.HalfNormal(scale=1.0).cdf(1.0):.4f}")
        0.6827
    """

    scale: float

    def logpdf(self, t: Array) -> Array:
        return np.log(2) + normal.logpdf(t / self.scale) - log(self.scale)

    def logsf(self, t: Array) -> Array:
        z = t / self.scale
        early = log1p(-special.erf(jnp.minimum(z, 1.0) / np.sqrt(2)))
        return jnp.where(z < 0.5, early, np.log(2) + normal.logsf(z))

    def quantile(self, p: Array) -> Array:
        return self.inverse_cumulative_hazard(jnp.where(p < 0, np.nan, -log1p(-p)))

    def inverse_cumulative_hazard(self, h: Array) -> Array:
        early = np.sqrt(2) * special.erfinv(-jnp.expm1(-jnp.minimum(h, 1.0)))
        late = normal.inverse_cumulative_hazard(h + np.log(2))
        return self.scale * jnp.where(h < 0.5, early, late)


ALTERNATIVES: dict[str, type[Family]] = {
    "gamma": Gamma,
    "generalised-exponential": GeneralisedExponential,
    "beta": Beta,
    "pareto": Pareto,
    "weibull": Weibull,
    "half-normal": HalfNormal,
}
