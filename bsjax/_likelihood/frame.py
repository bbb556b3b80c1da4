"""Coordinates for the free parameters of a law or model, in which its likelihood is well scaled.

A positive parameter moves by its logarithm, and a bounded one by its logit. The real parameters
of a model move along directions that are orthonormal over the units, which is what centring and
scaling covariates would do: the unit and the origin of a stress then make no difference.
"""

import dataclasses
from collections.abc import Iterable
from typing import Self

import jax
import numpy as np
from jax.tree_util import Partial

from bsjax._jax.arrays import frozen, replaced, xp
from bsjax._jax.pieces import piece
from bsjax._jax.precision import Array, Numeric, Tree
from bsjax._jax.pytree import pytree
from bsjax._jax.rows import sum_rows
from bsjax._laws import relative
from bsjax._laws.base import Family
from bsjax._laws.parametric import Parametric
from bsjax._laws.relative import Free
from bsjax._likelihood.blocks import Blocks, at_constant_levels
from bsjax._likelihood.terms import weighted
from bsjax._numerics import small
from bsjax._numerics.small import Matrix, Quadratic, Vector

# A term of which the earlier ones leave less than this share unexplained is collinear with them.
COLLINEAR = 1e-11

# The predictors of some rows, and how many units each row stands for.
Units = tuple[Tree, Array]


def unit_coordinates(dist: Parametric, predictors: Tree) -> Vector:
    """One unit's law, in the unconstrained coordinates of its parameters."""
    ranges = dist._law_class()._ranges().values()
    triples = zip(ranges, dist._linked(), dist._coordinates(predictors), strict=True)
    return tuple(value if linked else own.coordinate(value) for own, linked, value in triples)


@pytree("free")
@dataclasses.dataclass(frozen=True, eq=False)
class Frame:
    """Coordinates w that are zero at `anchor`, one for each of `free` and in that order."""

    anchor: Parametric
    free: Free
    # For each coordinate, the shift that it makes in every parameter.
    basis: Matrix
    # Whether the terms of a model can be told apart by these units.
    independent: Numeric = np.True_

    @classmethod
    def plain(cls, dist: Parametric, free: Free | None = None) -> Self:
        """Each coordinate moves one parameter. By default they are all free."""
        size, wide = len(dist.parameter_names()), relative.is_wide(dist)
        free = tuple(range(size)) if free is None else free
        rows = small.identity(size, wide)
        return cls(dist, free, np.eye(size)[list(free)] if wide else tuple(rows[i] for i in free))

    @classmethod
    def over(cls, dist: Parametric, free: Free, units: Iterable[Units]) -> Self:
        """The first k coordinates move only the first k of `free`."""
        frame = cls.plain(dist, free)
        real = tuple(i for i in free if relative.is_real(dist, i))
        if isinstance(dist, Family) or not real:
            return frame
        whitened = cls.plain(frozen(dist), real)._whitened(frozen([*units]))
        basis: Matrix
        if frame.is_wide:
            places = np.array([free.index(i) for i in real])
            basis = replaced(frame.basis, places, whitened.basis)
        else:
            found = dict(zip(real, whitened.basis, strict=True))
            basis = tuple(found.get(*pair) for pair in zip(free, frame.basis, strict=True))
        return cls(dist, free, basis, whitened.independent)

    @classmethod
    def of(cls, dist: Parametric, free: Free, blocks: Blocks) -> Self:
        rows = [block.rows for block in at_constant_levels(dist._form, blocks).values()]
        return cls.over(dist, free, [(each.predictors, each.counts) for each in rows])

    def _whitened(self, units: list[Units]) -> Self:
        def gram(frame: Frame) -> Matrix:
            total = None
            for rows in units:
                total = sum_rows(Partial(Frame._counted_gram, frame), rows, total)
            return small.scaled(1 / sum(xp.sum(counts) for _, counts in units), total)

        # The second round restores the digits that squaring the terms lost (CholeskyQR2).
        frame, growth = self, small.diagonal(first := gram(self))
        for matrix in (first, None):
            factored = small.factor(gram(frame) if matrix is None else matrix)
            frame = dataclasses.replace(
                frame, basis=small.product(factored.directions(), frame.basis)
            )
            growth = small.entrywise(xp.multiply, growth, factored.inverse_pivots)
        apart = small.entrywise(lambda g: xp.all((g > 0) & (g < COLLINEAR**-2)), growth)
        return dataclasses.replace(frame, independent=small.every(jax.tree.leaves(apart)))

    @property
    def is_wide(self) -> bool:
        return small.is_array(self.basis)

    @property
    def origin(self) -> Vector:
        return small.zeros(len(self.free), self.is_wide)

    def at(self, dist: Parametric) -> Self:
        return dataclasses.replace(self, anchor=dist)

    def law(self, w: Vector) -> Parametric:
        return relative.displaced(self.anchor, None, small.combination(w, self.basis))

    def stepped(self, w: Vector) -> Parametric:
        """`law` to first order: linear in the parameters themselves."""
        return relative.stepped(self.anchor, None, small.combination(w, self.basis))

    @piece
    def unit_slopes(self, predictors: Tree) -> tuple[Vector, tuple[Vector, ...]]:
        """`unit_coordinates` at the anchor, and the gradient of each."""
        return small.gradient(lambda w: unit_coordinates(self.stepped(w), predictors), self.origin)

    def unit_gram(self, predictors: Tree) -> Matrix:
        """JᵀJ, with J those gradients."""
        squares = (small.outer(slope, slope) for slope in self.unit_slopes(predictors)[1])
        return small.entrywise(lambda *terms: small.total(terms), *squares)

    def _counted_gram(self, units: Units) -> Matrix:
        return weighted(units[1], self.unit_gram(units[0]))

    def gauged(self, w: Vector) -> Vector:
        """The part of w that has a natural unit. A law's real parameter may be in any."""
        if not isinstance(self.anchor, Family):
            return w
        natural = [int(not relative.is_real(self.anchor, i)) for i in self.free]
        return small.entrywise(small.times, small.packed(natural, self.is_wide), w)

    def distance(self, w: Vector) -> Array:
        """Roughly, by how many e-folds the laws' parameters change."""
        return small.largest(self.gauged(w)) * np.float64(1)

    def in_logs(self, local: Quadratic) -> Quadratic:
        """An expansion in the coordinates of `stepped`, in those of `law`."""
        ranges, values = list(self.anchor._ranges().values()), self.anchor.values
        bends = small.packed([ranges[i].bend(values[i]) for i in self.free], self.is_wide)
        bends = small.entrywise(small.times, bends, local.gradient)
        return local._replace(triangle=small.moved(local.triangle, -1, small.spread_out(bends)))

    def in_parameters(self, rows: Matrix) -> Matrix:
        """Rows of coordinates, as changes in the parameters."""
        units = small.packed(relative.units(self.anchor), self.is_wide)
        shifts = small.transposed(small.product(rows, self.basis))
        return small.transposed(small.by_rows(units, shifts))
