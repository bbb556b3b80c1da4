"""Targets that read a model along one of its stresses: strength, and the curve's slope."""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.tree_util import Partial

from bsjax._errors import DataError, check_choice
from bsjax._jax.elementary import log
from bsjax._jax.precision import Array, as_data, float64
from bsjax._jax.staging import compiled
from bsjax._laws.base import Family
from bsjax._laws.covariates import At, Column, named_columns
from bsjax._laws.curve import Curve
from bsjax._laws.model import columns_at
from bsjax._laws.parametric import Form, Parametric, name_of
from bsjax._laws.regression import RegressionForm
from bsjax._numerics import checks
from bsjax._numerics.roots import at_root, crossing
from bsjax._vocabulary import SLOPES, strength_named

# A stress is sought as `_SMALLEST`·sinh(u), which spans twenty decades of either sign.
_SMALLEST, _GRID = 1e-8, np.linspace(-47, 47, 96)
# In u: how far from its own guess a curve's strength may lie, and how closely a root is sought.
_NEAR, _TOLERANCE = 5.0, 1e-10
# A root that leaves more than this is a jump, which stays where it is.
_JUMP = 1e-4

# A model's law at one value of the stress.
Along = Callable[[Parametric, Array], Family]


def _along(form: Form, stress: str, at: At, target: str) -> Along:
    others = tuple(name for name in form._covariate_names() if name != stress)
    columns = columns_at(f"apart from {stress}, {name_of(form)}", others, named_columns(at))
    for name in (name for name, column in columns.items() if column.shape):
        raise DataError(f"for {target}, at must give one value of {name}")
    if isinstance(form, RegressionForm) and stress in form.levels:
        raise DataError(
            f"{target} needs a number for {stress}, which {name_of(form)} has as labels"
        )
    return Partial(functools.partial(_law_at, stress), columns)


def _law_at(stress: str, others: dict[str, Column], dist: Parametric, value: Array) -> Family:
    return dist._law(dist._form._predictors(others | {stress: value}))


def _only(names: Sequence[str], form: Form, target: str, advice: str) -> str:
    if len(names) != 1:
        reads = f"{' and '.join(names)}. {advice}" if names else "none that is left free"
        raise DataError(f"{target} needs one stress, and {name_of(form)} depends on {reads}")
    return names[0]


@dataclasses.dataclass(frozen=True)
class Strength:
    """The stress at which a share `p` of the units fail within `life`: a target for `interval`.

    It solves F(life | stress) = p under any model in which life falls as the stress rises. Its
    lower bound is the stress at which the lower bound on that quantile of life is `life`. The text
    "strength(1e7, 0.1)" means the same, and "R90C90(1e7)" is its 90% lower bound.

    Args:
        life: one life, or several for a design curve.
        p: the share that fails.
        of: the name of the stress. By default it is the one covariate that `at=` does not give.

    Example:
        >>> import bsjax as bs
        >>> params = {"alpha": 0.5, "beta.Intercept": 0.0, "beta.log(stress)": -2.0}
        >>> model = bs.Regression(bs.BirnbaumSaunders, "log(stress)", params)
        >>> print(f"{bs.Strength(life=0.01, p=0.5)(model):.3f}")
        10.000
    """

    life: float | Sequence[float]
    p: float = 0.5
    of: str | None = None

    def __post_init__(self) -> None:
        life, p = checks.positive("life", self.life), checks.numbers("p", self.p)
        if np.ndim(life) > 1 or not np.size(life) or np.ndim(p) or not 0 < p < 1:
            raise DataError(
                "a strength takes one life or a list of them, and one p between 0 and 1"
            )
        self.__dict__.update(life=tuple(life.tolist()) if life.ndim else float(life), p=float(p))

    @property
    def __name__(self) -> str:
        life = f"{np.size(self.life)} lives" if np.ndim(self.life) else f"{self.life:.12g}"
        return f"strength({life}, {self.p:.12g})"

    def stress(self, form: Form, at: At) -> str:
        """The name of the covariate that it is a value of."""
        if self.of is not None:
            check_choice("covariate", self.of, form._covariate_names())
            return self.of
        left = [name for name in form._covariate_names() if name not in named_columns(at)]
        return _only(left, form, "a strength", "Give the others in at=")

    def of_model(self, form: Form, at: At) -> "Entrywise":
        along = _along(form, self.stress(form, at), at, "a strength")
        return Entrywise(functools.partial(_strength, along, self.p), np.array(self.life), True)

    @float64
    def __call__(self, model: Parametric, at: At = None) -> Array:
        """Its value under a model."""
        return compiled(self.of_model(model._form, at), model)


@dataclasses.dataclass(frozen=True, eq=False)
class Entrywise:
    """A function of a model at each of the `points`, of which one can be found alone."""

    function: Callable[[Parametric, Array], Array]
    points: np.ndarray
    is_positive: bool = False

    def __call__(self, dist: Parametric) -> Array:
        if not self.points.ndim:
            return self.function(dist, as_data(self.points[()]))
        return lax.map(functools.partial(self.function, dist), self.points)

    def entry(self, dist: Parametric, index: Array) -> Array:
        return self.function(dist, jnp.atleast_1d(self.points)[index])


@jax.jit
def _excess(inputs: tuple[Along, Parametric, Array, Array], u: Array) -> Array:
    """The log of the cumulative hazard at a life, over that which is wanted."""
    along, dist, life, wanted = inputs
    return log(-along(dist, _SMALLEST * jnp.sinh(u)).logsf(life) / wanted)


def _strength(along: Along, p: float, dist: Parametric, life: Array) -> Array:
    near = dist._near_strength(life, p) if isinstance(dist, Curve) else None
    if near is not None and cast(Curve, dist)._is_exact:
        return near
    inputs = along, dist, life, as_data(-np.log1p(-p))
    excess = functools.partial(_excess, lax.stop_gradient(inputs))

    def with_slope(u: Array) -> tuple[Array, Array]:
        """Where a model has no law, as below a fatigue limit, no unit fails."""
        value, slope = jax.jvp(excess, (u,), (jnp.ones_like(u),))
        return jnp.where(jnp.isnan(value), -np.inf, value), slope

    if near is None:
        # Far outside its data a formula may turn back, so the highest rise through p is meant.
        is_past = jax.vmap(excess)(_GRID) > 0
        rises, reach = is_past[1:] & ~is_past[:-1], (_GRID[1] - _GRID[0]) / 2
        start = jnp.where(rises.any(), jnp.where(rises, _GRID[:-1], -np.inf).max() + reach, np.nan)
    else:
        start, reach = jnp.arcsinh(lax.stop_gradient(near) / _SMALLEST), _NEAR
    u = crossing(with_slope, start, start - reach, start + reach, _TOLERANCE)
    u = lax.stop_gradient(jnp.where(jnp.abs(u - start) < _NEAR - 1e-6, u, np.nan))
    u = jnp.where(jnp.abs(excess(u)) < _JUMP, at_root(_excess, inputs, u), u)
    return _SMALLEST * jnp.sinh(u)


@dataclasses.dataclass(frozen=True)
class Slope:
    """One of the figures that engineers quote of a curve, at a stress if they vary along it.

    k is the slope of log median life against log stress, with its sign changed. T_N is the ratio
    of B90 to B10, and T_S = T_N^(1/k) is that scatter in the direction of stress.
    """

    name: str

    @property
    def __name__(self) -> str:
        return self.name

    @float64
    def __call__(self, model: Parametric, at: At = None) -> Array:
        return compiled(self.of_model(model._form, at), model)

    def of_model(self, form: Form, at: At) -> Callable[[Parametric], Array]:
        given = named_columns(at)
        numeric = [n for n in form._covariate_names() if not isinstance(given.get(n), str)]
        stress = _only(numeric, form, self.name, "Write a function for it")
        value = given.pop(stress, None)
        along = _along(form, stress, given, self.name)
        if value is not None:
            return Entrywise(
                functools.partial(self._at, along), np.asarray(checks.positive(stress, value))
            )

        def on_straight_part(dist: Parametric) -> Array:
            value = getattr(dist, "_on_straight_part", lambda: None)()
            if value is None or getattr(dist, "_varying", None):
                raise DataError(f"{self.name} may depend on {stress}: give a value of it in at")
            return self._at(along, dist, as_data(value))

        return on_straight_part

    def _at(self, along: Along, dist: Parametric, stress: Array) -> Array:
        law = along(dist, stress)
        ratio = law.quantile(0.9) / law.quantile(0.1)
        if self.name == "T_N":
            return ratio
        k = -jax.jvp(lambda x: log(along(dist, x).median()), (stress,), (stress,))[1]
        return k if self.name == "k" else ratio ** (1 / k)


def along_stress(target: object) -> Strength | Slope | None:
    """The target, if it is of one of these kinds or the name of one."""
    if not isinstance(target, str):
        return target if isinstance(target, Strength | Slope) else None
    if arguments := strength_named(target):
        return Strength(*arguments)
    return Slope(target) if target in SLOPES else None
