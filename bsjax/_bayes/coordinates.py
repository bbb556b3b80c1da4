"""The unconstrained scale on which a posterior is integrated."""

import dataclasses
from collections.abc import Mapping
from typing import cast

from bsjax._bayes.arrays import sigmoid
from bsjax._jax.arrays import xp
from bsjax._jax.elementary import log, log1p
from bsjax._jax.precision import Array, Numeric
from bsjax._jax.pytree import pytree
from bsjax._laws.parametric import Form, Parametric
from bsjax._laws.ranges import REAL

# The ends of a parameter's range. None is an open end, and a range with a top has a bottom.
Bounds = tuple[Numeric | None, Numeric | None]


@pytree("form", "names")
@dataclasses.dataclass(frozen=True, eq=False)
class Coordinates:
    """One real number for each free parameter: itself, or the log or logit of it in its range.

    A point is an array with a first axis in the order of `names`. The first of those is the one
    that a rule follows conditionally on the others.
    """

    bounds: tuple[Bounds, ...]
    held: dict[str, Array]
    form: Form
    names: tuple[str, ...]

    def parameters(self, point: Array) -> dict[str, Array]:
        """The free parameters, in the form's own order."""
        found = {}
        for name, u, (low, high) in zip(self.names, point, self.bounds, strict=True):
            if high is not None:
                found[name] = low + (high - low) * sigmoid(u)  # type: ignore[operator]
            else:
                found[name] = u if low is None else low + xp.exp(u)
        return {name: found[name] for name in self.form.parameter_names() if name in found}

    def law(self, point: Array) -> Parametric:
        values = self.held | self.parameters(point)
        return self.form.from_values([values[name] for name in self.form.parameter_names()])

    def log_jacobian(self, point: Array) -> Array:
        total: Numeric = 0.0
        for u, (low, high) in zip(point, self.bounds, strict=True):
            if high is not None:
                total += log(high - cast(Array, low)) - xp.abs(u) - 2 * log1p(xp.exp(-xp.abs(u)))
            elif low is not None:
                total += u
        return total

    def point(self, values: Mapping[str, Array]) -> Array:
        """The point of these parameters. One that is outside its range gets the coordinate 0."""
        found = []
        for name, (low, high) in zip(self.names, self.bounds, strict=True):
            u = values[name] if low is None else log(values[name] - low)
            found.append(u if high is None else u - log(high - values[name]))
        point = xp.stack(found)
        return xp.where(xp.isfinite(point), point, 0.0)


def integration_order(form: Form, held: Mapping[str, Array]) -> tuple[str, ...]:
    """The free parameters, with the spread of lives first.

    Given the others it has one mode and a steady width. The reverse is not so: given a large α,
    the Birnbaum-Saunders β has a mode on each side of the data.
    """
    free = [name for name in form.parameter_names() if name not in held]
    shape = form._law_class().shape_parameter
    first = min(free, key=lambda name: (name.split(".")[0] != shape, form._ranges()[name] is REAL))
    return first, *(name for name in free if name != first)
