"""The highest value of a function with kinks and several peaks, along the levels of a covariate."""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import jax
import numpy as np

from bsjax._jax.arrays import repeat, select, xp
from bsjax._jax.precision import Array, Numeric, Tree, tracing

T = TypeVar("T")

_GOLDEN = (3 - np.sqrt(5)) / 2
# How much of the outer gaps is left out, so that a level lies on each side of every point.
_MARGIN = 0.02
# Of equal peaks, that nearest to the middle is taken.
_TIE = 1e-7


class Peak(NamedTuple):
    value: Numeric
    # Where it is: 0 at the lowest level, 1 at the next, and so on.
    rank: Numeric
    found: Tree
    is_at_end: Numeric = np.False_


# The best peak so far, and the ranks on each side that bracket it.
_State = tuple[Peak, Numeric, Numeric]


def highest(
    function: Callable[[Array], tuple[Numeric, T]],
    levels: Array,
    points: int,
    rounds: int,
    known: Numeric = np.nan,
) -> Peak:
    """On a grid that holds each level, and then by golden section beside its best point.

    `function` gives a value, and what to keep with it. Levels may repeat, and NaN is none. A
    `known` point is tried too, lest a narrow peak round it be missed.
    """
    ordered = xp.sort(xp.where(xp.isnan(levels), np.inf, levels))
    is_new = xp.append(True, ordered[1:] > ordered[:-1]) & (ordered < np.inf)
    distinct, gaps = xp.sort(xp.where(is_new, ordered, np.inf)), xp.maximum(is_new.sum() - 1, 1)
    each = (points - 1) / gaps
    step = 1 / xp.where(each >= 1, xp.floor(each), each)

    below = xp.clip((distinct <= known).sum() - 1, 0, gaps - 1)
    first = xp.nan_to_num(
        below + (known - distinct[below]) / (distinct[below + 1] - distinct[below])
    )

    def at(rank: Array) -> Peak:
        rank = xp.clip(rank, _MARGIN, gaps - _MARGIN)
        gap = xp.floor(rank + 1e-9).astype(np.int32)
        value, found = function(distinct[gap] + (rank - gap) * (distinct[gap + 1] - distinct[gap]))
        value = xp.where(xp.isnan(value), -np.inf, value) - _TIE * xp.abs(rank - gaps / 2)
        return Peak(value, rank, found, (rank <= _MARGIN) | (rank >= gaps - _MARGIN))

    # One loop serves both stages, so that a program holds the function once.
    def attempt(number: Array, state: _State) -> _State:
        best, low, high = state
        is_grid = number <= points
        farther = xp.where(high - best.rank > best.rank - low, high, low)
        on_grid = xp.where(number == 0, first, (number - 1) * step)
        new = at(xp.where(is_grid, on_grid, best.rank + _GOLDEN * (farther - best.rank)))
        is_better = (new.value > best.value) | (number == 0)
        best, worse = select(is_better, (new, best.rank), (best, new.rank))
        low = xp.where(is_grid, best.rank - step, xp.where(worse < best.rank, worse, low))
        high = xp.where(is_grid, best.rank + step, xp.where(worse > best.rank, worse, high))
        return best, xp.maximum(low, 0.0), xp.minimum(high, gaps)

    zero = np.float64(0)
    blank = Peak(zero, zero, None)
    if tracing():
        blank = jax.tree.map(xp.zeros_like, jax.eval_shape(at, zero))
    start: _State = blank, zero, zero
    return repeat(attempt, start, 1 + points + rounds)[0]
