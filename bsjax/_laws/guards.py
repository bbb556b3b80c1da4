"""What every family's methods get for free: float64, compilation, and the ends of the time axis."""

import functools
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import jax
import jax.numpy as jnp
import numpy as np

from bsjax._jax.logarithms import with_fast_logarithms
from bsjax._jax.precision import Array, as_data, float64
from bsjax._jax.revisions import is_foreign
from bsjax._laws import never
from bsjax._numerics.checks import numbers
from bsjax._numerics.random import Seed, as_key

if TYPE_CHECKING:
    from bsjax._laws.parametric import Parametric

# The value at t <= 0 and at t = infinity, where a formula would give NaN.
_EDGES = {"logpdf": (-np.inf, -np.inf), "logsf": (0.0, -np.inf), "logcdf": (-np.inf, 0.0)}
_EDGES["hazard"] = (0.0, np.nan)
OF_AN_ARRAY = (
    *_EDGES,
    *("pdf", "sf", "cdf", "cumulative_hazard", "mean_residual_life"),
    *("quantile", "inverse_cumulative_hazard"),
)
SUMMARIES = ("mean", "median", "variance", "skewness", "kurtosis", "entropy")

Method = Callable[..., Array]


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
        is_tail = name in ("logsf", "logcdf") and is_foreign(type(self))
        if is_tail and never.may_level_off(type(self), name, method):
            levels_off, late = never.plateau(name, method, self)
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
