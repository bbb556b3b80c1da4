"""Plans of different sizes that share one compiled program.

A draw hashes the seed and its position, so a sample with spare rows has the same times as one
without. The number of rows that count is data, and the loops over rows stop there.
"""

from collections import defaultdict
from collections.abc import Sequence

import jax.numpy as jnp
import numpy as np

from bsjax._data.complete import Complete
from bsjax._data.death_chain import plan_weights
from bsjax._data.plan import ProgressivePlan, ordered_failures
from bsjax._data.progressive import ProgressiveTypeII
from bsjax._data.sample import Rows, Sample
from bsjax._data.scheme import Scheme
from bsjax._data.type_ii import TypeII
from bsjax._jax.precision import as_data
from bsjax._jax.rows import LONGEST_SCAN, map_rows
from bsjax._laws.base import Family
from bsjax._numerics import random


class Padded(ProgressivePlan):
    plan: ProgressivePlan
    rows: int

    @property
    def removals(self) -> np.ndarray:
        return self.plan.removals

    def quadrature(self, dist: Family) -> Sample:
        if isinstance(self.plan, Complete) or dist._is_rough:
            return self.plan.quadrature(dist)
        own, longest = (plan_weights(tuple(r)) for r in (self.removals.tolist(), [1] * self.rows))
        spare = 0, max(0, len(longest[0]) - len(own[0]))
        times = dist.inverse_cumulative_hazard(np.pad(own[0], spare, "edge"))
        return Sample(Rows(times, np.pad(own[1], spare)), Rows(times, np.pad(own[2], spare)))

    def sample(self, key: random.Seed, dist: Family) -> Sample:
        m = len(self.removals)
        spare, used = (0, self.rows - m), as_data(np.int32(m))
        failures = np.pad(np.ones(m), spare)
        if not isinstance(self.plan, Complete):
            times = ordered_failures(key, dist, self.removals, self.rows)
            return Sample(Rows(times, failures), Rows(times, np.pad(1.0 * self.removals, spare)))
        if type(dist).sample is not Family.sample:
            return Sample(Rows(jnp.pad(dist.sample(key, (m,)), spare, "edge"), failures))
        uniforms = map_rows(random.uniform_source(key), random.positions((self.rows,)), used)
        return Sample(Rows(map_rows(dist.quantile, uniforms, used), failures))


def padded_alike(schemes: Sequence[Scheme]) -> list[Scheme]:
    """The same tests, with as few shapes of sample as padding can give them."""
    groups = defaultdict(list)
    for scheme in schemes:
        if type(scheme) in (Complete, TypeII, ProgressiveTypeII):
            assert isinstance(scheme, ProgressivePlan)
            if len(scheme.removals) < LONGEST_SCAN:
                groups[isinstance(scheme, Complete)].append(scheme)
    padded: dict[Scheme, Scheme] = {}
    for plans in (plans for plans in groups.values() if len(plans) > 1):
        # The longest has a spare row too, or it would be drawn by another program.
        rows = 1 + max(len(plan.removals) for plan in plans)
        padded |= {plan: Padded(plan, rows) for plan in plans}
    return [padded.get(scheme, scheme) for scheme in schemes]
