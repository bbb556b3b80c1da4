"""Sums of the rows' terms and of their derivatives.

A row is differentiated in the two or three coordinates of its own law, and the result is lifted
to a model's parameters by the Jacobian, as in R's `survreg`. Where all units share one law, the
sum is lifted once.
"""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple, Self, TypeVar

from jax.tree_util import Partial

from bsjax._jax import pieces
from bsjax._jax.pieces import piece
from bsjax._jax.precision import Array, Numeric, Tree, tracing
from bsjax._jax.pytree import pytree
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
    weight: Array | None = None
    predictors: Tree = None
    # Whatever else a caller keeps for each row.
    extra: Tree = None


@pytree("kind")
@dataclasses.dataclass(frozen=True, eq=False)
class Terms:
    """The term of any row of one kind."""

    chart: Chart
    kind: str

    def __call__(self, row: Row, x: Vector) -> Array:
        return terms.term(self.chart, self.kind, x, row.features, row.entry)

    def expanded(self, row: Row, x: Vector, with_value: bool = True) -> Quadratic:
        """Without the value, no logarithm is computed."""
        local = _expanded(self, Row(row.features, row.entry), tuple(x))
        return local if with_value else local._replace(value=None)


@piece
def _expanded(term: Terms, row: Row, x: Vector) -> Quadratic:
    """All that a solver needs of a family. It is traced once, whatever the model or the sample."""
    return small.expand(functools.partial(term, row), x)


# What to find of a row, from its terms, the row itself and the coordinates of its law.
Derive = Callable[[Terms, Row, Vector], T]
# How to carry that over to a frame, given the expansion of each coordinate in it.
Lift = Callable[[T, Sequence[Quadratic]], Output]


def coordinates(chart: Chart, dist: Parametric, predictors: Tree = None) -> Vector:
    return chart.coordinates(dist) if isinstance(dist, Family) else dist._coordinates(predictors)


@piece
def inner(
    chart: Chart, frame: Frame, predictors: Tree = None
) -> tuple[Vector, Sequence[Quadratic]]:
    """A law's coordinates at the frame's anchor, and the expansion of each in the frame."""
    each = small.expand_each(
        lambda w: coordinates(chart, frame.stepped(w), predictors), frame.origin
    )
    return small.packed([one.value for one in each], len(each) > small.MOST_SCALARS), each


def _at_shared_law(derive: Derive[T], x: Vector, term: Terms, row: Row) -> T:
    return derive(term, row, x)


def _lifted(
    derive: Derive[T], lift: Lift[T, Output], frame: Frame, term: Terms, row: Row
) -> Output:
    x, each = inner(term.chart, frame, row.predictors)
    return lift(derive(term, row._replace(predictors=None), x), each)


def term_under(dist: Parametric, term: Terms, row: Row) -> Array:
    return term(row, coordinates(term.chart, dist, row.predictors))


def _counted(of_row: Callable[[Terms, Row], T], term: Terms, row: Row) -> T:
    return terms.weighted(row.weight, of_row(term, row))


def _features(chart: Chart, kind: str, row: tuple[tuple[Array, ...], Array | None]) -> Tree:
    return terms.row_features(chart, kind, *row)


def _without_value(term: Terms, row: Row, x: Vector) -> Quadratic:
    return term.expanded(row, x, False)


def expander(with_value: bool) -> Derive[Quadratic]:
    """On concrete data the value costs less than a second piece without it would."""
    return Terms.expanded if with_value or not tracing() else _without_value


@pytree()
@dataclasses.dataclass(frozen=True, eq=False)
class Likelihood:
    """A function of rows that is given to it is traced only once if it is no closure."""

    chart: Chart
    rows: dict[str, Row]
    used: dict[str, Array | None]

    @classmethod
    def in_chart(cls, chart: Chart, blocks: Blocks) -> Self:
        def prepared(kind: str, block: Block) -> Row:
            of_row, columns = Partial(_features, chart, kind), (block.rows.times, block.rows.entry)
            plain = isinstance(chart, ParameterChart) and kind != "interval" and columns[1] is None
            features, entry = of_row(columns) if plain else map_rows(of_row, columns, block.used)
            return Row(features, entry, block.weights, block.rows.predictors)

        rows = {kind: prepared(kind, block) for kind, block in blocks.items()}
        return cls(chart, rows, {kind: block.used for kind, block in blocks.items()})

    @classmethod
    def exact(cls, form: Form, blocks: Blocks) -> Self:
        """In the family's formulas as they are written. NumPy leaves a solver's so too."""
        chart = ParameterChart(None, form._law_class(), form._linked(), fast=not tracing())
        return cls.in_chart(chart, blocks)

    @classmethod
    def fastest(cls, form: Form, blocks: Blocks, reference: Numeric) -> Self:
        """For a solver: but for a constant and its last digits, the same function."""
        family = form._law_class()
        if form is family:
            return cls.in_chart(fastest_chart(family, reference), blocks)
        return cls.in_chart(ParameterChart(None, family, form._linked(), fast=True), blocks)

    def sum(self, of_row: Callable[[Terms, Row], T]) -> T:
        """Over the rows, each times its count."""
        total = None
        for kind, rows in self.rows.items():
            counted = Partial(_counted, of_row, Terms(self.chart, kind))
            total = sum_rows(counted, rows, total, self.used[kind])
        return total  # type: ignore[return-value]

    def sum_at(self, x: Vector, derive: Derive[T]) -> T:
        """Where all rows share one law."""
        return self.sum(Partial(_at_shared_law, derive, x))

    def value(self, dist: Parametric) -> Array:
        if isinstance(dist, Family):
            return self.sum_at(pieces.run(coordinates, self.chart, dist), Terms.__call__)
        return self.sum(Partial(term_under, dist))

    def lifted_sum(self, frame: Frame, derive: Derive[T], lift: Lift[T, Output]) -> Output:
        if isinstance(frame.anchor, Family):
            x, each = inner(self.chart, frame)
            return lift(self.sum_at(x, derive), each)
        return self.sum(Partial(_lifted, derive, lift, frame))

    def expansion(self, frame: Frame, with_value: bool = False) -> Quadratic:
        """At the frame's anchor, in the coordinates of `Frame.stepped`."""
        return self.lifted_sum(frame, expander(with_value), Quadratic.lifted)
