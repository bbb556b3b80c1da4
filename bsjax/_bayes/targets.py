"""A target at the points of a rule."""

import dataclasses
from collections.abc import Callable

import numpy as np

from bsjax._bayes.coordinates import Coordinates
from bsjax._bayes.density import map_points
from bsjax._bayes.priors import template
from bsjax._errors import DataError
from bsjax._inference.targets import At, Target, resolve
from bsjax._jax.precision import Array
from bsjax._jax.pytree import pytree
from bsjax._jax.staging import stage
from bsjax._laws.parametric import Parametric


@pytree()
@dataclasses.dataclass(frozen=True, eq=False)
class _OfPoint:
    function: Callable[[Parametric], Array]
    coordinates: Coordinates

    def __call__(self, point: Array) -> Array:
        return self.function(self.coordinates.law(point))


def target_values(coordinates: Coordinates, target: Target, at: At, *points: Array) -> list[Array]:
    """A target at each set of points."""
    form = coordinates.form
    function = resolve(form, target, at)
    if isinstance(target, str) and target in coordinates.names:
        with np.errstate(over="ignore"):
            return [coordinates.parameters(some)[target] for some in points]
    staged = stage(function, template(form))
    if staged.result_shapes()[0].shape:
        raise DataError("a posterior takes a target of one number, at one value of each covariate")
    return [map_points(_OfPoint(staged, coordinates), some) for some in points]
