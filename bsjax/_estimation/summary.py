"""One pass over a sample: where it lies, and whether it can be fitted at all."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from bsjax._censoring.sample import Sample
from bsjax._estimation.status import Status
from bsjax._likelihood.terms import Prepared, weighted
from bsjax._numerics.precision import Array
from bsjax._numerics.rows import extreme_of_rows, sum_rows


class Summary(NamedTuple):
    """`latest` is the last time that any unit was alive, `earliest` the first that any had failed."""

    reference: Array
    latest: Array
    earliest: Array

    def obstacle(self, free_parameters: int) -> Array:
        """The status that rules out a fit, or CONVERGED if none does."""
        # If one time suits every row, a law concentrated there has unbounded likelihood.
        degenerate = (self.latest <= self.earliest) & (free_parameters > 1)
        status = jnp.where(degenerate, int(Status.DEGENERATE), int(Status.CONVERGED))
        status = jnp.where(self.earliest == np.inf, int(Status.NO_FAILURES), status)
        valid = (self.reference > 0) & (self.reference < np.inf)
        return jnp.where(valid, status, int(Status.INVALID_DATA)).astype(np.int32)


def typical_mean(function: Callable[[Any], Any], rows: Prepared) -> Any:
    """Average over the failures, and once over each row of survivors however many it holds."""
    totals = None
    for kind, (values, counts) in rows.items():
        weights = jnp.minimum(counts, 1.0) if kind == "right" else counts
        for end in values[:2] if kind == "interval" else [values]:
            totals = sum_rows(
                lambda row: weighted(row[1], (np.float64(1), function(row[0]))),
                (end, weights),
                totals,
            )
    assert totals is not None
    return jax.tree.map(lambda total: total / totals[0], totals[1])


def time_rows(sample: Sample) -> Prepared:
    return {
        kind: (rows[:2] if kind == "interval" else rows.times, rows.counts)
        for kind, rows in sample.blocks.items()
    }


def summarise(sample: Sample) -> Summary:
    # Midway between the arithmetic and harmonic means: the modified-moments scale.
    mean, inverse = typical_mean(lambda t: (t, 1 / t), time_rows(sample))
    latest, earliest = np.float64(0), np.float64(np.inf)
    for kind, rows in sample.blocks.items():
        if kind != "left":
            latest = extreme_of_rows(jnp.maximum, rows[0], rows.counts, latest)
        if kind != "right":
            earliest = extreme_of_rows(jnp.minimum, rows[-2], rows.counts, earliest)
    return Summary(mean / jnp.sqrt(mean * inverse), latest, earliest)
