"""Unconstrained coordinates centred on a law or model, which know nothing of its time unit."""

from collections.abc import Callable
from typing import TypeVar

import jax
import numpy as np

from bsjax._jax.arrays import xp
from bsjax._jax.precision import Array
from bsjax._laws.parametric import Parametric
from bsjax._numerics import small
from bsjax._numerics.small import Vector

P = TypeVar("P", bound=Parametric)
# The positions, in field order, of the parameters that are estimated.
Free = tuple[int, ...]


def is_positive(dist: Parametric, index: int) -> bool:
    return dist.parameter_names()[index] not in dist.real_parameters


def _shifted(dist: P, free: Free | None, y: Vector, factor: Callable[[Array], Array]) -> P:
    """`free` says which parameters y moves, or is None if y has an entry for each."""
    if free is not None:
        given = dict(zip(free, y, strict=True))
        y = [given.get(i, 0) for i in range(len(dist.parameter_names()))]
    leaves, structure = jax.tree.flatten(dist)
    first = 0
    for place, leaf in enumerate(leaves):
        shift = xp.asarray(y[first : first + len(leaf)]) if np.ndim(leaf) else y[first]
        if type(shift) is not int:
            leaves[place] = leaf * factor(shift) if is_positive(dist, first) else leaf + shift
        first += np.size(leaf)
    return jax.tree.unflatten(structure, leaves)


def displaced(dist: P, free: Free | None, y: Vector) -> P:
    """Positive parameters are multiplied by exp(y), and real ones shifted by y."""
    return _shifted(dist, free, y, xp.exp)


def stepped(dist: P, free: Free | None, y: Vector) -> P:
    """`displaced` to first order: linear in the parameters themselves."""
    return _shifted(dist, free, y, lambda shift: 1 + shift)


def displacement(dist: P, anchor: P) -> Vector:
    """The y by which the anchor is displaced to `dist`."""
    pairs = enumerate(zip(dist.values, anchor.values, strict=True))
    return tuple(xp.log(a / b) if is_positive(dist, i) else a - b for i, (a, b) in pairs)


def units(dist: Parametric) -> Vector:
    """What a change of 1 in each coordinate is, to first order, in the parameter."""
    return tuple(v if is_positive(dist, i) else 1.0 + 0 * v for i, v in enumerate(dist.values))


def is_wide(dist: Parametric) -> bool:
    """Whether its vectors are arrays."""
    return len(dist.parameter_names()) > small.MOST_SCALARS


def holding(dist: P, held: P, free: Free) -> P:
    """The free parameters of one law, and the rest of another."""
    pairs = enumerate(zip(dist.values, held.values, strict=True))
    return dist.from_values([mine if i in free else theirs for i, (mine, theirs) in pairs])
