"""A law known only by a sampler or a quantile function, made into one that any scheme can run."""

from collections.abc import Callable, Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from bsjax._errors import DataError
from bsjax._jax.elementary import log, log1mexp, log1p
from bsjax._jax.precision import Array, arrays_for, float64, is_traced
from bsjax._laws.base import Family, check_law
from bsjax._numerics import checks, random
from bsjax._numerics.checks import parameters_of

# Knots are evenly spaced in the log-odds of failure, and reach to 2e-9 in each tail.
_REACH, _INTERVALS = 20.0, 2**14
_LOG_ODDS = np.linspace(-_REACH, _REACH, _INTERVALS + 1)
_PROBABILITIES = 1 / (1 + np.exp(-_LOG_ODDS))
POOL = 2**21


class Alternative(Family):
    """A law to draw lifetimes from, under any scheme, that needs no density.

    Make one with `from_quantile`, `from_sampler` or `from_draws`. It is a table of 16,385
    quantiles, interpolated in log time, so all alternatives share one compiled program. It can
    be simulated, but not fitted.

    Example:
        >>> import bsjax as bs
        >>> uniform = bs.Alternative.from_quantile(lambda p: 1 + p)
        >>> print(f"{uniform.quantile(0.3):.5f}")
        1.30000
    """

    log_times: Array

    def __repr__(self) -> str:
        if is_traced(self):
            return "Alternative(traced)"
        quartiles = np.exp(np.interp(np.log([1 / 3, 1, 3]), _LOG_ODDS, self.log_times))
        return f"Alternative(quartiles {', '.join(f'{q:.4g}' for q in quartiles)})"

    @property
    def params(self) -> dict[str, Array]:
        """A table has no parameters."""
        return {}

    @classmethod
    def parameter_names(cls) -> tuple[str, ...]:
        return ()

    @classmethod
    @float64
    def from_quantile(cls, quantile: Callable[[Array], Array]) -> "Alternative":
        """From a quantile function of an array, in NumPy, SciPy or JAX."""
        times = checks.numbers("the quantiles", quantile(_PROBABILITIES.copy()))
        if times.shape != _PROBABILITIES.shape:
            raise DataError("a quantile function must return one time for each probability")
        if is_traced(times):
            return cls(jnp.log(times))
        # Far enough out, a positive quantile may underflow.
        times = np.where((times == 0) & (_PROBABILITIES < 1e-4), 1e-300, times)
        falls = np.append(False, times[1:] < times[:-1] * (1 - 1e-9))
        for place in np.flatnonzero(~((times > 0) & (times < np.inf)) | falls)[-1:]:
            raise DataError(
                f"the quantile at p = {_PROBABILITIES[place]:.9g} is {times[place]:g}, but "
                "lifetimes must be positive, finite and increasing in p"
            )
        return cls(np.log(times))

    @classmethod
    def from_draws(cls, lifetimes: ArrayLike) -> "Alternative":
        """From a large pool of lifetimes, made in any way. A million is a good number."""
        pool = checks.positive("lifetimes", lifetimes).ravel()
        if not pool.size:
            raise DataError("lifetimes is empty: an alternative needs a pool of draws")
        xp = arrays_for(pool)
        return cls(xp.log(xp.sort(pool)[(_PROBABILITIES * pool.size).astype(int)]))

    @classmethod
    @float64
    def from_sampler(
        cls, sampler: Callable[[Array, tuple[int]], Array], seed: random.Seed = 0
    ) -> "Alternative":
        """From `sampler(key, shape)`, which is given a JAX key and called once, for 2²¹ draws."""
        draws = sampler(random.child_key(seed, -1 - 2**62), (POOL,))
        if np.shape(draws) != (POOL,):
            raise DataError(f"a sampler was asked for shape ({POOL},), and gave {np.shape(draws)}")
        return cls.from_draws(draws)

    def is_continuous(self) -> bool:
        """Whether the law is known to have no atom outside its farthest tails."""
        return not is_traced(self) and bool(np.all(np.diff(self.log_times[abs(_LOG_ODDS) < 5]) > 0))

    def _at(self, log_odds: Array) -> Array:
        place = jnp.clip((log_odds + _REACH) * (_INTERVALS / (2 * _REACH)), 0, _INTERVALS)
        index = jnp.minimum(place.astype(int), _INTERVALS - 1)
        before, left, right, after = (
            jnp.asarray(self.log_times)[jnp.clip(index + shift, 0, _INTERVALS)]
            for shift in (-1, 0, 1, 2)
        )
        # Next to a repeated knot the law has an atom, and no life lies between the two.
        share = jnp.where((before == left) | (right == after), jnp.round(place), place) - index
        return jnp.exp((1 - share) * left + share * right)

    def logsf(self, t: Array) -> Array:
        odds = jnp.interp(log(t), self.log_times, _LOG_ODDS, left=-np.inf, right=np.inf)
        return -jnp.logaddexp(0.0, odds)

    def quantile(self, p: Array) -> Array:
        return self._at(log(p) - log1p(-p))

    def inverse_cumulative_hazard(self, h: Array) -> Array:
        return self._at(h + log1mexp(-h))

    def sample(self, key: random.Seed, shape: Sequence[int] = ()) -> Array:
        return self.quantile(random.uniform(key, shape))


def _required_arguments(function: Callable[..., object]) -> int:
    try:
        parameters = parameters_of(function)
    except (TypeError, ValueError):
        return 0
    return sum(p.default is p.empty and p.kind <= p.POSITIONAL_OR_KEYWORD for p in parameters)


def as_alternative(law: Any, seed: random.Seed) -> Alternative:
    """Tabulate a law of this library or of SciPy, a `quantile(p)` or a `sampler(key, shape)`."""
    if isinstance(law, Alternative):
        return law
    if isinstance(law, Family):
        check_law(law)
        if type(law).quantile is Family.quantile:
            return Alternative.from_sampler(law.sample, seed)
    if not isinstance(law, type):
        for name in ("quantile", "ppf", "icdf"):
            if callable(getattr(law, name, None)) and not hasattr(law, "__len__"):
                return Alternative.from_quantile(getattr(law, name))
        arguments = _required_arguments(law) if callable(law) else 0
        if arguments == 1:
            return Alternative.from_quantile(law)
        if arguments == 2:
            return Alternative.from_sampler(law, seed)
    raise DataError(
        "an alternative must be a law such as Gamma(2, 1), a frozen SciPy distribution, a function "
        "quantile(p) or sampler(key, shape), or Alternative.from_draws(lifetimes), "
        f"not {law!r:.60}"
    )
