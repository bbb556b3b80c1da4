"""The ends of likelihood intervals, and the root at a null value, for a fit."""

import functools
from typing import NamedTuple

import jax
import numpy as np
from jax import lax
from jax.tree_util import Partial

from bsjax._estimation.fit import is_complete
from bsjax._estimation.result import Fit
from bsjax._estimation.status import Status
from bsjax._inference.roots.canonical import Canonical, canonical_for
from bsjax._inference.roots.kinked import Scan
from bsjax._inference.roots.route import follow
from bsjax._inference.roots.surface import Edge, Surface, supremum, surface
from bsjax._inference.roots.walk import Job
from bsjax._jax import pieces
from bsjax._jax.arrays import each, select, xp
from bsjax._jax.kernel import kernel
from bsjax._jax.lanes import without_derivative
from bsjax._jax.precision import Array, Tree, is_traced, tracing
from bsjax._jax.staging import Staged
from bsjax._laws.model import kink_of
from bsjax._laws.parametric import Parametric
from bsjax._laws.relative import Free
from bsjax._likelihood.blocks import Blocks, blocks_of, is_varying, skipping_padding
from bsjax._likelihood.frame import Frame
from bsjax._likelihood.sums import Likelihood
from bsjax._numerics import small
from bsjax._numerics.small import Vector

# Calls of pieces for each goal: in one easy walk, in a search that persists, and in a scan.
_EASY_CALLS, _PERSISTENT_CALLS, _SCANNING_CALLS = 50, 250, 2000


class Goals(NamedTuple):
    """For each walk: which target, which of its entries, and where to stop."""

    which: Array
    entry: Array
    goal: Array


class Found(NamedTuple):
    """For each walk: `Arrival`'s first three, the law there, its trust, and the estimate."""

    found: Array
    unadjusted: Array
    plain_root: Array
    law: Parametric
    trust: Array
    estimate: Array


def has_supremum(fit: Fit) -> Array:
    """Whether a fit without estimates still has a likelihood that bounds something."""
    endless = fit.code == int(Status.NO_FINITE_MLE)
    return (endless | (len(fit.free) == 1) & (fit.code == int(Status.NO_FAILURES))) & bool(
        fit.start
    )


def _at_supremum(ground: Surface, value: Array, gradient: Vector) -> Array:
    """The limit of a target along the ridge, which is the direction with the least information."""
    outwards = small.apply(ground.whitening, ground.frame.gauged(ground.from_home))
    ridge = small.factor(ground.top.loglik.curvature).solve(outwards)
    ridge = small.scaled(xp.sign(small.dot(ridge, outwards)) / ground.distance(ridge), ridge)
    rate = small.dot(gradient, ridge)
    end = xp.where(rate * value > 0, rate * np.inf, 0.0)
    # A share or a reliability comes to 1 at a rate of what it lacks.
    value = xp.where(ground.at_edge & (xp.abs(1 - value) < 10 * rate) & (rate < 1e-4), 1.0, value)
    return xp.where(ground.at_edge & (xp.abs(rate) > 1e-3 * xp.abs(value)), end, value)


def _chosen(targets: Staged, which: Array, entry: Array, dist: Parametric) -> Array:
    if len(targets.program.jaxpr.invars) > len(jax.tree.leaves(dist)):  # It takes the entry too.
        return lax.select_n(which, *targets(dist, entry.astype(np.float64)))
    return lax.select_n(which, *(x[entry] if x.ndim else x for x in targets(dist)))


def entry_of(targets: Staged, goal: Goals) -> Partial:
    return Partial(_chosen, targets, goal.which, goal.entry)


def _effort(_free: Free, _canonical: object, _by_value: bool, persists: bool, *rest: Tree) -> int:
    return (_PERSISTENT_CALLS if persists else _EASY_CALLS) * len(rest[-1].goal)


@kernel(static=4, stepwise=True, effort=_effort)
def _walks(
    free: Free,
    canonical: Canonical | None,
    by_value: bool,
    persists: bool,
    inputs: tuple[Parametric, Blocks, Edge | None, Staged],
    goals: Goals,
) -> Found:
    dist, blocks, edge, targets = without_derivative("a likelihood interval or test", inputs)
    ground = surface(free, canonical, dist, blocks, edge)

    def one(goal: Goals) -> Found:
        target = functools.partial(ground.expand, entry_of(targets, goal))
        end, estimate = follow(Job(ground, target, goal.goal, by_value), persists)
        law = ground.law(end.v) if by_value else None
        if edge:
            estimate = _at_supremum(ground, estimate, target(ground.frame.origin, 1).gradient)
        return Found(*end[:3], law, end.trust, estimate)  # type: ignore[arg-type]

    return each(one, goals)


@kernel(static=4, stepwise=True, effort=lambda *args: _SCANNING_CALLS * len(args[-1].goal))
def _scanned(
    free: Free,
    canonical: Canonical | None,
    by_value: bool,
    kink: tuple[str, str],
    inputs: tuple[Parametric, Blocks, Staged],
    goals: Goals,
) -> Found:
    dist, blocks, targets = without_derivative("a likelihood interval or test", inputs)
    scan = Scan.of(free, canonical, kink, dist, blocks)

    def one(goal: Goals) -> Found:
        target = entry_of(targets, goal)
        end, law = (scan.root_at if by_value else scan.end_at)(target, goal.goal)
        return Found(*end[:3], law if by_value else None, end.trust, pieces.run(target, dist))  # type: ignore[arg-type]

    return each(one, goals)


def walks(top: Fit, adjust: bool, targets: Staged, goals: Goals, by_value: bool = False) -> Found:
    """From an uncorrected MLE. `targets` gives a list of scalars or vectors."""
    blocks = skipping_padding(blocks_of(top.form, top.sample))
    reached, edge = has_supremum(top), None
    # In a concave chart, only censoring or late entry puts the maximum at an edge.
    inside = getattr(top.form, "chart", None) and not top.fixed and is_complete(top.sample)
    if top.start and (not inside if is_traced(reached) else reached):
        edge = Edge(reached, top.start)
    is_rough = top.family._is_rough or is_varying(blocks)
    canonical = canonical_for(top.sample, is_rough) if adjust else None
    if kink := kink_of(top.form, top.fixed):
        dist = select(reached, top.start, top.dist) if top.start else top.dist
        return _scanned(top.free, canonical, by_value, kink, (dist, blocks, targets), goals)
    inputs = (top.dist, blocks, edge, targets), goals
    if by_value or not tracing():
        # One walk nearly always arrives, and its program is the smaller.
        found = _walks(top.free, canonical, by_value, False, *inputs)
        if by_value or not np.isnan(found.found).any():
            return found
    return _walks(top.free, canonical, by_value, True, *inputs)


@kernel(static=1, stepwise=True)
def _summit(free: Free, dist: Parametric, blocks: Blocks, edge: Edge) -> Parametric:
    frame = Frame.of(edge.start, free, blocks)
    top = frame.law(supremum(Likelihood.exact(dist._form, blocks), frame, edge.reached))
    return select(edge.reached, top, dist)


def summit(fit: Fit) -> Parametric:
    """The MLE or, if it is not finite, a law at which the likelihood is all but as high."""
    reached = has_supremum(fit)
    if not fit.start or not (is_traced(reached) or reached):
        return fit.dist
    return _summit(fit.free, fit.dist, blocks_of(fit.form, fit.sample), Edge(reached, fit.start))
