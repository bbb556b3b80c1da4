"""How failure times were rounded, read from the times, so that replicates can be rounded alike."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax

from bsjax._numerics.elementary import log
from bsjax._numerics.precision import Array

# Times this close differ by arithmetic alone, as 0.1 + 0.2 and 0.3 do.
_SAME = 1e-13
_OFF_GRID = 1e-6
# A grid this much finer than the smallest gap changes no statistic.
_FINEST_DIVISION = 64
_MOST_DIGITS = 6


def gap(lower: Array, upper: Array) -> Array:
    """The difference of two times, which is exactly zero if they are tied."""
    return jnp.where(upper - lower <= _SAME * upper, 0.0, upper - lower)


def smallest(gaps: Array) -> Array:
    """The least gap that is not a tie, or infinity."""
    return jnp.min(jnp.where(gaps > 0, gaps, np.inf), initial=np.inf)


def _decade(times: Array) -> Array:
    return jnp.exp(np.log(10) * jnp.floor(log(times) / np.log(10) + 1e-12))


class Rounding(NamedTuple):
    """Rounding to the nearest of `anchor` + k·`step`, but not below `lowest`, or to `digits`
    significant digits where that is coarser. A step or a number of digits of zero is not applied.
    """

    step: Array
    anchor: Array
    lowest: Array
    digits: Array

    def __call__(self, times: Array) -> Array:
        steps = jnp.round((times - self.anchor) * (1 / self.step))
        gridded = jnp.where(self.step > 0, self.anchor + self.step * steps, times)
        gridded = jnp.where(gridded < self.lowest + self.step / 4, self.lowest, gridded)
        unit = self._last_digit(times)
        shortened = unit * jnp.round(jnp.where(unit > 1.5 * self.step, times, gridded) / unit)
        return jnp.where(self.digits > 0, shortened, gridded)

    def widths(self, times: Array) -> Array:
        """The length of the stretch of lives that is rounded to each time."""
        return jnp.maximum(self.step, jnp.where(self.digits > 0, self._last_digit(times), 0.0))

    def _last_digit(self, times: Array) -> Array:
        return _decade(times) * 10.0 ** (1 - self.digits)


EXACT = Rounding(*np.zeros(4))


def _common_step(gaps: Array, fewest: int) -> Array:
    """The largest step that divides every gap, or zero if none is found."""
    least = smallest(gaps)

    def attempt(found: Array, parts: Array) -> tuple[Array, None]:
        multiples = gaps * (parts / least)
        divides = jnp.all(jnp.abs(multiples - jnp.round(multiples)) < _OFF_GRID)
        return jnp.where(divides, least / parts, found), None

    step = lax.scan(attempt, np.float64(0), np.arange(_FINEST_DIVISION, 0, -1.0))[0]
    # A longer stretch than the smallest gap gives the step to more digits.
    step = gaps.sum() / jnp.round(gaps.sum() / step)
    return jnp.where(jnp.sum(gaps > 0) >= fewest, step, 0.0)


def _significant_digits(times: Array, distinct: Array, step: Array) -> Array:
    """The digits that the times were cut to, if two or more of them show it, or else zero."""
    decades = _decade(times)
    digits = np.float64(0)
    for count in range(_MOST_DIGITS, 0, -1):
        multiples = times / decades * 10.0 ** (count - 1)
        whole = jnp.abs(multiples - jnp.round(multiples)) < 1e-9
        digits = jnp.where(jnp.all(whole), count, digits)
    coarser = distinct & (decades * 10.0 ** (1 - digits) > 1.5 * step)
    return jnp.where(coarser.sum() >= 2, digits, 0.0)


def count_ties(ordered: Array, failures: Array) -> Array:
    """The failures that share their time with an earlier one. Rows may repeat as padding."""
    return jnp.maximum(failures - 1 - jnp.sum(gap(ordered[:-1], ordered[1:]) > 0), 0)


def detect(ordered: Array, ties: Array, resolution: Array) -> Rounding:
    """The rounding of times in increasing order. A `resolution` of NaN is not known."""
    first, last = ordered[0], ordered[-1]
    gaps = gap(ordered[:-1], ordered[1:])
    # A life too short for the grid is often written as a fraction of a step, and not as zero.
    later = _common_step(jnp.where(gap(first, ordered[:-1]) > 0, gaps, 0.0), fewest=4)
    step = jnp.where(first < 0.99 * later, later, _common_step(gaps, fewest=2))
    digits = _significant_digits(ordered, jnp.append(True, gaps > 0), step)
    # Ties on no grid: the smallest gap is the finest distinction that the data are seen to make.
    unexplained = (ties > 0) & (step == 0) & (digits == 0) & (last > first)
    step = jnp.where(unexplained, jnp.nan_to_num(smallest(gaps), posinf=0.0), step)
    given = (resolution > 0) | ((resolution == 0) & (ties == 0))
    step, digits = jnp.where(given, resolution, step), jnp.where(given, 0.0, digits)
    lowest = jnp.where(step > 0, last - step * jnp.floor(last / step - 0.49), 0.0)
    return Rounding(step, last, jnp.minimum(lowest, first), digits)
