"""Following the path of constrained maxima, to where the root or the target has a given value.

Each step is Newton's in two directions at once: across, to the maximum with the target held, and
along, towards the goal. So an end of an interval takes about five evaluations of the likelihood,
where a search with a fit inside it takes forty. Three safeguards make that reliable: a step is
limited by how the last one went, a step that loses the path is halved, and a sideways step is bent
back onto the target's level set. Lengths are in standard errors at the top, and distances in
e-folds of the parameters.

On a small sample, a walk for r* first reads the path next to the top, where r* is all adjustment.
If that is implausibly large, r* is not monotone, and the whole walk falls back towards r. The
judgement does not depend on the goal, so ends at different levels stay in order.
"""

from typing import NamedTuple

import numpy as np

from bsjax._inference.roots.reading import Reading, least_phi_slope, read, unit
from bsjax._inference.roots.surface import Surface, Target
from bsjax._inference.roots.walls import AT_WALL, has_slope, limit_at_wall
from bsjax._jax.arrays import repeat, select, xp
from bsjax._jax.elementary import log
from bsjax._jax.lanes import Loop, iterate
from bsjax._jax.precision import Array
from bsjax._numerics import small
from bsjax._numerics.small import Vector

# A walk has two spells of this many steps. One that must also settle r* - r gives up sooner.
_STEPS_EACH, _ADJUSTING_STEPS = 200, 40
# After this many, the walk is probably going round a sharp bend, and its steps shorten.
_EASY_STEPS = 20
_MOST_HALVINGS = 6
# r* is 0/0 at the top, so it is never evaluated closer than this.
_KEEP_OUT = 3e-4
# Offsets: below the first a step was close, below the second easy, and above the third it is lost.
_CLOSE, _EASY, _LOST = 0.05, 0.2, 0.7
# What may be left across and along. Newton's last step then leaves about their squares.
_OFF_PATH, _SHORT_OF_GOAL = 1e-6, 3e-6
# Distances: past the first a root may be judged flat, and the second is not far short of overflow.
_FAR, _FARTHEST = 18, 300
# A root is flat if going as far again would make up less than this share of what it lacks.
_FLAT = 2e-4
# How far from the top r* - r is judged, and the offset that may be left, as a share of the root.
_FIRST_LOOK, _JUDGED_OFFSET = 1e-2, 0.03
# With p parameters and m failures a sound adjustment there is at most about (p - 1)/√m. It fades
# from 1.5 times that, or from this size if that is more, and is gone when a third larger.
_PLAUSIBLE_SHIFT = 1.2


class Job(NamedTuple):
    ground: Surface
    target: Target
    goal: Array
    # Whether the goal is a value of the target, and not of the root.
    by_value: bool = False


class Start(NamedTuple):
    """A point, the target and its gradient there, and the value of it at which the root is 0."""

    v: Vector
    value: Array
    gradient: Vector
    pivot: Array
    # The share of r* - r to use, unless the walk finds cause to use less.
    trust: Array
    wanted: Array
    # A value to take for r* - r, or NaN to read it at each step.
    held: Array = np.float64(np.nan)


class Arrival(NamedTuple):
    """`found` is the target there or, if the goal was a value, the root. NaN if there is none."""

    found: Array
    unadjusted: Array
    plain_root: Array
    v: Vector
    # r* - r as read there, and the share of it that was used.
    shift: Array
    trust: Array
    # False for an end that is a limit, which no point has.
    is_arrived: Array

    @classmethod
    def before(cls, v: Vector, trust: Array) -> "Arrival":
        zero = np.float64(0)
        return cls(zero * np.nan, np.False_, zero, v, zero, trust, np.False_)


class _Kept(NamedTuple):
    """The last point that was accepted, and the move along the path that was made from it."""

    v: Vector
    move: Array
    shift: Array
    slip: Array
    drop: Array
    target: Array
    # The target's rate in the direction of the move, and the move that the goal asked for.
    rate: Array
    wanted: Array


class _Walk(NamedTuple):
    v: Vector
    last: _Kept
    longest_move: Array
    halvings: Array
    steps: Array
    judging: Array
    held: Array
    arrival: Arrival


def limit(value: Array, estimate: Array, rate: Array) -> Array:
    """Where a target ends up, given its change for each e-fold of the parameters."""
    settled = xp.where(xp.abs(value - 1) <= 10 * rate, 1.0, value)
    settled = xp.where(xp.abs(value) <= 10 * rate, 0.0, settled)
    return xp.where(rate > 1e-3 * xp.abs(value - estimate), (value - estimate) * np.inf, settled)


def _wanted_move(job: Job, last: _Kept, now: Reading) -> Array:
    """Newton's step along the path. The slope of r* - r comes from the last two readings."""
    if job.by_value:
        return (job.goal - now.target) / now.path.steepness
    secant = xp.maximum((now.shift - last.shift) / last.move, -0.9 * now.slope)
    length = xp.abs(last.move)
    usable = (now.path.slip + last.slip < _EASY * length) & (length > _OFF_PATH)
    slope = now.slope + xp.where(usable & xp.isfinite(secant), secant, 0.0)
    return (job.goal - now.root - now.shift) / xp.maximum(slope, 1e-200)


def _rounding(ground: Surface, root: Array) -> Array:
    """How closely float64 can place an end."""
    sharpest = small.largest(small.entrywise(lambda d: 1 / d, small.diagonal(ground.whitening)))
    noise = 1e-13 + 1e-14 * xp.abs(ground.top.loglik.value) + 2e-15 * sharpest
    return noise / xp.clip(root * root, _KEEP_OUT**2, 1.0)


def _slid(job: Job, v: Vector, sideways: Vector) -> Vector:
    """Move sideways, and then back onto the target's level set, which may be sharply curved."""
    half = xp.sqrt(small.dot(sideways, sideways)) / 2

    # The first round only reads the level, so that the program holds the target once.
    def settle(number: Array, state: tuple[Vector, Array]) -> tuple[Vector, Array]:
        value, gradient, _ = job.target(state[0], 1)
        (normal, steepness), level = unit(gradient), xp.where(number == 0, value, state[1])
        # A life can change by many e-folds in one step, and is then nearly linear in its logarithm.
        lacking = xp.where(level / value > 0, value * log(level / value), level - value)
        back = xp.clip(lacking / steepness, -half, half)
        move = select(xp.isfinite(back), small.scaled(back, normal), small.scaled(0.0, sideways))
        return small.moved(state[0], 1, select(number == 0, sideways, move)), level

    return repeat(settle, (v, np.float64(0)), 3)[0]


def _advance(job: Job, walk: _Walk, now: Reading, v: Vector, estimate: Array) -> _Walk:
    ground, path, last = job.ground, now.path, walk.last
    wanted, length = _wanted_move(job, last, now), xp.abs(last.move)
    distance, stride = ground.distance(v), ground.distance(path.normal)
    patience = xp.clip(_EASY_STEPS / (walk.steps % _STEPS_EACH + 1), 0.1, 1.0)
    radius = xp.maximum(1.0, distance / 2)
    # A path that is followed closely may run far more gently than the normal does.
    gentle = xp.minimum(2 * length, radius / ground.distance(path.along)) * stride
    is_close = (path.offset < _CLOSE) & (walk.halvings == 0) & (walk.steps >= _EASY_STEPS / 2)
    radius = xp.maximum(radius * patience * xp.sqrt(patience), xp.where(is_close, gentle, 0.0))
    # A move that had to be halved, or that overshot, limits the next. An easy one lengthens it.
    longest = xp.maximum(walk.longest_move, xp.where(path.offset < _EASY, 2.5 * length, 0.0))
    strained = (length > 1e-2) & ((walk.halvings > 0) | (wanted * last.move < 0))
    longest = xp.where(strained, 0.8 * length, longest)
    # Far from the path the root is not yet known, and the step is all across.
    near = path.offset < 0.25 * xp.minimum(xp.abs(now.root), 2.0)
    near &= ~walk.judging
    allowed = xp.minimum(longest, radius / stride)
    move = xp.where(near, xp.clip(wanted, -allowed, allowed), 0.0)
    sideways = small.moved(path.across, move, small.moved(path.along, -1, path.normal))
    sideways = small.scaled(1 / xp.maximum(1.0, ground.distance(sideways) / radius), sideways)
    following = _slid(job, small.moved(v, move, path.normal), sideways)

    noise = _rounding(ground, now.root)
    remaining = xp.abs(wanted + small.dot(small.moved(v, -1, walk.v), path.normal))
    arrived = path.nuisance.definite & (path.offset < _OFF_PATH + noise)
    arrived &= remaining < _SHORT_OF_GOAL + noise
    root = now.root + now.slope * wanted
    if job.by_value:
        found = xp.where(arrived, root + now.shift, np.nan)
    else:
        lacking = xp.abs(job.goal - now.root - now.shift)
        flat = (distance > _FAR) & (xp.abs(now.slope) * distance / stride < _FLAT * lacking)
        unreached = near & (wanted * now.root > 0) & (flat | (distance > _FARTHEST))
        end = limit(now.target, estimate, path.steepness / ground.distance(path.along))
        found = xp.where(unreached, end, np.nan)
        found = xp.where(arrived, now.target + path.steepness * wanted, found)
    rate = xp.sign(move) * path.steepness
    kept = _Kept(v, move, now.shift, path.slip, now.drop, now.target, rate, near * wanted)
    arrival = walk.arrival._replace(
        found=found,
        unadjusted=now.faded & arrived,
        plain_root=root,
        v=following,
        is_arrived=arrived,
    )
    return walk._replace(
        v=following, last=kept, longest_move=longest, halvings=np.int32(0), arrival=arrival
    )


def _end_at_wall(last: _Kept, now: Reading) -> Array:
    """The end, if the goal lies where the target is infinite, undefined or flat. Otherwise NaN."""
    beyond = ~has_slope(now.target, now.path.steepness) & (last.wanted != 0)
    pressed = (xp.abs(last.move) < AT_WALL) & (xp.abs(last.wanted) > 10 * AT_WALL)
    # A reliability reaches 0 or 1 in float64 before it loses its slope.
    reached = xp.abs(now.target - last.target) < 1e-100
    end = xp.where(xp.isnan(now.target), limit_at_wall(last.target, last.rate), now.target)
    return xp.where(beyond & (pressed | reached), end, np.nan)


def _retreat(job: Job, walk: _Walk, now: Reading, v: Vector) -> _Walk:
    halfway = small.entrywise(lambda a, b: (a + b) / 2, v, walk.last.v)
    last, arrival = walk.last._replace(move=walk.last.move / 2), walk.arrival
    if not job.by_value:
        arrival = arrival._replace(found=_end_at_wall(walk.last, now))
    return walk._replace(v=halfway, last=last, halvings=walk.halvings + 1, arrival=arrival)


def _may_be_swamped(ground: Surface) -> Array:
    """With few failures for each parameter, or a φ near a fold. Other samples save the step."""
    if ground.canonical is None:
        return np.False_
    return (ground.failures < 5 * len(ground.frame.free)) | (least_phi_slope(ground) < 0.5)


def _judged(ground: Surface, walk: _Walk, now: Reading) -> tuple[_Walk, Reading]:
    """At the first reading that is on the path, settle how much of r* - r the walk will use."""
    on_path = now.path.offset < _JUDGED_OFFSET * xp.abs(now.root)
    on_path |= walk.steps > _EASY_STEPS
    usual = 1.5 * (len(walk.v) - 1) / xp.sqrt(ground.failures)
    excess = xp.abs(now.shift) / xp.maximum(_PLAUSIBLE_SHIFT, usual) - 1
    share = xp.where(walk.judging & on_path, xp.clip(1 - 3 * excess, 0.0, 1.0), 1.0)
    arrival = walk.arrival._replace(trust=walk.arrival.trust * share)
    walk = walk._replace(judging=walk.judging & ~on_path, arrival=arrival)
    return walk, now._replace(shift=now.shift * share)


def _first_step(job: Job, start: Start, root: Array) -> _Walk:
    ground, zero = job.ground, np.float64(0)
    normal, steepness = unit(start.gradient)
    is_top = small.largest(start.v) == 0
    judging = _may_be_swamped(ground) & (start.trust > 0) & xp.isnan(start.held) & is_top
    move = xp.where(judging, xp.sign(root) * _FIRST_LOOK, root) * is_top
    move /= xp.maximum(1.0, xp.abs(move) * ground.distance(normal))
    possible = start.wanted & has_slope(start.value + move, steepness)
    rate = xp.sign(move) * steepness
    return _Walk(
        v=small.moved(start.v, move, normal),
        last=_Kept(start.v, move, zero, np.float64(np.inf), zero, start.value, rate, move),
        longest_move=xp.where(judging, 3.0, 2.0),
        # A start elsewhere is accepted however far it is from the path.
        halvings=xp.where(is_top, np.int32(0), np.int32(_MOST_HALVINGS + 1)),
        steps=xp.where(possible, np.int32(0), np.int32(2 * _STEPS_EACH)),
        judging=judging,
        held=start.held,
        arrival=Arrival.before(start.v, start.trust),
    )


def walk_from(start: Start, job: Job) -> Arrival:
    ground, (normal, steepness) = job.ground, unit(start.gradient)
    root = xp.clip((job.goal - start.value) / steepness, -2, 2) if job.by_value else job.goal
    estimate = xp.where(xp.isfinite(start.pivot), start.pivot, start.value)

    def step(walk: _Walk) -> _Walk:
        too_close = small.dot(walk.v, walk.v) < _KEEP_OUT**2
        v = small.moved(walk.v, 2 * _KEEP_OUT * too_close, normal)
        now = read(ground, job.target(v, 2), start.pivot, v, walk.arrival.trust)
        if ground.canonical:
            walk, now = _judged(ground, walk, now)
        walk, before = walk._replace(arrival=walk.arrival._replace(shift=now.shift)), walk.last.drop
        now = now._replace(shift=xp.where(xp.isnan(walk.held), now.shift, walk.held))
        sound = xp.isfinite(now.root + now.slope + now.path.offset)
        sound &= has_slope(now.target, now.path.steepness)
        lost = (now.path.offset > xp.minimum(_LOST, 0.02 + xp.abs(now.root))) & (now.drop > before)
        lost |= now.drop > 4 * (before + root**2 + 1)
        kept = sound & (~lost | (walk.halvings > _MOST_HALVINGS))
        after = select(kept, _advance(job, walk, now, v, estimate), _retreat(job, walk, now, v))
        return after._replace(steps=walk.steps + 1)

    def going(walk: _Walk) -> Array:
        adjusting = (walk.arrival.trust > 0) & xp.isnan(walk.held) & (not job.by_value)
        most = xp.where(adjusting, _ADJUSTING_STEPS, 2 * _STEPS_EACH)
        return xp.isnan(walk.arrival.found) & (walk.steps < most)

    return iterate(Loop(going, step), _first_step(job, start, root)).arrival
