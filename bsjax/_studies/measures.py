"""From the replicates of a chunk to tallies that merge, and from tallies to a study's figures."""

import dataclasses
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from bsjax._studies import moments
from bsjax._studies.bayesian import Loss
from bsjax._studies.folder import Arrays

ON_REQUEST = ("variance", "mse", "mean_low", "mean_high")
MEASURES = (
    *("mean", "bias", "relative_bias", "sd", "variance", "rmse", "mse", "skewness", "kurtosis"),
    *("mean_se", "coverage", "miss_below", "miss_above", "mean_length", "mean_low", "mean_high"),
    *("unbounded", "rejection", "critical_value", "rate", "quantile", "failed_share"),
)
RISK = "risk_"  # and the name of a loss
_CHANCES = ("coverage", "miss_below", "miss_above")
_DESCRIBED = ("estimate", "value")  # of any other part, only the mean is reported
_SHAPE = ("mean", "sd", "variance", "skewness", "kurtosis")
MEASURES_OF = {
    "estimate": (*_SHAPE, "bias", "relative_bias", "rmse", "mse", "mean_se"),
    "interval": (
        *("coverage", "miss_below", "miss_above"),
        *("mean_length", "mean_low", "mean_high", "unbounded"),
    ),
    "prediction": (*_CHANCES, "mean_length", "mean_low", "mean_high", "unbounded"),
    "pvalue": ("rejection",),
    "lower-tail": ("critical_value", "rejection"),
    "upper-tail": ("critical_value", "rejection"),
    "number": (*_SHAPE, "quantile"),
    "event": ("rate",),
}


class Series(NamedTuple):
    """One thing that the kernel records in each replicate.

    Kinds, and the parts that each has: `estimate` (estimate, se), `interval` (low, high),
    `prediction` (low, high, miss_below, miss_above),
    `pvalue`, `lower-tail` and `upper-tail` (a test statistic), `number`, `event`, `resamples`.
    """

    kind: str
    method: str
    target: str = ""
    level: float | None = None
    one_of: str = ""  # the test for which this statistic is one candidate window


class Figure(NamedTuple):
    series: Series
    measure: str
    level: float | None
    value: float
    mcse: float
    used: int


@dataclasses.dataclass(frozen=True)
class Scoring:
    """What the replicates of a cell are held against."""

    truths: Mapping[str, float]  # by target; one that the true law lacks is absent
    significance: Sequence[float]
    quantiles: Sequence[float]
    losses: Sequence[Loss] = ()


def tally(position: int, series: Series, parts: Arrays, scoring: Scoring) -> Arrays:
    """Summarise one series. The first word of each name says how it merges."""
    tallies = _TALLIES[series.kind](parts, scoring.truths.get(series.target), scoring)
    return {f"{name}:{position}": array for name, array in tallies.items()}


def _tally_estimate(parts: Arrays, truth: float | None, scoring: Scoring) -> Arrays:
    return {
        f"moments-{name}": moments.summarise(values, shape=name in _DESCRIBED)
        for name, values in parts.items()
    }


def _tally_with_risks(parts: Arrays, truth: float | None, scoring: Scoring) -> Arrays:
    losses = () if truth is None else scoring.losses
    risks = {RISK + loss.name: loss.of(parts["estimate"], truth or 0.0) for loss in losses}
    return _tally_estimate(parts | risks, truth, scoring)


def _tally_prediction(parts: Arrays, truth: float | None, scoring: Scoring) -> Arrays:
    chances = {name: parts[name] for name in ("miss_below", "miss_above")}
    chances["coverage"] = 1 - chances["miss_below"] - chances["miss_above"]
    return _tally_interval(parts, None, scoring) | _tally_estimate(chances, None, scoring)


def _tally_interval(parts: Arrays, truth: float | None, scoring: Scoring) -> Arrays:
    found = ~(np.isnan(parts["low"]) | np.isnan(parts["high"]))
    low, high = parts["low"][found], parts["high"][found]
    with np.errstate(invalid="ignore"):
        length = high - low
    counts = [low.size, np.isinf(length).sum()]
    if truth is not None:
        counts += [(truth < low).sum(), ((truth > high) & (truth >= low)).sum()]
    ends = {"low": low, "high": high, "length": length}
    return {"counts": np.array(counts), **_tally_estimate(ends, truth, scoring)}


def _tally_pvalue(parts: Arrays, truth: float | None, scoring: Scoring) -> Arrays:
    pvalues = parts["pvalue"]
    # A simulated p-value such as 5/100 can equal the level, and must not miss it by rounding.
    hits = [(pvalues <= level * (1 + 1e-12)).sum() for level in scoring.significance]
    return {"counts": np.array([(~np.isnan(pvalues)).sum(), *hits])}


def _tally_values(parts: Arrays, truth: float | None, scoring: Scoring) -> Arrays:
    return {"values": parts["value"][~np.isnan(parts["value"])]}


def _tally_number(parts: Arrays, truth: float | None, scoring: Scoring) -> Arrays:
    tallies = _tally_estimate(parts, truth, scoring)
    return tallies | _tally_values(parts, truth, scoring) if scoring.quantiles else tallies


def _tally_event(parts: Arrays, truth: float | None, scoring: Scoring) -> Arrays:
    return {"counts": np.array([parts["value"].size, np.count_nonzero(parts["value"])])}


_TALLIES: dict[str, Callable[[Arrays, float | None, Scoring], Arrays]] = {
    "estimate": _tally_with_risks,
    "prediction": _tally_prediction,
    "interval": _tally_interval,
    "pvalue": _tally_pvalue,
    "lower-tail": _tally_values,
    "upper-tail": _tally_values,
    "number": _tally_number,
    "event": _tally_event,
    "resamples": _tally_estimate,
}


class Totals:
    """The tallies of a cell so far. Only values kept for quantiles grow with the replicates."""

    def __init__(self) -> None:
        self._merged: Arrays = {}
        self._values: dict[str, list[np.ndarray]] = {}

    def add(self, chunk: Arrays) -> None:
        for name, array in chunk.items():
            if name.startswith("values"):
                self._values.setdefault(name, []).append(array)
            elif name.startswith(("moments", "counts")):
                merge = moments.merge if name.startswith("moments") else np.add
                earlier = self._merged.get(name)
                self._merged[name] = array if earlier is None else merge(earlier, array)

    def by_series(self) -> dict[int, Arrays]:
        kept = {name: np.concatenate(pieces) for name, pieces in self._values.items()}
        grouped: dict[int, Arrays] = {}
        for key, array in (self._merged | kept).items():
            name, position = key.split(":")
            grouped.setdefault(int(position), {})[name] = array
        return grouped


def figures(series: Series, tallies: Arrays, scoring: Scoring) -> Iterator[Figure]:
    """Every figure of one series, in the order of `MEASURES` and then of the losses."""
    found = _measure(series, tallies, scoring)
    order = [*MEASURES, *(RISK + loss.name for loss in scoring.losses)]
    for measure, level, (value, mcse), used in sorted(found, key=lambda f: order.index(f[0])):
        yield Figure(series, measure, level, float(value), float(mcse), int(used))


def _measure(series: Series, tallies: Arrays, scoring: Scoring) -> Iterator[tuple[Any, ...]]:
    truth = None if series.kind == "prediction" else scoring.truths.get(series.target)
    for name, summary in tallies.items():
        if not name.startswith("moments-"):
            continue
        part, measures = name.removeprefix("moments-"), moments.describe(summary)
        if series.kind == "resamples":
            measures = {"failed_share": measures["mean"]}
        elif part in _CHANCES or part.startswith(RISK):
            measures = {part: measures["mean"]}
        elif part not in _DESCRIBED:
            measures = {f"mean_{part}": measures["mean"]}
        elif part == "estimate" and truth is not None:
            measures |= moments.against_truth(summary, truth)
        for measure, estimate in measures.items():
            yield measure, series.level, estimate, summary[0]

    used, *hits = tallies.get("counts", [0])
    if series.kind in ("interval", "prediction"):
        counted = dict(zip(("unbounded", "miss_below", "miss_above"), hits, strict=False))
        if truth is not None:
            counted["coverage"] = used - counted["miss_below"] - counted["miss_above"]
        for measure, count in counted.items():
            yield measure, series.level, moments.rate(count, used), used
    elif series.kind == "pvalue":
        for level, count in zip(scoring.significance, hits, strict=True):
            yield "rejection", level, moments.rate(count, used), used
    elif series.kind == "event":
        yield "rate", None, moments.rate(hits[0], used), used
    elif series.kind == "number":
        for p in scoring.quantiles:
            yield "quantile", p, moments.quantile(tallies["values"], p), tallies["values"].size
    elif series.kind.endswith("-tail"):
        for level in scoring.significance:
            critical = critical_value(series, tallies["values"], level)
            yield "critical_value", level, critical, tallies["values"].size


def critical_value(series: Series, values: np.ndarray, level: float) -> moments.Estimate:
    return moments.quantile(values, level if series.kind == "lower-tail" else 1 - level)


def power(series: Series, values: np.ndarray, null: np.ndarray, level: float) -> Figure:
    """The share of `values` beyond the critical value that the `null` values give.

    The error adds the binomial part and the part that the critical value's own error brings.
    """
    critical, critical_error = critical_value(series, null, level)
    if math.isnan(critical):
        return Figure(series, "rejection", level, math.nan, math.nan, 0)
    beyond = np.less if series.kind == "lower-tail" else np.greater
    low, (share, error), high = (
        moments.rate(beyond(values, threshold).sum(), values.size)
        for threshold in (critical - critical_error, critical, critical + critical_error)
    )
    mcse = math.hypot(error, (high[0] - low[0]) / 2)
    return Figure(series, "rejection", level, float(share), mcse, values.size)
