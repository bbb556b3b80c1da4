"""What every way of integrating a posterior gives: weighted points that can check themselves."""

import dataclasses
from typing import Protocol

from bsjax._jax.precision import Array
from bsjax._numerics.random import Seed


class Distribution(Protocol):
    """A target's posterior. Each answer comes with its error, as a probability."""

    def probability(self, bound: Array) -> tuple[Array, Array]:
        """That the target is at most `bound`."""

    def quantiles(self, probabilities: Array) -> tuple[Array, Array]: ...

    def shortest(self, level: Array) -> tuple[Array, Array]:
        """The two ends of the shortest interval that has this probability."""


@dataclasses.dataclass(frozen=True, eq=False)
class Rule:
    """Points, with their coordinates on the first axis, and weights that add up to one."""

    points: Array
    log_weights: Array
    weights: Array

    def error(self, terms: Array) -> Array:
        """How far the sum of these terms, one for each point, may be from its integral."""
        raise NotImplementedError

    def marginal(self, values: Array, plain: bool) -> Distribution:
        """Of a target with these values at the points. `plain` says that it is a coordinate's."""
        raise NotImplementedError

    def draw(self, key: Seed, count: int) -> Array:
        """Points from the posterior, with equal weights."""
        raise NotImplementedError
