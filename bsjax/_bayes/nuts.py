"""NumPyro's No-U-Turn sampler (Hoffman and Gelman, 2014), on axes that are whitened at the mode."""

import jax
import jax.numpy as jnp
from jax import lax

from bsjax._bayes.cloud import Cloud
from bsjax._bayes.density import Density
from bsjax._bayes.mode import Mode
from bsjax._errors import require
from bsjax._jax.kernel import kernel
from bsjax._jax.precision import Array
from bsjax._numerics import random

CHAINS, WARMUP = 4, 500


@kernel(static=1)
def run_chains(draws: int, density: Density, mode: Mode, seed: Array) -> tuple[Cloud, Array, Array]:
    """The chains end to end, their largest split R-hat, and the number of divergences."""
    hmc = require("numpyro.infer.hmc", "bayes").hmc
    start, advance = hmc(lambda z: -density.differentiable(mode.point + mode.axes @ z), algo="NUTS")

    def step(state: tuple, _: None) -> tuple[tuple, tuple[Array, Array]]:
        state = advance(state)
        return state, (state.z, state.diverging)

    def chain(number: Array) -> tuple[Array, Array]:
        first, key = jax.random.split(random.child_key(seed, number))
        scattered = jax.random.normal(first, mode.point.shape)
        state = start(scattered, WARMUP, dense_mass=True, target_accept_prob=0.9, rng_key=key)
        z, diverged = lax.scan(step, state, length=WARMUP + draws // CHAINS)[1]
        return z[WARMUP:], diverged[WARMUP:].sum()

    z, divergences = lax.map(chain, jnp.arange(CHAINS))
    points = mode.point[:, None] + mode.axes @ z.reshape(draws, -1).T
    halves = points.reshape(len(points), 2 * CHAINS, -1)
    between, within = halves.mean(2).var(1, ddof=1), halves.var(2, ddof=1).mean(1)
    r_hat = jnp.sqrt(1 - 1 / halves.shape[2] + between / within).max()
    equal = jnp.full(draws, 1 / draws)
    return Cloud(points, jnp.log(equal), equal), r_hat, divergences.sum()
