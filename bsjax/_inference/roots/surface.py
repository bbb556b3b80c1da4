"""The likelihood round its top, in coordinates v in which the information there is the identity.

A maximum can lie at the edge of the parameter space, which in logs is at infinity. A faint pull
towards an ordinary law keeps it at a finite place, where the likelihood is within about 1e-8 of
its supremum. So a fit with no finite MLE, and a path that reaches the edge, need no other method.
"""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax
import numpy as np
from jax.tree_util import Partial

from bsjax._estimation import search
from bsjax._inference.roots.canonical import Canonical, Times, times_of
from bsjax._jax import pieces
from bsjax._jax.arrays import select, xp
from bsjax._jax.pieces import piece
from bsjax._jax.precision import Array, Numeric, Tree, as_data
from bsjax._jax.rows import map_rows
from bsjax._laws.chart import reference_of
from bsjax._laws.parametric import Parametric
from bsjax._laws.relative import Free
from bsjax._likelihood.blocks import Blocks
from bsjax._likelihood.frame import Frame
from bsjax._likelihood.sums import Likelihood, Row, Terms, inner
from bsjax._numerics import newton, small
from bsjax._numerics.small import Matrix, Quadratic, Vector

# The curvature of the pull, in logs of the parameters, and a bound on what it costs at an edge.
_PULL, _SHORTFALL = 1e-9, 2e-7


# A target at a point v, expanded to the first or the second order.
Target = Callable[[Vector, int], Quadratic]


class InChart(NamedTuple):
    """The log-likelihood in a family's concave chart, and the expansion of each coordinate."""

    loglik: Quadratic
    coordinates: Sequence[Quadratic]


class Local(NamedTuple):
    """The log-likelihood at a point and, for r*, φ and a row of its slopes for each coordinate."""

    loglik: Quadratic
    phi: Vector | None
    phi_slopes: Matrix | None

    def lifted(self, each: Sequence[Quadratic]) -> "Local":
        slopes = None
        if self.phi_slopes is not None:
            parts = map(small.outer, (one.gradient for one in each), self.phi_slopes)
            slopes = small.entrywise(lambda *terms: small.total(terms), *parts)
        return Local(self.loglik.lifted(each), self.phi, slopes)

    def along(self, directions: Matrix) -> "Local":
        slopes = None if self.phi_slopes is None else small.product(directions, self.phi_slopes)
        return Local(self.loglik.along(directions), self.phi, slopes)


class Edge(NamedTuple):
    """Whether a fit has no finite maximum, and then a law from which to look for the supremum."""

    reached: Array
    start: Parametric


def _pulled(local: Quadratic, frame: Frame, from_home: Vector, pull: Numeric = _PULL) -> Quadratic:
    slope = frame.gauged(from_home)
    ones = frame.gauged(small.entrywise(lambda x: np.ones(np.shape(x)), frame.origin))
    return Quadratic(
        None if local.value is None else local.value - pull / 2 * small.dot(slope, slope),
        small.moved(local.gradient, -pull, slope),
        small.moved(local.triangle, pull, small.spread_out(ones)),
    )


def _derive(canonical: Canonical | None, term: Terms, row: Row, x: Vector) -> Local:
    if canonical is None:
        return Local(term.expanded(row, x), None, None)
    a, needed = row.extra
    s, slopes = _with_slopes(canonical.s, term, row.bare, needed, x)
    phi_slopes = tuple(small.scaled(slope, a) for slope in slopes)
    return Local(term.expanded(row, x), small.scaled(s, a), phi_slopes)


@piece
def _with_slopes(function: Callable[..., Array], *args: Tree) -> tuple[Array, Vector]:
    """In its last argument."""
    return small.expand_long(functools.partial(function, *args[:-1]), args[-1], 1)[:2]


def _lift(charted: bool, local: Local, each: Sequence[Quadratic]) -> tuple[Local, InChart | None]:
    return local.lifted(each), InChart(local.loglik, each) if charted else None


def _local(
    likelihood: Likelihood, canonical: Canonical | None, frame: Frame
) -> tuple[Local, InChart | None]:
    """In the logs of the frame, at its anchor."""
    has_chart = bool(getattr(frame.anchor, "chart", None))
    lift = Partial(_lift, has_chart and 1 < len(frame.free) == len(frame.anchor.values))
    local, in_chart = likelihood.lifted_sum(frame, Partial(_derive, canonical), lift)
    return local._replace(loglik=frame.in_logs(local.loglik)), in_chart


@piece
def _expanded(function: Callable[[Parametric], Array], frame: Frame, order: int) -> Quadratic:
    # As data, the origin gives every direction the same operations, which are then merged.
    origin = frame.origin if frame.is_wide else tuple(map(as_data, frame.origin))
    return small.expand_long(lambda w: function(frame.stepped(w)), origin, order)


@dataclasses.dataclass(frozen=True, eq=False)
class Surface:
    likelihood: Likelihood
    canonical: Canonical | None
    # Anchored at the top.
    frame: Frame
    whitening: Matrix
    # The same for φ: rows in whose coordinates its slope at the top is a rotation.
    phi_whitening: Matrix | None
    top: Local
    # Where the top is, as seen from the law towards which the pull acts.
    from_home: Vector
    at_edge: Numeric
    failures: Numeric

    def law(self, v: Vector) -> Parametric:
        return self.frame.law(small.combination(v, self.whitening))

    def expand(self, function: Callable[[Parametric], Array], v: Vector, order: int) -> Quadratic:
        """A function of the law, at v. To first order, it has no curvature."""
        here = self.frame.at(self.law(v))
        if order == 1:
            value, gradient, _ = _expanded(function, here, 1)
            return Quadratic(value, small.apply(self.whitening, gradient), None)
        return here.in_logs(_expanded(function, here, 2)).along(self.whitening)

    def distance(self, v: Vector) -> Array:
        return self.frame.distance(small.combination(v, self.whitening))

    def at(self, v: Vector) -> tuple[Local, Quadratic, InChart | None]:
        """The likelihood at v, and the same with the pull, and in the chart if there is one."""
        w = small.combination(v, self.whitening)
        here = self.frame.at(self.frame.law(w))
        local, chart = _local(self.likelihood, self.canonical, here)
        pulled = _pulled(local.loglik, self.frame, small.moved(w, 1, self.from_home))

        if chart:
            moves = [here.in_logs(x).along(self.whitening) for x in chart.coordinates]
            chart = InChart(chart.loglik, moves)
        return local.along(self.whitening), pulled.along(self.whitening), chart


def supremum(likelihood: Likelihood, frame: Frame, wanted: Array) -> Vector:
    plain = search.objective(likelihood, frame)
    pulled = plain._replace(
        expand=lambda w, with_value: _pulled(plain.expand(w, with_value), frame, w),
        has_plateaus=False,
        is_noisy=False,
    )
    ascent = newton.maximise(pulled, frame.origin, wanted, rare=True)
    return small.scaled(xp.where(wanted & (ascent.phase == newton.STUCK), np.nan, 1.0), ascent.x)


def _direction(canonical: Canonical, frame: Frame, term: Terms, both: tuple[Row, Times]) -> Tree:
    row, times = both
    x, each = inner(term.chart, frame, row.predictors)
    a, needed = pieces.run(canonical.direction, term, row.bare, x, times)
    return small.combination(a, tuple(one.gradient for one in each)), needed


def _with_directions(
    likelihood: Likelihood, canonical: Canonical, frame: Frame, blocks: Blocks
) -> Likelihood:
    rows = {}
    for kind, own in likelihood.rows.items():
        direction = Partial(_direction, canonical, frame, Terms(likelihood.chart, kind))
        extra = map_rows(direction, (own, times_of(blocks, kind)), likelihood.used[kind])
        rows[kind] = own._replace(extra=extra)
    return dataclasses.replace(likelihood, rows=rows)


def surface(
    free: Free, canonical: Canonical | None, dist: Parametric, blocks: Blocks, edge: Edge | None
) -> Surface:
    dist = select(edge.reached, edge.start, dist) if edge else dist
    likelihood = Likelihood.fastest(dist._form, blocks, reference_of(dist))
    frame = Frame.of(dist, free, blocks)
    from_home, at_edge = frame.origin, edge.reached if edge else np.False_
    if edge:
        from_home = supremum(likelihood, frame, edge.reached)
        frame = frame.at(frame.law(from_home))
    if canonical:
        likelihood = _with_directions(likelihood, canonical, frame, blocks)
    top = _local(likelihood, canonical, frame)[0]
    # Along a ridge there is no standard error, and an e-fold stands in for one.
    whitening = small.factor(
        _pulled(top.loglik, frame, from_home, 1.0 * at_edge).curvature
    ).directions()
    top = top.along(whitening)
    value, slope = top.loglik.value, top.loglik.gradient
    level = value + _SHORTFALL, jax.tree.map(xp.zeros_like, slope)
    top = top._replace(
        loglik=Quadratic(*select(at_edge, level, (value, slope)), top.loglik.triangle)
    )
    phi_whitening = None
    if canonical:
        slopes = small.product(top.phi_slopes, small.transposed(whitening))
        squares = small.factor(small.product(small.transposed(slopes), slopes))
        phi_whitening = small.product(squares.directions(), whitening)
    failures = sum(block.rows.counts.sum() for kind, block in blocks.items() if kind != "right")
    return Surface(
        likelihood, canonical, frame, whitening, phi_whitening, top, from_home, at_edge, failures
    )
