"""Climbing a likelihood that need not be concave, from one start or from several."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from jax.tree_util import Partial

from bsjax._estimation.status import Status
from bsjax._jax.arrays import loop, select, xp
from bsjax._jax.lanes import Loop, iterate
from bsjax._jax.pieces import piece
from bsjax._jax.precision import Array, Numeric, Tree
from bsjax._laws import relative
from bsjax._laws.base import Family
from bsjax._laws.parametric import Parametric
from bsjax._laws.roles import may_have_threshold
from bsjax._likelihood.frame import Frame
from bsjax._likelihood.sums import Likelihood, Row, Terms
from bsjax._numerics import bfgs, newton, small
from bsjax._numerics.small import Quadratic, Vector

# In e-folds of the parameters: the longest step, and how far a search that is stuck has run off.
_LONGEST_STEP, _RUN_OFF = 2.0, 12.0
# Further starts for a model whose first maximum is in doubt, and their spread in e-folds.
_SCATTERED, _SCATTER = 24, 1.0
# A direction with less than this squared effect on the units' laws has none.
_IDLE = 1e-11


class Outcome(NamedTuple):
    """The highest maximum that was found, its status, and the start that led to it."""

    dist: Parametric
    status: Array
    start: Parametric


class _Best(NamedTuple):
    attempts: Numeric
    in_doubt: Numeric
    ascent: newton.Ascent
    start: Vector
    value: Numeric


def objective(likelihood: Likelihood, frame: Frame) -> newton.Objective:
    def expand(w: Vector, with_value: bool) -> Quadratic:
        here = frame.at(frame.law(w))
        return here.in_logs(likelihood.expansion(here, with_value))

    def admits(w: Vector) -> Array:
        if not may_have_threshold(frame.anchor._law_class()):
            return xp.isfinite(small.largest(w))
        # Beyond a threshold the derivatives can look sound, where the likelihood is zero.
        return xp.isfinite(likelihood.value(frame.law(w)))

    return newton.Objective(
        expand,
        admits,
        lambda w: frame.distance(w) / _LONGEST_STEP,
        has_plateaus=not isinstance(frame.anchor, Family),
        is_noisy=frame.anchor._law_class()._is_noisy,
    )


def climb(objective: newton.Objective, start: Vector, solver: str, wanted: Array) -> newton.Ascent:
    if solver == "bfgs":
        start = bfgs.approach(objective, start)
    return newton.maximise(objective, start, wanted, rare=objective.is_lost is not None)


def status_of(ascent: newton.Ascent, escaped: Numeric) -> Array:
    status = xp.where(ascent.phase == newton.CONVERGED, 0, int(Status.NOT_CONVERGED))
    unbounded = escaped | (ascent.phase == newton.UNBOUNDED)
    return xp.where(unbounded, int(Status.NO_FINITE_MLE), status).astype(np.int32)


def has_run_off(ascent: newton.Ascent) -> Array:
    return (ascent.phase == newton.STUCK) & (small.largest(ascent.x) > _RUN_OFF)


@piece
def _rivals(law: Family) -> list[Family]:
    return [rival for rival, _ in law.rival_starts()]


@piece
def _suspects_rivals(dist: Parametric, predictors: Tree = None) -> Array:
    law = dist._law(predictors)
    return ~small.every([np.True_, *(xp.logical_not(worth) for _, worth in law.rival_starts())])


def _other_starts(
    likelihood: Likelihood, frame: Frame
) -> tuple[Array, Callable[[newton.Ascent], Array]]:
    """A row for each, and a test of whether the first ascent leaves them worth trying."""
    anchor, size = frame.anchor, len(frame.free)
    if isinstance(anchor, Family):
        rivals = _rivals(anchor) if size < len(anchor.values) else ()
        shifts = [relative.displacement(rival, anchor) for rival in rivals]
        starts = xp.array([[shift[i] for i in frame.free] for shift in shifts])
        return starts.reshape(-1, size), lambda _: _suspects_rivals(anchor)
    unit = likelihood.first_predictors
    # A formula for a shape can give several maxima at any values.
    varying_shape = set(getattr(anchor, "formulas", ())) - set(anchor._law_class()._scales())

    def in_doubt(first: newton.Ascent) -> Array:
        suspect = _suspects_rivals(frame.law(first.x), unit)
        return suspect | (first.phase == newton.STUCK) | bool(varying_shape)

    scattered = _SCATTER * np.random.RandomState(0).standard_normal((_SCATTERED // 2, size))
    return np.concatenate([scattered, -scattered]), in_doubt


def _only_if(wanted: Array, compute: Callable[[], Array], otherwise: Numeric) -> Array:
    """A loop of one round, so that a batch pays only where the value is wanted."""
    return iterate(Loop(lambda s: s[0], lambda _: (np.False_, compute())), (wanted, otherwise))[1]


def _highest(
    likelihood: Likelihood,
    frame: Frame,
    solver: str,
    wanted: Array,
    others: Array,
    in_doubt: Callable[[newton.Ascent], Array],
) -> tuple[newton.Ascent, Vector]:
    """The best ascent, and where it began."""
    goal = objective(likelihood, frame)
    if not len(others):
        return climb(goal, frame.origin, solver, wanted), frame.origin
    starts = xp.concatenate([np.zeros((1, len(frame.free))), others])

    def unfinished(best: _Best) -> Array:
        return wanted & ((best.attempts == 0) | (best.in_doubt & (best.attempts < len(starts))))

    def attempt(best: _Best) -> _Best:
        start = starts[best.attempts] if frame.is_wide else tuple(starts[best.attempts])
        ascent = climb(goal, start, solver, unfinished(best))
        doubt = xp.where(best.attempts == 0, in_doubt(ascent), best.in_doubt)
        compared = doubt & (ascent.phase != newton.STUCK)
        value = _only_if(compared, lambda: likelihood.value(frame.law(ascent.x)), -np.inf)
        better = (best.attempts == 0) | (value > best.value + 1e-7)
        return _Best(best.attempts + 1, doubt, *select(better, (ascent, start, value), best[2:]))

    nowhere = newton.Ascent(frame.origin, np.int32(newton.STUCK), np.int32(0), np.float64(np.inf))
    first = _Best(np.int32(0), np.False_, nowhere, frame.origin, np.float64(-np.inf))
    best = loop(unfinished, attempt, first)
    return best.ascent, best.start


def from_first_guess(likelihood: Likelihood, frame: Frame, solver: str, wanted: Array) -> Outcome:
    """From the frame's anchor, which the data chose."""
    ascent, _ = _highest(likelihood, frame, solver, wanted, *_other_starts(likelihood, frame))
    return Outcome(frame.law(ascent.x), status_of(ascent, has_run_off(ascent)), frame.anchor)


def _unit_gram(frame: Frame, _: Terms, row: Row) -> small.Matrix:
    return frame.unit_gram(row.predictors)


def _is_idle(likelihood: Likelihood, frame: Frame) -> Array:
    """Whether some change of the parameters moves no unit's law, as a knee beyond the data."""
    gram = likelihood.sum(Partial(_unit_gram, frame))
    factored = small.factor(gram)
    shares = small.entrywise(xp.multiply, small.diagonal(gram), factored.inverse_pivots)
    return ~factored.definite | (small.largest((shares, factored.inverse_pivots)) > 1 / _IDLE)


def from_given_start(
    likelihood: Likelihood, frame: Frame, solver: str, wanted: Array, spare: Vector | None
) -> Outcome:
    """From an anchor that may be anywhere, so that a failure may be its fault and not the data's.

    Any failure is tried again from elsewhere. That no finite maximum exists is concluded only
    from a plateau which the likelihood has, and not merely the model where it was started.
    """
    others, suspect = _other_starts(likelihood, frame)
    if spare is not None:
        others = xp.concatenate([xp.array([spare]), others])
    ascent, start = _highest(
        *(likelihood, frame, solver, wanted, others),
        lambda first: suspect(first) | (first.phase != newton.CONVERGED),
    )
    begun = frame.at(frame.law(start))
    if spare is None and not (likelihood.has_one_law and frame.anchor._covariate_names()):
        is_level = ascent.phase == newton.UNBOUNDED
        was_idle = _only_if(is_level, lambda: _is_idle(likelihood, begun), np.False_)
        ascent = ascent._replace(phase=xp.where(was_idle, newton.STUCK, ascent.phase))
    return Outcome(frame.law(ascent.x), status_of(ascent, np.False_), begun.anchor)
