"""Newton's method along the profile path, to where the root or the target has a given value.

The path is the curve of maxima of the likelihood with the target held, and a walk is one search
along it. Each step solves two equations at once: across the path, for the maximum at this value of
the target, and along it, for the goal (Venzon and Moolgavkar, 1988). So an end of an interval
takes about five evaluations of the likelihood, where a search with a fit inside it takes forty.

There are three safeguards. A step lies in a trust region that depends on how the last one went. A
step that ends far from the path is halved. And the part of a step that should hold the target is
projected back onto its level set.

On a small sample, a walk for r* first evaluates r* - r next to the MLE. If that is implausibly
large, r* is not monotone, and the whole walk uses only a share of it. That share does not depend
on the goal, so ends at different levels stay in order.

Lengths and offsets from the path are in standard errors, and distances in e-folds of the
parameters. The constants govern the route, and only the tolerances the result.
"""

from typing import NamedTuple

import numpy as np

from bsjax._inference.roots.reading import Path, Reading, least_phi_slope, read, unit
from bsjax._inference.roots.surface import Surface, Target
from bsjax._inference.roots.walls import AT_WALL, has_slope, limit_at_wall
from bsjax._jax.arrays import repeat, select, xp
from bsjax._jax.elementary import log
from bsjax._jax.lanes import Loop, iterate
from bsjax._jax.precision import Array, Numeric
from bsjax._numerics import small
from bsjax._numerics.small import Vector

# The trust region shrinks from `_USUAL_STEPS` on, and is restored once, after `_STEPS_TO_RESTORE`.
_USUAL_STEPS, _STEPS_TO_RESTORE, _MOST_STEPS = 20, 200, 400
_LEAST_RADIUS_SHARE = 0.1
# A walk that evaluates r* - r at each step stops sooner, to be repeated with r* - r held.
_MOST_ADJUSTING_STEPS = 40
_MOST_HALVINGS = 6
# The longest move along the path: at first, and as a multiple of a good one or of a poor one.
_FIRST_MOVE, _MOVE_AFTER_PROBE, _GROWTH, _SHRINKAGE = 2.0, 3.0, 2.5, 0.8
# A move that is shorter than this says nothing about the next.
_TELLING_MOVE = 1e-2
# Offsets after a step: up to the first it was accurate, to the second good, and past the third bad.
_ACCURATE_OFFSET, _GOOD_OFFSET, _BAD_OFFSET = 0.05, 0.2, 0.7
# Near the MLE, an offset is bad if it passes the root by this much.
_BAD_EXCESS = 0.02
# A step is bad too if the likelihood falls so many times as far as it should have.
_BAD_FALL = 4
# The root is known well enough to move along the path at this share of it, up to this offset.
_MOVING_SHARE, _MOVING_OFFSET = 0.25, 0.5
# The slope of r* is taken to be at least this share of that of r.
_LEAST_SLOPE_SHARE = 0.1
# r* is 0/0 at the MLE, so it is never evaluated closer than this.
_LEAST_LENGTH = 3e-4
# Tolerances across and along the path. Newton's last step then leaves about their squares.
_OFFSET_TOLERANCE, _GOAL_TOLERANCE = 1e-6, 3e-6
# Distances: past the first a root may be judged flat, and the second is not far short of overflow.
_FAR, _FARTHEST = 18, 300
# A root is flat if going as far again would make up less than this share of what it lacks.
_FLAT, _RISEN = 2e-4, 0.05
# A target whose rate is this share of its whole change has no finite limit. One that is within so
# many e-folds' change of 0 or 1 has that limit.
_DIVERGING_RATE, _FOLDS_TO_LIMIT = 1e-3, 10
# Rounding error in the log-likelihood: absolute, relative, and for each unit of curvature's root.
_NOISE = 1e-13, 1e-14, 2e-15

# r* - r is probed with fewer failures than this a parameter, or a smaller least slope of φ.
_FEW_FAILURES, _WEAK_SLOPE = 5, 0.5
# How far from the MLE it is probed, and the offset that may be left, as a share of the root.
_PROBE_LENGTH, _PROBE_OFFSET = 1e-2, 0.03
# With p parameters and m failures a sound r* - r there is at most about (p - 1)/√m. It fades from
# a multiple of that, or from a size if that is more, and is gone when larger by a share.
_PLAUSIBLE_MULTIPLE, _PLAUSIBLE_SIZE, _FADING_SHARE = 1.5, 1.2, 1 / 3


class Job(NamedTuple):
    ground: Surface
    target: Target
    goal: Array
    # Whether the goal is a value of the target, and not of the root.
    by_value: bool = False


class Start(NamedTuple):
    """A point, the target and its gradient there, and the value of it at which the root is 0."""

    v: Vector
    value: Numeric
    gradient: Vector
    pivot: Numeric
    # The share of r* - r to use, unless the walk finds cause to use less.
    trust: Numeric
    wanted: Numeric
    # A value to take for r* - r, or NaN to read it at each step.
    held: Numeric = np.float64(np.nan)


class Arrival(NamedTuple):
    """`found` is the target there or, if the goal was a value, the root. NaN if there is none."""

    found: Numeric
    unadjusted: Numeric
    plain_root: Numeric
    v: Vector
    # r* - r as read there, and the share of it that was used.
    shift: Numeric
    trust: Array
    # False for an end that is a limit, which no point has.
    is_arrived: Numeric

    @classmethod
    def before(cls, v: Vector, trust: Array) -> "Arrival":
        zero = np.float64(0)
        return cls(zero * np.nan, np.False_, zero, v, zero, trust, np.False_)


class _Accepted(NamedTuple):
    """The last point that was accepted, and the move along the path that was made from it."""

    v: Vector
    move: Array
    shift: Numeric
    slip: Numeric
    drop: Numeric
    target: Array
    # The target's rate in the direction of the move, and the move that the goal asked for.
    rate: Array
    wanted: Array


class _Walk(NamedTuple):
    v: Vector
    last: _Accepted
    longest_move: Array
    halvings: Numeric
    steps: Array
    is_probing: Array
    held: Array
    arrival: Arrival


def _newton_move(job: Job, last: _Accepted, now: Reading) -> Array:
    """Along the path. The slope of r* - r is the secant through the last two points."""
    if job.by_value:
        return (job.goal - now.target) / now.path.steepness
    secant = xp.maximum((now.shift - last.shift) / last.move, (_LEAST_SLOPE_SHARE - 1) * now.slope)
    length = xp.abs(last.move)
    usable = (now.path.slip + last.slip < _GOOD_OFFSET * length) & (length > _OFFSET_TOLERANCE)
    slope = now.slope + xp.where(usable & xp.isfinite(secant), secant, 0.0)
    return (job.goal - now.root - now.shift) / xp.maximum(slope, 1e-200)


def _trust_radius(ground: Surface, walk: _Walk, path: Path, v: Vector) -> Array:
    """The greatest distance that the next step may cover."""
    radius = xp.maximum(1.0, ground.distance(v) / 2)
    # A walk that takes many steps is probably going round a sharp bend.
    share = xp.clip(_USUAL_STEPS / (walk.steps % _STEPS_TO_RESTORE + 1), _LEAST_RADIUS_SHARE, 1.0)
    # But where it follows the path accurately, that may change the parameters far less than the
    # normal does.
    length = xp.minimum(2 * xp.abs(walk.last.move), radius / ground.distance(path.along))
    is_accurate = (path.offset < _ACCURATE_OFFSET) & (walk.halvings == 0)
    is_accurate &= walk.steps >= _USUAL_STEPS / 2
    widened = xp.where(is_accurate, length * ground.distance(path.normal), 0.0)
    return xp.maximum(radius * share * xp.sqrt(share), widened)


def _longest_move(walk: _Walk, path: Path, wanted: Array) -> Array:
    """A move that had to be halved, or that overshot, limits the next. A good one lengthens it."""
    length = xp.abs(walk.last.move)
    grown = xp.maximum(walk.longest_move, xp.where(path.offset < _GOOD_OFFSET, _GROWTH * length, 0))
    was_poor = (length > _TELLING_MOVE) & ((walk.halvings > 0) | (wanted * walk.last.move < 0))
    return xp.where(was_poor, _SHRINKAGE * length, grown)


def _within_level_set(job: Job, v: Vector, sideways: Vector) -> Vector:
    """Move sideways, and then back onto the target's level set, which may be sharply curved."""
    half = xp.sqrt(small.dot(sideways, sideways)) / 2

    # The first round only reads the level, so that the program holds the target once.
    def project(number: Array, state: tuple[Vector, Array]) -> tuple[Vector, Array]:
        value, gradient, _ = job.target(state[0], 1)
        (normal, steepness), level = unit(gradient), xp.where(number == 0, value, state[1])
        # A life can change by many e-folds in one step, and is then nearly linear in its logarithm.
        lacking = xp.where(level / value > 0, value * log(level / value), level - value)
        back = xp.clip(lacking / steepness, -half, half)
        move = select(xp.isfinite(back), small.scaled(back, normal), small.scaled(0.0, sideways))
        return small.moved(state[0], 1, select(number == 0, sideways, move)), level

    start: tuple[Vector, Numeric] = v, np.float64(0)
    return repeat(project, start, 3)[0]


def _has_converged(ground: Surface, now: Reading, remaining: Array) -> Array:
    """To the tolerances, or as closely as float64 can place an end."""
    sharpest = small.largest(small.entrywise(lambda d: 1 / d, small.diagonal(ground.whitening)))
    noise = _NOISE[0] + _NOISE[1] * xp.abs(ground.top.loglik.value) + _NOISE[2] * sharpest
    noise = noise / xp.clip(now.root * now.root, _LEAST_LENGTH**2, 1.0)
    is_on_path = now.path.nuisance.definite & (now.path.offset < _OFFSET_TOLERANCE + noise)
    return is_on_path & (xp.abs(remaining) < _GOAL_TOLERANCE + noise)


def _limit_short_of_goal(job: Job, now: Reading, v: Vector, estimate: Array) -> Array:
    """The target's limit along the path, if the root will never reach the goal. Otherwise NaN."""
    ground, value = job.ground, now.target
    distance, lacking = ground.distance(v), xp.abs(job.goal - now.root - now.shift)
    further = xp.abs(now.slope) * distance / ground.distance(now.path.normal)
    is_far = distance > _FAR
    if ground.frame.anchor._law_class()._is_noisy:
        # A root that has not yet risen may be leaving a plateau, and not reaching one.
        is_far |= (distance > _FAR / 3) & (xp.abs(now.root) > _RISEN)
    is_over = (is_far & (further < _FLAT * lacking)) | (distance > _FARTHEST)
    rate = now.path.steepness / ground.distance(now.path.along)
    limit = xp.where(xp.abs(value - 1) <= _FOLDS_TO_LIMIT * rate, 1.0, value)
    limit = xp.where(xp.abs(value) <= _FOLDS_TO_LIMIT * rate, 0.0, limit)
    diverges = rate > _DIVERGING_RATE * xp.abs(value - estimate)
    return xp.where(is_over, xp.where(diverges, (value - estimate) * np.inf, limit), np.nan)


def _next_step(job: Job, walk: _Walk, now: Reading, v: Vector, estimate: Array) -> _Walk:
    """From v, which is accepted."""
    ground, path, wanted = job.ground, now.path, _newton_move(job, walk.last, now)
    radius, longest = _trust_radius(ground, walk, path, v), _longest_move(walk, path, wanted)
    # Far from the path the root is not yet known, and the step is all across.
    is_near = path.offset < xp.minimum(_MOVING_SHARE * xp.abs(now.root), _MOVING_OFFSET)
    is_near &= ~walk.is_probing
    allowed = xp.minimum(longest, radius / ground.distance(path.normal))
    move = xp.where(is_near, xp.clip(wanted, -allowed, allowed), 0.0)
    sideways = small.moved(path.across, move, small.moved(path.along, -1, path.normal))
    sideways = small.scaled(1 / xp.maximum(1.0, ground.distance(sideways) / radius), sideways)
    following = _within_level_set(job, small.moved(v, move, path.normal), sideways)

    remaining = wanted + small.dot(small.moved(v, -1, walk.v), path.normal)
    arrived, root = _has_converged(ground, now, remaining), now.root + now.slope * wanted
    if job.by_value:
        found = xp.where(arrived, root + now.shift, np.nan)
    else:
        limit = _limit_short_of_goal(job, now, v, estimate)
        limit = xp.where(is_near & (wanted * now.root > 0), limit, np.nan)
        found = xp.where(arrived, now.target + path.steepness * wanted, limit)
    rate = xp.sign(move) * path.steepness
    last = _Accepted(v, move, now.shift, path.slip, now.drop, now.target, rate, is_near * wanted)
    arrival = walk.arrival._replace(
        found=found,
        unadjusted=now.faded & arrived,
        plain_root=root,
        v=following,
        is_arrived=arrived,
    )
    return walk._replace(
        v=following, last=last, longest_move=longest, halvings=np.int32(0), arrival=arrival
    )


def _end_at_wall(last: _Accepted, now: Reading) -> Array:
    """The end, if the goal lies where the target is infinite, undefined or flat. Otherwise NaN."""
    beyond = ~has_slope(now.target, now.path.steepness) & (last.wanted != 0)
    is_blocked = (xp.abs(last.move) < AT_WALL) & (xp.abs(last.wanted) > 10 * AT_WALL)
    # A reliability reaches 0 or 1 in float64 before it loses its slope.
    reached = xp.abs(now.target - last.target) < 1e-100
    end = xp.where(xp.isnan(now.target), limit_at_wall(last.target, last.rate), now.target)
    return xp.where(beyond & (is_blocked | reached), end, np.nan)


def _halved_step(job: Job, walk: _Walk, now: Reading, v: Vector) -> _Walk:
    """In place of v, which is rejected."""
    halfway = small.entrywise(lambda a, b: (a + b) / 2, v, walk.last.v)
    last, arrival = walk.last._replace(move=walk.last.move / 2), walk.arrival
    if not job.by_value:
        arrival = arrival._replace(found=_end_at_wall(walk.last, now))
    return walk._replace(v=halfway, last=last, halvings=walk.halvings + 1, arrival=arrival)


def _is_acceptable(walk: _Walk, now: Reading, root: Array) -> Array:
    """`root` is about the one at the goal."""
    sound = xp.isfinite(now.root + now.slope + now.path.offset)
    sound &= has_slope(now.target, now.path.steepness)
    is_off_path = now.path.offset > xp.minimum(_BAD_OFFSET, _BAD_EXCESS + xp.abs(now.root))
    is_bad = is_off_path & (now.drop > walk.last.drop)
    is_bad |= now.drop > _BAD_FALL * (walk.last.drop + root**2 + 1)
    return sound & (~is_bad | (walk.halvings > _MOST_HALVINGS))


def _needs_probe(ground: Surface) -> Numeric:
    if ground.canonical is None:
        return np.False_
    is_small = ground.failures < _FEW_FAILURES * len(ground.frame.free)
    return is_small | (least_phi_slope(ground) < _WEAK_SLOPE)


def _after_probe(ground: Surface, walk: _Walk, now: Reading) -> tuple[_Walk, Reading]:
    """At the first point that is on the path, settle how much of r* - r the walk will use."""
    on_path = (now.path.offset < _PROBE_OFFSET * xp.abs(now.root)) | (walk.steps > _USUAL_STEPS)
    usual = _PLAUSIBLE_MULTIPLE * (len(walk.v) - 1) / xp.sqrt(ground.failures)
    excess = xp.abs(now.shift) / xp.maximum(_PLAUSIBLE_SIZE, usual) - 1
    share = xp.where(walk.is_probing & on_path, xp.clip(1 - excess / _FADING_SHARE, 0.0, 1.0), 1.0)
    arrival = walk.arrival._replace(trust=walk.arrival.trust * share)
    walk = walk._replace(is_probing=walk.is_probing & ~on_path, arrival=arrival)
    return walk, now._replace(shift=now.shift * share)


def _first_step(job: Job, start: Start, root: Array) -> _Walk:
    ground, zero = job.ground, np.float64(0)
    normal, steepness = unit(start.gradient)
    is_top = small.largest(start.v) == 0
    is_probing = _needs_probe(ground) & (start.trust > 0) & xp.isnan(start.held) & is_top
    move = xp.where(is_probing, xp.sign(root) * _PROBE_LENGTH, root) * is_top
    move /= xp.maximum(1.0, xp.abs(move) * ground.distance(normal))
    possible = start.wanted & has_slope(start.value + move, steepness)
    rate = xp.sign(move) * steepness
    return _Walk(
        v=small.moved(start.v, move, normal),
        last=_Accepted(start.v, move, zero, np.float64(np.inf), zero, start.value, rate, move),
        longest_move=xp.where(is_probing, _MOVE_AFTER_PROBE, _FIRST_MOVE),
        # A start elsewhere is accepted however far it is from the path.
        halvings=xp.where(is_top, np.int32(0), np.int32(_MOST_HALVINGS + 1)),
        steps=xp.where(possible, np.int32(0), np.int32(_MOST_STEPS)),
        is_probing=is_probing,
        held=start.held,
        arrival=Arrival.before(start.v, start.trust),
    )


def walk_from(start: Start, job: Job) -> Arrival:
    ground, (normal, steepness) = job.ground, unit(start.gradient)
    root = job.goal
    if job.by_value:
        root = xp.clip((job.goal - start.value) / steepness, -_FIRST_MOVE, _FIRST_MOVE)
    estimate = xp.where(xp.isfinite(start.pivot), start.pivot, start.value)

    def step(walk: _Walk) -> _Walk:
        too_close = small.dot(walk.v, walk.v) < _LEAST_LENGTH**2
        v = small.moved(walk.v, 2 * _LEAST_LENGTH * too_close, normal)
        now = read(ground, job.target(v, 2), start.pivot, v, walk.arrival.trust)
        if ground.canonical:
            walk, now = _after_probe(ground, walk, now)
        walk = walk._replace(arrival=walk.arrival._replace(shift=now.shift))
        now = now._replace(shift=xp.where(xp.isnan(walk.held), now.shift, walk.held))
        after = select(
            _is_acceptable(walk, now, root),
            _next_step(job, walk, now, v, estimate),
            _halved_step(job, walk, now, v),
        )
        return after._replace(steps=walk.steps + 1)

    def is_unfinished(walk: _Walk) -> Array:
        adjusting = (walk.arrival.trust > 0) & xp.isnan(walk.held) & (not job.by_value)
        most = xp.where(adjusting, _MOST_ADJUSTING_STEPS, _MOST_STEPS)
        return xp.isnan(walk.arrival.found) & (walk.steps < most)

    return iterate(Loop(is_unfinished, step), _first_step(job, start, root)).arrival
