"""Likelihood bounds from pass-or-fail data in which no failure lies below a runout.

Their likelihood rises to its supremum as the scatter falls to zero, and is too flat there for a
walk to set out. A faint failure at the lowest load and a faint runout at the highest give it a top.
"""

import dataclasses

import jax
import numpy as np

from bsjax._data.sample import Rows, Sample
from bsjax._estimation.result import Fit
from bsjax._estimation.status import Status, is_separated
from bsjax._inference.roots.entry import Found, Goals, walks
from bsjax._jax.arrays import each, xp
from bsjax._jax.precision import Array, Numeric, is_traced
from bsjax._jax.staging import Staged

# The count of each faint row. With less, some walks fail, and with more the ends move.
_FAINT = 1e-4
# An end that moves by this share when that count is quadrupled is held by those rows alone.
_UNSTEADY = 0.05


def lacks_overlap(fit: Fit) -> Numeric:
    """Inside a trace it is concrete only if the structure of the fit rules it out."""
    if len(fit.free) < 2 or not fit.start or (separated := is_separated(fit.sample)) is np.False_:
        return np.False_
    return separated & (fit.code == int(Status.DEGENERATE))


def with_overlap(fit: Fit, count: Numeric = _FAINT) -> Fit:
    """A fit from which `walks` can set out. Any other than one that lacks overlap is as it was."""
    lacking, left, right = lacks_overlap(fit), fit.sample.left, fit.sample.right
    if left is None or right is None or not (is_traced(lacking) or lacking):
        return fit

    def extended(rows: Rows, load: Array) -> Rows:
        return Rows(xp.append(rows.times, load), xp.append(rows.counts, count * lacking))

    loads, counts = (xp.concatenate(columns) for columns in zip(left, right, strict=True))
    sample = Sample(
        left=extended(left, xp.where(counts > 0, loads, np.inf).min()),
        right=extended(right, xp.where(counts > 0, loads, 0.0).max()),
    )
    code = xp.where(lacking, np.int32(Status.NO_FINITE_MLE), fit.code)[()]
    return dataclasses.replace(fit, sample=sample, code=code)


def walks_to_ends(top: Fit, adjust: bool, targets: Staged, goals: Goals) -> Found:
    """`walks`, also without overlap. An end that only the faint rows hold is 0 or infinite."""
    lacking = lacks_overlap(top)
    if not (is_traced(lacking) or lacking):
        return walks(top, adjust, targets, goals)
    counts = np.array([_FAINT, 4 * _FAINT])
    both = each(lambda count: walks(with_overlap(top, count), adjust, targets, goals), counts)
    ends, firmer = both.found
    # Where the scatter would vanish, an end is off by the root of the count: half as much here.
    outer = xp.where((ends - firmer) * goals.goal > 0, 2 * ends - firmer, ends)
    limits = xp.where(ends * goals.goal < 0, 0.0, xp.copysign(np.inf, goals.goal))
    is_unsteady = ~xp.isclose(firmer, ends, rtol=_UNSTEADY, atol=0) & ~xp.isnan(ends + firmer)
    faintest = jax.tree.map(lambda x: x[0], both)
    return faintest._replace(found=xp.where(is_unsteady, limits, outer))
