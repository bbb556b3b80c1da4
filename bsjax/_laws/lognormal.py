"""The lognormal law."""

from typing import TYPE_CHECKING

import jax.numpy as jnp
import numpy as np

from bsjax._jax.elementary import log
from bsjax._jax.precision import Array
from bsjax._laws.standardised import NORMAL, LinearChart, LogLinearChart, Standardised
from bsjax._numerics import normal
from bsjax._numerics.small import Vector

if TYPE_CHECKING:
    from scipy.stats.distributions import rv_frozen


class _NormalChart(LogLinearChart):
    standard = NORMAL

    def law(self, x: Vector) -> "LogNormal":
        sigma = 1 / self.rising_slope(x)
        return LogNormal.from_values((log(self.reference) - x[1] * sigma, sigma))

    def coordinates(self, dist: "LogNormal") -> Vector:
        return 1 / dist.sigma, (log(self.reference) - dist.mu) / dist.sigma


class LogNormal(Standardised):
    """The law whose natural logarithm is normal, with mean `mu` and standard deviation `sigma`.

    The median is exp(mu). Reference: Meeker and Escobar (1998), Statistical Methods for
    Reliability Data, chapter 4.

    Example:
        >>> import bsjax as bs
        >>> dist = bs.LogNormal(mu=7.0, sigma=0.5)
        >>> print(f"B10 {dist.quantile(0.1):.1f}, mean {dist.mean():.1f}")
        B10 577.8, mean 1242.6
    """

    mu: float
    sigma: float

    real_parameters = ("mu",)
    shape_parameter = "sigma"
    scale_parameter = "mu"
    chart = _NormalChart

    def _in_own_chart(self) -> tuple[LinearChart, Vector]:
        return _NormalChart(1.0), (1 / self.sigma, -self.mu / self.sigma)

    def mean_residual_life(self, t: Array) -> Array:
        z = self._z(jnp.where(t <= 0, 1.0, t))
        # Far out, a ratio of hazards keeps the digits that a difference of log-tails would lose.
        late = jnp.maximum(z, 0.0)
        ratio = normal.hazard(late) / normal.hazard(late - self.sigma)
        gain = jnp.exp(normal.logsf(z - self.sigma) - normal.logsf(z))
        total = jnp.where(z > self.sigma, t * ratio, self.mean() * gain)
        return jnp.where(t <= 0, self.mean(), total) - t

    def median(self) -> Array:
        return jnp.exp(self.mu + 0 * self.sigma)

    def mean(self) -> Array:
        return jnp.exp(self.mu + self.sigma**2 / 2)

    def variance(self) -> Array:
        return jnp.expm1(self.sigma**2) * self.mean() ** 2

    def skewness(self) -> Array:
        excess = jnp.expm1(self.sigma**2)
        return (excess + 3) * jnp.sqrt(excess)

    def kurtosis(self) -> Array:
        square = self.sigma**2
        return jnp.expm1(4 * square) + 2 * jnp.expm1(3 * square) + 3 * jnp.expm1(2 * square)

    def entropy(self) -> Array:
        return self.mu + log(self.sigma) + normal.LOG_ROOT_TWO_PI + 0.5

    def to_scipy(self) -> "rv_frozen":
        from scipy import stats

        return stats.lognorm(s=self.sigma, scale=np.exp(self.mu))
