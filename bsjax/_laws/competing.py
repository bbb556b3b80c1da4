"""Independent causes of failure, of which the first to strike ends the life."""

import functools
from collections.abc import Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np

from bsjax._errors import DataError, check_choice
from bsjax._jax.elementary import log, log_sum_exp
from bsjax._jax.kernel import kernel
from bsjax._jax.precision import Array, Numeric, as_data, float64
from bsjax._laws.base import Family
from bsjax._laws.composed import Composition, Split, composed
from bsjax._laws.panels import batch_shape, elementwise, panels
from bsjax._numerics import checks, random, small


class CompetingRisks(Composition):
    """A unit fails at the earliest of several independent lives, one for each cause.

    Families make a form to fit, and laws make a law. Parameters are named by their path, as
    "crack.alpha". The law's own methods are those of the system. A failure whose cause is masked
    counts for each cause that it may have, which assumes that masking does not depend on the true
    one. Data of this kind cannot test the independence. Reference: Meeker and Escobar (1998),
    Statistical Methods for Reliability Data, chapter 15.

    Example:
        >>> import bsjax as bs
        >>> truth = bs.CompetingRisks(
        ...     crack=bs.BirnbaumSaunders(0.5, 900.0), wear=bs.Weibull(1.4, 1300.0)
        ... )
        >>> print(f"B10 {truth.quantile(0.1):.0f}, {truth.incidence('wear', 500.0):.3f} by wear")
        B10 254, 0.225 by wear
        >>> form = bs.CompetingRisks(crack=bs.BirnbaumSaunders, wear=bs.Weibull)
        >>> list(bs.fit(bs.TypeII(40, 30).sample(0, truth), form).params)
        ['crack.alpha', 'crack.beta', 'wear.shape', 'wear.scale']
    """

    _in_series = True

    def __new__(cls, /, **parts: Family | type[Family] | str) -> Any:
        if len(parts) < 2 or "" in parts:
            raise DataError(
                "CompetingRisks needs two named causes or more, as in "
                "CompetingRisks(crack=BirnbaumSaunders, wear=Weibull)"
            )
        return cls._made(parts)

    @classmethod
    def _settle(cls) -> None:
        cls._causes = tuple(prefix[:-1] for prefix in cls._members)
        cls._spares_some = all(part._spares_some for part in cls._members.values())

    @classmethod
    def _splits(cls, masked: bool) -> list[Split]:
        """Masked failures go to their causes evenly, or by turns to the early and the late."""
        size = len(cls._members)
        every, places = np.ones(size), np.arange(size)
        turns = [(places + shift) % size / size for shift in places] if masked else []
        bands = [(low**power, (low + 1 / size) ** power) for low in turns for power in (1, 2.5)]
        return [Split(low, high, every) for low, high in [(0 * every, every), *bands]]

    def _rivals(self) -> list[Family]:
        return list(self.parts.values())

    def _log_hazards(self, t: Array) -> list[Array]:
        return [part.logpdf(t) - part.logsf(t) for part in self.parts.values()]

    def logpdf(self, t: Array) -> Array:
        return self.logsf(t) + log_sum_exp(self._log_hazards(t))

    def logsf(self, t: Array) -> Array:
        return small.total(part.logsf(t) for part in self.parts.values())

    def hazard(self, t: Array) -> Array:
        return small.total(part.hazard(t) for part in self.parts.values())

    def _log_bracket(self, h: Array) -> tuple[Array, Array, Array]:
        """No part has more than the whole hazard, and some part has its even share."""
        low, high = (
            log(self._least(lambda part, h=own: part.inverse_cumulative_hazard(h)))  # type: ignore[misc]
            for own in (h / len(self._members), h)
        )
        return jnp.where(high < np.inf, high, low), low, high

    def sample(self, key: random.Seed, shape: Sequence[int] = ()) -> Array:
        shape = jnp.broadcast_shapes(tuple(shape), batch_shape(self))
        parts = enumerate(self.parts.values())
        # A scheme may number keys of its own from 0.
        lives = (part.sample(random.child_key(key, -(2**60) - i), shape) for i, part in parts)
        return functools.reduce(jnp.minimum, lives)

    def _chances_between(self, lower: Numeric, upper: Numeric) -> list[Array]:
        """Of failing from each cause, given survival to `lower`."""
        times, widths = panels([self], lower, upper)
        alive = self.logsf(times) - self.logsf(lower)
        return [jnp.sum(widths * jnp.exp(alive + hazard)) for hazard in self._log_hazards(times)]

    def _log_causes(self, *ends: Array) -> list[Array]:
        if len(ends) == 1:
            logs = self._log_hazards(*ends)
        else:
            logs = [log(chance + 1e-300) for chance in self._chances_between(*ends)]
        whole = log_sum_exp(logs)
        return [one - whole for one in logs]

    @float64
    def incidence(self, cause: str, t: Numeric = np.inf) -> Array:
        """The probability of failing by time t from this cause, with all the causes at work.

        It is the integral of the cause's hazard times the system's reliability.
        """
        check_choice("cause", cause, self._causes)
        return _incidence(cause, self, as_data(checks.numbers("t", t)))

    def without(self, *causes: str) -> Family:
        """The law of life if these causes were removed, and the others left as they are."""
        for cause in causes:
            check_choice("cause", cause, self._causes)
        rest = {name: part for name, part in self.parts.items() if name not in causes}
        if not rest:
            raise DataError("without any cause nothing fails: leave at least one")
        if len(rest) == 1:
            return next(iter(rest.values()))
        members = tuple(item for item in self._members.items() if item[0][:-1] in rest)
        return composed(self._kind, members)._of(list(rest.values()), ())


@kernel(static=1, light=True)
def _incidence(cause: str, law: CompetingRisks, t: Array) -> Array:
    def by_time(law: CompetingRisks, t: Array) -> Array:
        return law._chances_between(0.0, t)[law._causes.index(cause)]

    return jnp.where(t <= 0, 0.0, elementwise(by_time, law, jnp.where(t <= 0, 1.0, t)))


@float64
def chance_below(first: Family, second: Family) -> Array:
    """The probability that a value from one law is below an independent value from another.

    With a load first and a strength second, it is the stress-strength reliability ∫ f₁·S₂, found by
    quadrature to about nine digits. Reference: Kotz, Lumelskii and Pensky (2003), The
    Stress-Strength Model and its Generalizations.

    Example:
        >>> import bsjax as bs
        >>> print(f"{bs.chance_below(bs.LogNormal(0.0, 0.3), bs.LogNormal(0.5, 0.4)):.6f}")
        0.841345
    """
    for law in (first, second):
        if not isinstance(law, Family):
            raise DataError(
                f"chance_below compares two laws, such as model.at(group=...), not {law!r:.60}"
            )
    return _chance_below(first, second)


@kernel(light=True)
def _chance_below(first: Family, second: Family) -> Array:
    def of_scalars(first: Family, second: Family) -> Array:
        times, widths = panels([first, second])
        # Near 1, the digits are in the chance of the reverse.
        below, above = (
            jnp.sum(widths * jnp.exp(a.logpdf(times) + b.logsf(times)))
            for a, b in ((first, second), (second, first))
        )
        neither = jnp.exp(first.logsf(np.inf) + second.logsf(np.inf))
        return jnp.where(below < 0.5, below, 1 - above - neither)

    return elementwise(of_scalars, first, second)
