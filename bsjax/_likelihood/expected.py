"""Expectations under a scheme: integrated directly, or read from a table inside replicates."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np

from bsjax._censoring.sample import Sample
from bsjax._censoring.scheme import Scheme, check_scheme
from bsjax._errors import DataError
from bsjax._families import relative
from bsjax._families.base import Family, check_law
from bsjax._families.relative import Free
from bsjax._likelihood import cumulants
from bsjax._likelihood.loglik import total
from bsjax._likelihood.pooled import pooled_sample
from bsjax._numerics import small
from bsjax._numerics.chebyshev import Panels
from bsjax._numerics.elementary import log
from bsjax._numerics.precision import Array, float64, is_traced, untraced
from bsjax._numerics.staging import Staged, stage

# Over the log of the shape: from 4e-11 to 3e10.
_PANELS = Panels(first=-24.0, width=0.75, count=64, order=10)


class Quantity(NamedTuple):
    """A function from `cumulants`, the parameters that are estimated, and its other arguments."""

    function: Callable[..., Array]
    free: Free
    options: tuple[Any, ...] = ()


def expectation(quantity: Quantity, dist: Family, scheme: Scheme) -> Any:
    """The quantity in `relative.units`, as nested tuples of scalars."""
    if not scheme.has_expectations:
        raise DataError(f"expectations under {scheme} are past the limit on the size of a plan")
    if is_traced(dist) and dist.shape_parameter and scheme.scale_free and not is_traced(scheme):
        log_shape = log(dist.params[dist.shape_parameter])
        table = _table(quantity, type(dist), scheme)
        return jax.tree.map(lambda column: _PANELS.evaluate(column, log_shape), table)
    return _integrate(quantity, _rule(scheme, type(dist)), jax.tree.leaves(scheme), dist)


def _standard(family: type[Family], **values: float) -> Family:
    return family.from_values([np.float64(values.get(n, 1)) for n in family.parameter_names()])


def _rule(scheme: Scheme, family: type[Family]) -> Staged:
    """The scheme's quadrature with its weights as data, so that plans share their programs."""
    leaves, structure = jax.tree.flatten(scheme)
    return _staged_rule(structure, tuple(map(jax.typeof, leaves)), family)


@functools.lru_cache(maxsize=256)
def _staged_rule(structure: Any, leaves: tuple[Any, ...], family: type[Family]) -> Staged:
    def rule(leaves: list[Array], dist: Family) -> Sample:
        scheme = structure.unflatten(leaves)
        if scheme.simulated_expectations:
            return pooled_sample(scheme, dist)
        return Sample(**scheme.quadrature(dist).blocks)

    with untraced():
        shapes = [jax.ShapeDtypeStruct(leaf.shape, leaf.dtype) for leaf in leaves]
        return stage(rule, shapes, _standard(family))


@functools.partial(jax.jit, static_argnums=0)
def _integrate(quantity: Quantity, rule: Staged, scheme: list[Array], dist: Family) -> Any:
    def moved(shift: Array) -> Family:
        return relative.stepped(dist, quantity.free, tuple(shift))

    def mean(x: Array, y: Array) -> Array:
        return total(moved(x), rule(scheme, moved(y)))

    return _unstacked(quantity.function(mean, len(quantity.free), *quantity.options))


def _unstacked(array: Array) -> Any:
    return tuple(map(_unstacked, array)) if array.ndim else array


@functools.lru_cache(maxsize=256)
def _table(quantity: Quantity, family: type[Family], scheme: Scheme) -> Any:
    """In a scale family under a plan with no clock, a quantity depends on the shape alone."""
    with untraced():
        laws = [
            _standard(family, **{str(family.shape_parameter): s}) for s in np.exp(_PANELS.nodes())
        ]
        rule, leaves = jax.device_put((_rule(scheme, family), jax.tree.leaves(scheme)))
        values = [_integrate(quantity, rule, leaves, dist) for dist in laws]
        with np.errstate(invalid="ignore", over="ignore"):
            return jax.tree.map(lambda *column: _PANELS.coefficients(np.array(column)), *values)


def information_matrix(dist: Family, scheme: Scheme) -> small.Matrix:
    unit = relative.units(dist)
    scaled = expectation(Quantity(cumulants.information, tuple(range(len(unit)))), dist, scheme)
    return _in_parameters(scaled, unit)


@jax.jit
def _in_parameters(scaled: small.Matrix, unit: small.Vector) -> small.Matrix:
    return small.matrix(len(unit), lambda i, j: scaled[max(i, j)][min(i, j)] / unit[i] / unit[j])


@float64
def expected_information(dist: Family, scheme: Scheme) -> Array:
    """Fisher information of one run of a scheme, in the order of the family's fields.

    It is minus the Hessian of the log-likelihood of the scheme's quadrature nodes, by autodiff.
    It is deterministic unless `scheme.simulated_expectations` says otherwise.

    Example:
        >>> import bsjax as bs
        >>> information = bs.expected_information(bs.BirnbaumSaunders(0.5, 1.0), bs.Complete(10))
        >>> information.diagonal().round(3)
        array([80.   , 42.371])
    """
    check_law(dist)
    check_scheme(scheme)
    rows = information_matrix(dist, scheme)
    return small.stacked(rows) if is_traced(rows) else np.array(rows)
