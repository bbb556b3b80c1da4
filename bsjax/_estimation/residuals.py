"""Lives moved to a scale on which every unit follows one known law."""

import jax
import jax.numpy as jnp
import numpy as np

from bsjax._data.sample import Sample
from bsjax._jax.elementary import log1mexp
from bsjax._jax.kernel import kernel
from bsjax._jax.precision import Array, Numeric, Tree, is_traced, to_numpy
from bsjax._laws.parametric import Parametric
from bsjax._likelihood.blocks import Blocks, Rows, blocks_of
from bsjax._numerics import normal

KINDS = ("quantile", "cox-snell")
# The farthest that the normal quantile reaches.
_LAST_HAZARD = 740.0


def hazards_since_entry(dist: Parametric, rows: Rows) -> tuple[Array, ...]:
    """The cumulative hazard that each unit met under observation, by each of its times."""

    def of_row(
        times: tuple[Array, ...], entry: Array | None, predictors: Tree
    ) -> tuple[Array, ...]:
        law = dist._law(predictors)
        if entry is None:
            return tuple(-law.logsf(t) for t in times)
        return tuple(jnp.maximum(law.logsf(entry) - law.logsf(t), 0.0) for t in times)

    return jax.vmap(of_row)(rows.times, rows.entry, rows.predictors)


def _normal_score(hazard: Array) -> Array:
    # So far out, H = z²/2 + log(z·√(2π)) but for 1/z², and this solves it to nine digits.
    far = jnp.sqrt(2 * jnp.maximum(hazard, _LAST_HAZARD))
    for _ in range(3):
        rest = jnp.log(far) + normal.LOG_ROOT_TWO_PI + far**-2
        far = jnp.sqrt(2 * (jnp.maximum(hazard, _LAST_HAZARD) - rest))
    inside = (hazard > 0) & (hazard < _LAST_HAZARD)
    near = normal.inverse_cumulative_hazard(jnp.where(inside, hazard, 1.0))
    score = jnp.where(inside, near, jnp.where(hazard == np.inf, np.inf, far))
    return jnp.where(hazard == 0, -np.inf, score)


@kernel(static=1, light=True)
def _by_block(scale: str, dist: Parametric, blocks: Blocks) -> dict[str, Numeric]:
    """For each block, its rows' residuals, lower ends and upper ends."""
    found: dict[str, Numeric] = {}
    for kind, block in blocks.items():
        lower, upper = (hazards_since_entry(dist, block.rows) * 2)[:2]
        value = lower
        if kind == "interval":  # The middle in probability.
            value = lower - log1mexp(log1mexp(lower - upper) - np.log(2))
        lower = 0 * lower if kind == "left" else lower
        upper = upper + np.inf if kind == "right" else upper
        found[kind] = jnp.stack([value, lower, upper])
    return found if scale == "cox-snell" else jax.tree.map(_normal_score, found)


def _of_blocks(scale: str, dist: Parametric, sample: Sample) -> dict[str, Array]:
    found = _by_block(scale, dist, blocks_of(dist._form, sample))
    found = found if is_traced(found) else to_numpy(found)
    return {kind: found[kind][:, : len(rows.counts)] for kind, rows in sample.blocks.items()}


def residuals_and_ends(scale: str, dist: Parametric, sample: Sample) -> Array:
    return sample.in_input_order(_of_blocks(scale, dist, sample), np.nan)


def residual_sample(dist: Parametric, sample: Sample) -> Sample:
    blocks = {}
    for kind, (value, *ends) in _of_blocks("cox-snell", dist, sample).items():
        rows = sample.blocks[kind]
        blocks[kind] = type(rows)(*(ends if kind == "interval" else [value]), rows.counts)
    return Sample(**blocks, unobserved=sample.unobserved)
