"""The Weibull law."""

from typing import TYPE_CHECKING

import jax.numpy as jnp
import numpy as np
from jax.scipy.special import gammaln

from bsjax._jax.elementary import log
from bsjax._jax.precision import Array
from bsjax._laws import integrals
from bsjax._laws.standardised import SMALLEST_EXTREME, LinearChart, LogLinearChart, Standardised
from bsjax._numerics.small import Vector

if TYPE_CHECKING:
    from scipy.stats.distributions import rv_frozen


class _ExtremeValueChart(LogLinearChart):
    standard = SMALLEST_EXTREME

    def law(self, x: Vector) -> "Weibull":
        shape = self.rising_slope(x)
        return Weibull.from_values((shape, self.reference * jnp.exp(-x[1] / shape)))

    def coordinates(self, dist: "Weibull") -> Vector:
        return dist.shape, -dist.shape * self.features(dist.scale)


class Weibull(Standardised):
    """The weakest-link law: the cumulative hazard is (t/scale)^shape.

    `scale` is the characteristic life, by which 63.2% have failed. Reference: Weibull (1951),
    Journal of Applied Mechanics 18, 293-297.

    Example:
        >>> import bsjax as bs
        >>> dist = bs.Weibull(shape=2.0, scale=1000.0)
        >>> print(f"B10 {dist.quantile(0.1):.1f}, mean {dist.mean():.1f}")
        B10 324.6, mean 886.2
    """

    shape: float
    scale: float

    shape_parameter = "shape"
    scale_parameter = "scale"
    chart = _ExtremeValueChart

    def _in_own_chart(self) -> tuple[LinearChart, Vector]:
        return _ExtremeValueChart(self.scale), (self.shape, 0)

    def mean(self) -> Array:
        return self.scale * jnp.exp(gammaln(1 + 1 / self.shape))

    def variance(self) -> Array:
        return self.mean() ** 2 * self._central(2)

    def skewness(self) -> Array:
        return self._central(3) / self._central(2) ** 1.5

    def kurtosis(self) -> Array:
        return self._central(4) / self._central(2) ** 2 - 3

    def _central(self, order: int) -> Array:
        """E(T/mean - 1)^order. The gamma functions cancel at large shapes, where nodes do well."""
        second, third, fourth = (
            jnp.expm1(gammaln(1 + k / self.shape) - k * gammaln(1 + 1 / self.shape))
            for k in (2, 3, 4)
        )
        exact = {2: second, 3: third - 3 * second, 4: fourth - 4 * third + 6 * second}[order]
        narrow = Weibull.from_values((jnp.maximum(self.shape, 4.0), 1.0))
        mean = narrow.mean()
        integrated = integrals.expect(narrow, lambda t: (t / mean - 1) ** order)
        return jnp.where(self.shape > 5, integrated, exact)

    def entropy(self) -> Array:
        return np.euler_gamma * (1 - 1 / self.shape) + log(self.scale / self.shape) + 1

    def to_scipy(self) -> "rv_frozen":
        from scipy import stats

        return stats.weibull_min(c=self.shape, scale=self.scale)
