"""What tests that read a clock share: their stopping time, and integrals that end at it."""

from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jax import lax

from bsjax._data.sample import Rows, Sample
from bsjax._errors import DataError
from bsjax._jax.precision import Array, Numeric
from bsjax._laws.base import Family
from bsjax._numerics import checks
from bsjax._numerics.quadrature import unit_nodes

# The cumulative hazard by which every unit has failed, for the purposes of an expectation.
LAST_HAZARD = 42.0
USUAL_STEP = 1 / 10


def checked_time(name: str, value: object) -> Array:
    """One positive time. Infinity is a clock that never rings."""
    time = checks.numbers(name, value)
    if time.ndim:
        raise DataError(f"{name} must be one time, not {value!r:.60}")
    return checks.require(name, time, time > 0, "a positive time")[()]


def stopped(times: Array, removals: Array, units: int, stop: Numeric) -> Sample:
    """Cut a test short at `stop`. `removals` belong to the last of the `times`, or to them all."""
    failed = (times <= stop) * 1.0
    seen, first = jnp.minimum(times, stop), len(times) - len(removals)
    withdrawn = failed[first:] * removals
    survivors = units - failed.sum() - withdrawn.sum()
    right = Rows(jnp.append(seen[first:], seen.max()), jnp.append(withdrawn, survivors))
    return Sample(Rows(seen, failed), right)


def hazard_at(dist: Family, time: Numeric, last: Numeric) -> Array:
    """H(time), or `last` if that comes first. No infinity gets into a derivative."""
    fixed = lax.stop_gradient(dist)
    early = ~(fixed.cumulative_hazard(time) >= last)
    return jnp.where(early, dist.cumulative_hazard(jnp.where(early, time, fixed.median())), last)


def nodes_until(end: Array, step: float = USUAL_STEP) -> tuple[Array, Array]:
    """Nodes H and weights for an integral over (0, end), differentiable in `end`."""
    nodes, weights = unit_nodes(step)
    # Tanh-sinh nodes crowd at the knot, and a widely spread law changes fastest at its median.
    knot = lax.stop_gradient(jnp.where(end > 0.8, np.log(2), end / 2))
    return (
        jnp.concatenate([knot * nodes, knot + (end - knot) * nodes]),
        jnp.concatenate([knot * weights, (end - knot) * weights]),
    )


def failures_until(dist: Family, end: Array, at_risk: Callable[[Array], Array]) -> Rows:
    """The expected failures up to H = end, given the expected number on test at each H."""
    nodes, widths = nodes_until(end)
    return Rows(dist.inverse_cumulative_hazard(nodes), widths * at_risk(nodes))


def one_row(time: Array, count: Array) -> Rows:
    return Rows(jnp.reshape(time, 1), jnp.reshape(count, 1))


def joined(*blocks: Rows) -> Rows:
    return Rows(*map(jnp.concatenate, zip(*blocks, strict=True)))
