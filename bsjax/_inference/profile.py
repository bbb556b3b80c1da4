"""The ends of profile and r* intervals, by following the path of constrained maxima.

Each step is Newton's in both directions at once: across, to the maximum with the target held, and
along, to where the signed root reaches its goal. Only the normal to the target's level sets is
used, so the ends respect any monotone transformation of the target.
"""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from bsjax._censoring.sample import Sample
from bsjax._families import relative
from bsjax._families.base import Family
from bsjax._inference.tangent_model import Local, Surface, surface
from bsjax._numerics import small
from bsjax._numerics.elementary import log
from bsjax._numerics.lanes import Loop, iterate, without_derivative
from bsjax._numerics.precision import Array
from bsjax._numerics.pytree import select
from bsjax._numerics.small import Quadratic, Vector
from bsjax._numerics.staging import Staged

_STEPS_EACH = 100
# r* is 0/0 at the MLE, so it is never evaluated closer than this many standard errors.
_KEEP_OUT = 3e-4


class _Problem(NamedTuple):
    surface: Surface
    targets: Staged
    which: Array
    goal: Array

    def target(self, w: Vector) -> Array:
        return lax.select_n(self.which, *self.targets(self.surface.law(w)))


class _Walk(NamedTuple):
    w: Vector
    last_good: Vector
    last_move: Array
    last_shift: Array
    last_offset: Array
    adjusting: Array
    steps: Array
    done: Array
    end: Array


class _Path(NamedTuple):
    """The path as seen from a point near it."""

    normal: Vector
    steepness: Array
    across: Vector
    along: Vector
    gain: Array
    nuisance_information: Array


def _unit(a: Vector) -> tuple[Vector, Array]:
    size = small.largest(a)
    a = small.scaled(1 / jnp.where(size == 0, 1.0, size), a)
    length = jnp.sqrt(small.dot(a, a))
    return small.scaled(1 / jnp.where(size == 0, 1.0, length), a), size * length


def _path(loglik: Quadratic, target: Quadratic) -> _Path:
    normal, steepness = _unit(target.gradient)
    size, multiplier = len(normal), small.dot(loglik.gradient, normal)
    bend = small.matrix(size, lambda i, j: target.curvature[i][j] / steepness)
    lagrangian = small.matrix(size, lambda i, j: loglik.curvature[i][j] - multiplier * bend[i][j])

    def level(a: Vector) -> Vector:
        return small.moved(a, -small.dot(a, normal), normal)

    # The information within the level set, made square by a 1 in the normal direction.
    within = tuple(map(level, zip(*map(level, lagrangian), strict=True)))
    nuisance = small.matrix(size, lambda i, j: within[i][j] + normal[i] * normal[j])
    factored = small.factor(nuisance)
    across = level(factored.solve(level(loglik.gradient)))
    along = small.moved(normal, -1.0, level(factored.solve(level(small.apply(lagrangian, normal)))))
    gain = small.dot(across, loglik.gradient)
    return _Path(normal, steepness, across, along, gain, small.determinant(nuisance))


def _drop(top: Quadratic, here: Quadratic, w: Vector) -> Array:
    """How far the likelihood has fallen. Near the top, derivatives know it better than values."""
    square = small.dot(w, w)
    bend = square - small.dot(w, small.apply(here.curvature, w))
    hermite = bend / 12 - small.dot(here.gradient, w) / 2
    return jnp.where(square < 1e-4, hermite, top.value - here.value + small.dot(top.gradient, w))


def _shift(top: Local, here: Local, path: _Path, root: Array) -> Array:
    """r* - r, with both signed to rise with the target."""
    change = small.moved(here.phi, -1.0, top.phi)
    upward = small.apply(tuple(zip(*here.phi_slopes, strict=True)), path.normal)
    bordered = tuple(
        small.moved(slope, n, small.moved(change, -1.0, upward))
        for slope, n in zip(here.phi_slopes, path.normal, strict=True)
    )
    q = small.determinant(bordered) / small.determinant(top.phi_slopes)
    return log(q / (root * jnp.sqrt(path.nuisance_information))) / root


def _limit(value: Array, estimate: Array, rate: Array) -> Array:
    """Where a target ends up, given its change for each e-fold of the parameters."""
    settled = jnp.where(jnp.abs(value - 1) <= 10 * rate, 1.0, value)
    settled = jnp.where(jnp.abs(value) <= 10 * rate, 0.0, settled)
    return jnp.where(rate > 1e-3 * jnp.abs(value - estimate), (value - estimate) * np.inf, settled)


def _step(walk: _Walk, data: tuple[_Problem, Array, Vector, Vector]) -> _Walk:
    problem, estimate, first_normal, start = data
    ground, top = problem.surface, problem.surface.top
    w = small.moved(
        walk.w, 2 * _KEEP_OUT * (small.dot(walk.w, walk.w) < _KEEP_OUT**2), first_normal
    )
    here, target = ground.at(w), small.expand(problem.target, w)
    # The solver's last digits are tilted away, so that the top is exactly at w = 0.
    loglik = here.loglik._replace(
        gradient=small.moved(here.loglik.gradient, -1.0, top.loglik.gradient)
    )
    path = _path(loglik, target)
    side = jnp.where(target.value == estimate, small.dot(w, path.normal), target.value - estimate)
    drop = _drop(top.loglik, loglik, w)
    root = jnp.sign(side) * jnp.sqrt(jnp.maximum(2 * drop - path.gain, 0.1 * drop))
    slope = -small.dot(loglik.gradient, path.along) / root
    offset = jnp.sqrt(path.gain)
    near = offset < 0.25 * jnp.abs(root)

    shift = _shift(top, here, path, root) if here.phi else jnp.zeros(())
    broken = (
        walk.adjusting
        & (offset < 1e-2)
        & ~(jnp.isfinite(shift) & (path.nuisance_information > 1e-7))
    )
    shift = jnp.where(walk.adjusting & jnp.isfinite(shift), shift, 0.0)
    secant = (shift - walk.last_shift) / walk.last_move
    usable = (offset + walk.last_offset < 0.2 * jnp.abs(walk.last_move)) & (
        jnp.abs(walk.last_move) > 1e-6
    )
    residual = problem.goal - root - shift
    wanted = residual / jnp.maximum(
        slope + jnp.where(usable, jnp.maximum(secant, -0.9 * slope), 0.0), 1e-200
    )

    distance, stride = ground.log_distance(w), ground.log_distance(path.along)
    radius = jnp.maximum(1.0, distance / 2)
    longest = jnp.minimum(radius / stride, jnp.maximum(2.0, jnp.sqrt(small.dot(w, w))))
    reversing = (wanted * walk.last_move < 0) & (jnp.abs(walk.last_move) > 1e-2)
    allowed = jnp.where(reversing, 0.7 * jnp.minimum(longest, jnp.abs(walk.last_move)), longest)
    move = jnp.where(near, jnp.clip(wanted, -allowed, allowed), 0.0)
    across = small.scaled(
        1 / jnp.maximum(1.0, ground.log_distance(path.across) / radius), path.across
    )
    following = small.moved(small.moved(w, 1.0, across), move, path.along)

    noise = 1e-14 * jnp.abs(top.loglik.value) + 2e-15 / jnp.sqrt(
        functools.reduce(jnp.minimum, ground.whitening.inverse_pivots)
    )
    noise = (noise + 1e-13) / jnp.minimum(1.0, root * root)
    remaining = wanted + small.dot(small.moved(w, -1.0, walk.w), path.normal)
    arrived = (offset < 1e-6 + noise) & (jnp.abs(remaining) < 3e-6 + noise)
    flat = (distance > 18) & (slope * longest < 1e-4 * jnp.abs(residual))
    unreached = near & (residual * root > 0) & (flat | (distance > 400))
    saturated = path.steepness == 0
    end = jnp.where(arrived, target.value + path.steepness * wanted, np.nan)
    end = jnp.where(unreached, _limit(target.value, estimate, path.steepness / stride), end)
    end = jnp.where(saturated, target.value, end)

    sound = jnp.isfinite(small.largest(following) + root + slope)
    halfway = tuple((a + b) / 2 for a, b in zip(w, walk.last_good, strict=True))
    done = (sound & (arrived | unreached)) | saturated | (walk.steps > 2 * _STEPS_EACH)
    after = _Walk(
        select(sound, following, halfway),
        select(sound, w, walk.last_good),
        jnp.where(sound, move, 0.0),
        shift,
        offset,
        walk.adjusting,
        walk.steps + 1,
        done,
        end,
    )
    # Where the nuisance parameter runs to the edge r* does not exist, and the plain root serves.
    give_up = walk.adjusting & ~saturated & ((sound & broken) | (walk.steps > _STEPS_EACH))
    return select(give_up, _fresh(start, np.False_)._replace(steps=after.steps), after)


def _fresh(start: Vector, adjusting: Array) -> _Walk:
    zero = np.float64(0)
    return _Walk(
        start,
        small.scaled(zero, start),
        zero,
        zero,
        zero,
        adjusting,
        np.int32(0),
        np.False_,
        np.float64(np.nan),
    )


def _end(problem: _Problem, adjust: bool) -> tuple[Array, Array]:
    origin = tuple(jnp.zeros(()) for _ in problem.surface.free)
    estimate, gradient = small.partial_derivatives(problem.target, origin)
    normal = _unit(gradient)[0]
    start = small.scaled(problem.goal, normal)
    start = small.scaled(1 / jnp.maximum(1.0, problem.surface.log_distance(start)), start)
    walk = _fresh(start, np.bool_(adjust))._replace(done=~jnp.isfinite(small.largest(start)))
    walk = iterate(Loop(lambda walk: ~walk.done, _step), walk, (problem, estimate, normal, start))
    return walk.end, adjust & ~walk.adjusting


@functools.partial(jax.jit, static_argnums=(0, 1))
def likelihood_ends(
    free: relative.Free,
    adjust: bool,
    dist: Family,
    sample: Sample,
    targets: Staged,
    which: Array,
    goals: Array,
) -> tuple[Array, Array]:
    """For each target number and goal: where the signed root reaches it, and whether r* gave way."""
    inputs: Any = without_derivative("a likelihood interval", (dist, sample, targets))
    ground = surface(free, inputs[0], inputs[1], with_phi=adjust)
    return lax.map(lambda job: _end(_Problem(ground, inputs[2], *job), adjust), (which, goals))
