"""From the top to a goal. That is nearly always one walk, but two difficulties need several.

- A target with no slope at the top needs a guide: the distance towards the nearest wall. The
  guide's path keeps to plausible laws, as a straight line would not, and the target's own walk
  begins where that path has crossed the wall.
- In a curved valley r* - r cannot be read until the path is reached, and at an edge it can jump.
  It is then held through each walk, and solved for between walks.
"""

import functools
from typing import NamedTuple

import numpy as np

from bsjax._inference.roots.reading import trust_in
from bsjax._inference.roots.walk import Arrival, Job, Start, walk_from
from bsjax._inference.roots.walls import Sighting, differs, has_slope, sight_wall
from bsjax._jax.arrays import loop, select, xp
from bsjax._jax.precision import Array, Numeric
from bsjax._numerics import small
from bsjax._numerics.small import Quadratic, Vector

# By how much the guide's root passes the goal, in each attempt to cross the wall.
_BEYOND_GOAL = np.array([0.0, 0.7, 2.0])
# Of the search for r* - r: its most walks, its tolerance, and how closely a jump is placed.
_MOST_WALKS, _SHIFT_TOLERANCE, _JUMP_TOLERANCE = 24, 1e-6, 1e-4


class _Shift(NamedTuple):
    """The value of r* - r to hold, a bracket on it, and the one before, with its error."""

    held: Numeric = np.float64(np.nan)
    low: Numeric = np.float64(-np.inf)
    high: Numeric = np.float64(np.inf)
    before: Numeric = np.float64(np.nan)
    error: Numeric = np.float64(np.nan)

    def improved(self, error: Array) -> "_Shift":
        """By the secant, or by bisection where that is slow, as it is across a jump."""
        low, high = select(error > 0, (self.held, self.high), (self.low, self.held))
        slope = (self.error - error) / (self.held - self.before)
        secant = self.held + error / xp.where(slope > 0.2, slope, 1.0)
        is_quick = (low < secant) & (secant < high) & (xp.abs(error) < xp.abs(self.error) / 2)
        held = xp.where(is_quick | xp.isinf(high - low), secant, (low + high) / 2)
        return _Shift(held, low, high, self.held, error)


class _Route(NamedTuple):
    walks: Numeric
    is_done: Numeric
    # Where the next walk of the target would begin.
    v: Vector
    wall: Sighting
    shift: _Shift
    arrival: Arrival


def _settling(route: _Route, end: Arrival) -> _Route:
    """After a walk that read r* - r as it went and gave up, or one that held it."""
    was_held, is_found = ~xp.isnan(route.shift.held), ~xp.isnan(end.found)
    error = end.shift - route.shift.held
    shift = select(was_held, route.shift.improved(error), _Shift(held=np.float64(0)))
    is_jump = (shift.high - shift.low < _JUMP_TOLERANCE) & (xp.abs(error) > 10 * _JUMP_TOLERANCE)
    is_over = (xp.abs(error) < _SHIFT_TOLERANCE) | is_jump | (route.walks >= _MOST_WALKS)
    is_done = xp.where(was_held, is_over | ~is_found, is_found | ~(end.trust > 0))
    # An edge is hard to leave, so no walk begins on one.
    v = select(was_held & end.is_arrived & ~end.unadjusted, end.v, route.v)
    end = end._replace(unadjusted=end.unadjusted | (xp.abs(error) > _JUMP_TOLERANCE))
    end = select(was_held & ~is_found, route.arrival._replace(unadjusted=np.True_), end)
    return route._replace(is_done=is_done, v=v, shift=shift, arrival=end)


def _walk_again(job: Job, route: _Route) -> _Route:
    ground, zero, is_first = job.ground, np.float64(0), route.walks == 0
    origin, trust = ground.frame.origin, route.arrival.trust
    value, gradient, _ = job.target(route.v, 1)
    is_sloped = has_slope(value, small.largest(gradient))
    is_fitted = xp.isfinite(small.largest(ground.whitening))
    wall = sight_wall(ground, job.target, value, is_first & ~is_sloped & is_fitted)
    wall = select(is_first, wall, route.wall)
    is_past = wall.is_seen & differs(value, wall.estimate)
    # The target never passes its estimate, so a goal on that side is the estimate itself.
    is_open = ~(job.goal * xp.where(is_past, xp.sign(value - wall.estimate), wall.side) < 0)
    is_direct = is_open & is_sloped & (is_past | ~wall.is_seen | ~xp.isnan(route.shift.held))
    is_guided = is_open & ~is_direct & wall.is_seen & (route.walks < len(_BEYOND_GOAL))

    def target(v: Vector, order: int) -> Quadratic:
        own = job.target(v, order)
        flat = small.entrywise(xp.zeros_like, own.triangle)
        return select(is_guided, Quadratic(small.dot(wall.guide, v), wall.guide, flat), own)

    # Past a wall the root has one sign, even where the target rounds to its estimate.
    pivot = xp.where(wall.is_seen, (wall.estimate - value) * np.inf, wall.estimate)
    start = select(
        is_guided,
        Start(origin, zero, wall.guide, zero, zero, ~route.is_done),
        Start(route.v, value, gradient, pivot, trust, is_direct & ~route.is_done, route.shift.held),
    )
    reach = xp.abs(job.goal) + xp.take(_BEYOND_GOAL, route.walks, mode="clip")
    end = walk_from(start, Job(ground, target, xp.where(is_guided, reach, job.goal)))

    route = route._replace(walks=route.walks + 1, wall=wall)
    direct = (
        _settling(route, end) if ground.canonical else route._replace(is_done=np.True_, arrival=end)
    )
    guided = route._replace(is_done=xp.isnan(end.found), v=end.v)
    # A target that changes and yet has no slope has no likelihood interval.
    unmoved = route.arrival._replace(found=xp.where(is_open & is_past, np.nan, wall.estimate))
    return select(
        is_direct,
        direct,
        select(is_guided, guided, route._replace(is_done=np.True_, arrival=unmoved)),
    )


def follow(job: Job, persists: bool, gain: float = 1.0) -> tuple[Arrival, Array]:
    """The end, after one walk unless it `persists`, and the estimate or its limit.

    `gain` multiplies r* - r.
    """
    origin, trust, nan = job.ground.frame.origin, gain * trust_in(job.ground), np.float64(np.nan)
    if not persists:
        estimate, gradient, _ = job.target(origin, 1)
        end = walk_from(Start(origin, estimate, gradient, estimate, trust, np.True_), job)
    else:
        unseen, nowhere = Sighting(np.False_, origin, nan, nan), Arrival.before(origin, trust)
        route = _Route(np.int32(0), np.False_, origin, unseen, _Shift(), nowhere)
        # Under `vmap`, a state that already differs by lane spares tracing the loop twice more.
        route = select(job.ground.top.loglik.value > 0, route, route)
        route = loop(lambda r: ~r.is_done, functools.partial(_walk_again, job), route)
        end, estimate = route.arrival, route.wall.estimate
    return end._replace(unadjusted=end.unadjusted | (end.trust < trust)), estimate
