"""Coordinates in which a family's likelihood is cheap to evaluate and easy to climb."""

import dataclasses
import itertools
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from bsjax._jax.elementary import log, log1p, sqrt
from bsjax._jax.precision import Array, Numeric, Tree
from bsjax._jax.pytree import Record
from bsjax._laws.guards import for_solvers
from bsjax._numerics.small import Vector

if TYPE_CHECKING:
    from bsjax._laws.base import Family

# mean(f) averages f(features) over a sample's typical times.
Mean = Callable[[Callable[[Tree], Tree]], Tree]


class Chart(Record):
    """Coordinates x in which a family's log-likelihood is concave: its optional fast path.

    A family offers one by setting `chart = MyChart`. The chart is built on a `reference` time near
    the middle of the data. `features(t)` is computed once a row, and the three log-probabilities
    are then functions of x and those features. `logpdf` is the density of log T, not of T. If the
    maximum lies at an x whose `law` has invalid parameters, no finite MLE exists.
    """

    reference: Numeric

    def features(self, t: Array) -> Tree:
        raise NotImplementedError

    def logpdf(self, x: Vector, features: Tree) -> Array:
        raise NotImplementedError

    def logsf(self, x: Vector, features: Tree) -> Array:
        raise NotImplementedError

    def logcdf(self, x: Vector, features: Tree) -> Array:
        raise NotImplementedError

    def law(self, x: Vector) -> "Family":
        raise NotImplementedError

    def coordinates(self, dist: Any) -> Vector:
        raise NotImplementedError

    def start(self, mean: Mean, latest: Tree) -> Vector:
        """A first guess. `latest` holds the features of the last time that a unit was alive."""
        raise NotImplementedError

    def middle_and_log_width(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        """The midpoint rule on an interval, on the scale on which `logpdf` is a density."""
        return lower * sqrt(upper / lower), log(log1p((upper - lower) / lower))


class ParameterChart(Chart):
    """The general path: x is the family's own parameters, and `logpdf` the density of T.

    A parameter that is `linked` enters by its unconstrained coordinate, as in a regression.
    """

    family: "type[Family]"
    linked: tuple[bool, ...] = ()
    # Whether the last digits of a user's formulas may move, which a solver does not notice.
    fast: bool = False

    @classmethod
    def _is_static(cls, field: dataclasses.Field[object]) -> bool:
        return field.name != "reference"

    def _method(self, x: Vector, name: str) -> Callable[[Array], Array]:
        return for_solvers(self.law(x), name) if self.fast else getattr(self.law(x), name)

    def features(self, t: Array) -> Array:
        return t

    def logpdf(self, x: Vector, features: Array) -> Array:
        return self._method(x, "logpdf")(features)

    def logsf(self, x: Vector, features: Array) -> Array:
        return self._method(x, "logsf")(features)

    def logcdf(self, x: Vector, features: Array) -> Array:
        return self._method(x, "logcdf")(features)

    def law(self, x: Vector) -> "Family":
        triples = itertools.zip_longest(self.family._ranges().values(), x, self.linked)
        return self.family.from_values([own.value(v) if link else v for own, v, link in triples])

    def coordinates(self, dist: "Family") -> Vector:
        return dist.values

    def middle_and_log_width(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        return lower + (upper - lower) / 2, log(upper - lower)


def fastest_chart(family: "type[Family]", reference: Array) -> Chart:
    if family.chart:
        return family.chart(reference)
    return ParameterChart(None, family, family._linked(), fast=True)
