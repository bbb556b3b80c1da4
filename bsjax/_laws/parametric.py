"""What laws and models share: named parameters, and the law that a unit follows."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, ClassVar, Protocol, Self

import jax
import numpy as np

from bsjax._errors import DataError, check_choice, unknown
from bsjax._jax.precision import Array, Numeric, Tree
from bsjax._jax.pytree import Record, assemble
from bsjax._laws.ranges import POSITIVE, REAL, Range
from bsjax._numerics import small

if TYPE_CHECKING:
    from bsjax._laws.base import Family


class Parametric(Record):
    """A law, or a model that gives each unit a law. Its leaves hold its parameters in order.

    A leaf is one parameter, or an array of real ones on its last axis. A field that is annotated
    with a family holds a law, whose parameters are named by their path, as in "wear.shape".
    """

    real_parameters: ClassVar[tuple[str, ...]] = ()
    bounds: ClassVar[Mapping[str, tuple[float, float]]] = {}
    _parts: ClassVar[dict[str, type["Parametric"]]] = {}
    # What it means if a parameter runs to the top of its range (True), or to the bottom.
    _limits: ClassVar[Mapping[tuple[str, bool], str]] = {}

    def __init_subclass__(cls, **kwargs: object) -> None:
        super().__init_subclass__(**kwargs)
        kinds = {field.name: field.type for field in dataclasses.fields(cls)}
        cls._parts = {
            name: kind
            for name, kind in kinds.items()
            if isinstance(kind, type) and issubclass(kind, Parametric) and kind._leaves
        }
        for name, (low, high) in cls.bounds.items():
            check_choice(f"parameter in the bounds of {cls.__name__}", name, kinds)
            if not -np.inf < low < high < np.inf:
                raise DataError(f"the bounds of {name} must be finite and rise, not {(low, high)}")

    def __post_init__(self) -> None:
        for name, part in self._parts.items():
            if type(law := getattr(self, name)) is not part:
                raise DataError(f"{name} must be a {part.__name__}, not {law!r:.60}")
        for name, value in self.params.items():
            if name in self._leaves:
                self.__dict__[name] = self.checked_parameter(name, value)

    @classmethod
    def _ranges(cls) -> dict[str, Range]:
        """Of the parameters, in order."""
        ranges: dict[str, Range] = {}
        for name in cls._leaves:
            if part := cls._parts.get(name):
                ranges |= {f"{name}.{inner}": own for inner, own in part._ranges().items()}
            elif name in cls.bounds:
                ranges[name] = Range(*cls.bounds[name])
            else:
                ranges[name] = REAL if name in cls.real_parameters else POSITIVE
        return ranges

    @classmethod
    def checked_parameter(cls, name: str, value: object) -> Array:
        return cls._ranges()[name].checked(name, value)

    @classmethod
    def parameter_names(cls) -> tuple[str, ...]:
        """The names of the parameters, in the order of vectors and matrices."""
        return tuple(cls._ranges()) if cls._parts else cls._leaves

    @classmethod
    def from_values(cls, values: Sequence[Numeric] | Numeric) -> Self:
        """The law with these parameters in field order, unchecked."""
        given = dict(zip(cls._ranges() if cls._parts else cls._leaves, values, strict=True))
        parts = {
            name: part.from_values([given.pop(f"{name}.{n}") for n in part.parameter_names()])
            for name, part in cls._parts.items()
        }
        return assemble(cls, **given, **parts)

    @property
    def params(self) -> dict[str, Array]:
        """The parameters by name."""
        if not self._parts:
            return self._items()
        return dict(zip(self.parameter_names(), jax.tree.leaves(self), strict=True))

    @property
    def values(self) -> tuple[Array, ...]:
        """The parameters in field order."""
        return tuple(self.params.values())

    def _checked(self) -> Self:
        """The same, if its parameters are valid. Traced ones that are not become NaN."""
        return self.from_values([self.checked_parameter(*item) for item in self.params.items()])

    def is_valid(self) -> Array:
        """Whether every parameter is in its range: positive, unless it is declared otherwise."""
        return small.every(map(Range.holds, self._ranges().values(), self.values))

    @property
    def _form(self) -> "Form":
        return type(self)

    @classmethod
    def _law_class(cls) -> "type[Family]":
        raise NotImplementedError

    @classmethod
    def _covariate_names(cls) -> tuple[str, ...]:
        return ()

    @classmethod
    def _part(cls, prefix: str, predictors: Tree) -> tuple["Form", Tree]:
        return cls._law_class()._members[prefix], {}

    @classmethod
    def _linked(cls) -> tuple[bool, ...]:
        return (False,) * len(cls._law_class().parameter_names())

    @classmethod
    def _predictors(cls, covariates: Mapping[str, Tree]) -> Tree:
        return {name: covariates[name] for name in cls._covariate_names()}

    def _coordinates(self, predictors: Tree) -> tuple[Array, ...]:
        """The parameters of one unit's law, unconstrained where the form has them linked."""
        return self._law(predictors).values

    def _law(self, predictors: Tree) -> "Family":
        """The law of one unit, from its row of `Form._predictors`."""
        raise NotImplementedError


class Form(Protocol):
    """What is fitted: a `Parametric` without values. It is hashable, and often just the class."""

    def _ranges(self) -> dict[str, Range]: ...

    def parameter_names(self) -> tuple[str, ...]: ...

    def checked_parameter(self, name: str, value: object) -> Array: ...

    def from_values(self, values: Sequence[Numeric] | Array) -> Parametric: ...

    def _law_class(self) -> "type[Family]":
        """The family of each unit's law."""

    def _covariate_names(self) -> tuple[str, ...]:
        """The columns that it reads."""

    def _part(self, prefix: str, predictors: Tree) -> tuple["Form", Tree]:
        """That of one part of a family that is made of others, and its share of the predictors."""

    def _linked(self) -> tuple[bool, ...]:
        """For each parameter of the family, whether `_coordinates` gives it unconstrained."""

    def _predictors(self, covariates: Mapping[str, Tree]) -> Tree:
        """What the law depends on, from whole columns: a pytree with a leading axis of units."""


def plainest(form: Form) -> Parametric:
    """With every parameter in the middle of its range."""
    return form.from_values([own.plainest for own in form._ranges().values()])


def checked_in_order(form: Form, params: Mapping[str, object]) -> list[Array]:
    """A value for each of its parameters, and for no other."""
    names = form.parameter_names()
    for name in (name for name in params if name not in names):
        raise DataError(unknown("parameter", name, names))
    if lacking := [name for name in names if name not in params]:
        raise DataError(f"params has no value for {', '.join(lacking)}")
    return [form.checked_parameter(name, params[name]) for name in names]


def name_of(form: Form) -> str:
    return form.__name__ if isinstance(form, type) else repr(form)


def check_model(dist: object) -> None:
    """Refuse anything but one law or model with scalar parameters."""
    if not isinstance(dist, Parametric):
        raise DataError(f"dist must be a law, such as BirnbaumSaunders(0.5, 1.0), not {dist!r}")
    for name, value in dist.params.items():
        if np.ndim(value):
            raise DataError(f"{name} has shape {np.shape(value)}: give one value, or use jax.vmap")
