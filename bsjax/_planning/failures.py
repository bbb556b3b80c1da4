"""How many units are expected to fail in a test, or in each of its steps."""

import jax.numpy as jnp
import numpy as np

from bsjax._data.sample import Sample
from bsjax._data.scheme import Scheme
from bsjax._jax.precision import Array, Numeric, float64
from bsjax._jax.staging import compiled
from bsjax._laws.base import Family
from bsjax._planning.step_search import is_simulated
from bsjax._simulation.simulate import simulate


def _failures_by(changes: Array, law: Family, sample: Sample) -> Array:
    """By each change. An interval that spans one shares its failures as the law does."""
    total = jnp.zeros(len(changes))
    for kind, rows in sample.blocks.items():
        if kind == "right":
            continue
        *_, ends, counts = rows
        before = 1.0 * (ends[:, None] <= changes[None])
        if kind != "exact":
            first = law.cdf(rows.lower)[:, None] if kind == "interval" else 0.0
            width = jnp.maximum(law.cdf(ends)[:, None] - first, 1e-300)
            before = jnp.clip((law.cdf(changes)[None] - first) / width, 0, 1)
        total += counts @ before
    return total


@float64
def expected_failures(law: Family, run: Scheme, changes: Numeric = ()) -> np.ndarray:
    """In one run, for each step."""
    ends = np.append(changes, np.inf)
    if is_simulated(run) if np.size(changes) else run.simulated_expectations:
        drawn = simulate(
            lambda key, x: _failures_by(ends, law, x), law, run, 20_000, progress=False
        )
        return np.diff(drawn.mean(0), prepend=0)
    found = compiled(lambda law, run: _failures_by(ends, law, run.quadrature(law)), law, run)
    return np.diff(found, prepend=0)
