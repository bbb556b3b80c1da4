"""How a fit ended."""

import enum

import numpy as np

from bsjax._data.sample import Rows, Sample
from bsjax._jax.precision import Numeric, arrays_for
from bsjax._laws.slopes import NO_DERIVATIVE


class Status(enum.IntEnum):
    """Why a fit has, or has no, estimates. Inside a trace it is the integer.

    A member prints as its lower-case name, and is equal to that string as well.

    Example:
        >>> import bsjax as bs
        >>> bs.Status(1), bs.Status.CONVERGED == "converged"
        (no_finite_mle, True)
    """

    CONVERGED = 0
    NO_FINITE_MLE = 1
    NO_FAILURES = 2
    DEGENERATE = 3
    INVALID_DATA = 4
    NOT_CONVERGED = 5
    CORRECTION_FAILED = 6
    COLLINEAR = 7
    NO_DERIVATIVE = 8

    def __str__(self) -> str:
        return self.name.lower()

    __repr__ = __str__

    def __format__(self, specification: str) -> str:
        return format(str(self), specification)

    def __eq__(self, other: object) -> bool:
        return str(self) == other if isinstance(other, str) else int(self) == other

    def __ne__(self, other: object) -> bool:
        return str(self) != other if isinstance(other, str) else int(self) != other

    __hash__ = int.__hash__


_HOLD = "Try holding a parameter at a known value (fixed= in Python, --fix on the command line)"
_EXPLANATIONS = {
    Status.CONVERGED: "converged",
    Status.NO_FINITE_MLE: "no finite MLE exists: the likelihood keeps rising as a parameter runs "
    f"to zero or infinity. {_HOLD}, or another family. Early quantiles and reliabilities may "
    'still have bounds: bsjax.interval(bsjax.fit(sample, throw=False), "b10", "profile").',
    Status.NO_FAILURES: "there are no failures, so the data only bound the life from below. "
    'For that bound give an assumed shape, as in bsjax.interval(bsjax.fit(sample, fixed={"alpha": '
    '0.5}, throw=False), "b10", side="lower").',
    Status.INVALID_DATA: "the data or the fixed parameters hold a value that is not valid.",
    Status.NOT_CONVERGED: f"the search for the maximum did not converge. {_HOLD}, or "
    "another start.",
    Status.COLLINEAR: "the terms of the model are collinear in these data.",
    Status.NO_DERIVATIVE: f"in the code of the model or family, {NO_DERIVATIVE}.",
    Status.CORRECTION_FAILED: "the bias correction gives no valid parameters for these data. "
    "Try another correction, or the uncorrected fit.",
}


def is_separated(sample: Sample) -> Numeric:
    """Whether plain pass-or-fail data, at several times, have no failure below a runout."""
    left, right = sample.left, sample.right
    if left is None or right is None or len(sample.blocks) > 2 or sample.details:
        return np.False_
    xp = arrays_for(left, right)
    failures, runouts = (xp.where(rows.counts > 0, rows.times, np.nan) for rows in (left, right))
    is_apart = ~xp.any(failures < xp.where(right.counts > 0, right.times, 0.0).max())
    return is_apart & xp.any(runouts < xp.where(left.counts > 0, left.times, 0.0).max())


def _of_separation(failures: Rows, runouts: Rows) -> str:
    low, high = runouts.times[runouts.counts > 0].max(), failures.times[failures.counts > 0].min()
    seen = (
        f"they meet only at {low:g}" if low == high else f"they part between {low:g} and {high:g}"
    )
    return (
        f"no failure lies below a runout ({seen}), so the scatter has no estimate, only an upper "
        "bound. Quantiles still have bounds: bsjax.interval(bsjax.fit(sample, throw=False), "
        f'"median"). {_HOLD}, or testing in smaller steps.'
    )


def explain(status: Status, sample: Sample) -> str:
    """The cause of a status in words, and what to try."""
    if status != Status.DEGENERATE:
        return _EXPLANATIONS[status]
    if sample.left and sample.right and is_separated(sample):
        return _of_separation(sample.left, sample.right)
    if sample.units == 1:
        cause = "there is only one observation"
    elif sample.exact is None or not np.any(sample.exact.counts):
        cause = "one failure time would agree with every interval"
    elif sample.exact.counts.sum() == sample.units:
        cause = "all the times are equal"
    elif sample.failures == 1:
        cause = "the only failure is at the largest time"
    else:
        cause = "all the failure times are equal and no unit is known to outlive them"
    return f"{cause}, so the spread of lives cannot be estimated. {_HOLD}."
