"""Summaries of a law that has no closed form for them."""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from bsjax._jax.arrays import frozen
from bsjax._jax.precision import Array, Numeric, Tree
from bsjax._laws.panels import batch_shape
from bsjax._numerics.quadrature import half_line_nodes, hazard_nodes, unit_nodes
from bsjax._numerics.roots import crossing

if TYPE_CHECKING:
    from scipy.stats.distributions import rv_frozen

    from bsjax._laws.base import Family

LOG_FARTHEST = 700.0


class Nodes(NamedTuple):
    """Times on a first axis, their probabilities, and how far into its upper tail each lies."""

    times: Array
    weights: Array
    hazards: Array


def _leading(nodes: np.ndarray, *operands: Tree) -> np.ndarray:
    """Put the nodes on an axis in front of any that the operands have."""
    return nodes.reshape(-1, *[1] * max(map(jnp.ndim, jax.tree.leaves(operands))))


# The nodes' axis is broadcast against a law's parameters inside its own formulas, on purpose.
@jax.numpy_rank_promotion("allow")
def own_nodes(dist: "Family") -> Nodes:
    nodes, weights = (_leading(array, dist) for array in hazard_nodes())
    times = dist.inverse_cumulative_hazard(nodes)
    return Nodes(*jnp.broadcast_arrays(times, weights * np.exp(-nodes), nodes))


@jax.numpy_rank_promotion("allow")
def expect(dist: "Family", function: Callable[[Array], Array], rule: Nodes | None = None) -> Array:
    """E f(T), or NaN if the last 1e-14 of probability holds over 1e-4 of the integral."""
    times, weights, nodes = rule or dist._nodes()
    terms = weights * function(times)
    terms = jnp.where(((nodes < 1e-15) | (weights == 0)) & ~jnp.isfinite(terms), 0.0, terms)
    tail = jnp.sum(jnp.where(nodes > 32, jnp.abs(terms), 0.0), axis=0)
    return jnp.where(tail <= 1e-4 * jnp.abs(terms).sum(axis=0), terms.sum(axis=0), np.nan)


def hazard_at(dist: "Family", time: Numeric, last: Numeric) -> Array:
    """H(time), or `last` if that comes first. No infinity gets into a derivative."""
    fixed = lax.stop_gradient(dist)
    early = ~(fixed.cumulative_hazard(time) >= last)
    return jnp.where(
        early, dist.cumulative_hazard(jnp.where(early, time, fixed._typical(0.5))), last
    )


def central_moment(dist: "Family", order: int) -> Array:
    mean = dist.mean()
    return expect(dist, lambda t: (t - mean) ** order)


@jax.numpy_rank_promotion("allow")
def mean_residual_life(dist: "Family", t: Array) -> Array:
    """∫ S(u)/S(t) du, split at the median so that each part has one scale."""
    split = jnp.maximum(t, dist.median())
    scale = 1 / dist.hazard(split)

    def part(rule: tuple[np.ndarray, np.ndarray], start: Array, length: Array) -> Array:
        nodes, weights = (_leading(array, dist, t) for array in rule)
        return length * weights * jnp.exp(dist.logsf(start + length * nodes) - dist.logsf(t))

    near, far = part(unit_nodes(), t, split - t), part(half_line_nodes(), split, scale)
    total = near.sum(axis=0) + far.sum(axis=0)
    return jnp.where(far[-1] <= 1e-8 * total, total, np.nan)


def scipy_twin(dist: "Family") -> "rv_frozen":
    from scipy import stats

    names = {"_logpdf": "logpdf", "_pdf": "pdf", "_cdf": "cdf", "_sf": "sf", "_ppf": "quantile"}
    names |= {"_logcdf": "logcdf", "_logsf": "logsf"}

    def forward(name: str) -> Callable[..., Array]:
        return lambda _, x: np.array(getattr(dist, name)(x))

    methods = {theirs: forward(ours) for theirs, ours in names.items()}
    return type(type(dist).__name__, (stats.rv_continuous,), methods)(a=0.0)()


def solved_quantile(dist: "Family", p: Array) -> Array:
    """Newton's method on log H in log t, which is nearly a line. It has no derivative.

    The result is infinite if fewer than that share of units ever fail.
    """
    dist, p = frozen((dist, p))
    shape = batch_shape((dist, p))
    wanted = jnp.log(-jnp.log1p(-jnp.where((p > 0) & (p < 1), p, 0.5)))

    def excess(log_time: Array) -> tuple[Array, Array]:
        time = jnp.exp(log_time)
        hazard = -dist.logsf(time)
        slope = jnp.exp(dist.logpdf(time) + hazard + log_time) / hazard
        # A formula that overflows does so far beyond the quantile, on one side or the other.
        value = jnp.log(jnp.maximum(hazard, 0.0)) - wanted
        return jnp.where(jnp.isnan(value), log_time * np.inf, value), slope

    start, low, high = (
        jnp.clip(x, -LOG_FARTHEST, LOG_FARTHEST) for x in dist._log_bracket(jnp.exp(wanted))
    )
    root = crossing(excess, jnp.broadcast_to(start, shape), low - 1e-6, high + 1e-6, 1e-12)
    time = jnp.exp(jnp.where(jnp.abs(root) > LOG_FARTHEST - 1, root * np.inf, root))
    at_an_end = jnp.where(p == 0, 0.0, jnp.where(p == 1, np.inf, np.nan))
    return jnp.where(dist.is_valid(), jnp.where((p > 0) & (p < 1), time, at_an_end), np.nan)
