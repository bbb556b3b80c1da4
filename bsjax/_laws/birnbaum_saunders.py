"""The Birnbaum-Saunders law."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import jax.numpy as jnp
import numpy as np

from bsjax._jax.elementary import inverse_root, sqrt
from bsjax._jax.precision import Array, Numeric
from bsjax._laws.chart import Mean
from bsjax._laws.standardised import NORMAL, LinearChart, Standardised
from bsjax._numerics import normal, small
from bsjax._numerics.small import Vector

if TYPE_CHECKING:
    from scipy.stats.distributions import rv_frozen


def sinh_and_cosh(t: Numeric, centre: Numeric) -> tuple[Array, Array]:
    """√(t/c) ∓ √(c/t), with the difference taken before any rounding."""
    scale = inverse_root(t * centre)
    return (t - centre) * scale, (t + centre) * scale


class _SinhChart(LinearChart):
    """z = p·u + q·v, which is linear in x = (p, q) and a law where p > |q|.

    The basis (u, v) keeps its digits for a small alpha, where (√t, 1/√t) would not.
    """

    standard, slope_unit = NORMAL, 0.5

    def features(self, t: Array) -> Vector:
        return sinh_and_cosh(t, self.reference)

    def z(self, x: Vector, features: Vector) -> Array:
        return small.dot(x, features)

    def slope(self, x: Vector, features: Vector) -> Array:
        return small.dot(x, features[::-1])

    def time(self, x: Vector, z: Array) -> Array:
        w = z * (0.5 / x[0])
        # The root of y - 1/y = 2w, taken on the side where nothing cancels.
        root = sqrt(jnp.where(w * w > 1e300, 1e300, 1 + w * w))
        square = (jnp.where(w < 0, -w, w) + root) ** 2
        return self.reference * jnp.where(w < 0, 1.0, square) / jnp.where(w < 0, square, 1.0)

    def law(self, x: Vector) -> "BirnbaumSaunders":
        p, q = x
        # Closer to the edge than this, the solver's tolerance could not tell the sides apart.
        p = jnp.where(p - jnp.abs(q) > 1e-9 * jnp.abs(p), p, np.nan)
        alpha, beta = inverse_root((p - q) * (p + q)), self.reference * (p - q) / (p + q)
        return BirnbaumSaunders.from_values((alpha, beta))

    def coordinates(self, dist: "BirnbaumSaunders") -> Vector:
        u, v = sinh_and_cosh(dist.beta, self.reference)
        return v / (2 * dist.alpha), -u / (2 * dist.alpha)

    def start(self, mean: Mean, latest: Vector) -> Vector:
        spread = mean(lambda features: features[0] ** 2)
        return inverse_root(jnp.where(spread > 1e-30, spread, 1.0)), jnp.zeros_like(spread)


class BirnbaumSaunders(Standardised):
    """The fatigue-life law: z = (√(t/β) − √(β/t))/α is standard normal.

    `alpha` is the shape and `beta` the scale, which is also the median. Reference: Birnbaum and
    Saunders (1969), Journal of Applied Probability 6, 319-327.

    Example:
        >>> import bsjax as bs
        >>> dist = bs.BirnbaumSaunders(alpha=0.5, beta=1000.0)
        >>> print(f"B10 {dist.quantile(0.1):.1f}, mean {dist.mean():.1f}")
        B10 532.4, mean 1125.0
    """

    alpha: float
    beta: float

    shape_parameter = "alpha"
    scale_parameter = "beta"
    chart = _SinhChart

    def _in_own_chart(self) -> tuple[LinearChart, Vector]:
        return _SinhChart(self.beta), (1 / self.alpha, 0)

    def mean_residual_life(self, t: Array) -> Array:
        age = jnp.where(t <= 0, self.beta, t)
        u, v = sinh_and_cosh(age, self.beta)
        excess = self.alpha * (u + v + self.alpha / normal.hazard(v / self.alpha)) / 2
        gain = self.beta * normal.hazard(u / self.alpha) * excess
        return self.mean() - t + jnp.where(t <= 0, 0.0, gain)

    def median(self) -> Numeric:
        return self.beta

    def mean(self) -> Numeric:
        return self.beta * (1 + self.alpha**2 / 2)

    def variance(self) -> Numeric:
        return (self.alpha * self.beta) ** 2 * (1 + 5 * self.alpha**2 / 4)

    def skewness(self) -> Array:
        return 4 * self.alpha * (11 * self.alpha**2 + 6) / (5 * self.alpha**2 + 4) ** 1.5

    def kurtosis(self) -> Numeric:
        return 6 * self.alpha**2 * (93 * self.alpha**2 + 40) / (5 * self.alpha**2 + 4) ** 2

    @classmethod
    def moment_estimate(cls, mean: Mean) -> "BirnbaumSaunders":  # type: ignore[override]
        """Modified moments (Ng, Kundu and Balakrishnan, 2003)."""
        arithmetic, inverse_harmonic = mean(lambda t: (t, 1 / t))
        beta = arithmetic / jnp.sqrt(arithmetic * inverse_harmonic)
        return cls.from_values((jnp.sqrt(mean(lambda t: sinh_and_cosh(t, beta)[0] ** 2)), beta))

    def ng_correction(self, n: Array) -> "BirnbaumSaunders":  # type: ignore[override]
        """The almost unbiased estimates of Ng, Kundu and Balakrishnan (2003), from n failures."""
        alpha = self.alpha * n / (n - 1)
        return self.from_values((alpha, self.beta / (1 + alpha**2 / (4 * n))))

    def rival_starts(self) -> Sequence[tuple["BirnbaumSaunders", Numeric]]:
        # With alpha held above 2, the likelihood of beta can have a mode on each side of the data.
        betas = self.beta * self.alpha**2, self.beta / self.alpha**2
        return [(self.from_values((self.alpha, beta)), self.alpha > 2) for beta in betas]

    def to_scipy(self) -> "rv_frozen":
        from scipy import stats

        return stats.fatiguelife(c=self.alpha, scale=self.beta)
