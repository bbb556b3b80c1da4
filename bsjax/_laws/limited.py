"""A population in which only some units can fail."""

from collections.abc import Sequence
from typing import Any, ClassVar

import jax.numpy as jnp
import numpy as np

from bsjax._errors import DataError
from bsjax._jax.elementary import log, log1p
from bsjax._jax.precision import Array, Numeric
from bsjax._laws.base import Family
from bsjax._laws.composed import Composition, Split


class LimitedFailure(Composition):
    """A `share` of the units follow a law, and the rest never fail: F = share·G.

    A family makes a form to fit, whose parameters are "share" and the family's own. A law and a
    share make a law. Its quantiles from the share upward are infinite, and so is its mean. Until G
    has levelled off, the data can hardly tell the share from the scale, and its interval reaches 1.
    Reference: Meeker (1987), Technometrics 29, 51-65.

    Example:
        >>> import bsjax as bs
        >>> law = bs.LimitedFailure(bs.Weibull(0.5, 28.0), share=0.2)
        >>> print(f"{law.cdf(1e6):.3f} {law.quantile(0.1):.2f} {law.quantile(0.3)}")
        0.200 13.45 inf
        >>> bs.LimitedFailure(bs.Weibull).parameter_names()
        ('share', 'shape', 'scale')
    """

    _spares_some = True
    _limits: ClassVar = {
        ("share", True): "runs to 1: the data show no sign of units that never fail. Fit the "
        "family alone, or bound the share from below with its profile interval."
    }

    def __new__(cls, law: Family | type[Family] | str, share: Numeric | None = None) -> Any:
        if isinstance(law, Family) == (share is None):
            raise DataError(
                "LimitedFailure takes a family, as in LimitedFailure(Weibull), or a law and the "
                "share that can fail, as in LimitedFailure(Weibull(0.5, 28.0), share=0.01)"
            )
        return cls._made({"": law}, [share])

    @classmethod
    def _settle(cls) -> None:
        cls._causes = cls._members[""]._causes

    @classmethod
    def _shares(cls) -> tuple[str, ...]:
        return ("share",)

    @classmethod
    def _splits(cls, masked: bool) -> list[Split]:
        """Hardly any of the runouts can fail, or half of them."""
        return [Split([0.0], [1.0], [runouts]) for runouts in (1e-4, 0.5)]

    @property
    def share(self) -> Array:
        """The share of the units that can fail."""
        return self.params["share"]

    @property
    def law(self) -> Family:
        """The law of those units."""
        return self.parts[""]

    def logpdf(self, t: Array) -> Array:
        return log(self.share) + self.law.logpdf(t)

    def logcdf(self, t: Array) -> Array:
        return log(self.share) + self.law.logcdf(t)

    def logsf(self, t: Array) -> Array:
        tail = self.law.logsf(t)
        failed = -self.share * jnp.expm1(tail)
        late = log(1 - self.share + self.share * jnp.exp(tail))
        return jnp.where(failed < 0.5, log1p(-jnp.minimum(failed, 0.5)), late)

    def quantile(self, p: Array) -> Array:
        reached = p < self.share
        time = self.law.quantile(jnp.where(reached, p / self.share, 0.5))
        return jnp.where(reached, time, jnp.where((p >= self.share) & (p <= 1), np.inf, np.nan))

    def inverse_cumulative_hazard(self, h: Array) -> Array:
        return self.quantile(-jnp.expm1(-h))

    def _log_causes(self, *ends: Array) -> Sequence[Array]:
        return self.law._log_causes(*ends)

    def _items(self) -> dict[str, Any]:
        return {"law": self.law, "share": self.share}
