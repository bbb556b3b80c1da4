"""What is predicted: the k-th failure among some units that are alive at one age."""

import dataclasses
import math

import numpy as np
from scipy import special

from bsjax._bayes.arrays import betainc
from bsjax._errors import DataError
from bsjax._inference.targets import At
from bsjax._jax.arrays import xp
from bsjax._jax.elementary import log
from bsjax._jax.precision import Array, Tree, is_traced
from bsjax._jax.pytree import pytree
from bsjax._laws.base import Family
from bsjax._laws.model import predictors_at
from bsjax._laws.parametric import Form, Parametric
from bsjax._numerics import checks

# The incomplete beta function is a loop of unknown length, and a short binomial sum is not.
_MOST_TERMS = 16


@pytree("k", "of")
@dataclasses.dataclass(frozen=True, eq=False)
class Future:
    """`age` is None for new units. `predictors` is the row of the model that they follow."""

    age: Array | None
    predictors: Tree
    k: int
    of: int

    @classmethod
    def checked(cls, form: Form, k: object, of: object, age: object, at: At) -> "Future":
        k, of = checks.whole_number("k", k), checks.whole_number("of", of)
        if k > of:
            raise DataError(f"k is {k}, but there is no failure {k} among of={of} units")
        if age is not None:
            age = checks.finite("age", age)
            if np.ndim(age):
                raise DataError("age must be one number: predict each age in turn")
            age = checks.require("age", age, age >= 0, "zero or more")
        return cls(age, predictors_at(form, at), k, of)

    @property
    def name(self) -> str:
        name = "life" if self.of == 1 else f"failure {self.k} of {self.of}"
        if self.age is None:
            return name
        return f"{name} of a survivor" if is_traced(self.age) else f"{name} past {self.age:.6g}"

    @property
    def origin(self) -> Array:
        return np.float64(0) if self.age is None else self.age

    def law(self, dist: Parametric) -> Family:
        return dist._law(self.predictors)

    def hazard_by(self, dist: Parametric, time: Array) -> Array:
        """One unit's cumulative hazard from its age to a time."""
        law = self.law(dist)
        return -law.logsf(time) if self.age is None else law.logsf(self.age) - law.logsf(time)

    def time_of(self, dist: Parametric, hazard: Array) -> Array:
        """The inverse of `hazard_by`."""
        law = self.law(dist)
        spent = 0.0 if self.age is None else -law.logsf(self.age)
        return xp.maximum(law.inverse_cumulative_hazard(hazard + spent), self.origin)

    def remaining_life(self, law: Family) -> Array:
        return law.mean() if self.age is None else law.mean_residual_life(self.age)

    def chance(self, hazard: Array) -> Array:
        """That the k-th failure has come when each unit has run up this hazard."""
        hazard = xp.clip(hazard, 0.0, 1e100)
        failed, k, units = -xp.expm1(-hazard), self.k, self.of
        if k == 1:
            return -xp.expm1(-units * hazard)
        if min(k, units - k + 1) > _MOST_TERMS:
            return betainc(np.float64(k), np.float64(units - k + 1), failed)
        counts = range(k) if 2 * k <= units else range(k, units + 1)
        log_failed = log(xp.maximum(failed, 1e-300))
        total = sum(
            xp.exp(math.log(math.comb(units, j)) + j * log_failed - (units - j) * hazard)
            for j in counts
        )
        return 1 - total if 2 * k <= units else total

    def hazards_at(self, probabilities: np.ndarray) -> np.ndarray:
        """The inverse of `chance`: F of the k-th of N lives is Beta(k, N − k + 1)."""
        return -np.log1p(-special.betaincinv(self.k, self.of - self.k + 1, probabilities))
