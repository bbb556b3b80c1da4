"""The laws of units with a fatigue limit, at or below which they never fail."""

import functools
from collections.abc import Mapping
from typing import TYPE_CHECKING, ClassVar, Self, cast

import jax.numpy as jnp
import numpy as np

from bsjax._errors import DataError
from bsjax._jax.precision import Array, Numeric, float64
from bsjax._laws.base import Family
from bsjax._laws.made import Made, made
from bsjax._laws.roles import unit_and_rate
from bsjax._laws.rough import Rough
from bsjax._numerics import checks


class Limited(Rough, metaclass=Made):
    """A law `life` with a limit. Each family of `life` has a subclass, with all the fields."""

    _spares_some = True
    _own_fields: ClassVar[Mapping[str, type]]

    if TYPE_CHECKING:
        life: Family

    @classmethod
    def around(cls, life: Family, **fields: object) -> Self:
        if not isinstance(life, Family):
            raise DataError(f"life must be a law, such as Weibull(2.0, 1e6), not {life!r:.60}")
        return cast(Self, _with_family(cls, type(life))(life=life, **fields))

    def _typical(self, p: Numeric) -> Array:
        return self.life._typical(p)

    def _least_spread(self) -> Array:
        return self.life._least_spread()


@functools.cache
def _with_family(kind: type[Limited], family: type[Family]) -> type[Limited]:
    attributes = {"__annotations__": {"life": family, **kind._own_fields}}
    return made(kind.__name__, kind, [family], (_with_family, (kind, family)), attributes)


class SharpLimit(Limited):
    """Units follow `life` if the `excess` of their stress is positive, and otherwise never fail."""

    real_parameters = ("excess",)
    _own_fields: ClassVar = {"excess": float}

    if TYPE_CHECKING:
        excess: Array

    def _or_else(self, value: Array, spared: Numeric) -> Array:
        return jnp.where(self.excess <= 0, spared, value + 0 * self.excess)

    def logpdf(self, t: Array) -> Array:
        return self._or_else(self.life.logpdf(t), -np.inf)

    def logsf(self, t: Array) -> Array:
        return self._or_else(self.life.logsf(t), 0.0)

    def logcdf(self, t: Array) -> Array:
        return self._or_else(self.life.logcdf(t), -np.inf)

    def quantile(self, p: Array) -> Array:
        return self._or_else(self.life.quantile(p), np.inf)

    def inverse_cumulative_hazard(self, h: Array) -> Array:
        return self._or_else(self.life.inverse_cumulative_hazard(h), np.inf)

    def _knots(self, lower: Numeric, upper: Numeric) -> Array:
        return self.life._knots(lower, upper)

    def _unit_and_rate(self) -> tuple[Family, Array]:
        unit, rate = unit_and_rate(self.life)
        return unit, self._or_else(rate, 0.0)


@float64
def above_limit(life: Family, excess: Numeric) -> Family:
    """For a `Model` with a fatigue limit: `life` where `excess` > 0, and elsewhere no failure.

    A runout below the limit then counts in the likelihood, as certain. `life` must be a valid law
    there too, so give it some positive excess in place of the true one.

    Example:
        >>> import bsjax as bs
        >>> bs.above_limit(bs.LogNormal(0.0, 1.0), excess=[5.0, -5.0]).median()
        array([ 1., inf])
    """
    return SharpLimit.around(life, excess=checks.numbers("excess", excess))
