"""The likelihood round its top, in coordinates v in which the information there is the identity.

A maximum can lie at the edge of the parameter space, which in logs is at infinity. A faint pull
towards an ordinary law keeps it at a finite place, where the likelihood is within about 1e-8 of
its supremum. So a fit with no finite MLE, and a path that reaches the edge, need no other method.
"""

import dataclasses
import functools
from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from bsjax._estimation import search
from bsjax._inference.roots.canonical import Canonical, Times, times_of
from bsjax._jax.precision import Array, Tree
from bsjax._jax.pytree import select
from bsjax._jax.rows import map_rows
from bsjax._laws.base import Family
from bsjax._laws.parametric import Parametric
from bsjax._laws.relative import Free
from bsjax._likelihood.blocks import Blocks
from bsjax._likelihood.frame import Frame
from bsjax._likelihood.sums import Likelihood, Row
from bsjax._numerics import newton, small
from bsjax._numerics.small import Matrix, Quadratic, Vector

# The curvature of the pull, in logs of the parameters, and a bound on what it costs at an edge.
_PULL, _SHORTFALL = 1e-9, 2e-7


class InChart(NamedTuple):
    """The log-likelihood in a family's concave chart, and the expansion of each coordinate."""

    loglik: Quadratic
    coordinates: Sequence[Quadratic]


class Local(NamedTuple):
    """The log-likelihood at a point and, for r*, φ and a row of its slopes for each coordinate."""

    loglik: Quadratic
    phi: Vector | None
    phi_slopes: Matrix | None

    def lifted(self, inner: Sequence[Quadratic]) -> "Local":
        slopes = None
        if self.phi_slopes is not None:
            parts = map(small.outer, (one.gradient for one in inner), self.phi_slopes)
            slopes = small.entrywise(lambda *terms: small.total(terms), *parts)
        return Local(self.loglik.lifted(inner), self.phi, slopes)

    def along(self, directions: Matrix) -> "Local":
        slopes = None if self.phi_slopes is None else small.product(directions, self.phi_slopes)
        return Local(self.loglik.along(directions), self.phi, slopes)


class Edge(NamedTuple):
    """Whether a fit has no finite maximum, and then a law from which to look for the supremum."""

    reached: Array
    start: Parametric


def _pulled(local: Quadratic, frame: Frame, from_home: Vector, pull: Array = _PULL) -> Quadratic:
    slope = frame.gauged(from_home)
    ones = frame.gauged(small.entrywise(lambda x: np.ones(np.shape(x)), frame.origin))
    return Quadratic(
        None if local.value is None else local.value - pull / 2 * small.dot(slope, slope),
        small.moved(local.gradient, -pull, slope),
        small.moved(local.triangle, pull, small.spread_out(ones)),
    )


def _local(
    likelihood: Likelihood, canonical: Canonical | None, frame: Frame
) -> tuple[Local, InChart | None]:
    """In the logs of the frame, at its anchor."""

    def derive(kind: str, row: Row, x: Vector) -> Local:
        if canonical is None:
            return Local(likelihood.expand_row(kind, row, x), None, None)
        a, needed = row.extra
        s, slopes = small.gradient(functools.partial(canonical.s, likelihood, kind, row, needed), x)
        phi_slopes = tuple(small.scaled(slope, a) for slope in slopes)
        return Local(likelihood.expand_row(kind, row, x), small.scaled(s, a), phi_slopes)

    def lift(local: Local, inner: Sequence[Quadratic]) -> tuple[Local, InChart | None]:
        charted = getattr(frame.anchor, "chart", None) and 1 < len(frame.free) == len(inner)
        return local.lifted(inner), InChart(local.loglik, inner) if charted else None

    local, in_chart = likelihood.lifted_sum(frame, derive, lift)
    return local._replace(loglik=frame.in_logs(local.loglik)), in_chart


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
    at_edge: Array
    failures: Array

    def law(self, v: Vector) -> Parametric:
        return self.frame.law(small.combination(v, self.whitening))

    def distance(self, v: Vector) -> Array:
        return self.frame.distance(small.combination(v, self.whitening))

    def at(self, v: Vector) -> tuple[Local, Quadratic, InChart | None]:
        """The likelihood at v, and the same with the pull, and in the chart if there is one."""
        w = small.combination(v, self.whitening)
        local, chart = _local(self.likelihood, self.canonical, self.frame.at(self.frame.law(w)))
        pulled = _pulled(local.loglik, self.frame, small.moved(w, 1, self.from_home))

        if chart:
            moves = [self.frame.in_logs(x).along(self.whitening) for x in chart.coordinates]
            chart = InChart(chart.loglik, moves)
        return local.along(self.whitening), pulled.along(self.whitening), chart


def _supremum(likelihood: Likelihood, frame: Frame, wanted: Array) -> Vector:
    plain = search.objective(likelihood, frame)
    pulled = plain._replace(
        expand=lambda w, with_value: _pulled(plain.expand(w, with_value), frame, w),
        has_plateaus=False,
    )
    ascent = newton.maximise(pulled, frame.origin, wanted, rare=True)
    return small.scaled(jnp.where(wanted & (ascent.phase == newton.STUCK), np.nan, 1.0), ascent.x)


def _with_directions(
    likelihood: Likelihood, canonical: Canonical, frame: Frame, blocks: Blocks
) -> Likelihood:
    shared = likelihood.inner(frame) if isinstance(frame.anchor, Family) else None

    def direction(kind: str, both: tuple[Row, Times]) -> Tree:
        x, inner = shared or likelihood.inner(frame, both[0].predictors)
        a, needed = canonical.direction(likelihood, kind, both[0], x, both[1])
        return small.combination(a, tuple(one.gradient for one in inner)), needed

    rows = {}
    for kind, block in blocks.items():
        own = likelihood.rows[kind]
        rows[kind] = own._replace(
            extra=map_rows(
                functools.partial(direction, kind), (own, times_of(blocks, kind)), block.used
            )
        )
    return dataclasses.replace(likelihood, rows=rows)


def surface(
    free: Free, canonical: Canonical | None, dist: Parametric, blocks: Blocks, edge: Edge | None
) -> Surface:
    dist = select(edge.reached, edge.start, dist) if edge else dist
    reference = dist.median() if isinstance(dist, Family) else None
    likelihood = Likelihood.fastest(dist._form, blocks, reference)
    frame = Frame.of(dist, free, blocks)
    from_home, at_edge = frame.origin, edge.reached if edge else np.False_
    if edge:
        from_home = _supremum(likelihood, frame, edge.reached)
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
    level = value + _SHORTFALL, jax.tree.map(jnp.zeros_like, slope)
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
