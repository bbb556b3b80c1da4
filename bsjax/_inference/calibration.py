"""Critical values of the signed likelihood root, simulated in place of the normal deviate.

The root is simulated under a constrained fit, since a small sample's own estimate of scatter is
too low just when its bound is too bold. On coarse data the critical value also swings with the
value that is held. So two fits are tried, out where a calibrated end is likely to lie, and the more
cautious result is kept.
"""

import dataclasses
from typing import cast

import jax
import numpy as np

from bsjax._data.scheme import Scheme
from bsjax._estimation.refit import estimate_like, known_scheme, without_data
from bsjax._estimation.result import Fit
from bsjax._inference.roots.entry import Goals, entry_of, summit, walks
from bsjax._inference.separation import with_overlap
from bsjax._inference.tails import critical_values
from bsjax._jax import pieces
from bsjax._jax.arrays import each, select, xp
from bsjax._jax.precision import Array, Tree
from bsjax._jax.staging import Staged
from bsjax._laws.base import Family
from bsjax._numerics.random import Seed, child_key, seed_words
from bsjax._simulation.engine import replicate

# How far the root at each constrained fit is beyond the normal deviate.
_BEYOND = np.array([0.5, 1.0])


def _root_at_truth(index: Array, inputs: tuple[Fit, Scheme, Staged, Goals, Array]) -> Array:
    truth, scheme, targets, held, words = inputs
    sample = scheme.sample(child_key(words, index), cast(Family, truth.dist))
    refit = with_overlap(estimate_like(truth, sample))
    return walks(refit, False, targets, held, by_value=True).found[0]


def calibrated_goals(
    top: Fit, targets: Staged, goals: Goals, tails: Array, signs: Array, count: int, seed: Seed
) -> tuple[Goals, Array]:
    """The goals with simulated deviates, and for each the most replicates that had no root."""
    scheme, words = known_scheme(top, "the calibrated interval", '"profile"'), seed_words(seed)
    top = with_overlap(top)
    repeated, tails, signs = jax.tree.map(lambda x: x.repeat(len(_BEYOND)), (goals, tails, signs))
    beyond = repeated._replace(goal=repeated.goal + signs * np.tile(_BEYOND, len(goals.goal)))
    held = beyond._replace(goal=walks(top, False, targets, beyond).found)
    constrained, best = walks(top, False, targets, held, by_value=True), summit(top)
    estimates = each(lambda goal: pieces.run(entry_of(targets, goal), best), held)

    def simulated(job: Tree) -> tuple[Array, Array]:
        goal, root, law, estimate, tail, sign = job
        # An end that is only a limit has no constrained fit, and the best fit stands in.
        law, value = select(xp.isfinite(root), (law, goal.goal), (best, estimate))
        goal = jax.tree.map(xp.atleast_1d, goal._replace(goal=value))
        truth = without_data(dataclasses.replace(top, dist=law))
        roots = replicate(_root_at_truth, (truth, scheme, targets, goal, words), count)
        return critical_values(sign * roots, [tail], "upper")[0], xp.isnan(roots).sum()

    found = each(simulated, (held, constrained.found, constrained.law, estimates, tails, signs))
    deviates, failed = (x.reshape(-1, len(_BEYOND)).max(axis=1) for x in found)
    return goals._replace(goal=signs[:: len(_BEYOND)] * deviates), failed
