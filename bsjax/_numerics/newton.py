"""Damped Newton ascent (Boyd and Vandenberghe, 2004, section 9.5).

Plain steps need derivatives alone, and are trusted while each one shrinks the Newton decrement.
At the first doubt the search starts again with a line search on the function's value.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import numpy as np

from bsjax._jax.arrays import select, xp
from bsjax._jax.lanes import Loop, iterate
from bsjax._jax.precision import Array, Numeric
from bsjax._numerics import small
from bsjax._numerics.small import Quadratic, Vector

TRUSTING, SEARCHING, CONVERGED, UNBOUNDED, STUCK = range(5)

# The decrement is the squared step in standard errors, and the error left after that step is of
# the order of the decrement.
_DECREMENT = 1e-10
_FLAT, _FLAT_IN_NOISE, _LONG_STEP = 1e-12, 1e-7, 0.1
_ROUNDING = 1e-16
_TRUSTED_STEPS = 12
_MOST_STEPS = 400


class Objective(NamedTuple):
    """What to maximise."""

    # At x, with or without the value.
    expand: Callable[[Vector, bool], Quadratic]
    # Whether a stationary point at x may be believed without its value.
    admits: Callable[[Vector], Numeric] = lambda x: True
    # A step's length, as a multiple of the longest that is allowed.
    reach: Callable[[Vector], Numeric] = lambda step: 0.0
    # Whether the function can level off with short steps, as when a group has no failure. There
    # the decrement falls by a steady factor, where near a maximum it is squared.
    has_plateaus: bool = False
    # Whether the search has gone where it can only run on for ever.
    is_lost: Callable[[Vector], Numeric] | None = None
    # Whether rounding hides a gain as small as `_FLAT`, so that a plateau must be known sooner.
    is_noisy: bool = False


class Ascent(NamedTuple):
    x: Vector
    phase: Numeric
    steps: Numeric
    decrement: Numeric


class _Best(NamedTuple):
    """The best point so far, towards which a rejected step is halved."""

    x: Vector
    value: Numeric


class _Step(NamedTuple):
    x: Vector
    decrement: Array
    definite: Array
    arrived: Array
    is_flat: Array


def maximise(objective: Objective, start: Vector, wanted: Array, rare: bool = False) -> Ascent:
    """Climb from `start`. The phase reached is CONVERGED, UNBOUNDED or STUCK.

    A search that is `rare`ly wanted takes the smaller program.
    """

    def trusted_step(state: tuple[Ascent, _Best]) -> tuple[Ascent, _Best]:
        step = _propose(objective, state[0], objective.expand(state[0].x, False))
        return _trust(objective, state[0], step, start), state[1]

    def any_step(state: tuple[Ascent, _Best]) -> tuple[Ascent, _Best]:
        ascent, best = state
        local = objective.expand(ascent.x, True)
        step = _propose(objective, ascent, local)
        trusted = _trust(objective, ascent, step, start), best
        if objective.is_lost:
            ascent = ascent._replace(
                steps=xp.where(objective.is_lost(best.x), _MOST_STEPS, ascent.steps)
            )
        return select(ascent.phase == TRUSTING, trusted, _search(ascent, best, step, local.value))

    phase = xp.where(wanted, np.int32(TRUSTING), np.int32(STUCK))
    # Halving towards the origin rescues a start at which the function overflows.
    origin = _Best(small.zeros(len(start), small.is_array(start)), np.float64(-np.inf))
    return iterate(
        Loop(lambda state: state[0].phase <= SEARCHING, any_step),
        (Ascent(start, phase, np.int32(0), np.float64(np.inf)), origin),
        shortcut=None if rare else Loop(lambda state: state[0].phase == TRUSTING, trusted_step),
    )[0]


def _propose(objective: Objective, at: Ascent, local: Quadratic) -> _Step:
    factored = small.factor(local.curvature)
    step = factored.solve(local.gradient)
    decrement = small.dot(step, local.gradient)
    # On a plateau at infinity the decrement vanishes too, but the steps stay long.
    short = small.entrywise(lambda d, x: xp.all(abs(d) <= 1e-3 * (1 + abs(x))), step, at.x)
    arrived = factored.definite & small.every(jax.tree.leaves(short)) & (decrement < _DECREMENT)
    if objective.has_plateaus:
        arrived &= (decrement < _ROUNDING) | ((decrement < 1e-2 * at.decrement) & (at.steps > 0))
    length = 1 / xp.maximum(1.0, objective.reach(step))
    is_flat = decrement < _FLAT
    if objective.is_noisy:
        is_flat |= (decrement < _FLAT_IN_NOISE) & (small.largest(step) > _LONG_STEP)
    return _Step(small.moved(at.x, length, step), decrement, factored.definite, arrived, is_flat)


def _trust(objective: Objective, at: Ascent, step: _Step, start: Vector) -> Ascent:
    sound = step.definite & (step.decrement < at.decrement) & (at.steps < _TRUSTED_STEPS)
    sound &= ~step.arrived | objective.admits(step.x)
    if objective.has_plateaus:
        sound &= step.arrived | (step.decrement > _FLAT) | (at.steps == 0)
    phase = xp.where(sound, xp.where(step.arrived, CONVERGED, TRUSTING), SEARCHING)
    x = select(sound, step.x, start)
    return Ascent(x, phase.astype(np.int32), at.steps + 1, step.decrement)


def _search(at: Ascent, best: _Best, step: _Step, value: Array) -> tuple[Ascent, _Best]:
    # Close to the top, the gain is smaller than the rounding error of the value.
    slack = 1e-13 * xp.abs(value) + xp.where(step.decrement < 1e-4, 1e-4, 0.0)
    accepted = xp.isfinite(value + step.decrement) & (value + slack >= best.value)
    phase = xp.where(at.steps < _MOST_STEPS, SEARCHING, STUCK)
    phase = xp.where(accepted & step.is_flat, UNBOUNDED, phase)
    phase = xp.where(accepted & step.arrived, CONVERGED, phase)
    x = select(accepted, step.x, small.entrywise(lambda a, b: 0.5 * (a + b), at.x, best.x))
    return (
        Ascent(x, phase.astype(np.int32), at.steps + 1, step.decrement),
        select(accepted, _Best(at.x, value), best),
    )
