"""Distances from the exponential law of Cox-Snell residuals, for models and late entry."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax

from bsjax._data.sample import Sample
from bsjax._estimation.residuals import hazards_since_entry
from bsjax._jax.elementary import log1mexp
from bsjax._jax.kernel import kernel
from bsjax._jax.precision import Array, Numeric
from bsjax._laws.parametric import Parametric
from bsjax._likelihood.blocks import Blocks, blocks_of

# The integrals lose digits as exp(H) of a runout, and one this far out is already decisive.
_LAST_RUNOUT = 25.0


class _Sweep(NamedTuple):
    """At a residual H, with u = 1 − exp(−H), the EDF is 1 − waiting − spread·exp(−H)."""

    hazard: Numeric
    log_u: Numeric
    # The share of the units whose residuals are still to come.
    waiting: Numeric
    # The sum of exp(H) over the runouts so far, as a share of the units.
    spread: Numeric
    kaplan_meier: Numeric
    sums: dict[str, Numeric]


def residual_distances(dist: Parametric, sample: Sample) -> dict[str, Array]:
    """The classical statistics, in which a runout is spread over the residuals beyond its own.

    That EDF is the mean of the complete one, given the data. The Kaplan-Meier curve of "km" jumps
    where few are at risk, so that its null law depends much more on the censoring.
    """
    blocks = blocks_of(dist._form, sample)
    return _distances(dist, {kind: blocks[kind] for kind in ("exact", "right") if kind in blocks})


@kernel(light=True)
def _distances(dist: Parametric, blocks: Blocks) -> dict[str, Array]:
    rows = [(kind, block.rows) for kind, block in blocks.items()]
    hazards = jnp.concatenate([hazards_since_entry(dist, each)[0] for _, each in rows])
    counts = jnp.concatenate([each.counts for _, each in rows])
    failures = jnp.concatenate([each.counts * (kind == "exact") for kind, each in rows])
    units = counts.sum()
    # Rounding can put a failure at its own entry, where Anderson-Darling's weight is infinite.
    hazards = jnp.where((hazards == 0) & (failures > 0), 0.01 / units, hazards)
    hazards = jnp.maximum(jnp.where(counts == 0, 0.0, hazards), 1e-300)
    hazards = jnp.where(failures > 0, hazards, jnp.minimum(hazards, _LAST_RUNOUT))
    # A stable sort keeps failures ahead of the units censored at the same residual.
    ordered = lax.sort((hazards, counts / units, failures / units), is_stable=True)
    sums: dict[str, Numeric] = dict.fromkeys(("above", "below", "km", "cvm", "ad"), np.float64(0))
    zero, one = np.float64(0), np.float64(1)
    last = lax.scan(_step, _Sweep(zero, zero, one, zero, one, sums), ordered)[0]
    sums, slope, rest = last.sums, 1 - last.spread, jnp.exp(-last.hazard)
    cvm = units * (sums["cvm"] + slope**2 * rest**3 / 3)
    # A maximum may pass over the NaN of a failed fit, where a sum cannot.
    return {
        "ks": jnp.maximum(sums["above"], sums["below"]) + 0 * cvm,
        "kuiper": sums["above"] + sums["below"] + 0 * cvm,
        "km": sums["km"] + 0 * cvm,
        "cvm": cvm,
        "ad": units * (sums["ad"] - slope**2 * (last.log_u + rest)),
    }


def _step(last: _Sweep, row: tuple[Array, ...]) -> tuple[_Sweep, None]:
    """Integrate from the last residual to this one, over which the EDF less u is linear in u."""
    hazard, leaving, failed = row
    log_u, rest, last_rest = log1mexp(-hazard), jnp.exp(-hazard), jnp.exp(-last.hazard)
    slope, width, waiting = 1 - last.spread, last_rest - rest, last.waiting
    start, end = slope * last_rest - waiting, slope * rest - waiting
    curve = last.kaplan_meier * (1 - failed / jnp.maximum(waiting, 1e-300))
    ad = (slope - waiting) ** 2 * (log_u - last.log_u) + waiting**2 * (hazard - last.hazard)
    sums = {
        "above": jnp.maximum(last.sums["above"], end + failed),
        "below": jnp.maximum(last.sums["below"], -end),
        "km": jnp.maximum(last.sums["km"], jnp.maximum(rest - curve, last.kaplan_meier - rest)),
        "cvm": last.sums["cvm"] + width * (start**2 + start * end + end**2) / 3,
        "ad": last.sums["ad"] + ad - slope**2 * width,
    }
    spread = last.spread + jnp.where(leaving > failed, (leaving - failed) / rest, 0.0)
    return _Sweep(hazard, log_u, waiting - leaving, spread, curve, sums), None
