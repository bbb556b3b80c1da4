"""How a family's parameters follow the unit of time, and the unit that a sample suggests."""

from collections.abc import Iterator
from typing import NamedTuple, cast

import numpy as np

from bsjax._jax import pieces, revisions
from bsjax._jax.arrays import xp
from bsjax._jax.elementary import log
from bsjax._jax.precision import Array, Numeric, untraced
from bsjax._laws import relative
from bsjax._laws.base import Family
from bsjax._laws.ranges import POSITIVE, REAL
from bsjax._laws.roles import parameter_roles
from bsjax._likelihood.blocks import Blocks

_PROBABILITIES = np.array([0.05, 0.3, 0.6, 0.95])


class Scaling(NamedTuple):
    """The family's plainest law, and what makes all its times e times as long."""

    plain: dict[str, float]
    log_median: float
    # Added to a real parameter, and to the log of a positive one.
    growth: dict[str, float]
    # Real parameters that are themselves times, as a threshold is. They are multiplied by e.
    times: tuple[str, ...]
    # Whether all that is exact.
    exact: bool
    # The power of the shape parameter that widens the law: 1, -1, or 0 if there is no such one.
    spread_power: int


@revisions.cached
@untraced()
def scaling(family: type[Family]) -> Scaling:
    origin, log_median, _, growth, _ = parameter_roles(family)
    names, plain = np.array(family.parameter_names()), np.array(origin.values)
    real, none = [own is REAL for own in family._ranges().values()], np.zeros(len(names), bool)

    def quantiles(values: np.ndarray) -> Array:
        return pieces.run(family.quantile, family.from_values(values), _PROBABILITIES)

    def rescales(values: np.ndarray, times: np.ndarray) -> bool:
        grown = relative.displaced(family.from_values(values), None, growth).values
        moved = np.where(times, values * np.exp(1), grown)
        return np.allclose(quantiles(moved), np.exp(1) * quantiles(values), rtol=1e-6, atol=0)

    nudged = plain + 0.07 * np.eye(len(names))
    times = np.array([r and not rescales(v, none) for r, v in zip(real, nudged, strict=True)])
    power = 0
    if family.shape_parameter and family._ranges()[family.shape_parameter] is POSITIVE:
        before, after = quantiles(plain), quantiles(plain * (1 + (names == family.shape_parameter)))
        power = 1 if after[-1] / after[0] > before[-1] / before[0] else -1
    by_name: Iterator[dict[str, float]]
    by_name = (dict(zip(names.tolist(), cast(np.ndarray, x), strict=True)) for x in (plain, growth))
    exact = rescales(plain + 0.07, times)
    return Scaling(next(by_name), log_median, next(by_name), tuple(names[times]), exact, power)


def log_time_moments(blocks: Blocks) -> tuple[Numeric, Numeric, Numeric]:
    """The mean and variance of the failures' log-times, and the share of units that failed.

    An interval counts at the middle of its logs, and a left-censored life at its bound. If nothing
    has failed, the survivors stand in.
    """
    units = sum(block.rows.counts.sum() for block in blocks.values())
    failures = units - (blocks["right"].rows.counts.sum() if "right" in blocks else 0.0)
    sums = np.zeros(3)
    for kind, block in blocks.items():
        ends, counts = block.rows.times, block.rows.counts
        logs = sum(log(xp.where(counts == 0, 1.0, t)) for t in ends) / len(ends)
        counts = counts * (failures == 0) if kind == "right" else counts
        sums = sums + xp.stack([xp.sum(counts * logs**power) for power in range(3)])
    _, mean, square = sums / sums[0]
    return mean, xp.maximum(square - mean**2, 0.0), failures / units
