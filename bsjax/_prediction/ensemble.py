"""The laws that a prediction averages over: a posterior's points, or a bootstrap's refits."""

import dataclasses
from collections.abc import Callable

import numpy as np

from bsjax._bayes.density import map_points
from bsjax._bayes.result import Posterior
from bsjax._estimation.refit import uncorrected
from bsjax._estimation.result import Fit
from bsjax._inference.bootstrap import Bootstrap
from bsjax._jax.arrays import xp
from bsjax._jax.precision import Array, Tree
from bsjax._jax.pytree import pytree
from bsjax._laws.parametric import Form

# Outside a trace, so many laws are computed together.
_BATCH = 8192


@pytree("form")
@dataclasses.dataclass(frozen=True, eq=False)
class Ensemble:
    """Parameters on the first axis of `values`, and weights that add up to one."""

    values: Array
    weights: Array
    form: Form

    @classmethod
    def of_posterior(cls, posterior: Posterior) -> "Ensemble":
        rule, coordinates = posterior.integral.rule, posterior.coordinates
        with np.errstate(over="ignore"):
            named = coordinates.held | coordinates.parameters(rule.points)
        values = xp.broadcast_arrays(*(named[name] for name in posterior.form.parameter_names()))
        return cls(xp.stack(values), rule.weights, posterior.form)

    @classmethod
    def of_refits(cls, drawn: Bootstrap) -> "Ensemble":
        """A refit that failed has no weight."""
        fits = uncorrected(drawn.fits)
        found = fits.code == 0
        return cls(xp.stack(fits.dist.values), found / found.sum(), drawn.fit.form)

    @classmethod
    def of_fit(cls, fit: Fit) -> "Ensemble":
        return cls(xp.stack(fit.dist.values)[:, None], np.ones(1), fit.form)

    def map(self, function: Callable[..., Array], *arguments: Tree, batch: int = _BATCH) -> Array:
        """`function(dist, *arguments)` of each law. It must be defined once, or it recompiles."""
        of_values = _OfValues(arguments, function, self.form)
        return map_points(of_values, self.values, 1 if self.weights.size == 1 else batch)

    def terms(self, values: Array) -> Array:
        """The weighted values. A law with next to no weight may have no value."""
        return xp.where((self.weights < 1e-14) & xp.isnan(values), 0.0, self.weights * values)


@pytree("function", "form")
@dataclasses.dataclass(frozen=True, eq=False)
class _OfValues:
    arguments: tuple[Tree, ...]
    function: Callable[..., Array]
    form: Form

    def __call__(self, values: Array) -> Array:
        return self.function(self.form.from_values(list(values)), *self.arguments)
