"""The values that a parameter may take, and the unconstrained coordinate that it is fitted in."""

import dataclasses
import math

import numpy as np

from bsjax._jax.arrays import xp
from bsjax._jax.precision import Array, Numeric
from bsjax._numerics import checks


@dataclasses.dataclass(frozen=True)
class Range:
    """Between two finite ends, which are left out. The coordinate is a logit."""

    low: float
    high: float

    def checked(self, name: str, value: object) -> Array:
        values = checks.numbers(name, value)
        rule = f"between {self.low:g} and {self.high:g}"
        return checks.require(name, values, self.holds(values), rule)[()]

    def holds(self, value: Array) -> Array:
        return (value > self.low) & (value < self.high)

    def coordinate(self, value: Array) -> Array:
        return xp.log((value - self.low) / (self.high - value))

    def value(self, coordinate: Array) -> Array:
        # The nearer end is the one whose distance must keep its digits.
        is_low = coordinate < 0
        odds = xp.exp(xp.where(is_low, coordinate, -coordinate))
        distance = (self.high - self.low) * odds / (1 + odds)
        return xp.where(is_low, self.low + distance, self.high - distance)[()]

    def displaced(self, value: Numeric, shift: Array) -> Array:
        """The value whose coordinate is larger by `shift`."""
        return self.value(self.coordinate(value) + shift)

    def stepped(self, value: Array, shift: Array) -> Array:
        """`displaced` to first order."""
        return value + self.unit(value) * shift

    def displacement(self, value: Array, anchor: Array) -> Array:
        return self.coordinate(value) - self.coordinate(anchor)

    def unit(self, value: Array) -> Array:
        """The value's derivative in its coordinate."""
        return (value - self.low) * (self.high - value) / (self.high - self.low)

    def bend(self, value: Array) -> Array | int:
        """Its second derivative, as a multiple of its first."""
        return (self.high + self.low - 2 * value) / (self.high - self.low)

    @property
    def plainest(self) -> np.float64:
        """The value whose coordinate is 0."""
        return np.float64(self.low + self.high) / 2


@dataclasses.dataclass(frozen=True)
class _Positive(Range):
    """The coordinate is a logarithm."""

    plainest = np.float64(1)

    def checked(self, name: str, value: object) -> Array:
        return checks.positive(name, value)

    def coordinate(self, value: Numeric) -> Array:
        return xp.log(value)

    def value(self, coordinate: Array) -> Array:
        return xp.exp(coordinate)

    def displaced(self, value: Array, shift: Array) -> Array:
        return value * xp.exp(shift)

    def stepped(self, value: Array, shift: Array) -> Array:
        return value * (1 + shift)

    def displacement(self, value: Array, anchor: Array) -> Array:
        return xp.log(value / anchor)

    def unit(self, value: Array) -> Array:
        return value

    def bend(self, value: Array) -> int:
        return 1


@dataclasses.dataclass(frozen=True)
class _Real(Range):
    """The coordinate is the value, in whatever unit that has."""

    plainest = np.float64(0)

    def checked(self, name: str, value: object) -> Array:
        return checks.finite(name, value)

    def coordinate(self, value: Numeric) -> Array:
        return value

    def value(self, coordinate: Array) -> Array:
        return coordinate

    def stepped(self, value: Array, shift: Array) -> Array:
        return value + shift

    def unit(self, value: Array) -> Array:
        return 1.0 + 0 * value

    def bend(self, value: Array) -> int:
        return 0


POSITIVE, REAL = _Positive(0, math.inf), _Real(-math.inf, math.inf)
