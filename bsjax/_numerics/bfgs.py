"""jaxopt's BFGS. No other module imports jaxopt."""

import warnings
from typing import Any

import jax.numpy as jnp
from jax import lax

from bsjax._numerics import small
from bsjax._numerics.newton import Objective
from bsjax._numerics.precision import Array
from bsjax._numerics.pytree import select
from bsjax._numerics.small import Vector


def approach(objective: Objective, start: Vector, data: Any) -> Vector:
    """A point near the maximum, for Newton to finish and to judge: jaxopt has no success flag.

    The coordinates are whitened by the curvature at the start, so that the identity is a good
    first guess of the inverse Hessian.
    """
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="JAXopt is no longer maintained")
        import jaxopt

    start, data = lax.stop_gradient((start, data))
    first = objective.expand(start, data, True)
    whitening = small.factor(first.curvature)

    def point(white: Array) -> Vector:
        return small.moved(start, 1.0, whitening.colour(tuple(white)))

    def loss_and_gradient(white: Array) -> tuple[Array, Array]:
        local = objective.expand(point(white), data, True)
        columns = [whitening.colour(tuple(unit)) for unit in jnp.eye(len(start))]
        gradient = jnp.stack([small.dot(column, local.gradient) for column in columns])
        usable = jnp.isfinite(local.value + gradient.sum())
        return jnp.where(usable, first.value - local.value, jnp.inf), jnp.where(
            usable, -gradient, 0
        )

    solver = jaxopt.BFGS(
        loss_and_gradient,
        value_and_grad=True,
        tol=1e-6,
        maxiter=40,
        linesearch=jaxopt.BacktrackingLineSearch(
            loss_and_gradient, value_and_grad=True, condition="armijo", decrease_factor=0.5
        ),
        linesearch_init="max",
        implicit_diff=False,
    )
    white, state = solver.run(jnp.zeros(len(start)))
    # A run that wandered off along a plateau would hide that plateau from Newton.
    x = point(white)
    near = objective.reach(start, small.moved(x, -1.0, start), data) < 4
    return select((state.value <= 0) & near & jnp.isfinite(white.sum()), x, start)
