"""The inverse gamma law, which is mostly used as a prior."""

import jax.numpy as jnp
import numpy as np
from jax.scipy import special

from bsjax._jax.elementary import log, log1mexp
from bsjax._jax.precision import Array
from bsjax._laws.alternatives import Gamma
from bsjax._laws.base import Family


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
