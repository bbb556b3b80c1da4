"""What a study estimates: a parameter, a named function of the law, or the user's own function."""

import contextlib
import dataclasses
import itertools
import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from bsjax._errors import DataError
from bsjax._inference.targets import Function, LawMethod, lacks_derivative, law_method, resolve
from bsjax._jax.precision import Array, float64
from bsjax._laws.parametric import Form, Parametric, name_of
from bsjax._studies.forms import as_fitted
from bsjax._studies.mistakes import at, entries, number_text, one_line, real_number, shown

_MOST_POINTS = 1000

# The covariates of one unit.
Point = tuple[tuple[str, float | str], ...]


@dataclasses.dataclass(frozen=True)
class Target:
    quantity: str
    function: Callable[..., Array] | None = None  # None for a parameter
    point: Point = ()

    @property
    def name(self) -> str:
        return self.quantity + point_text(self.point)

    def of(self, form: Form) -> Function:
        function = resolve(form, self.function or self.quantity, read_by(form, self.point))

        def one_number(dist: Parametric) -> Array:
            if shape := np.shape(value := function(dist)):
                raise DataError(f"the target {self.name} must give one number, not shape {shape}")
            return value

        return one_number

    def check_derivative(self, truth: Parametric, form: Form) -> None:
        """Once, at the truth, so that no replicate pays for it."""
        if self.function and (law := as_fitted(truth, form)) is not None:
            every = tuple(range(len(law.values)))
            float64(lacks_derivative)(self.name, self.function, self.of(form), law, every)

    def for_form(self, form: Form, points: Sequence[Point]) -> list["Target"]:
        """One for each point if it is about a unit, and none if it is another form's parameter."""
        if self.function is None:
            if self.quantity in form.parameter_names():
                return [self]
            if self.quantity not in form._law_class().parameter_names():
                return []
        if points:
            return [dataclasses.replace(self, point=point) for point in points]
        if form._covariate_names() and isinstance(self.function, LawMethod | None):
            example = ", ".join(f"{name} = 1" for name in form._covariate_names())
            raise DataError(
                f"under {name_of(form)}, {self.name} depends on the covariates. "
                f"Give them, as in at = {{{example}}}."
            )
        return [self]

    def true_value(self, truth: Parametric, form: Form) -> float | None:
        """A truth that `form` cannot express has a mean and quantiles, but not its parameters."""
        value = math.nan
        if (same := as_fitted(truth, form)) is not None:
            value = float(float64(self.of(form))(same))
        elif self.function is not None:
            if self.point or not truth._covariate_names():
                with contextlib.suppress(AttributeError, KeyError):
                    value = float(float64(self.of(truth._form))(truth))
        elif truth._law_class() is form._law_class() and self._is_shared(truth):
            value = float(float64(self.of(truth._form))(truth))
        return value if math.isfinite(value) else None

    def _is_shared(self, truth: Parametric) -> bool:
        """Whether it is a parameter of the family, which has one meaning under any curve."""
        constant = self.point or self.quantity in truth.params
        return bool(constant) and self.quantity in truth._law_class().parameter_names()


def point_text(point: Point) -> str:
    pairs = (f"{name}={x if isinstance(x, str) else number_text(x)}" for name, x in point)
    return f" at {', '.join(pairs)}" if point else ""


def read_by(form: Form, point: Point) -> dict[str, float | str] | None:
    """The part of a point that a form depends on, as `at=` takes it."""
    return {name: x for name, x in point if name in form._covariate_names()} if point else None


def points_from(entry: object) -> list[Point]:
    """A table of covariates. Lists make a point for each combination."""
    if not isinstance(entry, Mapping) or not entry:
        raise DataError(f"needs a table such as {{stress = 200}}, not {shown(entry)}")
    choices = {}
    for name in sorted(map(one_line, entry)):
        with at(name):
            values = entries(entry[name])
            choices[name] = [one_line(x) if isinstance(x, str) else real_number(x) for x in values]
    if not 0 < math.prod(map(len, choices.values())) <= _MOST_POINTS:
        raise DataError(f"its lists must make from 1 to {_MOST_POINTS:,} points")
    return [tuple(zip(choices, x, strict=True)) for x in itertools.product(*choices.values())]


def targets_from(entry: object, parameters: list[str]) -> list[Target]:
    if isinstance(entry, Mapping):
        for name, function in entry.items():
            if not callable(function):
                raise DataError(f"the target {name!r} needs a function, not {shown(function)}")
        return [Target(one_line(name), function) for name, function in entry.items()]
    name = one_line(entry)
    if name in parameters:
        return [Target(name)]
    function = law_method(name, parameters)
    if "(" in name:
        name = f"{function.method}({number_text(function.arguments[0])})"
    return [Target(name, function)]
