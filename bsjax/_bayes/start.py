"""Where the search for a posterior's mode begins. It must exist where the MLE does not."""

import numpy as np

from bsjax._bayes.arrays import routine
from bsjax._bayes.density import Density
from bsjax._bayes.units import log_time_moments, scaling
from bsjax._errors import DataError
from bsjax._estimation.fit import needs_start
from bsjax._estimation.solve import free_indices, with_values
from bsjax._estimation.start import family_start, least_squares_start
from bsjax._estimation.summary import summarise
from bsjax._jax.arrays import xp
from bsjax._jax.kernel import kernel
from bsjax._jax.precision import Array
from bsjax._laws.base import Family
from bsjax._laws.parametric import Form, name_of
from bsjax._likelihood.blocks import Blocks
from bsjax._likelihood.frame import Frame


def first_guess(density: Density, given: dict[str, Array]) -> dict[str, Array]:
    """Values of the free parameters, of which the user may have given some."""
    form, family = density.coordinates.form, density.coordinates.form._law_class()
    lacking = [name for name in density.coordinates.names if name not in given]
    if not lacking:
        return given
    if needs_start(form):
        if unknown := [name for name in lacking if name not in density.prior.laws]:
            raise DataError(f"{name_of(form)} needs a first guess of {', '.join(unknown)} in start")
        return {name: density.prior.laws[name].quantile(0.5) for name in lacking} | given
    if form is family and family.shape_parameter and scaling(family).exact:
        return _shape_and_scale(family, density.blocks) | given
    return _as_for_a_fit(form, density.blocks, density.coordinates.held) | given


@routine(static=1)
def _shape_and_scale(family: type[Family], blocks: Blocks) -> dict[str, Array]:
    """These need no search, which would take as long to compile as all the rest."""
    found, (centre, variance, failed_share) = scaling(family), log_time_moments(blocks)
    # The earliest failures are closer together, and earlier, than the lives as a whole.
    stretch = 1 / xp.sqrt(xp.maximum(failed_share, 0.1))
    spread = xp.minimum(xp.where(variance > 1e-12, xp.sqrt(variance), 1.0) * stretch, 2.0)
    shift = centre + 1.5 * spread * (1 - failed_share) - found.log_median
    values = {}
    for name, plain in found.plain.items():
        change = found.growth[name] * shift
        value = plain + change if name in family.real_parameters else plain * xp.exp(change)
        values[name] = value * spread ** (found.spread_power * (name == family.shape_parameter))
    return values


@kernel(static=1)
def _as_for_a_fit(form: Form, blocks: Blocks, held: dict[str, Array]) -> dict[str, Array]:
    summary, family = summarise(blocks), form._law_class()
    if form is family:
        return family_start(family, blocks, summary, held).params
    blank = [np.float64(name not in form.real_parameters) for name in form.parameter_names()]
    frame = Frame.of(with_values(form.from_values(blank), held), free_indices(form, held), blocks)
    return frame.law(least_squares_start(frame, blocks, summary)).params
