"""Integrals over time where several laws act, however unlike they are.

Each law lays knots at its own quantiles, and Gauss's rule in log t runs between them all. The
nodes stay where they are as the parameters move, so no quantile is differentiated.
"""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from bsjax._errors import DataError
from bsjax._jax.arrays import frozen
from bsjax._jax.elementary import log
from bsjax._jax.precision import Array, Numeric, Tree

if TYPE_CHECKING:
    from bsjax._laws.base import Family

T = TypeVar("T")
# In log H: the ends of panels, on each of which one law changes gently.
EDGES = np.array([-40, -27, -18, -12, -8, -5, -3, -1.7, -0.8, -0.37, 0.1, 0.8, 1.5, 2.2, 2.9, 3.6])
GAUSS_NODES, GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(8)
_LAST_HAZARD = np.exp(EDGES[-1])


def own_knots(law: "Family", lower: Numeric, upper: Numeric) -> Array:
    spent = law.cumulative_hazard(lower)
    room = jnp.minimum(law.cumulative_hazard(upper) - spent, _LAST_HAZARD)
    return law.inverse_cumulative_hazard(spent + room * np.exp(EDGES - EDGES[-1]))


def panels(
    laws: Sequence["Family"], lower: Numeric = 0.0, upper: Numeric = np.inf, more: Numeric = ()
) -> tuple[Array, Array]:
    """Times and their widths, from `lower` until `upper` or until one of the laws has died out.

    The laws' parameters are scalars. There is a knot at each of the times in `more` too.
    """
    laws, start, end, more = frozen((laws, lower, upper, jnp.asarray(more, np.float64)))
    knots = jnp.concatenate([more, *(law._knots(start, end) for law in laws)])
    usable = (knots > 0) & (knots < np.inf)
    spent = sum(law.logsf(start) - law.logsf(knots) for law in laws)
    last = jnp.where(usable & (spent > 0.99 * _LAST_HAZARD), knots, np.inf).min()
    last = jnp.minimum(last, jnp.where(end < np.inf, np.inf, jnp.where(usable, knots, 0.0).max()))
    knots = jnp.sort(jnp.where(usable, knots, np.inf))
    # Only the ends move with the bounds.
    ends = jnp.minimum(jnp.maximum(jnp.append(knots, np.inf), lower), jnp.minimum(last, upper))
    ends = ends.at[0].set(jnp.where(lower > 0, lower, ends[0]))
    halves = log(ends[1:] / ends[:-1])[:, None] / 2
    times = ends[:-1, None] * jnp.exp(halves * (1 + GAUSS_NODES[None]))
    return times.ravel(), (times * halves * GAUSS_WEIGHTS[None]).ravel()


def _is_whole(node: object) -> bool:
    """Whether it has axes of its own, and so says itself what its batch is."""
    return hasattr(node, "batch_shape")


def batch_shape(tree: Tree) -> tuple[int, ...]:
    """Of laws and arrays, broadcast together."""
    leaves = jax.tree.leaves(tree, is_leaf=_is_whole)
    return jnp.broadcast_shapes(*(x.batch_shape if _is_whole(x) else jnp.shape(x) for x in leaves))


def elementwise(function: Callable[..., T], *args: Tree) -> T:
    """A function of scalar laws and times, over all that their arrays broadcast to.

    Those axes come last in the result.
    """
    shape = batch_shape(args)
    if any(_is_whole(x) and x.batch_shape for x in jax.tree.leaves(args, is_leaf=_is_whole)):
        raise DataError("this takes one history at a time")
    axes = jax.tree.map(lambda x: None if _is_whole(x) else -1, args, is_leaf=_is_whole)
    for _ in shape:
        function = jax.vmap(function, axes, -1)
    spread = jax.tree.map(
        lambda x: x if _is_whole(x) else jnp.broadcast_to(x, shape), args, is_leaf=_is_whole
    )
    return function(*spread)
