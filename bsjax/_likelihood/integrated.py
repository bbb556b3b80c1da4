"""Expectations for one law: by quadrature, by simulation, or from a table inside replicates."""

import contextlib
import contextvars
from collections.abc import Callable, Hashable, Iterator
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.tree_util import PyTreeDef

from bsjax._data.scheme import Scheme, for_expectations
from bsjax._jax import revisions
from bsjax._jax.arrays import select
from bsjax._jax.elementary import log
from bsjax._jax.kernel import kernel
from bsjax._jax.machinery import Setting, setting, uses
from bsjax._jax.precision import Array, Tree, as_data, is_traced, untraced
from bsjax._jax.staging import Staged, stage
from bsjax._laws import relative
from bsjax._laws.base import Family
from bsjax._laws.parametric import Form, Parametric, plainest
from bsjax._laws.relative import Free
from bsjax._likelihood import cumulants
from bsjax._likelihood.blocks import Blocks, blocks_of
from bsjax._likelihood.loglik import total
from bsjax._likelihood.pooled import draw_chunk, pooled_mean
from bsjax._numerics import interpolation, small
from bsjax._numerics.interpolation import Panels

# Over the log of the shape: from 4e-11 to 3e10.
_PANELS = Panels(first=-24.0, width=0.75, count=64, order=10)
# A simulated node is dear and has three digits: from 6e-6 to 400.
_COARSE_PANELS = Panels(first=-12.0, width=1.5, count=12, order=7)
# Round a simulation's truth: nodes on each side, and their spacing in standard errors.
_NODES_EACH_SIDE, _SPACING = 7, 1.25

Truth = tuple[Parametric, Scheme] | None
_truth: contextvars.ContextVar[Truth] = contextvars.ContextVar("truth", default=None)


class Quantity(NamedTuple):
    """A function from `cumulants`, the parameters that are estimated, and its other arguments."""

    function: Callable[..., Array]
    free: Free
    options: tuple[Hashable, ...] = ()
    # Whether it is wanted as an array, and not as nested tuples of scalars.
    array: bool = False


def order_of(quantity: Quantity) -> int:
    """How many derivatives of the log-likelihood it takes."""
    if quantity.function is cumulants.series:
        return int(quantity.options[0])  # type: ignore[call-overload]
    lower = {cumulants.information: 2, cumulants.bias: 3, cumulants.score_skew: 3}
    return lower.get(quantity.function, 4)


def of_law(quantity: Quantity, dist: Parametric, scheme: Scheme) -> Tree:
    """In the parameters of `dist`, which is a model only if the scheme takes one."""
    shape = getattr(dist, "shape_parameter", None)
    scheme = for_expectations(scheme, dist._law_class())
    if shape and is_traced(dist) and scheme.scale_free and not is_traced(scheme) and uses("tables"):
        log_shape = log(dist.params[shape])
        table = _table(quantity, dist._law_class(), scheme)
        return jax.tree.map(lambda column: _panels(scheme).evaluate(column, log_shape), table)
    if is_traced(dist) and (truth := _truth.get()) and _is_near(truth, quantity, dist, scheme):
        return _interpolated(quantity, dist, scheme, *truth)
    return _direct(quantity, dist, scheme)


def _direct(quantity: Quantity, dist: Parametric, scheme: Scheme) -> Tree:
    inputs = _rule(scheme, dist._form), jax.tree.leaves(scheme), dist
    return _integrate(quantity, scheme.simulated_expectations, *inputs)


def _panels(scheme: Scheme) -> Panels:
    return _COARSE_PANELS if scheme.simulated_expectations else _PANELS


def _rule(scheme: Scheme, form: Form, rough: bool = False) -> Staged:
    """The scheme's quadrature with its weights as data, so that plans share their programs."""
    leaves, structure = jax.tree.flatten(scheme)
    return _staged_rule(structure, tuple(map(jax.typeof, leaves)), form, rough, setting.value)


@revisions.cached
def _staged_rule(
    structure: PyTreeDef, leaves: tuple[Array, ...], form: Form, rough: bool, _: Setting
) -> Staged:
    def rule(leaves: list[Array], dist: Parametric) -> Blocks:
        return blocks_of(form, structure.unflatten(leaves).quadrature(dist))

    def pool(leaves: list[Array], dist: Parametric, chunk: Array) -> Tree:
        return draw_chunk(structure.unflatten(leaves), dist, chunk, rough)

    with untraced():
        shapes = [jax.ShapeDtypeStruct(leaf.shape, leaf.dtype) for leaf in leaves]
        if structure.unflatten(shapes).simulated_expectations:
            return stage(pool, shapes, plainest(form), np.int64(0))
        return stage(rule, shapes, plainest(form))


@kernel(static=2, light=True, optimised=True)
def _integrate(
    quantity: Quantity, simulated: bool, rule: Staged, scheme: list[Array], dist: Parametric
) -> Tree:
    def moved(shift: Array) -> Parametric:
        return relative.stepped(dist, quantity.free, tuple(shift))

    def by_nodes(x: Array, y: Array) -> Array:
        return total(moved(x), rule(scheme, moved(y)))

    mean = (
        pooled_mean(order_of(quantity), quantity.free, rule, scheme, dist)
        if simulated
        else by_nodes
    )
    value = quantity.function(mean, len(quantity.free), *quantity.options)
    return value if quantity.array else unstacked(value)


def unstacked(array: Array) -> Tree:
    return tuple(map(unstacked, array)) if array.ndim else array


@revisions.cached
def _table(quantity: Quantity, family: type[Family], scheme: Scheme) -> Tree:
    """In a scale family under a plan with no clock, a quantity depends on the shape alone."""
    panels = _panels(scheme)
    values = dict.fromkeys(family.parameter_names(), np.ones(len(panels.nodes())))
    values[str(family.shape_parameter)] = np.exp(panels.nodes())
    laws = family.from_values(list(values.values()))
    with untraced(), np.errstate(invalid="ignore", over="ignore"):
        inputs = _rule(scheme, family), jax.tree.leaves(scheme), laws
        found = _at_each(quantity, scheme.simulated_expectations, *inputs)
        return jax.tree.map(lambda column: panels.coefficients(np.asarray(column)), found)


@kernel(static=2)
def _at_each(
    quantity: Quantity, simulated: bool, rule: Staged, scheme: list[Array], laws: Parametric
) -> Tree:
    return lax.map(lambda dist: _integrate(quantity, simulated, rule, scheme, dist), laws)


@contextlib.contextmanager
def replicates_of(truth: Truth) -> Iterator[None]:
    """Say which test is being repeated, while its statistic is traced."""
    costly = truth and truth[1].simulated_expectations and not is_traced(truth) and uses("tables")
    token = _truth.set(truth if costly else None)
    try:
        yield
    finally:
        _truth.reset(token)


def repeated_test() -> Truth:
    """The test round which a statistic that is traced now would tabulate, if any."""
    return _truth.get()


def _is_near(
    truth: tuple[Parametric, Scheme], quantity: Quantity, dist: Parametric, scheme: Scheme
) -> bool:
    shapes = (jax.tree.flatten(jax.tree.map(np.shape, test)) for test in (truth, (dist, scheme)))
    every = len(dist.values) == len(quantity.free) <= 2
    return quantity.function is cumulants.bias and every and next(shapes) == next(shapes)


def _interpolated(
    quantity: Quantity, dist: Parametric, scheme: Scheme, truth: Tree, run: Scheme
) -> Tree:
    """A simulated bias from a lattice round the truth. A law that is off it gets its own pool."""
    to_nodes, table = _lattice(quantity, truth, run)
    shift = jnp.array(relative.displacement(dist, jax.tree.map(as_data, truth)))
    same = map(jnp.array_equal, *map(jax.tree.leaves, (scheme, jax.tree.map(jnp.asarray, run))))
    position = jnp.where(small.every([True, *same]), jnp.sum(to_nodes * shift[None], 1), np.nan)
    near = jax.tree.map(
        lambda v: interpolation.interpolate(v, tuple(position + _NODES_EACH_SIDE)), table
    )
    found = jnp.isfinite(sum(jax.tree.leaves(near)))
    far = jax.tree.map(lambda value: jnp.where(found, np.nan, value), dist)
    return select(found, near, _direct(quantity, far, scheme))


@revisions.cached
def _lattice(quantity: Quantity, truth: Parametric, scheme: Scheme) -> tuple[np.ndarray, Tree]:
    """The map from a displacement to the lattice, and the quantity at each node."""
    size, side = len(quantity.free), 2 * _NODES_EACH_SIDE + 1
    with untraced():
        information = np.array(
            _direct(Quantity(cumulants.information, quantity.free), truth, scheme)
        )
        to_nodes = np.full((size, size), np.nan)
        with contextlib.suppress(np.linalg.LinAlgError):
            to_nodes = np.linalg.cholesky(information).T / _SPACING
        nodes = np.indices((side,) * size).reshape(size, -1) - _NODES_EACH_SIDE
        laws = relative.displaced(truth, None, tuple(np.linalg.inv(to_nodes) @ nodes))
        values = _at_each(
            quantity, True, _rule(scheme, truth._form, True), jax.tree.leaves(scheme), laws
        )
        return to_nodes, jax.tree.map(
            lambda column: np.asarray(column).reshape((side,) * size), values
        )
