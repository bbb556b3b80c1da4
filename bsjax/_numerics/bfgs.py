"""jaxopt's BFGS. No other module imports jaxopt."""

import warnings
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from bsjax._jax.arrays import loop, select, xp
from bsjax._jax.pieces import piece
from bsjax._jax.precision import Array, Numeric, Tree
from bsjax._numerics import small
from bsjax._numerics.newton import Objective
from bsjax._numerics.small import Quadratic, Vector

if TYPE_CHECKING:
    import jaxopt

# A value and its gradient.
Loss = tuple[Array, Array]

_ARMIJO = 1e-4
_TOLERANCE = 1e-6
_MOST_ATTEMPTS = 60
# In the longest steps that the objective allows.
_FARTHEST = 4


class _Search(NamedTuple):
    white: Array
    state: Tree
    length: Numeric
    attempts: Numeric


def _solver(loss: Loss, length: Numeric = 1.0) -> "jaxopt.BFGS":
    """For a loss that is already known at the one point where jaxopt will ask for it."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="JAXopt is no longer maintained")
        import jaxopt

    return jaxopt.BFGS(lambda _: loss, value_and_grad=True, stepsize=lambda _: length, jit=False)


@piece
def _first_state(loss: Loss) -> Tree:
    return _solver(loss).init_state(xp.zeros_like(loss[1]))


@piece
def _update(white: Array, state: Tree, length: Array, loss: Loss) -> tuple[Array, Tree]:
    """jaxopt's step, which does not depend on the loss at its end, and its update, which does."""
    return tuple(_solver(loss, length).update(white, state))


def approach(objective: Objective, start: Vector) -> Vector:
    """A point near the maximum, for Newton to finish and to judge: jaxopt has no success flag.

    The coordinates are whitened by the curvature at the start, so that the identity is a good
    first guess of the inverse Hessian. jaxopt's own loop and line search would put eight copies of
    the likelihood in a program, so it is given one step at a time.
    """
    first = objective.expand(start, True)
    directions = small.factor(first.curvature).directions()

    def point(white: Array) -> Vector:
        return small.moved(start, 1, small.combination(white, directions))

    def as_loss(local: Quadratic) -> Loss:
        gradient = xp.asarray(small.apply(directions, local.gradient))
        usable = xp.isfinite(local.value + gradient.sum())
        return xp.where(usable, first.value - local.value, np.inf), xp.where(usable, -gradient, 0)

    def attempt(search: _Search) -> _Search:
        white, before, length, attempts = search
        trial = _update(white, before, length, (before.value, before.grad))[0]
        state = _update(white, before, length, as_loss(objective.expand(point(trial), True)))[1]
        promised = xp.sum(before.grad * (trial - white))
        armijo = (promised < 0) & (state.value <= before.value + _ARMIJO * promised)
        # Unless y·s > 0, which only concavity ensures, the update would lose its definiteness
        # and is skipped (Nocedal and Wright, 2006, section 6.1).
        curved = xp.sum((state.grad - before.grad) * (trial - white)) > 0
        state = state._replace(H=xp.where(curved, state.H, before.H))
        kept = select(armijo, (trial, state), (white, before))
        return _Search(*kept, xp.where(armijo, 1.0, length / 2), attempts + 1)

    # A gain that is below the rounding of the value cannot be seen.
    tolerance = xp.maximum(_TOLERANCE, xp.sqrt(1e-13 * xp.abs(first.value)))

    def unfinished(search: _Search) -> Array:
        moving = (search.state.error > tolerance) & (search.length > _TOLERANCE)
        return moving & (search.attempts < _MOST_ATTEMPTS)

    begun = _Search(np.zeros(len(start)), _first_state(as_loss(first)), np.float64(1), 0)
    white, state, *_ = loop(unfinished, attempt, begun)
    # A run that wandered off along a plateau would hide that plateau from Newton.
    near = objective.reach(small.combination(white, directions)) < _FARTHEST
    return select((state.value <= 0) & near & xp.isfinite(white.sum()), point(white), start)
