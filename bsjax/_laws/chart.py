"""Coordinates in which a family's likelihood is cheap to evaluate and easy to climb."""

import dataclasses
import itertools
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Self, cast

import jax.numpy as jnp
import numpy as np

from bsjax._jax import pieces
from bsjax._jax.elementary import log, log1p, log_sum_exp, sqrt
from bsjax._jax.precision import Array, Numeric, Tree
from bsjax._jax.pytree import Record
from bsjax._laws.guards import for_solvers
from bsjax._laws.parametric import Form, Parametric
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

    def _of_unit(self, dist: Parametric, predictors: Tree) -> Vector:
        """The coordinates of one unit's law."""
        return self.coordinates(dist._law(predictors))

    def _divided(self, causes: Tree, predictors: Tree) -> tuple[Tree, Tree]:
        """What is known of a row: the mark that its term reads, and what its coordinates do."""
        return causes, predictors

    def _given(self, mark: Tree) -> Self:
        """The chart of a row that has this mark."""
        return self

    def _log_cause(self, x: Vector, *ends: Tree) -> Array | None:
        """The log of the chance of the row's cause, given when it failed. None if it has none."""
        return None


class ParameterChart(Chart):
    """The general path: x is the family's own parameters, and `logpdf` the density of T.

    A parameter that is `linked` enters by its unconstrained coordinate, as in a regression.
    """

    family: "type[Family]"
    linked: tuple[bool, ...] = ()
    # Whether the last digits of a user's formulas may move, which a solver does not notice.
    fast: bool = False
    # For each of the family's causes, whether it may be that of the row.
    causes: Tree = None

    @classmethod
    def _is_static(cls, field: dataclasses.Field[object]) -> bool:
        return field.name not in ("reference", "causes", "predictors")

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

    def _of_unit(self, dist: Parametric, predictors: Tree) -> Vector:
        return dist._coordinates(predictors)

    def _given(self, mark: Tree) -> Self:
        return self if mark is None else dataclasses.replace(self, causes=mark)

    def _log_cause(self, x: Vector, *ends: Array) -> Array | None:
        if self.causes is None:
            return None
        ends = ends[-1:] if self.causes.at_end else ends
        pairs = zip(self.causes.possible, self.law(x)._log_causes(*ends), strict=True)
        return log_sum_exp([jnp.where(possible, chance, -np.inf) for possible, chance in pairs])


class ModelChart(ParameterChart):
    """x is a whole model's parameters, and each row's mark holds its predictors.

    It serves where units' laws cannot be taken one at a time in their own coordinates.
    """

    form: Form | None = None
    predictors: Tree = None

    def law(self, x: Vector) -> "Family":
        assert self.form is not None
        return self.form.from_values(x)._law(self.predictors)

    def _of_unit(self, dist: Parametric, predictors: Tree) -> Vector:
        return dist.values

    def _divided(self, causes: Tree, predictors: Tree) -> tuple[Tree, Tree]:
        return (causes, predictors), None

    def _given(self, mark: Tree) -> Self:
        return dataclasses.replace(self, causes=mark[0], predictors=mark[1])


def reference_of(dist: Parametric) -> Array | None:
    """A time to build its chart on, if it has one."""
    law = cast("Family", dist)
    return pieces.run(type(law).median, law) if getattr(dist, "chart", None) else None


def fastest_chart(form: Form, reference: Numeric) -> Chart:
    """For each unit's law. A family's own chart serves where no formula moves its parameters."""
    if chart := getattr(form, "chart", None):
        return chart(reference)
    return ParameterChart(None, form._law_class(), form._linked(), fast=True)


def model_chart(form: Form) -> Chart:
    return ModelChart(None, form._law_class(), fast=True, form=form)


def shared_chart(form: Form, reference: Numeric) -> Chart:
    """One in which all units have the same coordinates."""
    return fastest_chart(form, reference) if form is form._law_class() else model_chart(form)
