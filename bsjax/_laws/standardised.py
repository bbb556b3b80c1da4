"""Laws under which an increasing function of time, z, is a standard variate.

Such a law is written once, as a chart in which z is linear. Its methods read that chart.
"""

from collections.abc import Callable
from typing import ClassVar, NamedTuple

import jax.numpy as jnp
import numpy as np

from bsjax._jax.elementary import log, log1mexp, log1p
from bsjax._jax.precision import Array, Numeric, Tree
from bsjax._laws.base import Family
from bsjax._laws.chart import Chart, Mean
from bsjax._numerics import normal, small
from bsjax._numerics.small import Vector

Function = Callable[[Array], Array]


class Standard(NamedTuple):
    """A law on the whole line with a log-concave density, which makes the likelihood concave."""

    logpdf: Function
    logsf: Function
    logcdf: Function
    hazard: Function
    quantile: Function
    inverse_cumulative_hazard: Function
    mean: float
    spread: float


NORMAL = Standard(
    *(normal.logpdf, normal.logsf, normal.logcdf, normal.hazard),
    *(normal.quantile, normal.inverse_cumulative_hazard, 0.0, 1.0),
)
SMALLEST_EXTREME = Standard(
    logpdf=lambda z: z - jnp.exp(z),
    logsf=lambda z: -jnp.exp(z),
    # It is z itself long before exp(z) underflows.
    logcdf=lambda z: jnp.where(z < -40, z, log1mexp(-jnp.exp(jnp.clip(z, -41.0, 7.0)))),
    hazard=jnp.exp,
    quantile=lambda p: log(-log1p(-p)),
    inverse_cumulative_hazard=log,
    mean=-np.euler_gamma,
    spread=np.pi / np.sqrt(6),
)


class LinearChart(Chart):
    standard: ClassVar[Standard]
    # A constant factor, which is kept out of the derivatives.
    slope_unit: ClassVar[float] = 1.0

    def z(self, x: Vector, features: Tree) -> Array:
        raise NotImplementedError

    def slope(self, x: Vector, features: Tree) -> Array:
        """Of z in log t, over `slope_unit`."""
        raise NotImplementedError

    def time(self, x: Vector, z: Array) -> Array:
        """The inverse of z, at the coordinates that a law has in its own chart."""
        raise NotImplementedError

    def logpdf(self, x: Vector, features: Tree) -> Array:
        log_slope = log(self.slope(x, features)) + np.log(self.slope_unit)
        return self.standard.logpdf(self.z(x, features)) + log_slope

    def logsf(self, x: Vector, features: Tree) -> Array:
        return self.standard.logsf(self.z(x, features))

    def logcdf(self, x: Vector, features: Tree) -> Array:
        return self.standard.logcdf(self.z(x, features))


class LogLinearChart(LinearChart):
    """z = slope·log(t/reference) + intercept, with x = (slope, intercept)."""

    def features(self, t: Numeric) -> Array:
        return log(t / self.reference)

    def z(self, x: Vector, features: Array) -> Array:
        return small.dot(x, (features, 1))

    def slope(self, x: Vector, features: Array) -> Array:
        return x[0]

    def time(self, x: Vector, z: Array) -> Array:
        return self.reference * jnp.exp((z - x[1]) * (1 / x[0]))

    def rising_slope(self, x: Vector) -> Array:
        """The slope, or NaN where the solver's tolerance could not tell it from zero or less."""
        return jnp.where(x[0] > 1e-9, x[0], np.nan)

    def start(self, mean: Mean, latest: Array) -> Vector:
        """The line that gives z its standard mean and spread."""
        centre, square = mean(lambda y: (y, y * y))
        # An outlier must not be put so far into a light tail that the likelihood overflows.
        spread = jnp.maximum(jnp.sqrt(jnp.abs(square - centre**2)), (latest - centre) / 3)
        slope = self.standard.spread / jnp.where(spread > 1e-15, spread, 1.0)
        return slope, self.standard.mean - slope * centre


class Standardised(Family):
    def _in_own_chart(self) -> tuple[LinearChart, Vector]:
        """The chart in which this law has its plainest coordinates, and those."""
        raise NotImplementedError

    def _z(self, t: Array) -> Array:
        chart, x = self._in_own_chart()
        return chart.z(x, chart.features(t))

    def logpdf(self, t: Array) -> Array:
        chart, x = self._in_own_chart()
        return chart.logpdf(x, chart.features(t)) - log(t)

    def logsf(self, t: Array) -> Array:
        return self._in_own_chart()[0].standard.logsf(self._z(t))

    def logcdf(self, t: Array) -> Array:
        return self._in_own_chart()[0].standard.logcdf(self._z(t))

    def hazard(self, t: Array) -> Array:
        chart, x = self._in_own_chart()
        return (
            chart.standard.hazard(self._z(t))
            * chart.slope(x, chart.features(t))
            * chart.slope_unit
            / t
        )

    def quantile(self, p: Array) -> Array:
        chart, x = self._in_own_chart()
        return chart.time(x, chart.standard.quantile(p))

    def inverse_cumulative_hazard(self, h: Array) -> Array:
        chart, x = self._in_own_chart()
        return chart.time(x, chart.standard.inverse_cumulative_hazard(h))
