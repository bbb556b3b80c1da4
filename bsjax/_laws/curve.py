"""What S-N curves share: a scale family, its shape, and a straight line for a first guess."""

import functools
from collections.abc import Sequence
from typing import ClassVar, NamedTuple

import jax.numpy as jnp
import numpy as np

from bsjax._errors import DataError
from bsjax._jax.elementary import log
from bsjax._jax.precision import Array, Numeric, is_traced
from bsjax._laws import relative
from bsjax._laws.base import Family
from bsjax._laws.covariates import Categorical, Covariates
from bsjax._laws.made import Made, made
from bsjax._laws.model import Model, guarded_curve
from bsjax._laws.ranges import POSITIVE, REAL
from bsjax._laws.roles import parameter_roles, scale_of
from bsjax._numerics import checks

Guess = dict[str, Numeric]


class Line(NamedTuple):
    """Through the means of x and y, with the standard deviation of y about it."""

    x: Array
    y: Array
    slope: Array
    scatter: Array

    @classmethod
    def falling(cls, x: Array, y: Array, counts: Array) -> "Line":
        """By least squares, unless that would not fall."""

        def mean(values: Array) -> Array:
            return jnp.where(counts > 0, counts * values, 0.0).sum() / counts.sum()

        dx, dy = x - mean(x), y - mean(y)
        slope = jnp.minimum(mean(dx * dy) / (mean(dx * dx) + 1e-12), -0.1)
        scatter = jnp.sqrt(mean((dy - slope * dx) ** 2))
        return cls(mean(x), mean(y), slope, jnp.maximum(scatter, 0.05))

    def at(self, x: Numeric) -> Array:
        return self.y + self.slope * (x - self.x)


class Curve(Model, metaclass=Made):
    """A model of the scale at one stress. `for_family` adds the family's other parameters."""

    # The parameters that fix the scale, each of which needs a level of stress.
    _of_scale: ClassVar[tuple[str, ...]]
    # The name that `SN` knows it by, its family, and the shape that varies with stress if any does.
    _name: ClassVar[str]
    _base: ClassVar[type[Family]]
    _varying: ClassVar[str | None]
    # The parameter of its `kink`.
    _kink: ClassVar[str | None] = None
    # Whether every unit at a stress has the scale that `stress_for` inverts.
    _is_exact: ClassVar[bool] = True
    # The curve that it becomes if it has no bend.
    _unbent: ClassVar["type[Curve] | None"] = None
    # Whether ordinary tests put its maximum at an edge, where the profile's bounds fall short.
    _often_at_edge: ClassVar[bool] = False

    def law(self, log_scale: Array, stress: Array) -> Family:
        """The family's law with this scale, and its shape at this stress."""
        (scale, growth), values = scale_of(self._base), []
        for name, own in self._base._ranges().items():
            if name == scale:
                values.append(own.value(growth * log_scale))
            elif name == self._varying:
                level, slope = (getattr(self, f"{name}_{x}") for x in ("intercept", "slope"))
                values.append(own.value(level + slope * log(stress)))
            else:
                values.append(getattr(self, name))
        return self._base.from_values(values)._checked()

    @classmethod
    def shapes(cls, scatter: Array) -> Guess:
        """For a first guess: those of a law whose log-lives have about this standard deviation."""
        family, (law, _, log_spread, _, widening) = cls._base, parameter_roles(cls._base)
        if family.start:
            law = family.start(0 * scatter, scatter)
        elif widening is not None:
            law = relative.displaced(law, None, [x * (log(scatter) - log_spread) for x in widening])
        values: Guess = dict(law.params)
        if name := cls._varying:
            level = family._ranges()[name].coordinate(law.params[name])
            values |= {f"{name}_intercept": level, f"{name}_slope": 0.0}
        return values

    @classmethod
    def guesses(cls, logs: Array, counts: Array, held: Guess, stress: Array) -> Sequence[Guess]:
        """`starts`, from the logs of the lives."""
        raise NotImplementedError

    @classmethod
    def starts(
        cls, times: Array, counts: Array, held: Guess, /, **columns: Array
    ) -> Sequence[Guess]:
        return cls.guesses(log(times), counts, held, *columns.values())

    @property
    def formulas(self) -> dict[str, str]:
        """That of the shape, if it varies."""
        return {self._varying: f"log(`{self._columns[0]}`)"} if self._varying else {}

    @classmethod
    def _as(cls, kind: "type[Curve]") -> "type[Curve]":
        """Another curve of the same family and stress."""
        return for_family(kind, cls._base, cls._columns[0], bool(cls._varying))

    def stress_for(self, log_scale: Array) -> Array:
        """The stress at which the curve has this scale. NaN if life does not fall with stress."""
        raise NotImplementedError

    def _near_strength(self, life: Array, p: float) -> Array | None:
        """The strength itself if the curve `_is_exact`, or else a guess. None for neither."""
        if self._varying:
            return None
        return self.stress_for(log(life / self.law(0 * life, life).quantile(p)))

    def _on_straight_part(self) -> Numeric | None:
        """A stress at which it has its one slope k, if it has one."""
        return None

    @classmethod
    def _check(cls, covariates: Covariates) -> None:
        super()._check(covariates)
        (name,) = cls._columns
        if isinstance(column := covariates[name], Categorical):
            raise DataError(f"{name} must be a stress, and not text such as {column.levels[0]!r}")
        checks.positive(name, getattr(column, "levels", column))

    @classmethod
    def _held(cls, levels: Covariates, failures: Array, held: dict[str, Array]) -> dict[str, Array]:
        ((name, stress),) = levels.items()
        needed = len(set(cls._of_scale) - held.keys())
        if not is_traced(stress) and (seen := len(np.unique(stress[stress == stress]))) < needed:
            advice = ("Fit the family alone", 'Fit "basquin"', 'Fit "basquin" or "stromeyer"')
            raise DataError(
                f"the {cls._name} curve has {needed} parameters of its scale, and the data have "
                f"{seen} level{'s' * (seen != 1)} of {name}. {advice[max(seen - 1, 0)]}, or hold "
                "parameters with fixed=."
            )
        return held


@functools.cache
def for_family(kind: type[Curve], family: type[Family], stress: str, varies: bool) -> type[Curve]:
    shapes = family._ranges()
    del shapes[scale_of(family)[0]]
    varying = (family.shape_parameter or next(iter(shapes), None)) if varies else None
    if varying:
        del shapes[varying]
        shapes = {f"{varying}_intercept": REAL, f"{varying}_slope": REAL} | shapes
    elif varies:
        raise DataError(f"{family.__name__} has no shape that could vary with {stress}")
    for name in (name for name in shapes if name in kind._leaves or not name.isidentifier()):
        raise DataError(f"the {kind._name} curve cannot take a family with a parameter {name!r}")

    def at(self: Curve, /, **columns: Array) -> Family:
        return kind._curve(self, columns[stress])

    bounded = {n: (x.low, x.high) for n, x in shapes.items() if x not in (REAL, POSITIVE)}
    attributes = {
        "real_parameters": (*kind.real_parameters, *(n for n in shapes if shapes[n] is REAL)),
        "bounds": {**kind.bounds, **bounded},
        "kink": kind._kink and (kind._kink, stress),
        "at": guarded_curve(at, (stress,)),
        **{"_curve": at, "_columns": (stress,), "_base": family, "_varying": varying},
    }
    fields = type("Shapes", (Model,), {"__annotations__": dict.fromkeys(shapes, float)})
    name = f"{kind.__name__}[{family.__name__}, {stress}{', varying shape' * varies}]"
    recipe = for_family, (kind, family, stress, varies)
    return made(name, kind, [family], recipe, attributes, (fields,))
