"""The contract of a censoring scheme."""

import dataclasses
import functools
import inspect
import re
from collections.abc import Callable, Hashable
from typing import ClassVar

import jax
import numpy as np

from bsjax._data import causes
from bsjax._data.groups import Groups
from bsjax._data.sample import Sample
from bsjax._errors import DataError
from bsjax._jax import revisions
from bsjax._jax.precision import Array, float64, tracing
from bsjax._jax.pytree import Record
from bsjax._jax.staging import behaviour_of
from bsjax._laws.base import Family
from bsjax._laws.birnbaum_saunders import BirnbaumSaunders
from bsjax._laws.parametric import Parametric
from bsjax._numerics import checks
from bsjax._numerics.random import Seed, as_key

_STATIC_TYPES = re.compile(r"(int|bool|str|[Tt]uple|[Ll]ist|Sequence|Literal|Callable)\b")

_SHORTCUTS = {"quadrature", "check", "scale_free", "removals", "resized"}
_SHORTCUTS |= {"_record_lives", "_follows_knots", "_waits"}
NEVER_ENDS = "a test that waits for failures may never end if some units never fail"


class Scheme(Record):
    """How a life test turns lifetimes into a sample. Subclass it with fields and `sample`.

    Fields annotated `int`, `bool`, `str`, `tuple`, `list` or `Sequence` are fixed before tracing,
    so they may set array shapes. The rest, such as `float` or a `Family`, are data: a new value
    compiles nothing.

    Optional overrides: `quadrature` makes expectations exact; `check` refuses data that the
    scheme could not have produced; `scale_free = True` says that the plan never reads a clock;
    `resized` says that its `n` units are independent, so that they may differ in covariates.
    Without `quadrature`, expectations are simulated to the relative `expectation_accuracy`.
    `needs_calibration = True` makes "calibrated" the default interval, where r* falls short.

    Example:
        >>> import bsjax as bs, jax.numpy as jnp
        >>> class StopAt(bs.Scheme):
        ...     n: int
        ...     stop: float
        ...     def sample(self, key, dist):
        ...         t = dist.sample(key, (self.n,))
        ...         return bs.right_censored_sample(jnp.minimum(t, self.stop), t <= self.stop)
        >>> StopAt(20, 1.5).sample(0, bs.BirnbaumSaunders(0.5, 1.0)).units
        20
    """

    scale_free: ClassVar[bool] = False
    needs_calibration: ClassVar[bool] = False
    expectation_accuracy: ClassVar[float] = 0.003
    _takes_models: ClassVar[bool] = False
    # Whether its quadrature is accurate under a rough law too.
    _follows_knots: ClassVar[bool] = False
    # Whether the stress changes during the test.
    _varies: ClassVar[bool] = False
    # Whether it waits for a number of failures although it reads a clock.
    _waits: ClassVar[bool] = False
    # A fast path for a design: the samples of many groups from their lives, a group in each row.
    _record_lives: ClassVar[Callable[..., Sample] | None] = None

    def __init_subclass__(cls, **kwargs: object) -> None:
        super().__init_subclass__(**kwargs)
        revisions.watch(cls)
        if "quadrature" in vars(cls):
            cls.quadrature = _with_causes(cls.quadrature)  # type: ignore[method-assign]
        if "sample" in vars(cls):
            cls.sample = _guarded(cls.sample)  # type: ignore[method-assign]
            # A shortcut describes the test that declared it, and not a subclass that runs another.
            for name in _SHORTCUTS - vars(cls).keys():
                owner = next(base for base in cls.__mro__ if name in vars(base))
                if owner is not Scheme and "sample" in vars(owner):
                    setattr(cls, name, vars(Scheme)[name])

    @classmethod
    def _behaviour(cls, scheme: "Scheme") -> Hashable:
        """What its methods compute now, on one law and with the values of its fields left open."""
        law = BirnbaumSaunders.from_values((np.float64(1), np.float64(1)))
        draw = inspect.unwrap(cls.sample)
        drawn = behaviour_of(lambda s, law: draw(s, as_key(0), law), scheme, law, order=0)
        nodes = behaviour_of(inspect.unwrap(cls.quadrature), scheme, law, order=0)
        return drawn, nodes, cls.scale_free, cls.expectation_accuracy

    @classmethod
    def _is_static(cls, field: dataclasses.Field[object]) -> bool:
        annotation = field.type if isinstance(field.type, str) else _type_name(field.type)
        return bool(_STATIC_TYPES.match(re.sub(r"^(typing|collections\.abc)\.", "", annotation)))

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            value = getattr(self, field.name)
            if field.name in self._static and isinstance(value, list | np.ndarray | jax.Array):
                value = np.asarray(value).tolist()
                self.__dict__[field.name] = tuple(value) if isinstance(value, list) else value
            elif field.type in (float, "float") and value is not None:
                self.__dict__[field.name] = checks.numbers(field.name, value)[()]

    def sample(self, key: Seed, dist: Family) -> Sample:
        """Run the test once on lifetimes from `dist`. The result has this scheme attached."""
        raise NotImplementedError(f"{type(self).__name__} must define sample(self, key, dist)")

    def quadrature(self, dist: Family) -> Sample:
        """A weighted pseudo-sample whose log-likelihood, at any law, is the mean under `dist`.

        Make it with `weighted_sample`. It must be differentiable in `dist`. Without it, a pool of
        simulated samples is used.
        """
        raise NotImplementedError(f"{type(self).__name__} has no quadrature")

    def check(self, sample: Sample) -> None:
        """Raise `DataError` if this test could not have produced the concrete `sample`."""

    def resized(self, n: int) -> "Scheme | None":
        """The same test on n units, or None if what happens to a unit depends on the others."""
        return None

    def _groups(self) -> list[Groups]:
        """The independent groups of the test, gathered by the structure of their schemes."""
        return [Groups(self, False, {}, 1)]

    def _may_never_end(self, family: type[Family]) -> bool:
        waits = any(run.scheme.scale_free or run.scheme._waits for run in self._groups())
        return family._spares_some and waits

    def _for_units(self, sample: Sample, counts: Array) -> "Scheme | None":
        from bsjax._data.design import for_units  # A design is itself a scheme.

        return for_units(self, sample.covariates, sample.entry, counts)

    @property
    def removals(self) -> np.ndarray | None:
        """If the test is a fixed progressive Type-II plan, the units withdrawn at each failure."""
        return None

    @property
    def simulated_expectations(self) -> bool:
        """Whether information and bias under this scheme carry Monte Carlo error."""
        return type(self).quadrature is Scheme.quadrature

    @property
    def has_expectations(self) -> bool:
        """False for a plan so large that fits use the observed information instead."""
        return True


def _type_name(annotation: object) -> str:
    if isinstance(annotation, type):
        return annotation.__name__
    # From Python 3.14 an annotation may name what is not yet defined.
    return str(getattr(annotation, "__forward_arg__", annotation))


def _guarded(method: Callable[..., Sample]) -> Callable[..., Sample]:
    def run(self: Scheme, key: Array, dist: Family) -> Sample:
        drawn = method(self, key, dist)
        if not isinstance(drawn, Sample):
            raise DataError(f"{type(self).__name__}.sample must return a Sample, not {drawn!r:.60}")
        return causes.drawn(key, dist, drawn)

    compiled = jax.jit(run)

    @float64
    def draw(self: Scheme, key: Seed, dist: Family) -> Sample:
        # Inside a trace, a nested jit would bake the plan's constants into the program.
        return (run if tracing() else compiled)(self, as_key(key), dist)

    @functools.wraps(method)
    def sample(self: Scheme, key: Seed, dist: Family) -> Sample:
        drawn = draw(self, key, dist if self._takes_models else _one_law(self, dist))
        return dataclasses.replace(drawn, scheme=self)

    return sample


def _with_causes(method: Callable[..., Sample]) -> Callable[..., Sample]:
    @float64
    @functools.wraps(method)
    def quadrature(self: Scheme, dist: Family) -> Sample:
        nodes = method(self, dist)
        if tracing() or not dist._law_class()._causes:
            return causes.expected(dist, nodes)
        return jax.jit(causes.expected)(dist, nodes)

    return quadrature


def _one_law(scheme: Scheme, dist: Family) -> Family:
    if isinstance(dist, Family) or not isinstance(dist, Parametric):
        return dist
    if names := dist._form._covariate_names():
        raise DataError(
            f"the model depends on {', '.join(names)}, but {scheme} has no covariates. "
            f'Give them in a design, as in Design(scheme, {{"{names[0]}": [...]}}).'
        )
    return dist.at()


def check_scheme(scheme: object) -> None:
    if not isinstance(scheme, Scheme):
        raise DataError(f"scheme must be a Scheme, such as Complete(20), not {scheme!r}")


class _Simulated(Scheme):
    """The same test without its quadrature."""

    scheme: Scheme

    _takes_models = True

    def sample(self, key: Seed, dist: Family) -> Sample:
        return self.scheme.sample(key, dist)


def for_expectations(scheme: Scheme, family: type[Family]) -> Scheme:
    """Nodes that were laid for a smooth law could miss a narrow part of a rough one."""
    is_smooth = not (family._is_rough or scheme._varies)
    is_sound = is_smooth or scheme._follows_knots or scheme.simulated_expectations
    return scheme if is_sound else _Simulated(scheme)
