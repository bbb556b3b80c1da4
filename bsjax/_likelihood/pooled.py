"""Expectations under a scheme that can only be simulated."""

import jax
import jax.numpy as jnp
from jax import lax

from bsjax._censoring.sample import Sample
from bsjax._censoring.scheme import Scheme
from bsjax._families.base import Family
from bsjax._likelihood.loglik import total
from bsjax._numerics.random import child_key

_POOL = 20_000


def pooled_sample(scheme: Scheme, dist: Family) -> Sample:
    """Simulated samples as one pseudo-sample, differentiable through likelihood-ratio weights."""
    centre = lax.stop_gradient(dist)
    pool = jax.vmap(lambda i: scheme.sample(child_key(0, i), centre).bare())(jnp.arange(_POOL))
    logliks = jax.vmap(total, (None, 0))(dist, pool)
    weights = jnp.exp(logliks - lax.stop_gradient(logliks))
    weights = weights / weights.sum()
    blocks = {
        k: rows._replace(counts=rows.counts * weights[:, None]) for k, rows in pool.blocks.items()
    }
    return Sample(**jax.tree.map(jnp.ravel, blocks))
