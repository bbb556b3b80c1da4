"""What every family's methods get for free.

That is float64, compilation, the ends of the time axis, even where some units never fail, and
derivatives of a quantile that do not depend on how it was computed.
"""

import functools
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from bsjax._jax import revisions
from bsjax._jax.kernel import kernel
from bsjax._jax.logarithms import with_fast_logarithms
from bsjax._jax.precision import Array, Numeric, as_data, float64, untraced
from bsjax._jax.revisions import is_foreign
from bsjax._laws.parametric import Parametric
from bsjax._numerics.checks import numbers
from bsjax._numerics.random import Seed, as_key
from bsjax._vocabulary import SUMMARIES

if TYPE_CHECKING:
    from bsjax._laws.base import Family
    from bsjax._laws.parametric import Parametric


# `logsf` or `logcdf`, as its author wrote it.
Tail = Callable[[Parametric, Array], Array]

_LATE_TIMES = 10.0 ** np.array([*range(-8, 33, 4), 64, 128, 256, 300])
# A smaller share of survivors is the rounding of a formula.
_LEAST_SHARE = 1e-13
_LAWS_TRIED = 64

Quantile = Callable[["Family", Array], Array]

# The value at t <= 0 and at t = infinity, where a formula would give NaN.
_EDGES = {"logpdf": (-np.inf, -np.inf), "logsf": (0.0, -np.inf), "logcdf": (-np.inf, 0.0)}
_EDGES["hazard"] = (0.0, np.nan)
OF_AN_ARRAY = (
    *_EDGES,
    *("pdf", "sf", "cdf", "cumulative_hazard", "mean_residual_life"),
    *("quantile", "inverse_cumulative_hazard"),
)

Method = Callable[..., Array]


def plateau(name: str, tail: Tail, law: Parametric) -> tuple[Array, Array]:
    """Whether the tail levels off short of certain failure, and a finite time by which it has.

    That time stands for infinity, where a formula's derivatives are NaN, and often its value.
    """
    values = jax.vmap(lambda t: tail(lax.stop_gradient(law), t))(_LATE_TIMES)
    survivors = jnp.exp(values) if name == "logsf" else -jnp.expm1(values)
    share = jnp.nanmin(survivors, axis=0)
    level = survivors <= (share * (1 + 1e-13))[None]
    settled = (level.sum(axis=0) > 1) & (share > _LEAST_SHARE)
    return settled, jnp.asarray(_LATE_TIMES)[jnp.argmax(level, axis=0)]


@kernel(static=2, light=True)
def _any_plateau(name: str, tail: Tail, laws: Parametric) -> Numeric:
    return jax.vmap(functools.partial(plateau, name, tail))(laws)[0].any()


@revisions.cached
def may_level_off(family: type[Parametric], name: str, tail: Tail) -> bool:
    """Learnt once from assorted parameters, so that other families pay nothing for the check."""
    draws = np.random.RandomState(0).standard_normal((len(family.parameter_names()), _LAWS_TRIED))
    pairs = zip(family._ranges().values(), draws, strict=True)
    with untraced():
        laws = family.from_values([own.value(x) for own, x in pairs])
        return bool(_any_plateau(name, tail, laws))


@jax.custom_jvp
def _at_root(dist: "Family", p: Array, t: Array) -> Array:
    """t, which is known to solve S(t) = 1 - p. No derivative of it solves that again."""
    return t


@_at_root.defjvp
def _slope_at_root(
    primals: tuple["Family", Array, Array], tangents: tuple["Family", Array, Array]
) -> tuple[Array, Array]:
    (dist, p, _), t = primals, _at_root(*primals)
    logsf, change = jax.jvp(lambda dist: dist.logsf(t), (dist,), tangents[:1])
    return t, jnp.exp(logsf - dist.logpdf(t)) * (change + tangents[1] / (1 - p))


def differentiated_implicitly(quantile: Quantile) -> Quantile:
    """Differentiate S(t) = 1 - p instead. Autodiff of a bisection would silently give zero."""

    @jax.custom_jvp
    def solved(dist: "Family", p: Array) -> Array:
        return quantile(dist, p)

    @jax.jit
    def root(dist: "Family", p: Array) -> tuple[Array, Array, Array]:
        # Far out in a tail, a time may round to the end of the law's range.
        t = quantile(dist, p)
        inside = jnp.abs(dist.logpdf(t) + dist.logsf(t)) < 600
        return t, inside, jnp.where(inside, t, dist._typical(0.5))

    def anchored(dist: "Family", p: Array) -> Array:
        t, inside, safe = root(*lax.stop_gradient((dist, p)))
        return jnp.where(inside, _at_root(dist, jnp.where(inside, p, 0.5), safe), t)

    solved.defjvp(lambda primals, tangents: jax.jvp(anchored, primals, tangents))

    wrapped = functools.wraps(quantile)(lambda dist, p: solved(dist, p))
    vars(wrapped)["as_written"] = quantile
    return wrapped


def guard_methods(cls: type) -> None:
    for name, method in list(vars(cls).items()):
        if name in OF_AN_ARRAY:
            guarded = _of_an_array(name, method, is_foreign(cls))
        elif name in SUMMARIES:
            guarded = float64(functools.wraps(method)(_call(jax.jit(method))))
        elif name == "sample":
            guarded = _sampler(method)
        else:
            continue
        vars(guarded).setdefault("as_written", method)
        setattr(cls, name, guarded)


def _call(compiled: Method) -> Method:
    return lambda self: compiled(self)


def _of_an_array(name: str, method: Method, foreign: bool) -> Method:
    def within_edges(method: Method, self: "Parametric", t: Array) -> Array:
        if name not in _EDGES:
            return method(self, t)
        value = method(self, jnp.where((t <= 0) | (t == np.inf), 1.0, t))
        return jnp.where(t <= 0, _EDGES[name][0], jnp.where(t == np.inf, _EDGES[name][1], value))

    @jax.jit
    def compiled(self: "Parametric", t: Array) -> Array:
        is_tail = name in ("logsf", "logcdf")
        if is_tail and getattr(self, "_is_rough", False):  # It knows its own ends.
            return method(self, t)
        if is_tail and is_foreign(type(self)) and may_level_off(type(self), name, method):
            levels_off, late = plateau(name, method, self)
            t = jnp.where((t == np.inf) & levels_off, late, t)
        return within_edges(method, self, t)

    @float64
    @functools.wraps(method)
    def guarded(self: "Parametric", *args: object, **kwargs: object) -> Array:
        (argument,) = (*args, *kwargs.values())
        return compiled(self, as_data(numbers(f"the argument of {method.__name__}", argument)))

    fast = functools.partial(within_edges, functools.partial(with_fast_logarithms, method))
    vars(guarded)["for_solvers"] = jax.jit(fast) if foreign else compiled
    return guarded


def for_solvers(law: "Parametric", name: str) -> Method:
    """A law's method, with logarithms and powers that vectorise and differ in the last digits."""
    method = getattr(type(law), name)
    return functools.partial(getattr(method, "for_solvers", method), law)


def _sampler(method: Method) -> Method:
    compiled = jax.jit(lambda self, key, shape: method(self, key, shape), static_argnums=2)

    @float64
    @functools.wraps(method)
    def guarded(self: "Parametric", key: Seed, shape: Sequence[int] | int = ()) -> Array:
        return compiled(self, as_key(key), tuple(np.atleast_1d(shape).astype(int).tolist()))

    return guarded
