"""The canonical parameter φ, which is all that r* needs besides the likelihood.

Each choice is φ(θ) = Σ count·s(θ)·a over the rows, with a vector a that is fixed at the MLE.

- Tangent, for a fixed plan (Fraser, Reid and Wu, 1999): s is the slope of the row's term in its
  time, and a is that time's velocity as θ moves with the unit's cumulative hazard H held.
- Hazard, for failures and runouts under any other plan: a failure is as above, and so is a unit
  withdrawn at a failure, whose time moves with it. Any other runout has s = log h and a = ∂H/∂θ.
  Integration by parts then shows that the sum's mean is ∂E ℓ(θ)/∂θ₀, the φ of Skovgaard (1996) and
  of Reid and Fraser (2010). It needs no scheme and no quadrature.
- Empirical, where a life is known only to an interval (Severini, 1999): s is the row's term, and a
  its score. It has the same mean, with more noise. It serves a rough law too: a cause cannot move
  with θ, and a time would leap between parts or steps.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from bsjax._data.sample import Sample
from bsjax._jax.arrays import select, xp
from bsjax._jax.precision import Array, Tree, tracing
from bsjax._likelihood.blocks import Blocks
from bsjax._likelihood.sums import Row, Terms
from bsjax._numerics import small
from bsjax._numerics.small import Vector

# With more failures than this, a runout's time is looked up among them by bisection.
_MOST_COMPARED = 256


class Times(NamedTuple):
    """A row's own, and whether the first is also the time of a failure."""

    own: tuple[Array, ...]
    at_failure: Array


def times_of(blocks: Blocks, kind: str) -> Times:
    own = blocks[kind].rows.times
    if kind != "right" or "exact" not in blocks:
        return Times(own, np.full(len(own[0]), kind == "exact"))
    exact = blocks["exact"].rows
    failures = xp.where(exact.counts > 0, exact.times[0], np.inf)
    if not tracing():
        return Times(own, np.isin(own[0], failures))
    method = "compare_all" if len(failures) <= _MOST_COMPARED else "binary_search"
    return Times(own, jnp.isin(own[0], failures, method=method))


class Canonical(NamedTuple):
    # At the MLE x, given the row's times: a in its law's coordinates, and what else s needs.
    direction: Callable[[Terms, Row, Vector, Times], tuple[Vector, Tree]]
    s: Callable[[Terms, Row, Tree, Vector], Array]
    # Whether its slope at the MLE estimates the information, and so can be singular by chance.
    is_estimated: bool


def _hazard_slopes(term: Terms, row: Row, x: Vector) -> Vector:
    """Of the cumulative hazard since entry."""

    chart = term.chart_of(row)

    def hazard(x: Vector) -> Array:
        whole, entry = -chart.logsf(tuple(x), row.features), row.entry
        if entry is None:
            return whole
        return whole + jnp.where(entry.late, chart.logsf(tuple(x), entry.features), 0.0)

    return small.gradient(hazard, x)[1]


def _velocity(term: Terms, row: Row, x: Vector, times: Times) -> tuple[Vector, Tree]:
    chart = term.chart_of(row)
    drift = jax.jvp(chart.features, times.own, times.own)[1]
    fall = jax.jvp(lambda f: chart.logsf(tuple(x), f), (row.features,), (drift,))[1]
    return small.scaled(1 / fall, _hazard_slopes(term, row, x)), drift


def _slope_in_time(term: Terms, row: Row, drift: Tree, x: Vector) -> Array:
    return jax.jvp(lambda f: term(row._replace(features=f), x), (row.features,), (drift,))[1]


def _hazard_direction(term: Terms, row: Row, x: Vector, times: Times) -> tuple[Vector, Tree]:
    a, drift = _velocity(term, row, x, times)
    if term.kind == "exact":
        return a, (drift, None)
    return select(times.at_failure, a, _hazard_slopes(term, row, x)), (
        drift,
        times.at_failure,
    )


def _hazard_s(term: Terms, row: Row, kept: Tree, x: Vector) -> Array:
    slope = _slope_in_time(term, row, kept[0], x)
    if term.kind == "exact":
        return slope
    log_hazard = Terms(term.chart, "exact")(row, x) - term(row, x)
    return jnp.where(kept[1], slope, log_hazard)


def _score(term: Terms, row: Row, x: Vector, times: Times) -> tuple[Vector, Tree]:
    return small.expand_long(functools.partial(term, row), x, 1).gradient, None


def _term(term: Terms, row: Row, _: Tree, x: Vector) -> Array:
    return term(row, x)


TANGENT = Canonical(_velocity, _slope_in_time, False)
HAZARD = Canonical(_hazard_direction, _hazard_s, True)
EMPIRICAL = Canonical(_score, _term, True)


def follows_fixed_plan(sample: Sample) -> bool:
    if sample.scheme is None or any(sample.details_of(k).entry is not None for k in sample.blocks):
        return False
    return all(run.scheme.removals is not None for run in sample.scheme._groups())


def canonical_for(sample: Sample, is_rough: bool) -> Canonical:
    if is_rough or sample.left is not None or sample.interval is not None:
        return EMPIRICAL
    return TANGENT if follows_fixed_plan(sample) else HAZARD
