"""Sums of the rows' terms and of their derivatives.

A row is differentiated in the two or three coordinates of its own law, and the result is lifted
to a model's parameters by the Jacobian, as in R's `survreg`. Where all units share one law, the
sum is lifted once.
"""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple, Self, TypeVar

import jax
from jax.tree_util import Partial

from bsjax._jax import pieces
from bsjax._jax.pieces import piece
from bsjax._jax.precision import Array, Numeric, Tree, tracing
from bsjax._jax.pytree import pytree
from bsjax._jax.rows import map_rows, sum_rows
from bsjax._laws.chart import Chart, ParameterChart, fastest_chart, model_chart
from bsjax._laws.parametric import Form, Parametric
from bsjax._likelihood import terms
from bsjax._likelihood.blocks import Block, Blocks, is_varying
from bsjax._likelihood.frame import Frame
from bsjax._numerics import small
from bsjax._numerics.small import Quadratic, Vector

Output = TypeVar("Output")

T = TypeVar("T")


class Row(NamedTuple):
    features: Tree
    entry: terms.Entry | None
    # What its term reads besides, such as its cause.
    mark: Tree = None
    weight: Array | None = None
    predictors: Tree = None
    # Whatever else a caller keeps for each row.
    extra: Tree = None

    @property
    def bare(self) -> "Row":
        """Just what its term reads, so that one piece serves every model."""
        return Row(self.features, self.entry, self.mark)


@pytree("kind")
@dataclasses.dataclass(frozen=True, eq=False)
class Terms:
    """The term of any row of one kind."""

    chart: Chart
    kind: str

    def __call__(self, row: Row, x: Vector) -> Array:
        return terms.term(self.chart_of(row), self.kind, x, row.features, row.entry)

    def chart_of(self, row: Row) -> Chart:
        return self.chart._given(row.mark)

    def expanded(self, row: Row, x: Vector, with_value: bool = True) -> Quadratic:
        """Without the value, no logarithm is computed."""
        local = _expanded(self, row.bare, tuple(x))
        return local if with_value else local._replace(value=None)


@piece
def _expanded(term: Terms, row: Row, x: Vector) -> Quadratic:
    """All that a solver needs of a family. It is traced once, whatever the model or the sample."""
    expand = small.expand if term.kind in ("exact", "right") else small.expand_long
    return expand(functools.partial(term, row), x)


# What to find of a row, from its terms, the row itself and the coordinates of its law.
Derive = Callable[[Terms, Row, Vector], T]
# How to carry that over to a frame, given the expansion of each coordinate in it.
Lift = Callable[[T, Sequence[Quadratic]], Output]


@piece
def inner(
    chart: Chart, frame: Frame, predictors: Tree = None
) -> tuple[Vector, Sequence[Quadratic]]:
    """A law's coordinates at the frame's anchor, and the expansion of each in the frame."""
    each = small.expand_each(lambda w: chart._of_unit(frame.stepped(w), predictors), frame.origin)
    return small.packed([one.value for one in each], len(each) > small.MOST_SCALARS), each


def _at_shared_law(derive: Derive[T], x: Vector, term: Terms, row: Row) -> T:
    return derive(term, row, x)


def _lifted(
    derive: Derive[T], lift: Lift[T, Output], frame: Frame, term: Terms, row: Row
) -> Output:
    x, each = inner(term.chart, frame, row.predictors)
    return lift(derive(term, row._replace(predictors=None), x), each)


def term_under(dist: Parametric, term: Terms, row: Row) -> Array:
    return term(row, term.chart._of_unit(dist, row.predictors))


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
    first_predictors: Tree

    @classmethod
    def in_chart(cls, chart: Chart, blocks: Blocks) -> Self:
        def prepared(kind: str, block: Block) -> Row:
            of_row, columns = Partial(_features, chart, kind), (block.rows.times, block.rows.entry)
            plain = isinstance(chart, ParameterChart) and kind != "interval" and columns[1] is None
            features, entry = of_row(columns) if plain else map_rows(of_row, columns, block.used)
            mark, predictors = chart._divided(block.rows.causes, block.rows.predictors)
            return Row(features, entry, mark, block.weights, predictors)

        rows = {kind: prepared(kind, block) for kind, block in blocks.items()}
        first = jax.tree.map(lambda x: x[0], next(iter(blocks.values())).rows.predictors)
        return cls(chart, rows, {kind: block.used for kind, block in blocks.items()}, first)

    @classmethod
    def exact(cls, form: Form, blocks: Blocks) -> Self:
        """In the family's formulas as they are written. NumPy leaves a solver's so too."""
        if is_varying(blocks):
            return cls.in_chart(model_chart(form), blocks)
        chart = ParameterChart(None, form._law_class(), form._linked(), fast=not tracing())
        return cls.in_chart(chart, blocks)

    @classmethod
    def fastest(cls, form: Form, blocks: Blocks, reference: Numeric) -> Self:
        """For a solver: but for a constant and its last digits, the same function."""
        return cls.in_chart(
            model_chart(form) if is_varying(blocks) else fastest_chart(form, reference), blocks
        )

    @property
    def has_one_law(self) -> bool:
        """If so, its coordinates are found once, and so is their lift."""
        return not jax.tree.leaves(next(iter(self.rows.values())).predictors)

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
        if self.has_one_law:
            x = pieces.run(type(self.chart)._of_unit, self.chart, dist, self.first_predictors)
            return self.sum_at(x, Terms.__call__)
        return self.sum(Partial(term_under, dist))

    def lifted_sum(self, frame: Frame, derive: Derive[T], lift: Lift[T, Output]) -> Output:
        if self.has_one_law:
            x, each = inner(self.chart, frame, self.first_predictors)
            return lift(self.sum_at(x, derive), each)
        return self.sum_of_lifted(frame, derive, lift)

    def sum_of_lifted(self, frame: Frame, derive: Derive[T], lift: Lift[T, Output]) -> Output:
        """Each row is lifted by itself, so the lift need not be linear."""
        return self.sum(Partial(_lifted, derive, lift, frame))

    def expansion(self, frame: Frame, with_value: bool = False) -> Quadratic:
        """At the frame's anchor, in the coordinates of `Frame.stepped`."""
        return self.lifted_sum(frame, expander(with_value), Quadratic.lifted)
