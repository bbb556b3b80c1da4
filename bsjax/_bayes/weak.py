"""The prior named "weak": proper, wide, and the same in every unit of time.

No fixed proper law is the same in every unit, so this one takes its unit from the data, as the
geometric mean of the failure times. In that unit:

- a scale is lognormal about 1, with 2.5 for the deviation of its log: within a factor of 130;
- the spread of a family with a `shape_parameter` (α, σ, or the inverse of Weibull's shape) is
  half-normal with scale 2. That light tail closes the ridge of the Birnbaum-Saunders likelihood;
- any other parameter, or its log if it is positive, is normal about the value that it has in the
  family's plainest law, with deviation 1.5.

Each part of a law has its own family's prior. Shares are uniform, and a mixture's parts of one
family are kept in the order of their medians.

In a regression the coefficients of a formula are jointly normal, so that the mean over the units of
the parameter (or of its log) has that same centre and deviation, as has each orthonormal contrast.
The scale of a covariate then does not matter either.
"""

import dataclasses
from collections.abc import Callable
from typing import cast

import jax.numpy as jnp
import numpy as np
from jax.tree_util import Partial

from bsjax._bayes.units import log_time_moments, scaling
from bsjax._data.sample import Sample, constant_rows
from bsjax._errors import DataError
from bsjax._jax.arrays import xp
from bsjax._jax.elementary import log
from bsjax._jax.precision import Array, tracing
from bsjax._jax.pytree import assemble, pytree
from bsjax._laws.alternatives import HalfNormal
from bsjax._laws.base import Family
from bsjax._laws.composed import Composition
from bsjax._laws.lognormal import LogNormal
from bsjax._laws.model import is_model
from bsjax._laws.parametric import Form, Parametric
from bsjax._laws.priors import Normal, RealLaw, Uniform
from bsjax._laws.ranges import POSITIVE, REAL
from bsjax._laws.regression import RegressionForm
from bsjax._likelihood.blocks import blocks_of
from bsjax._numerics import normal

SCALE_DEVIATION, SPREAD_SCALE, OTHER_DEVIATION = 2.5, 2.0, 1.5


class _InverseHalfNormal(Family):
    scale: float

    def logpdf(self, t: Array) -> Array:
        return HalfNormal.from_values((self.scale,)).logpdf(1 / t) - 2 * log(t)


@pytree("names")
@dataclasses.dataclass(frozen=True, eq=False)
class _Coefficients:
    """A normal law of some coefficients, by its mean and the Cholesky root of its precision."""

    mean: Array
    root: Array
    names: tuple[str, ...]

    def __call__(self, dist: Parametric) -> Array:
        values = dist.params
        z = (jnp.stack([values[name] for name in self.names]) - self.mean) @ self.root
        return jnp.sum(normal.logpdf(z) + log(jnp.diagonal(self.root)))


def weak_prior(
    form: Form, held: dict[str, Array], sample: Sample
) -> tuple[dict[str, Family | RealLaw], list[Callable[[Parametric], Array]]]:
    if is_model(form):
        raise DataError(
            f'the prior "weak" is not defined for a Model. Give a law for each of '
            f"{', '.join(form.parameter_names())}"
        )
    laws = _family_laws(form._law_class(), log_time_moments(blocks_of(form, sample))[0])
    terms: list[Callable[[Parametric], Array]] = []
    if hasattr(form, "_weak_term") and not held:
        terms.append(Partial(_in_order))
    if isinstance(form, RegressionForm):
        covariates, counts = constant_rows(sample, form._covariate_names())
        matrices = form.matrices(covariates, len(counts))
        for parameter in form.formulas:
            names, law = form.parameter_names()[form.spans[parameter]], laws.pop(parameter)
            matrix = matrices[parameter]
            if set(names) - set(held):
                terms.append(_coefficient_law(names, held, matrix, counts / counts.sum(), law))
    return {name: law for name, law in laws.items() if name not in held}, terms


def _in_order(law: Composition) -> Array:
    return law._weak_term()


def _coefficient_law(
    names: tuple[str, ...], held: dict[str, Array], matrix: Array, shares: Array, law: object
) -> _Coefficients:
    """Zellner's (1986) form: the units' mean squared distance from the centre stands for z²."""
    centre, deviation = getattr(law, "mu", 0.0), getattr(law, "sigma", OTHER_DEVIATION)
    free = [i for i, name in enumerate(names) if name not in held]
    wanted = centre - sum(
        held[name] * matrix[:, names.index(name)] for name in names if name in held
    )
    weights = xp.sqrt(shares)
    columns = xp.where(shares[:, None] > 0, matrix[:, np.array(free)] * weights[:, None], 0.0)
    if not tracing() and np.linalg.matrix_rank(columns / (np.abs(columns).max(0) + 1e-300)) < len(
        free
    ):
        raise DataError(
            f'the terms of {", ".join(names)} are collinear, so the prior "weak" is not defined. '
            "Leave one out, or give a law for each"
        )
    basis, triangle = xp.linalg.qr(columns)
    mean = xp.linalg.solve(triangle, basis.T @ xp.where(shares > 0, wanted * weights, 0.0))
    root = triangle.T * xp.sign(xp.diagonal(triangle))[None] / deviation
    return _Coefficients(mean, root, tuple(names[i] for i in free))


def _family_laws(family: type[Family], log_time: Array) -> dict[str, Family | RealLaw]:
    if family._members:
        return {name: Uniform(0.0, 1.0) for name in cast(Composition, family)._shares()} | {
            prefix + name: law
            for prefix, part in family._members.items()
            for name, law in _family_laws(part, log_time).items()
        }
    found = scaling(family)
    if not found.exact:
        raise DataError(
            f'the prior "weak" is not defined for {family.__name__}, whose parameters do not '
            "simply scale with the unit of time. Give a law for each parameter"
        )
    laws: dict[str, Family | RealLaw] = {}
    kind: type[Family] | type[RealLaw]
    for name, value in found.plain.items():
        own, growth = family._ranges()[name], found.growth[name]
        deviation = np.float64(SCALE_DEVIATION * abs(growth) if growth else OTHER_DEVIATION)
        if own not in (REAL, POSITIVE):
            laws[name] = Uniform(own.low, own.high)
        elif name in found.times:
            unit = xp.exp(log_time)
            laws[name] = assemble(Normal, mu=value * unit, sigma=OTHER_DEVIATION * unit)
        elif name == family.shape_parameter and found.spread_power:
            kind = HalfNormal if found.spread_power > 0 else _InverseHalfNormal
            laws[name] = assemble(kind, scale=np.float64(SPREAD_SCALE))
        else:
            centre = own.coordinate(value) + growth * log_time
            kind = Normal if own is REAL else LogNormal
            laws[name] = assemble(kind, mu=centre, sigma=deviation)  # type: ignore[assignment]
    return laws
