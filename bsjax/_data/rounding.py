"""How failure times were rounded, read from the times themselves.

Concrete times are read in NumPy, which leaves nothing to compile.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from bsjax._jax.elementary import log
from bsjax._jax.precision import Array, Numeric, arrays_for, is_traced

# Times this close differ by arithmetic alone, as 0.1 + 0.2 and 0.3 do.
_SAME = 1e-13
_OFF_GRID = 1e-6
# A grid this much finer than the smallest gap changes no statistic.
_FINEST_DIVISION = 64
_MOST_DIGITS = 6
_MOST_GAPS_TRIED = 4096


def gap(lower: Array, upper: Array) -> Array:
    """The difference of two times, which is exactly zero if they are tied."""
    return arrays_for(lower).where(upper - lower <= _SAME * upper, 0.0, upper - lower)


def smallest(gaps: Array) -> Array:
    """The least gap that is not a tie, or infinity."""
    return arrays_for(gaps).where(gaps > 0, gaps, np.inf).min(initial=np.inf)


def count_ties(ordered: Array, failures: Numeric) -> Array:
    """The failures that share their time with an earlier one. Rows may repeat as padding."""
    ties = failures - 1.0 - (gap(ordered[:-1], ordered[1:]) > 0).sum()
    return ties * (ties > 0)


def largest_tie(times: Array, counts: Array) -> Array:
    """The most failures at one time."""
    xp = arrays_for(times, counts)
    order = xp.argsort(times)
    times, before = times[order], xp.append(0.0, xp.cumsum(xp.asarray(counts)[order]))
    return (before[xp.searchsorted(times, times * (1 + _SAME), "right")] - before[:-1]).max()


def _decade(times: Array) -> Array:
    xp, logs = (jnp, log(times)) if is_traced(times) else (np, np.log(times))
    return xp.exp(np.log(10) * xp.floor(logs / np.log(10) + 1e-12))


class Rounding(NamedTuple):
    """Rounding to the nearest of `anchor` + k·`step`, but not below `lowest`, or to `digits`
    significant digits where that is coarser. A step or a number of digits of zero is not applied.
    """

    step: Array
    anchor: Array
    lowest: Array
    digits: Numeric

    def apply(self, times: Array) -> Array:
        steps = jnp.round((times - self.anchor) * jnp.reciprocal(self.step))
        gridded = jnp.where(self.step > 0, self.anchor + self.step * steps, times)
        gridded = jnp.where(gridded < self.lowest + self.step / 4, self.lowest, gridded)
        unit = self._last_digit(times)
        shortened = unit * jnp.round(jnp.where(unit > 1.5 * self.step, times, gridded) / unit)
        return jnp.where(self.digits > 0, shortened, gridded)

    def _last_digit(self, times: Array) -> Array:
        return _decade(times) * 10.0 ** (1 - self.digits)

    def widths(self, times: Array) -> Array:
        xp = arrays_for(times, self)
        return xp.maximum(self.step, self._last_digit(times) * (self.digits > 0))

    @np.errstate(divide="ignore", invalid="ignore")
    def holds(self, times: Array) -> Array:
        """Whether each time is on the steps, or is too short for them."""
        steps = (times - self.anchor) / self.step
        return (self.step == 0) | (times < self.step) | (abs(steps - steps.round()) < 0.05)

    @np.errstate(divide="ignore", invalid="ignore")
    def cells(self, times: Array) -> tuple[Array, Array]:
        """The bounds on the lives behind rounded times. The lowest cell starts at zero."""
        xp, halves = arrays_for(times, self), self.widths(times) / 2
        edge = self.lowest + self.step / 4
        top = self.anchor + self.step * (xp.ceil((edge - self.anchor) / self.step) - 0.5)
        lowest = (self.step > 0) & (times < edge)
        # Just below a power of ten, the same digits make a narrower cell.
        below = self.widths(times * (1 - _OFF_GRID)) / 2
        lower = xp.where(lowest, 0.0, xp.maximum(times - below, times / 4))
        return lower, xp.where(lowest, xp.maximum(top, times), times + halves)


EXACT = Rounding(*np.zeros(4))


def _common_step(gaps: Array, fewest: int) -> Array:
    """The largest step that divides every gap, or zero if none is found."""
    xp, least, total = arrays_for(gaps), smallest(gaps), gaps.sum()
    multiples = (
        np.arange(1.0, _FINEST_DIVISION + 1)[:, None] * gaps[None, :_MOST_GAPS_TRIED] / least
    )
    divides = xp.all(abs(multiples - multiples.round()) < _OFF_GRID, axis=1)
    # The whole range gives the step to more digits than the smallest gap does.
    step = total / xp.round(total / least * (divides.argmax() + 1.0))
    return xp.where(divides.any() & ((gaps > 0).sum() >= fewest), step, 0.0)


def _significant_digits(times: Array, distinct: Array, step: Array) -> Array:
    """The digits that the times were cut to, if two or more of them show it, or else zero."""
    xp, decades = arrays_for(times), _decade(times)
    multiples = (times / decades)[None] * 10.0 ** np.arange(_MOST_DIGITS)[:, None]
    whole = xp.all(xp.abs(multiples - multiples.round()) < 1e-8, axis=1)
    digits = 1.0 + whole.argmax()
    coarser = distinct & (decades * 10.0 ** (1 - digits) > 1.5 * step)
    return xp.where(whole.any() & (coarser.sum() >= 2), digits, 0.0)


@np.errstate(divide="ignore", invalid="ignore", over="ignore")
def detect(ordered: Array, ties: Numeric, resolution: Numeric) -> Rounding:
    """The rounding of times in increasing order. A positive `resolution` is its step."""
    xp = arrays_for(ordered, ties, resolution)
    first, last = ordered[0], ordered[-1]
    gaps = gap(ordered[:-1], ordered[1:])
    # A life too short for the grid is often written as a fraction of a step, and not as zero.
    later = _common_step(gaps * (gap(first, ordered[:-1]) > 0), fewest=4)
    step = xp.where(first < 0.99 * later, later, _common_step(gaps, fewest=2))
    digits = _significant_digits(ordered, xp.append(True, gaps > 0), step)
    # Ties on no grid: the smallest gap is the finest distinction that the data are seen to make.
    unexplained = (ties > 0) & (step == 0) & (digits == 0) & (gaps > 0).any()
    step = xp.where(unexplained, smallest(gaps), step)
    given = resolution > 0
    step, digits = xp.where(given, resolution, step), xp.where(given, 0.0, digits)
    lowest = xp.where(step > 0, last - step * xp.floor(last / step - 0.49), 0.0)
    return Rounding(step[()], last, xp.minimum(lowest, first), digits[()])
