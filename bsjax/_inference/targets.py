"""What an interval is for: a parameter, or any smooth function of the law."""

import itertools
import re
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np

from bsjax._errors import DataError, unknown
from bsjax._families import relative
from bsjax._families.base import Family
from bsjax._numerics import small
from bsjax._numerics.precision import Array

Function = Callable[[Family], Array]
Target = str | Function


def resolve(family: type[Family], target: Target) -> Function:
    """A parameter's name, "mean", "median", a B-life such as "b10", or a function."""
    if callable(target):
        return lambda dist: _scalar(target(dist))
    if target in family.parameter_names():
        return lambda dist: dist.params[target]
    if target in ("mean", "median"):
        return lambda dist: getattr(dist, target)()
    match = re.fullmatch(r"[bB](\d\d?(\.\d+)?)", str(target))
    if match and (fraction := float(match[1]) / 100):
        return lambda dist: dist.quantile(fraction)
    raise DataError(unknown("target", target, [*family.parameter_names(), "b10", "mean", "median"]))


def target_name(target: Target) -> str:
    name = target if isinstance(target, str) else getattr(target, "__name__", "target")
    return "target" if name == "<lambda>" else name


def _scalar(value: Array) -> Array:
    if not np.isscalar(value) and getattr(value, "shape", None) != ():
        raise DataError(
            f"a target must return one number, not {value!r:.60}. Use jax.vmap for more."
        )
    return jnp.asarray(value, dtype=np.float64)


def value_and_gradient(target: Function, dist: Family) -> tuple[Array, small.Vector]:
    return small.partial_derivatives(lambda values: target(dist.from_values(values)), dist.values)


def standard_error(target: Function, dist: Family, covariance: small.Matrix) -> Array:
    """By the delta method."""
    gradient = value_and_gradient(target, dist)[1]
    return jnp.sqrt(small.dot(gradient, small.apply(covariance, gradient)))


def natural_range(target: Function, dist: Family) -> tuple[Array, Array]:
    """The open end of a one-sided interval: 0 or 1 if no extreme law takes the target past it."""
    free = tuple(range(len(dist.values)))
    corners = np.array(list(itertools.product((-40.0, 0.0, 40.0), repeat=len(free))))
    values = jax.vmap(lambda y: target(relative.displaced(dist, free, tuple(y))))(corners)
    low = jnp.where(jnp.nanmin(values) >= 0, 0.0, -np.inf)
    return low, jnp.where(jnp.nanmax(values) == 1, 1.0, np.inf)
