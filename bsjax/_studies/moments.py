"""Moments that merge, and the measures made from them with their Monte Carlo standard errors.

A summary is the vector (count, mean, M2, ..., M8), Mk being the sum of k-th powers of deviations
from the mean. Eight are kept because the standard error of a kurtosis needs them. Merging moves
both sets of sums to the joint mean by the binomial theorem, so no raw power sum ever cancels.
"""

import math

import numpy as np

ORDER = 8
_BLOCK = 16384  # the powers of one block stay in cache

Estimate = tuple[float, float]  # a value and its Monte Carlo standard error


def summarise(values: np.ndarray, shape: bool = True) -> np.ndarray:
    """Summarise the finite values. The others are failures, which the count leaves out.

    Without `shape`, the summary serves for the mean and its error alone.
    """
    values = np.ascontiguousarray(values, dtype=float)
    if not (finite := np.isfinite(values)).all():
        values = values[finite]
    summary = np.zeros(ORDER + 1)
    if not values.size:
        return summary
    with np.errstate(over="ignore", invalid="ignore"):
        # Averaging about one of the values makes a constant's spread exactly zero.
        summary[:2] = values.size, values[0] + (values - values[0]).mean()
        for start in range(0, values.size, _BLOCK):
            deviations = values[start : start + _BLOCK] - summary[1]
            power = deviations.copy()
            for k in range(2, ORDER + 1 if shape else 3):
                power *= deviations
                summary[k] += power.sum()
    return summary


def merge(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The summary of two sets of values together."""
    if not first[0] or not second[0]:
        return first if first[0] else second
    count = first[0] + second[0]
    gap = second[1] - first[1]
    with np.errstate(over="ignore", invalid="ignore"):
        merged = _sums_about(first, gap * second[0] / count)
        merged += _sums_about(second, -gap * first[0] / count)
    merged[:2] = count, first[1] + gap * second[0] / count
    return merged


def _sums_about(summary: np.ndarray, offset: float) -> np.ndarray:
    """Sums of powers 0 to 8 of the deviations from mean + offset."""
    sums = np.array([summary[0], 0.0, *summary[2:]])
    step = np.float64(-offset)
    return np.array(
        [
            sum(math.comb(k, j) * sums[j] * step ** (k - j) for j in range(k + 1))
            for k in range(ORDER + 1)
        ]
    )


def describe(summary: np.ndarray) -> dict[str, Estimate]:
    """Mean, standard deviation, variance, skewness and excess kurtosis.

    Each standard error is that of the mean of the measure's influence function (the delta
    method), so none assumes that the values are normal.
    """
    count = summary[0]
    with np.errstate(all="ignore"):
        m = np.array([1.0, 0.0, *(summary[2:] / count)])
        variance = summary[2] / (count - 1) if count > 1 else np.nan
        variance_error = _error([0, 0, 1], m, count)
        sd = np.sqrt(variance)
        z = m / np.sqrt(m[2]) ** np.arange(ORDER + 1)
        return {
            "mean": (summary[1] if count else np.nan, sd / np.sqrt(count)),
            "sd": (sd, variance_error / (2 * sd) if sd else 0.0),
            "variance": (variance, variance_error),
            "skewness": (z[3], _error([0, -3, -1.5 * z[3], 1], z, count)),
            "kurtosis": (z[4] - 3, _error([0, -4 * z[3], -2 * z[4], 0, 1], z, count)),
        }


def against_truth(summary: np.ndarray, truth: float) -> dict[str, Estimate]:
    """Bias, relative bias, mean squared error and its root."""
    count = summary[0]
    mean, mean_error = describe(summary)["mean"]
    with np.errstate(all="ignore"):
        m = np.array([1.0, 0.0, *(summary[2:] / count)])
        bias = np.float64(mean) - truth
        mse, mse_error = m[2] + bias**2, _error([0, 2 * bias, 1], m, count)
        measures = {
            "bias": (bias, mean_error),
            "mse": (mse, mse_error),
            "rmse": (np.sqrt(mse), mse_error / (2 * np.sqrt(mse)) if mse else 0.0),
        }
    if truth:
        measures["relative_bias"] = (bias / truth, mean_error / abs(truth))
    return measures


def _error(polynomial: list[float], moments: np.ndarray, count: float) -> float:
    """Standard error of the mean of a polynomial in a variable that has these moments."""
    if count < 2:
        return math.nan
    square = np.convolve(polynomial, polynomial)
    mean = np.dot(polynomial, moments[: len(polynomial)])
    variance = np.dot(square, moments[: len(square)]) - mean**2
    return np.sqrt(np.maximum(variance, 0.0) / (count - 1))


def rate(hits: float, count: float) -> Estimate:
    if not count:
        return math.nan, math.nan
    share = hits / count
    return share, math.sqrt(share * (1 - share) / count)


def quantile(values: np.ndarray, p: float) -> Estimate:
    """A sample quantile. Its error is a quarter of the distribution-free 2-sigma interval."""
    if not values.size:
        return math.nan, math.nan
    spread = math.sqrt(p * (1 - p) / values.size)
    ranks = np.clip([p - 2 * spread, p, p + 2 * spread], 0, 1)
    with np.errstate(invalid="ignore"):
        low, value, high = np.quantile(values, ranks)
        error = (high - low) / (ranks[2] - ranks[0]) * spread
    return value, error if values.size > 1 else math.nan
