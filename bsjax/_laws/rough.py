"""Laws whose density may jump or have several humps, and which are integrated between knots."""

import jax.numpy as jnp
import numpy as np

from bsjax._jax.precision import Array, Numeric
from bsjax._laws.base import Family
from bsjax._laws.integrals import Nodes, expect
from bsjax._laws.panels import elementwise, panels


class Rough(Family):
    """Its `logsf` and `logcdf` must hold at 0 and at infinity too."""

    _is_rough = True

    def _nodes(self, age: Numeric = 0.0) -> Nodes:
        return elementwise(_nodes_past, self, age)

    def mean_residual_life(self, t: Array) -> Array:
        return expect(self, lambda life: life - t, self._nodes(jnp.maximum(t, 0.0)))


def _nodes_past(dist: Family, age: Array) -> Nodes:
    """Given survival to an age. The last node is for units that never fail."""
    times, widths = panels([dist], age)
    spent, spared = dist.logsf(age), dist.logsf(np.inf)
    weights = jnp.append(widths * jnp.exp(dist.logpdf(times) - spent), jnp.exp(spared - spent))
    return Nodes(jnp.append(times, np.inf), weights, jnp.append(spent - dist.logsf(times), 1.0))
