"""The Birnbaum-Saunders law with heavy tails."""

from typing import ClassVar

import jax.numpy as jnp
import numpy as np

from bsjax._jax.elementary import log
from bsjax._jax.precision import Array, Numeric
from bsjax._laws.base import Family
from bsjax._laws.birnbaum_saunders import BirnbaumSaunders, sinh_and_cosh
from bsjax._numerics import student


class BirnbaumSaundersT(Family):
    """The law under which z = (√(t/β) − √(β/t))/α is Student's t, with `df` degrees of freedom.

    A stray life moves its estimates far less than those of `BirnbaumSaunders`, which is its limit.
    In a small sample `df` tends to run to infinity: hold it, as with `fixed={"df": 4}`. Reference:
    Díaz-García and Leiva (2005), Journal of Statistical Planning and Inference 128, 445-457.

    Example:
        >>> import bsjax as bs
        >>> fit = bs.fit(bs.datasets.load("bearings"), bs.BirnbaumSaundersT, fixed={"df": 4})
        >>> print(f"{fit.params['alpha']:.4f} {fit.params['beta']:.1f}")
        0.1964 199.4
    """

    alpha: float
    beta: float
    df: float

    scale_parameter = "beta"
    _limits: ClassVar = {
        ("df", True): "runs to infinity: the data show no heavy tails. Fit BirnbaumSaunders, or "
        'hold it, as with fixed={"df": 4}.'
    }

    def _z(self, t: Array) -> Array:
        return sinh_and_cosh(t, self.beta)[0] / self.alpha

    def logpdf(self, t: Array) -> Array:
        slope = sinh_and_cosh(t, self.beta)[1] / (2 * self.alpha * t)
        return student.logpdf(self._z(t), self.df) + log(slope)

    def logsf(self, t: Array) -> Array:
        return student.logsf(self._z(t), self.df)

    def logcdf(self, t: Array) -> Array:
        return student.logsf(-self._z(t), self.df)

    def _with_normal_tails(self) -> BirnbaumSaunders:
        return BirnbaumSaunders.from_values((self.alpha, self.beta))

    def _typical(self, p: Numeric) -> Array:
        return self._with_normal_tails().quantile(p)

    def _log_bracket(self, h: Array) -> tuple[Numeric, Numeric, Numeric]:
        return log(self._with_normal_tails().inverse_cumulative_hazard(h)), -np.inf, np.inf

    def median(self) -> Numeric:
        return self.beta + 0 * self.df

    def _moments_of_z(self) -> tuple[Array, Array]:
        """The second and the fourth, which may be infinite."""
        second = self.df / jnp.maximum(self.df - 2, 0.0)
        return second, 3 * second * self.df / jnp.maximum(self.df - 4, 0.0)

    def mean(self) -> Array:
        return self.beta * (1 + self.alpha**2 * self._moments_of_z()[0] / 2)

    def variance(self) -> Array:
        second, fourth = self._moments_of_z()
        spread = second + self.alpha**2 * (2 * fourth - second**2) / 4
        return jnp.where(self.df <= 4, np.inf, (self.alpha * self.beta) ** 2 * spread)

    @classmethod
    def start(cls, centre: Array, spread: Array) -> "BirnbaumSaundersT":  # type: ignore[override]
        return cls.from_values((2 * jnp.sinh(0.4 * spread), jnp.exp(centre), np.float64(5)))
