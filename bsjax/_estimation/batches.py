"""Whether batches that a fit pools differ in life.

This is the k-sample rank test of Peto and Peto (1972) and Prentice (1978), on the fit's residuals.
It allows each batch its own censoring, and does not need the fitted family to be right.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy import special

from bsjax._estimation.result import Fit
from bsjax._io.names import suggests_batch
from bsjax._laws.covariates import as_level, distinct_rows, joined, rows_of

LEVEL = 0.025
_MOST_BATCHES, _MOST_CONDITIONS, _MOST_TIMES = 1000, 12, 2000


class _Rows(NamedTuple):
    residuals: np.ndarray
    failed: np.ndarray
    counts: np.ndarray


class BatchTest(NamedTuple):
    """`weakest` fails earliest, and `condition` is the one where that shows most, if any."""

    batches: int
    statistic: float
    pvalue: float
    weakest: str
    condition: str | None = None

    @property
    def differ(self) -> bool:
        return self.pvalue <= LEVEL


def pooled_batches(fit: Fit) -> dict[str, np.ndarray]:
    """The sample's batch columns whose levels the model does not tell apart."""
    # A regression may read a column as a number, which is not enough for batches.
    modelled = getattr(fit.form, "levels", fit.form._covariate_names())
    names = fit.sample.details_of(next(iter(fit.sample.blocks))).covariates
    pooled = [name for name in names if suggests_batch(name) and name not in modelled]
    return {name: np.asarray(fit.sample.covariates[name]) for name in pooled}


def batch_tests(fit: Fit, columns: Mapping[str, np.ndarray]) -> dict[str, BatchTest]:
    """A test for each column that can have one. Each has a label for every row of the input.

    Batches may differ under one condition alone. So where a model has few, each is tested too, and
    the least p-value is multiplied by the number of tests.
    """
    if not columns or not fit.converged:
        return {}
    rows, parts, found = _residuals(fit), _conditions(fit), {}
    for name, column in columns.items():
        labels = column[fit.sample.input_rows()[0]]
        tests = [
            test._replace(condition=condition)
            for condition, within in parts.items()
            if (test := _test(rows, labels, within))
        ]
        if tests:
            least = min(tests, key=lambda test: test.pvalue)
            found[name] = least._replace(pvalue=min(least.pvalue * len(tests), 1.0))
    return found


def _conditions(fit: Fit) -> dict[str | None, np.ndarray]:
    """The rows of the blocks that each condition has, after all of them as None."""
    places, names = fit.sample.input_rows()[0], fit.form._covariate_names()
    columns = {name: np.asarray(fit.sample.covariates[name])[places] for name in names}
    firsts, sets = distinct_rows(columns.values(), len(places))
    parts: dict[str | None, np.ndarray] = {None: sets >= 0}
    for number, row in enumerate(firsts if 1 < len(firsts) <= _MOST_CONDITIONS else ()):
        condition = ", ".join(f"{name} = {as_level(x[row])}" for name, x in columns.items())
        parts[condition] = sets == number
    return parts


def _test(rows: _Rows, labels: np.ndarray, within: np.ndarray) -> BatchTest | None:
    used = np.flatnonzero(within & (rows.counts > 0) & (labels != ""))
    rows, (levels, batches) = rows_of(rows, used), np.unique(labels[used], return_inverse=True)
    if not (2 <= len(levels) <= min(_MOST_BATCHES, rows.counts.sum() / 2) and rows.failed.any()):
        return None
    excess, variance = _rank_sums(rows, batches)
    statistic = float(excess @ np.linalg.pinv(variance, 1e-10, hermitian=True) @ excess)
    pvalue = float(special.chdtrc(len(levels) - 1, statistic))
    weakest = as_level(levels[np.argmax(excess / np.sqrt(np.diag(variance)))])
    return BatchTest(len(levels), statistic, pvalue, str(weakest))


def _residuals(fit: Fit) -> _Rows:
    """For each row of the blocks. A failure within an interval is put at its middle."""
    columns = []
    for kind, (*ends, counts) in fit.residual_sample().blocks.items():
        middles = np.mean(ends, axis=0) / (2 if kind == "left" else 1)
        columns.append(_Rows(middles, np.full(len(counts), kind != "right"), counts))
    return joined(columns)


def _rank_sums(rows: _Rows, batches: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each batch's weighted failures less those expected, and the covariance of those sums."""
    residuals, failed, counts = rows
    times = np.unique(residuals[failed])
    times = times[:: -(-len(times) // _MOST_TIMES)]
    # The first row is for the runouts that come before any failure.
    leaving, failing = np.zeros((2, len(times) + 1, batches.max() + 1))
    places = np.searchsorted(times, residuals, side="right"), batches
    np.add.at(leaving, places, counts)
    np.add.at(failing, places, counts * failed)
    at_risk, failing = np.cumsum(leaving[::-1], axis=0)[::-1][1:], failing[1:]
    units, failures = at_risk.sum(axis=1), failing.sum(axis=1)
    weights, shares = np.cumprod(1 - failures / (units + 1)), at_risk / units[:, None]
    spread = weights**2 * failures * (units - failures) / np.maximum(units - 1, 1)
    variance = np.diag(spread @ shares) - (shares.T * spread) @ shares
    # One failure in a batch that expects next to none is no proof, so each counts as expecting one.
    least = np.average(weights**2, weights=failures)
    variance += np.diag(np.maximum(least - np.diag(variance), 0.0))
    return weights @ (failing - failures[:, None] * shares), variance
