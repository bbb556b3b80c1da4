"""Likelihood intervals where one parameter has kinks, which no walk could cross.

With that parameter held the model is smooth. Holding it costs some likelihood, and a walk spends
what is left of the squared root. The end is the farthest that any value of it allows. For r*, the
walk's adjustment is enlarged to count the held parameter, and the cost is divided by Bartlett's
factor for a normal regression.
"""

import dataclasses
import functools
from collections.abc import Callable
from typing import Self

import numpy as np

from bsjax._estimation import guesses
from bsjax._estimation.search import Outcome
from bsjax._inference.roots.canonical import Canonical
from bsjax._inference.roots.route import follow
from bsjax._inference.roots.surface import Edge, surface
from bsjax._inference.roots.walk import Arrival, Job
from bsjax._jax import pieces
from bsjax._jax.arrays import xp
from bsjax._jax.precision import Array, Numeric
from bsjax._laws.parametric import Parametric
from bsjax._laws.relative import Free
from bsjax._likelihood.blocks import Blocks
from bsjax._likelihood.sums import Likelihood
from bsjax._numerics import small
from bsjax._numerics.scan import highest

_POINTS, _ROUNDS = 17, 14
# Bartlett's factor is believed up to this.
_LARGEST_FACTOR = 3.0
# r* - r grows with the number of parameters, and the held one overfits as much as this many do.
_COUNTS_AS = 2.0


@dataclasses.dataclass(frozen=True, eq=False)
class Scan:
    # The parameter with kinks, and its covariate's values.
    name: str
    levels: Array
    # The others that are free.
    free: Free
    canonical: Canonical | None
    top: Parametric
    blocks: Blocks
    likelihood: Likelihood
    height: Numeric = np.nan

    @classmethod
    def of(
        cls,
        free: Free,
        canonical: Canonical | None,
        kink: tuple[str, str],
        top: Parametric,
        blocks: Blocks,
    ) -> Self:
        others = tuple(i for i in free if top.parameter_names()[i] != kink[0])
        levels = guesses.levels_of(top._form, blocks, kink[1])
        likelihood = Likelihood.fastest(top._form, blocks, None)
        scan = cls(kink[0], levels, others, canonical, top, blocks, likelihood)
        return dataclasses.replace(scan, height=scan._held_at(top.params[kink[0]])[1])

    def _held_at(self, value: Array) -> tuple[Outcome, Array]:
        held = {n: x for i, (n, x) in enumerate(self.top.params.items()) if i not in self.free}
        held[self.name] = value
        form = self.top._form
        return guesses.from_guesses(self.likelihood, form, "newton", self.blocks, held, np.True_)

    def _walk(
        self, value: Array, target: Callable[[Parametric], Array], goal: Array, by_value: bool
    ) -> tuple[Arrival, Parametric, Array]:
        """With the parameter held at this value: the end, the law there, and the cost."""
        found, height = self._held_at(value)
        edge = Edge(found.status != 0, found.start)
        ground = surface(self.free, self.canonical, found.dist, self.blocks, edge)
        cost = 2 * xp.maximum(self.height - height, 0.0)
        if self.canonical:
            cost *= xp.maximum(1 - (len(self.free) + 0.5) / ground.failures, 1 / _LARGEST_FACTOR)
        # Where nothing is left the goal is NaN, and the walk does not begin.
        goal = goal if by_value else xp.sign(goal) * xp.sqrt(goal * goal - cost)
        job = Job(ground, functools.partial(ground.expand, target), goal, by_value)
        end, estimate = follow(job, False, 1 + _COUNTS_AS / max(len(self.free), 1))
        # A target that the other parameters do not move, such as this one, has no walk.
        is_still = small.largest(job.target(ground.frame.origin, 1).gradient) == 0
        if not by_value:
            end = end._replace(found=xp.where(is_still, estimate + 0 * goal, end.found))
        return end, ground.law(end.v), cost

    def end_at(self, target: Callable[[Parametric], Array], goal: Array) -> tuple[Arrival, None]:
        def reach(value: Array) -> tuple[Array, tuple[Arrival, Array]]:
            end = self._walk(value, target, goal, False)[0]
            # In logs, so that ties are judged alike in any unit.
            size = xp.sign(end.found) * (800 + xp.log(xp.abs(end.found) + 1e-300))
            return 1e3 * xp.sign(goal) * size, (end, value)

        peak = highest(reach, self.levels, _POINTS, _ROUNDS, self.top.params[self.name])
        end, value = peak.found
        is_open = peak.is_at_end & (end.found == value)
        limit = xp.where(goal > 0, np.inf, 0.0)
        return end._replace(found=xp.where(is_open, limit, end.found)), None

    def root_at(
        self, target: Callable[[Parametric], Array], wanted: Array
    ) -> tuple[Arrival, Parametric]:
        def nearness(value: Array) -> tuple[Array, tuple[Arrival, Parametric]]:
            end, law, cost = self._walk(value, target, wanted, True)
            found, plain = (sign * xp.sqrt(x * x + cost) for x in (end.found, end.plain_root))
            return -xp.abs(found), (end._replace(found=found, plain_root=plain), law)

        sign = xp.sign(wanted - pieces.run(target, self.top))
        return highest(nearness, self.levels, _POINTS, _ROUNDS, self.top.params[self.name]).found
