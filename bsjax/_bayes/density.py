"""The log-density of a posterior, up to its evidence."""

import dataclasses
from collections.abc import Callable, Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.custom_batching import custom_vmap

from bsjax._bayes.coordinates import Coordinates
from bsjax._bayes.priors import Prior
from bsjax._bayes.units import log_time_moments
from bsjax._jax.elementary import log
from bsjax._jax.kernel import kernel
from bsjax._jax.precision import Array, Tree, tracing
from bsjax._jax.pytree import pytree
from bsjax._laws.parametric import Parametric
from bsjax._likelihood.blocks import Blocks, every_row
from bsjax._likelihood.loglik import total
from bsjax._likelihood.sums import Likelihood
from bsjax._likelihood.terms import weighted

# Points that are evaluated together, and their terms. In a trace they should stay in cache and in
# memory. Outside it they should repay a call, and waste little when only a few are wanted.
_TRACED_BATCH, _CONCRETE_BATCH = (2048, 2**22), (512, 2**16)


@pytree()
@dataclasses.dataclass(frozen=True, eq=False)
class Density:
    """Prior times likelihood on the unconstrained scale. It is zero where it has no value."""

    coordinates: Coordinates
    prior: Prior
    blocks: Blocks
    # The rows' features and the likelihood's constant, once `prepared` has computed them.
    features: Tree = None

    def prepared(self) -> "Density":
        """The same density, with the work that depends on the data alone already done."""
        form = self.coordinates.form
        chart, constant = getattr(form, "chart", None), 0.0
        if chart is None:
            likelihood = Likelihood.exact(form, self.blocks)
        else:
            reference = jnp.exp(log_time_moments(self.blocks)[0])
            likelihood = Likelihood.in_chart(chart(reference), self.blocks)
            if "exact" in self.blocks:  # A chart gives the density of log T.
                rows = self.blocks["exact"].rows
                (times,), counts = rows.times, rows.counts
                constant = -weighted(counts, log(times)).sum()
        return dataclasses.replace(self, features=(likelihood, constant))

    def __call__(self, point: Array) -> Array:
        likelihood, constant = self.features or self.prepared().features
        return self._with_prior(lambda law: likelihood.value(law) + constant, point)

    def differentiable(self, point: Array) -> Array:
        """The same value, by a slower way that has a reverse-mode derivative."""
        return self._with_prior(lambda law: total(law, every_row(self.blocks)), point)

    def _with_prior(self, loglik: Callable[[Parametric], Array], point: Array) -> Array:
        law = self.coordinates.law(point)
        value = loglik(law) + self.prior.logpdf(law) + self.coordinates.log_jacobian(point)
        return jnp.where(jnp.isfinite(value), value, -np.inf)

    @property
    def rows(self) -> int:
        return sum(len(block.rows.counts) for block in self.blocks.values())

    def over(self, points: Array) -> Array:
        """At many points."""
        most, terms = _TRACED_BATCH if tracing() else _CONCRETE_BATCH
        return map_points(self, points, min(most, max(8, terms // self.rows)))

    def at_few(self, points: Array) -> Array:
        """At too few points to fill a processor's vectors."""
        if not tracing():
            return self.over(points)
        density = jax.tree.map(jnp.asarray, self)
        return _few(density, points.reshape(len(points), -1)).reshape(points.shape[1:])


@custom_vmap
def _few(density: Density, points: Array) -> Array:
    return jax.vmap(Density.__call__, (None, 1))(density, points)


@_few.def_vmap
def _few_of_many(
    size: int, batched: Sequence[Tree], density: Density, points: Array
) -> tuple[Array, bool]:
    """Replicates go on the last axis, where `vmap` would put the points."""
    axes = jax.tree.map(lambda flag: 0 if flag else None, tuple(batched))
    replicates = jax.vmap(Density.__call__, axes, axis_size=size)
    return jax.vmap(replicates, (None, -1), 1)(density, points), True


def map_points(function: Callable[[Array], Array], points: Array, most: int = 2048) -> Array:
    """A function, which is a pytree, of each point. The first axis holds a point's coordinates.

    Outside a trace every batch has `most` points, so that one program serves any number.
    """
    flat = points.reshape(len(points), -1)
    count = flat.shape[1]
    batches = -(-count // most)
    if not tracing():
        flat = np.pad(flat, ((0, 0), (0, -count % most)), mode="edge")
        function = jax.device_put(function) if batches > 8 else function
        values: Array = np.concatenate(
            [_batch(function, part) for part in np.split(flat, batches, 1)]
        )
    elif batches == 1:
        values = _batch(function, flat)
    else:
        flat = jnp.pad(flat, ((0, 0), (0, -count % batches)), mode="edge")
        parts = flat.reshape(len(points), batches, -1).swapaxes(0, 1)
        values = lax.map(lambda part: _batch(function, part), parts)
        values = values.reshape(-1, *values.shape[2:])
    return values[:count].reshape(points.shape[1:] + values.shape[1:])


@kernel()
def _batch(function: Callable[[Array], Array], points: Array) -> Array:
    return jax.vmap(lambda point: function(point), 1)(points)
