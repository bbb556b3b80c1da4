"""What laws and models share: named parameters, and the law that a unit follows."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, ClassVar, Protocol, Self

import numpy as np

from bsjax._errors import DataError
from bsjax._jax.precision import Array, Tree
from bsjax._jax.pytree import Record, assemble
from bsjax._numerics import checks, small

if TYPE_CHECKING:
    from bsjax._laws.base import Family


class Parametric(Record):
    """A law, or a model that gives each unit a law. Its leaves hold its parameters in order.

    A leaf is one parameter, or an array of real ones on its last axis.
    """

    real_parameters: ClassVar[tuple[str, ...]] = ()

    def __post_init__(self) -> None:
        for name, value in self.params.items():
            self.__dict__[name] = self.checked_parameter(name, value)

    @classmethod
    def checked_parameter(cls, name: str, value: object) -> Array:
        return (checks.finite if name in cls.real_parameters else checks.positive)(name, value)

    @classmethod
    def parameter_names(cls) -> tuple[str, ...]:
        """The names of the parameters, in the order of vectors and matrices."""
        return cls._leaves

    @classmethod
    def from_values(cls, values: Sequence[Array] | Array) -> Self:
        """The law with these parameters in field order, unchecked."""
        return assemble(cls, **dict(zip(cls._leaves, values, strict=True)))

    @property
    def params(self) -> dict[str, Array]:
        """The parameters by name."""
        return self._items()

    @property
    def values(self) -> tuple[Array, ...]:
        """The parameters in field order."""
        return tuple(self.params.values())

    def is_valid(self) -> Array:
        """Whether every parameter is finite, and positive unless it is declared real."""
        return small.every(
            (value < np.inf) & (value > (-np.inf if name in self.real_parameters else 0))
            for name, value in self.params.items()
        )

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
    def _linked(cls) -> tuple[bool, ...]:
        return (False,) * len(cls._law_class().parameter_names())

    @classmethod
    def _predictors(cls, covariates: Mapping[str, Tree]) -> Tree:
        return {name: covariates[name] for name in cls._covariate_names()}

    def _coordinates(self, predictors: Tree) -> tuple[Array, ...]:
        """The parameters of one unit's law, as logs where the form says that they are linked."""
        return self._law(predictors).values

    def _law(self, predictors: Tree) -> "Family":
        """The law of one unit, from its row of `Form._predictors`."""
        raise NotImplementedError


class Form(Protocol):
    """What is fitted: a `Parametric` without values. It is hashable, and often just the class."""

    @property
    def real_parameters(self) -> tuple[str, ...]: ...

    def parameter_names(self) -> tuple[str, ...]: ...

    def checked_parameter(self, name: str, value: object) -> Array: ...

    def from_values(self, values: Sequence[Array] | Array) -> Parametric: ...

    def _law_class(self) -> "type[Family]":
        """The family of each unit's law."""

    def _covariate_names(self) -> tuple[str, ...]:
        """The columns that it reads."""

    def _linked(self) -> tuple[bool, ...]:
        """For each parameter of the family, whether `_coordinates` gives its logarithm."""

    def _predictors(self, covariates: Mapping[str, Tree]) -> Tree:
        """What the law depends on, from whole columns: a pytree with a leading axis of units."""


def name_of(form: Form) -> str:
    return form.__name__ if isinstance(form, type) else repr(form)


def check_model(dist: object) -> None:
    """Refuse anything but one law or model with scalar parameters."""
    if not isinstance(dist, Parametric):
        raise DataError(f"dist must be a law, such as BirnbaumSaunders(0.5, 1.0), not {dist!r}")
    for name, value in dist.params.items():
        if np.ndim(value):
            raise DataError(f"{name} has shape {np.shape(value)}: give one value, or use jax.vmap")
