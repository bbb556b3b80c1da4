"""jaxopt's BFGS. No other module imports jaxopt."""

import warnings
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax

from bsjax._jax.precision import Array, Tree
from bsjax._jax.pytree import select
from bsjax._numerics import small
from bsjax._numerics.newton import Objective
from bsjax._numerics.small import Quadratic, Vector

_ARMIJO = 1e-4
_TOLERANCE = 1e-6
_MOST_ATTEMPTS = 60
# In the longest steps that the objective allows.
_FARTHEST = 4


class _Search(NamedTuple):
    white: Array
    state: Tree
    length: Array
    attempts: Array


def approach(objective: Objective, start: Vector) -> Vector:
    """A point near the maximum, for Newton to finish and to judge: jaxopt has no success flag.

    The coordinates are whitened by the curvature at the start, so that the identity is a good
    first guess of the inverse Hessian.
    """
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="JAXopt is no longer maintained")
        import jaxopt

    first = objective.expand(start, True)
    directions = small.factor(first.curvature).directions()

    def point(white: Array) -> Vector:
        return small.moved(start, 1, small.combination(white, directions))

    def as_loss(local: Quadratic) -> tuple[Array, Array]:
        gradient = jnp.asarray(small.apply(directions, local.gradient))
        usable = jnp.isfinite(local.value + gradient.sum())
        return jnp.where(usable, first.value - local.value, np.inf), jnp.where(usable, -gradient, 0)

    # jaxopt's own loop and line search would put eight copies of the likelihood in the program.
    def attempt(search: _Search) -> _Search:
        solver = jaxopt.BFGS(
            lambda white: as_loss(objective.expand(point(white), True)),
            value_and_grad=True,
            stepsize=lambda _: search.length,
            jit=False,
        )
        before = search.state
        white, state = solver.update(search.white, before)
        step = white - search.white
        promised = jnp.sum(before.grad * step)
        armijo = (promised < 0) & (state.value <= before.value + _ARMIJO * promised)
        # Unless y·s > 0, which only concavity ensures, the update would lose its definiteness
        # and is skipped (Nocedal and Wright, 2006, section 6.1).
        curved = jnp.sum((state.grad - before.grad) * step) > 0
        state = state._replace(H=jnp.where(curved, state.H, before.H))
        kept = select(armijo, (white, state), (search.white, before))
        return _Search(*kept, jnp.where(armijo, 1.0, search.length / 2), search.attempts + 1)

    # A gain that is below the rounding of the value cannot be seen.
    tolerance = jnp.maximum(_TOLERANCE, jnp.sqrt(1e-13 * jnp.abs(first.value)))

    def unfinished(search: _Search) -> Array:
        moving = (search.state.error > tolerance) & (search.length > _TOLERANCE)
        return moving & (search.attempts < _MOST_ATTEMPTS)

    origin = jnp.zeros(len(start))
    state = jaxopt.BFGS(lambda _: as_loss(first), value_and_grad=True, jit=False).init_state(origin)
    white, state, *_ = lax.while_loop(unfinished, attempt, _Search(origin, state, 1.0, 0))
    # A run that wandered off along a plateau would hide that plateau from Newton.
    near = objective.reach(small.combination(white, directions)) < _FARTHEST
    return select((state.value <= 0) & near & jnp.isfinite(white.sum()), point(white), start)
