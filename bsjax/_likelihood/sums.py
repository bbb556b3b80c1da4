"""Sums of the rows' terms and of their derivatives.

A row is differentiated in the two or three coordinates of its own law, and the result is lifted
to a model's parameters by the Jacobian, as in R's `survreg`. Where all units share one law, the
sum is lifted once.
"""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple, Self, TypeVar

from bsjax._jax.precision import Array, Tree
from bsjax._jax.rows import map_rows, sum_rows
from bsjax._laws.base import Family
from bsjax._laws.chart import Chart, ParameterChart, fastest_chart
from bsjax._laws.parametric import Form, Parametric
from bsjax._likelihood import terms
from bsjax._likelihood.blocks import Block, Blocks
from bsjax._likelihood.frame import Frame
from bsjax._numerics import small
from bsjax._numerics.small import Quadratic, Vector

Output = TypeVar("Output")

T = TypeVar("T")


class Row(NamedTuple):
    features: Tree
    entry: terms.Entry | None
    weight: Array | None
    predictors: Tree
    # Whatever else a caller keeps for each row.
    extra: Tree = None


# A function of a row's kind, the row, and its law's coordinates.
Derive = Callable[[str, Row, Vector], T]


@dataclasses.dataclass(frozen=True, eq=False)
class Likelihood:
    chart: Chart
    rows: dict[str, Row]
    used: dict[str, Array | None]

    @classmethod
    def in_chart(cls, chart: Chart, blocks: Blocks) -> Self:
        def prepared(kind: str, block: Block) -> Row:
            def of_row(row: tuple[tuple[Array, ...], Array | None]) -> Tree:
                return terms.row_features(chart, kind, *row)

            plain = (
                isinstance(chart, ParameterChart)
                and kind != "interval"
                and block.rows.entry is None
            )
            columns = block.rows.times, block.rows.entry
            features, entry = of_row(columns) if plain else map_rows(of_row, columns, block.used)
            return Row(features, entry, block.weights, block.rows.predictors)

        rows = {kind: prepared(kind, block) for kind, block in blocks.items()}
        return cls(chart, rows, {kind: block.used for kind, block in blocks.items()})

    @classmethod
    def exact(cls, form: Form, blocks: Blocks) -> Self:
        """In the family's formulas as they are written."""
        return cls.in_chart(ParameterChart(None, form._law_class(), form._linked()), blocks)

    @classmethod
    def fastest(cls, form: Form, blocks: Blocks, reference: Array) -> Self:
        """For a solver: but for a constant and its last digits, the same function."""
        family = form._law_class()
        if form is family:
            return cls.in_chart(fastest_chart(family, reference), blocks)
        return cls.in_chart(ParameterChart(None, family, form._linked(), fast=True), blocks)

    def term(self, kind: str, row: Row, x: Vector) -> Array:
        return terms.term(self.chart, kind, x, row.features, row.entry)

    def coordinates(self, dist: Parametric, predictors: Tree = None) -> Vector:
        if isinstance(dist, Family):
            return self.chart.coordinates(dist)
        return dist._coordinates(predictors)

    def sum(self, of_row: Callable[[str, Row], T]) -> T:
        """Over the rows, each times its count."""
        total = None
        for kind, rows in self.rows.items():

            def counted(row: Row, kind: str = kind) -> T:
                return terms.weighted(row.weight, of_row(kind, row))

            total = sum_rows(counted, rows, total, self.used[kind])
        return total  # type: ignore[return-value]

    def value(self, dist: Parametric) -> Array:
        if isinstance(dist, Family):
            x = self.coordinates(dist)
            return self.sum(lambda kind, row: self.term(kind, row, x))
        return self.sum(lambda kind, row: self.term(kind, row, dist._coordinates(row.predictors)))

    def expand_row(self, kind: str, row: Row, x: Vector, with_value: bool = True) -> Quadratic:
        """Without the value, no logarithm is computed."""
        local = small.expand(functools.partial(self.term, kind, row), x)
        return local if with_value else local._replace(value=None)

    def inner(self, frame: Frame, predictors: Tree = None) -> tuple[Vector, Sequence[Quadratic]]:
        """A law's coordinates at the frame's anchor, and the expansion of each in the frame."""
        each = small.expand_each(
            lambda w: self.coordinates(frame.stepped(w), predictors), frame.origin
        )
        return small.packed([one.value for one in each], len(each) > small.MOST_SCALARS), each

    def lifted_sum(
        self, frame: Frame, derive: Derive[T], lift: Callable[[T, Sequence[Quadratic]], Output]
    ) -> Output:
        if isinstance(frame.anchor, Family):
            x, inner = self.inner(frame)
            return lift(self.sum(lambda kind, row: derive(kind, row, x)), inner)

        def of_row(kind: str, row: Row) -> Tree:
            x, inner = self.inner(frame, row.predictors)
            return lift(derive(kind, row, x), inner)

        return self.sum(of_row)

    def expansion(self, frame: Frame, with_value: bool = False) -> Quadratic:
        """At the frame's anchor, in the coordinates of `Frame.stepped`."""
        derive = functools.partial(self.expand_row, with_value=with_value)
        return self.lifted_sum(frame, derive, Quadratic.lifted)
