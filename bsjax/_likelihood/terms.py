"""The log-likelihood, written once: one row's term, in the coordinates of that row's law."""

from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from bsjax._jax.arrays import select, xp
from bsjax._jax.elementary import log1mexp
from bsjax._jax.precision import Array, Tree
from bsjax._laws.chart import Chart
from bsjax._numerics.small import Vector

T = TypeVar("T")


class Entry(NamedTuple):
    """Whether a unit came under observation late, and the features of its age then."""

    late: Array
    features: Tree
    # For a left-censored unit, those of the interval from that age on.
    since: Tree = None


def features_of(chart: Chart, times: tuple[Array, ...]) -> Tree:
    if len(times) == 1:
        return chart.features(times[0])
    middle, log_width = chart.middle_and_log_width(*times)
    return *map(chart.features, (*times, middle)), log_width


def row_features(
    chart: Chart, kind: str, times: tuple[Array, ...], entry: Array | None
) -> tuple[Tree, Entry | None]:
    if entry is None:
        return features_of(chart, times), None
    # A life that is known only to lie in an interval began no earlier than its entry.
    if kind == "interval":
        times = jnp.maximum(times[0], entry), times[1]
    age = jnp.where(entry > 0, entry, times[0] / 2)
    since = features_of(chart, (age, times[0])) if kind == "left" else None
    return features_of(chart, times), Entry(entry > 0, chart.features(age), since)


def _between(chart: Chart, x: Vector, features: Tree) -> Array:
    """log(F(upper) - F(lower)), from whichever tail is the smaller."""
    lower, upper, middle, log_width = features
    frozen_chart, frozen = lax.stop_gradient((chart, x))
    survives, outlives = (
        frozen_chart.logsf(frozen, end) for end in lax.stop_gradient((lower, upper))
    )
    late = survives < -np.log(2)
    # An upper end that nothing outlives may overflow, and even its discarded terms would give NaN.
    boundless = ~(outlives > survives - 745)
    upper = select(boundless, lower, upper)
    outer = jnp.where(
        late, chart.logsf(x, lower), jnp.where(boundless, 0.0, chart.logcdf(x, upper))
    )
    inner = jnp.where(late, chart.logsf(x, upper), chart.logcdf(x, lower))
    ratio = jnp.where(late & boundless, -np.inf, inner - outer)
    # The difference of two close tails has lost its digits, where the midpoint rule is exact.
    narrow = ratio > -2e-6
    wide = outer + log1mexp(jnp.where(narrow, -1.0, jnp.maximum(ratio, -700.0)))
    return jnp.where(narrow, chart.logpdf(x, select(narrow, middle, lower)) + log_width, wide)


def term(chart: Chart, kind: str, x: Vector, features: Tree, entry: Entry | None = None) -> Array:
    """The log of the chance of what was seen, given that the unit lived to its entry."""
    x = tuple(x)
    if kind == "interval":
        value = _between(chart, x, features)
    else:
        value = {"exact": chart.logpdf, "right": chart.logsf, "left": chart.logcdf}[kind](
            x, features
        )
    if entry is not None:
        given = value if entry.since is None else _between(chart, x, entry.since)
        value = jnp.where(entry.late, given - chart.logsf(x, entry.features), value)
    ends = features[:2] if kind == "interval" else (features,)
    if kind == "left":
        began = entry and jax.tree.map(lambda age: age * entry.late, entry.features)
        ends = (np.float64(0) if entry is None else began), features
    cause = chart._log_cause(x, *ends)
    return value if cause is None else value + cause


def weighted(count: Array | None, values: T) -> T:
    """Padding adds nothing, even where its term is not finite. No count is a count of 1."""
    if count is None:
        return values
    return jax.tree.map(lambda value: xp.where(count == 0, 0.0, count * value), values)
