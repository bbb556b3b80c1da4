"""The law of a unit whose stress changes: cumulative exposure, which is Miner's rule.

With β(s) the scale at a constant stress, the damage is w(t) = ∫du/β(s(u)), and F(t) = F₁(w(t)),
where F₁ is the law of scale 1 (Nelson, 1980).
"""

import dataclasses
import functools
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np

from bsjax._errors import DataError
from bsjax._jax.elementary import log
from bsjax._jax.kernel import kernel
from bsjax._jax.precision import Array, Numeric, as_data, float64
from bsjax._jax.pytree import assemble, pytree
from bsjax._laws.base import Family
from bsjax._laws.covariates import Covariates
from bsjax._laws.parametric import Parametric
from bsjax._laws.roles import unit_and_rate
from bsjax._laws.rough import Rough
from bsjax._laws.varying import Varying
from bsjax._numerics import checks


@pytree("path")
@dataclasses.dataclass(frozen=True, eq=False)
class Exposure:
    """A model under one unit's history. `path` leads to the part of its law that is meant."""

    model: Parametric
    history: Varying
    path: tuple[str, ...] = ()

    @property
    def batch_shape(self) -> tuple[int, ...]:
        leaves = jax.tree.leaves((self.history.steady, self.history.course.until))
        return np.broadcast_shapes(*map(np.shape, leaves))

    def of(self, part: str) -> Self:
        return dataclasses.replace(self, path=(*self.path, part))

    def laws(self, covariates: Covariates) -> Any:
        """At constant covariates."""
        with jax.numpy_rank_promotion("allow"):
            law: Any = self.model._law(self.model._form._predictors(covariates))
        return functools.reduce(lambda law, name: law.parts[name], self.path, law)

    def steady(self, name: str, value: Array) -> Array:
        """A parameter without its axis of levels, along which it must not change."""
        if np.shape(value)[-1:] not in ((), (1,)):
            changing = " and ".join(self.history.levels)
            raise DataError(
                f"{'.'.join(filter(None, (*self.path, name)))} depends on {changing}, which "
                "changes in time. Damage adds up only if such a stress moves the scale alone: "
                f"take {changing} out of that parameter, or give constant stresses."
            )
        return value[..., 0] if np.ndim(value) else value

    def damaged(self, laws: Family) -> "Damaged":
        unit = unit_and_rate(laws)[0]
        steady = unit.from_values([self.steady(*item) for item in unit.params.items()])
        return assemble(Damaged, unit=steady, exposure=self)

    def rates(self, covariates: Covariates) -> Array:
        return unit_and_rate(self.laws(covariates))[1]


def law_under(model: Parametric, history: Varying) -> Family:
    exposure = Exposure(model, history)
    return exposure.laws(history.at_levels())._exposed(exposure)


@jax.numpy_rank_promotion("allow")
def accumulated(spent: Array, rates: Array) -> Array:
    """Over a last axis of levels. Even an endless time at no rate does no damage."""
    idle = (spent == 0) | (rates == 0)
    return jnp.sum(jnp.where(idle, 0.0, spent) * jnp.where(idle, 0.0, rates), axis=-1)


class Exposed(Rough):
    """What the laws of units with histories share."""

    exposure: Exposure
    # The law of the damage at failure.
    unit: Family

    def is_valid(self) -> Array:
        return self.exposure.model.is_valid()

    def _knots(self, lower: Numeric, upper: Numeric) -> Array:
        return jnp.concatenate([super()._knots(lower, upper), self.exposure.history.course.starts])

    @property
    def params(self) -> dict[str, Array]:
        """Those that do not change with the stress."""
        scale = self.unit._scales()
        return {name: value for name, value in self.unit.params.items() if name not in scale}

    def __repr__(self) -> str:
        changing = ", ".join(self.exposure.history.levels)
        return f"{type(self.unit).__name__} under a history of {changing}"

    def _least_spread(self) -> Array:
        return self.unit._least_spread()


class Damaged(Exposed):
    def _damage_and_rate(self, t: Array) -> tuple[Array, Array]:
        covariates, spent, now = self.exposure.history.spells(t)
        rates = self.exposure.rates(covariates)
        return accumulated(spent, rates), accumulated(now, rates)

    @float64
    def damage(self, t: Numeric) -> Array:
        """Miner's sum by time t, in which each level's life is the family's scale."""
        return _damage(self, as_data(checks.numbers("t", t)))

    @float64
    def damage_by_level(self, t: Numeric) -> tuple[Covariates, Array]:
        """The covariates at each level, and the damage done there by one time t.

        A ramp has a level at each node of its quadrature.
        """
        return _by_level(self, as_data(checks.numbers("t", t)))

    def logpdf(self, t: Array) -> Array:
        damage, rate = self._damage_and_rate(t)
        return self.unit.logpdf(damage) + log(rate)

    def logsf(self, t: Array) -> Array:
        return self.unit.logsf(self._damage_and_rate(t)[0])

    def logcdf(self, t: Array) -> Array:
        return self.unit.logcdf(self._damage_and_rate(t)[0])

    @jax.numpy_rank_promotion("allow")
    def _time_of(self, damage: Array) -> Array:
        history = self.exposure.history
        _, durations, repeats, _ = history.course
        rates = self.exposure.rates(history.at_levels()) + jnp.zeros_like(durations)
        done = jnp.where(durations < np.inf, durations, 0.0) * rates
        lacking = damage[..., None] - (jnp.cumsum(done, axis=-1) - done)
        # The time in each step, which for one that does no damage is all of it or none.
        needed = jnp.where(rates > 0, lacking / jnp.where(rates > 0, rates, 1.0), np.inf)
        spent = jnp.where(lacking > 0, jnp.where(needed < durations, needed, durations), 0.0)
        mean_rate = done.sum(axis=-1)
        by_block = jnp.where(
            mean_rate > 0, damage / jnp.where(mean_rate > 0, mean_rate, 1.0), np.inf
        )
        nan_if_invalid = 0 * jnp.minimum(damage + mean_rate, 1.0)
        return jnp.where(repeats, by_block, spent.sum(axis=-1)) + nan_if_invalid

    def quantile(self, p: Array) -> Array:
        if self.exposure.history.ramps:
            return Family.quantile(self, p)
        return self._time_of(self.unit.quantile(p))

    def inverse_cumulative_hazard(self, h: Array) -> Array:
        if self.exposure.history.ramps:
            return self.quantile(jnp.minimum(-jnp.expm1(-h), 1 - 2.0**-53))
        return self._time_of(self.unit.inverse_cumulative_hazard(h))


@kernel(light=True)
def _damage(law: Damaged, t: Array) -> Array:
    return law._damage_and_rate(t)[0]


@kernel(light=True)
def _by_level(law: Damaged, t: Array) -> tuple[Covariates, Array]:
    covariates, spent, _ = law.exposure.history.spells(t)
    return covariates, spent * (law.exposure.rates(covariates) + jnp.zeros_like(spent))
