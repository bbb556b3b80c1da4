"""A first look at a sample: where it lies, and whether it can be fitted at all."""

import functools
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import jax
import numpy as np

from bsjax._estimation.status import Status
from bsjax._jax.arrays import xp
from bsjax._jax.elementary import inverse_root
from bsjax._jax.pieces import piece
from bsjax._jax.precision import Array, Numeric, Tree
from bsjax._jax.rows import Largest, sum_rows
from bsjax._likelihood.blocks import Block, Blocks, times_alone
from bsjax._likelihood.terms import weighted

T = TypeVar("T")


class Summary(NamedTuple):
    """A central time, the last at which a unit was alive, and the first by which one had failed."""

    reference: Numeric
    latest: Array
    earliest: Array

    def obstacle(self, free_parameters: int) -> Array:
        """The status that rules out a fit, or CONVERGED if none does."""
        # If one time suits every row, a law concentrated there has unbounded likelihood.
        degenerate = (self.latest <= self.earliest) & (free_parameters > 1)
        status = xp.where(degenerate, int(Status.DEGENERATE), int(Status.CONVERGED))
        status = xp.where(self.earliest == np.inf, int(Status.NO_FAILURES), status)
        valid = (self.reference > 0) & (self.reference < np.inf)
        return xp.where(valid, status, int(Status.INVALID_DATA)).astype(np.int32)

    def drawn_in(self, t: Array) -> Array:
        """A censored end, moved to where the data say something.

        A unit that outlived 1e-200 hours must not set the scale.
        """
        ends = self.earliest, self.latest
        return xp.clip(t, xp.minimum(*ends), xp.maximum(*ends))

    def mean(self, function: Callable[[Array], T], blocks: Blocks, exact: Tree = None) -> T:
        """Average over the failures, with the last survivor standing for all of them.

        The sum over the `exact` rows may be handed over ready.
        """
        weight: Numeric
        totals, weight = exact, np.float64(0)
        for kind, block in blocks.items():
            counts = block.rows.counts.sum()
            if kind == "right":
                counts = xp.minimum(counts, 1.0)
                last = weighted(counts, function(self.latest))
                totals = last if totals is None else jax.tree.map(xp.add, totals, last)
            elif kind != "exact":
                for times in block.rows.times:
                    totals = sum_over(block, function, self.drawn_in(times), totals)
            elif exact is None:
                totals = sum_over(block, function, block.rows.times[0], totals)
            weight += counts * len(block.rows.times)
        return jax.tree.map(lambda total: total / weight, totals)


def sum_over(
    block: Block, function: Callable[[Tree], Tree], values: Tree, start: Tree = None
) -> Tree:
    """Σ count·function(value), with a value for each of the block's rows."""
    rows = values, block.weights
    return sum_rows(lambda row: weighted(row[1], function(row[0])), rows, start, block.used)


def _both_means(t: Array) -> tuple[Array, Array]:
    return t, 1 / t


def _first_look(kind: str, row: tuple[tuple[Array, ...], Array]) -> Tree:
    times, count = row
    idle = False if count is None else count == 0
    alive = Largest(xp.where(idle, 0.0, times[0])) if kind != "left" else None
    failed = Largest(xp.where(idle, -np.inf, -times[-1])) if kind != "right" else None
    return alive, failed, weighted(count, _both_means(times[0])) if kind == "exact" else None


def summarise(blocks: Blocks) -> Summary:
    return _summarise(times_alone(blocks))


@piece
def _summarise(blocks: Blocks) -> Summary:
    latest: Numeric = np.float64(0)
    earliest: Numeric = np.float64(np.inf)
    exact = None
    for kind, block in blocks.items():
        look = functools.partial(_first_look, kind)
        alive, failed, sums = sum_rows(look, (block.rows.times, block.weights), None, block.used)
        latest = xp.maximum(latest, alive.value) if alive else latest
        earliest = xp.minimum(earliest, -failed.value) if failed else earliest
        exact = sums or exact
    # Midway between the arithmetic and harmonic means: the modified-moments scale.
    mean, inverse = Summary(None, latest, earliest).mean(_both_means, blocks, exact)
    return Summary(mean * inverse_root(mean * inverse), latest, earliest)
