"""Expectations under a scheme, for a law or for a model of several groups."""

from typing import cast

import jax.numpy as jnp
import numpy as np
from jax import lax

from bsjax._data.scheme import NEVER_ENDS, Scheme, check_scheme
from bsjax._errors import DataError
from bsjax._jax.arrays import xp
from bsjax._jax.precision import Array, Numeric, Tree, float64
from bsjax._jax.staging import compiled
from bsjax._laws import relative
from bsjax._laws.base import Family
from bsjax._laws.parametric import Parametric, check_model
from bsjax._laws.relative import Free
from bsjax._laws.varying import Varying
from bsjax._likelihood import cumulants
from bsjax._likelihood.frame import Frame
from bsjax._likelihood.integrated import Quantity, of_law, order_of, unstacked
from bsjax._likelihood.loglik import in_parameters
from bsjax._numerics import taylor
from bsjax._numerics.small import Vector


def frame_under(dist: Parametric, free: Free, scheme: Scheme) -> Frame:
    """The frame in which `expectation` answers."""
    groups = [] if isinstance(dist, Family) else scheme._groups()
    units = [(dist._form._predictors(run.covariates), np.ones(run.size)) for run in groups]
    is_varying = any(isinstance(predictors, Varying) for predictors, _ in units)
    return Frame.over(dist, free, units) if units and not is_varying else Frame.plain(dist, free)


def expectation(
    quantity: Quantity, dist: Parametric, scheme: Scheme, frame: Frame | None = None
) -> Tree:
    """A quantity in the coordinates of `Frame.stepped`, by default those of `frame_under`.

    It is an array if the frame's vectors are, and otherwise nested tuples of scalars.
    """
    if not scheme.has_expectations:
        raise DataError(f"expectations under {scheme} are past the limit on the size of a plan")
    if scheme._may_never_end(dist._law_class()):
        raise DataError(f"{scheme} has no expectations under this law: {NEVER_ENDS}.")
    if isinstance(dist, Family):
        return of_law(quantity._replace(array=relative.is_wide(dist)), dist, scheme)

    def of_model(dist: Parametric, scheme: Scheme) -> Tree:
        own = frame.at(dist) if frame else frame_under(dist, quantity.free, scheme)
        mean = _summed_over_groups(order_of(quantity), own, scheme)
        value = quantity.function(mean, len(quantity.free), *quantity.options)
        return value if own.is_wide else unstacked(value)

    return compiled(of_model, dist, scheme)


def _summed_over_groups(order: int, frame: Frame, scheme: Scheme) -> cumulants.MeanLoglik:
    """Each group's mean log-likelihood is a Taylor series in the parameters of its own law.

    So nothing is integrated in a model's many parameters, and a table serves any design. Groups
    that are `joint` are taken together, as one group whose law is the model.
    """
    dist, runs = frame.anchor, []
    is_joint = any(run.joint for run in scheme._groups())

    def own_law(model: Parametric, predictors: Tree) -> Parametric:
        return model if is_joint else model._law(predictors)

    def series(law: Parametric, test: Scheme) -> Array:
        every = tuple(range(len(law.parameter_names())))
        return of_law(Quantity(cumulants.series, every, (order,), array=True), law, test)

    if is_joint:
        runs.append((None, series(dist, scheme)[None]))
    for run in () if is_joint else scheme._groups():

        def of_group(group: Tree, shared: Scheme = run.scheme) -> Array:
            return series(dist._law(group[1]), group[2] or shared)

        predictors = dist._form._predictors(run.covariates)
        groups = np.arange(run.size), predictors, run.scheme if run.stacked else None
        runs.append((predictors, lax.map(of_group, groups)))

    def powers(predictors: Tree, moved: Parametric, order: int) -> Array:
        law, new = own_law(dist, predictors), own_law(moved, predictors)
        changes = zip(new.values, law.values, relative.units(law), strict=True)
        return taylor.monomials(tuple((new - old) / unit for new, old, unit in changes), order)

    def mean(x: Array, y: Array) -> Numeric:
        law, truth = (frame.stepped(w if frame.is_wide else tuple(w)) for w in (x, y))

        def add(total: Array, group: Tree) -> tuple[Array, None]:
            by_truth = jnp.sum(powers(group[0], truth, order - 2)[:, None] * group[1], axis=0)
            return total + jnp.sum(by_truth * powers(group[0], law, order)), None

        return sum(lax.scan(add, cast(Array, np.float64(0)), run)[0] for run in runs)

    return mean


def _in_parameters(dist: Parametric, information: Array | Vector) -> Array:
    lower = xp.tril(in_parameters(dist, information))
    return lower + xp.tril(lower, -1).T


@float64
def expected_information(dist: Parametric, scheme: Scheme) -> Array:
    """Fisher information of one run of a scheme, or of a `Design`, in the order of `dist.params`.

    It is minus the Hessian of the log-likelihood of the scheme's quadrature nodes, by autodiff.
    It is deterministic unless `scheme.simulated_expectations` says otherwise.

    Example:
        >>> import bsjax as bs
        >>> information = bs.expected_information(bs.BirnbaumSaunders(0.5, 1.0), bs.Complete(10))
        >>> information.diagonal().round(3)
        array([80.   , 42.633])
    """
    check_model(dist)
    check_scheme(scheme)
    frame = Frame.plain(dist)
    information = expectation(Quantity(cumulants.information, frame.free), dist, scheme, frame)
    return _in_parameters(dist, information)
