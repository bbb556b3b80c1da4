"""The contract of a lifetime law, and everything that follows from two methods."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, ClassVar, Self

import jax.numpy as jnp
import numpy as np

from bsjax._errors import DataError
from bsjax._jax import revisions
from bsjax._jax.elementary import log1mexp
from bsjax._jax.precision import Array, Numeric
from bsjax._jax.rows import map_rows
from bsjax._laws import integrals
from bsjax._laws.behaviour import behaviour
from bsjax._laws.chart import Chart, Mean
from bsjax._laws.guards import differentiated_implicitly, guard_methods
from bsjax._laws.panels import batch_shape, own_knots
from bsjax._laws.parametric import Parametric, check_model
from bsjax._numerics import random

if TYPE_CHECKING:
    from scipy.stats.distributions import rv_frozen

    from bsjax._laws.damage import Exposure


class Family(Parametric):
    """A law of lifetimes. Subclass it with annotated parameters and two methods.

    Write `logpdf` and `logsf` elementwise with `jax.numpy`, for positive finite times. The rest is
    derived, and any of it may be overridden: a `quantile` in closed form is faster than the root
    that stands in for it. Instances are frozen pytrees, and vectors and matrices follow the order
    of the fields. A field that is annotated with another family holds a law of it, whose
    parameters are named by their path.

    Optional class attributes:

    - `real_parameters`: names of the parameters that may have either sign. The rest are positive.
    - `bounds`: the two ends of the range of each parameter that has them, as `{"share": (0, 1)}`.
    - `shape_parameter`: in a family with one shape and one scale (or log-scale), the shape's name.
      Expectations under a plan with no clock are then tabulated once, not integrated per replicate.
    - `scale_parameter`: the parameter that a bare formula is for.
    - `chart`: a `Chart`, coordinates in which the log-likelihood is concave.
    - `start`: a classmethod from the mean and standard deviation of the log-times to a first guess.
    - `moment_estimate`: a classmethod for `fit(method="moments")`. It is given a function that
      averages any function of time over the sample.
    - `ng_correction`: a method of n, for a family with a closed-form bias correction of that kind.

    Example:
        >>> import bsjax as bs, jax.numpy as jnp
        >>> class Exponential(bs.Family):
        ...     rate: float
        ...     def logpdf(self, t): return jnp.log(self.rate) - self.rate * t
        ...     def logsf(self, t): return -self.rate * t
        ...     def quantile(self, p): return -jnp.log1p(-p) / self.rate
        >>> print(f"{Exponential(rate=4.0).mean():.6f}")
        0.250000
    """

    shape_parameter: ClassVar[str | None] = None
    scale_parameter: ClassVar[str | None] = None
    chart: ClassVar[type[Chart] | None] = None
    start: ClassVar[Callable[[Array, Array], "Family"] | None] = None
    moment_estimate: ClassVar[Callable[[Mean], "Family"] | None] = None
    ng_correction: ClassVar[Callable[["Family", Array], "Family"] | None] = None
    # The names of the causes of failure that it tells apart.
    _causes: ClassVar[tuple[str, ...]] = ()
    # The families that it is made of, by the prefix of their parameters.
    _members: ClassVar[Mapping[str, type["Family"]]] = {}
    # Whether it is built so that some units never fail.
    _spares_some: ClassVar[bool] = False
    # Whether its quantiles may change abruptly, so that an integral must break at its `_knots`.
    _is_rough: ClassVar[bool] = False
    # Whether rounding swamps its likelihood within a dozen e-folds along a ridge.
    _is_noisy: ClassVar[bool] = False

    def __init_subclass__(cls, **kwargs: object) -> None:
        super().__init_subclass__(**kwargs)
        # A family that writes both inverses vouches for their derivatives.
        if "quantile" in vars(cls) and "inverse_cumulative_hazard" not in vars(cls):
            cls.quantile = differentiated_implicitly(cls.quantile)  # type: ignore[method-assign,assignment]
        guard_methods(cls)
        revisions.watch(cls)
        # A fast path describes the law that declared it, and not a subclass with other formulas.
        if {"logpdf", "logsf", "quantile"} & vars(cls).keys():
            for name in _SHORTCUTS:
                owner = next(base for base in cls.__mro__ if name in vars(base))
                if owner not in (cls, Family) and not vars(owner).get("_is_rough"):
                    setattr(cls, name, vars(Family)[name])

    @classmethod
    def _behaviour(cls, instance: object) -> Hashable:
        return behaviour(cls)

    @classmethod
    def _law_class(cls) -> "type[Family]":
        return cls

    def _law(self, predictors: object) -> "Family":
        return self

    def _log_causes(self, *ends: Array) -> Sequence[Array]:
        """The log of each cause's chance, given a failure at one time or between two."""
        raise NotImplementedError

    def _typical(self, p: Numeric) -> Array:
        """A finite time with a sound density, for p near a half. It rises with p."""
        return self.quantile(p)

    def _exposed(self, exposure: "Exposure") -> "Family":
        """The law of a unit whose stress changes, given its laws at the levels of that stress."""
        return exposure.damaged(self)

    def _rivals(self) -> Sequence["Family"]:
        """Independent laws, of whose lives this one's is the shortest."""
        return (self,)

    def _log_bracket(self, h: Array) -> tuple[Numeric, Numeric, Numeric]:
        """For the log of the time at which the cumulative hazard is h: a guess, and two bounds."""
        return 0.0, -np.inf, np.inf

    def _nodes(self) -> integrals.Nodes:
        return integrals.own_nodes(self)

    def _knots(self, lower: Numeric, upper: Numeric) -> Array:
        """Times within these bounds, between which its density changes gently."""
        return own_knots(self, lower, upper)

    def _least_spread(self) -> Array:
        """Of the log-times of the law, or of its narrowest part."""
        return jnp.log(self.quantile(0.6) / self.quantile(0.4))

    @classmethod
    def _scales(cls) -> tuple[str, ...]:
        """The parameters that a bare formula is for, if that is evident."""
        usual = [name for name in cls.parameter_names() if name in ("scale", "beta", "mu")]
        return (cls.scale_parameter,) if cls.scale_parameter else tuple(usual * (len(usual) == 1))

    def logpdf(self, t: Numeric) -> Array:
        """The log of the density."""
        raise NotImplementedError(f"{type(self).__name__} must define logpdf(self, t)")

    def logsf(self, t: Numeric) -> Array:
        """The log of the probability of surviving past t."""
        raise NotImplementedError(f"{type(self).__name__} must define logsf(self, t)")

    def quantile(self, p: Numeric) -> Array:
        """The time by which a fraction p has failed. `quantile(0.1)` is the B10 life."""
        return _quantile_as_a_root(self, p)

    def logcdf(self, t: Numeric) -> Array:
        """The log of the probability of failing by t."""
        return log1mexp(self.logsf(t))

    def pdf(self, t: Numeric) -> Array:
        """The density."""
        return jnp.exp(self.logpdf(t))

    def cdf(self, t: Numeric) -> Array:
        """The probability of failing by t."""
        return jnp.exp(self.logcdf(t))

    def sf(self, t: Numeric) -> Array:
        """The reliability: the probability of surviving past t."""
        return jnp.exp(self.logsf(t))

    def hazard(self, t: Numeric) -> Array:
        """The failure rate of the survivors at t."""
        return jnp.exp(self.logpdf(t) - self.logsf(t))

    def cumulative_hazard(self, t: Numeric) -> Array:
        """H(t) = -log S(t)."""
        return -self.logsf(t)

    def inverse_cumulative_hazard(self, h: Numeric) -> Array:
        """The time at which the cumulative hazard reaches h."""
        return self.quantile(jnp.minimum(-jnp.expm1(-h), 1 - 2.0**-53))

    def mean_residual_life(self, t: Numeric) -> Array:
        """The expected further life of a unit that has survived to t."""
        return integrals.mean_residual_life(self, t)

    def median(self) -> Array:
        """The time by which half have failed."""
        return self.quantile(0.5)

    def mean(self) -> Array:
        """The mean life. A moment found by quadrature is NaN if its tail has not died out."""
        return integrals.expect(self, lambda t: t)

    def variance(self) -> Array:
        """The variance of the life."""
        return integrals.central_moment(self, 2)

    def skewness(self) -> Array:
        """The third standardised moment."""
        return integrals.central_moment(self, 3) / self.variance() ** 1.5

    def kurtosis(self) -> Array:
        """The excess kurtosis: zero for a normal law."""
        return integrals.central_moment(self, 4) / self.variance() ** 2 - 3

    def entropy(self) -> Array:
        """The differential entropy, in nats."""
        return -integrals.expect(self, self.logpdf)

    def sample(self, key: random.Seed, shape: Sequence[int] = ()) -> Array:
        """Independent lifetimes. `key` is an int or a JAX key."""
        uniform = random.uniform_source(key)
        batch = batch_shape(self)
        positions = random.positions(jnp.broadcast_shapes(tuple(shape), batch))
        if batch or len(shape) != 1:
            return self.quantile(uniform(positions))
        # Two loops are faster than one that is too long for the processor to overlap its rounds.
        return map_rows(self.quantile, map_rows(uniform, positions))

    def rival_starts(self) -> Sequence[tuple[Self, Array]]:
        """Other starts for a fit with parameters held, each with whether it is worth trying."""
        return ()

    def to_scipy(self) -> "rv_frozen":
        """The same law as a frozen `scipy.stats` distribution."""
        return integrals.scipy_twin(self)


_quantile_as_a_root = differentiated_implicitly(integrals.solved_quantile)
_SHORTCUTS = {
    *("shape_parameter", "chart", "start", "moment_estimate", "rival_starts", "to_scipy", "sample"),
    *("ng_correction", "logcdf", "hazard", "inverse_cumulative_hazard", "mean_residual_life"),
    *("mean", "median", "variance", "skewness", "kurtosis", "entropy"),
}
guard_methods(Family)


# Derivatives are written out a scalar at a time, so compiling grows as the cube of this.
MOST_PARAMETERS = 16


def check_family(family: object) -> None:
    if not (isinstance(family, type) and issubclass(family, Family) and family.parameter_names()):
        raise DataError(
            f"family must be a Family class with parameters, like BirnbaumSaunders, not {family!r}"
        )
    if (count := len(family.parameter_names())) > MOST_PARAMETERS:
        raise DataError(
            f"{family.__name__} has {count} parameters, past the limit of {MOST_PARAMETERS}. "
            "Write those that are known as constants in its formulas."
        )


def check_law(dist: object) -> None:
    """Refuse anything but one law with scalar parameters."""
    check_model(dist)
    if not isinstance(dist, Family):
        raise DataError(f"this needs one law, and {dist} has one for each unit: use its at(...)")
