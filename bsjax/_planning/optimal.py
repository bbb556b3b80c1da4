"""The best progressive plan."""

import dataclasses
import math

import numpy as np
from numpy.typing import ArrayLike

from bsjax._data.clock import checked_time
from bsjax._data.progressive import ProgressiveTypeII
from bsjax._data.type_ii import TypeII
from bsjax._errors import DataError, check_choice
from bsjax._laws.base import Family
from bsjax._numerics import checks
from bsjax._planning.criteria import check_concrete_law, criterion_for
from bsjax._planning.order_statistics import OrderStatistics
from bsjax._planning.search import Scored, exhaust, search
from bsjax._results import Json, Result, Tabular, plain, text_table

METHODS = ("auto", "exhaustive", "search")
MOST_UNITS, MOST_FAILURES = 5000, 200
# A plan costs m·(n - m + 1) steps. These are the steps allowed in all.
_AUTOMATICALLY_EXHAUSTIVE, _EXHAUSTIVE, _SEARCH = 2 * 10**8, 2 * 10**10, 2 * 10**9
_MOST_KEPT, _SHOWN = 2_000_000, 10


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class OptimalPlan(Result):
    """The result of `optimal_plan`: the best plans, in order.

    Attributes:
        criterion: "D", "A" or "quantile".
        p: the probabilities of the quantile criterion, or None.
        max_duration: the limit on the expected duration, or None.
        method: "exhaustive" if every plan was tried, and otherwise "search".
        evaluated: how many plans were tried.
        plans: a row of removals for each plan that was kept.
        values: their criterion: det K, or a variance.
        efficiencies: their efficiency against the best.
        durations: their expected durations.
    """

    criterion: str
    p: ArrayLike | None
    max_duration: float | None
    method: str
    evaluated: int
    plans: np.ndarray
    values: np.ndarray
    efficiencies: np.ndarray
    durations: np.ndarray

    @property
    def scheme(self) -> ProgressiveTypeII:
        """The best plan."""
        return ProgressiveTypeII(self.plans[0].tolist())

    @property
    def value(self) -> float:
        """Its criterion."""
        return float(self.values[0])

    @property
    def duration(self) -> float:
        """The expected time of its last failure."""
        return float(self.durations[0])

    @property
    def exhaustive(self) -> bool:
        """Whether it is proved to be the best."""
        return self.method == "exhaustive"

    def _records(self) -> Tabular:
        columns = map(plain, (self.plans, self.values, self.efficiencies, self.durations))
        names = "removed", "value", "efficiency", "duration"
        return [dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True)]

    def to_dict(self) -> Json:
        names = "criterion", "p", "max_duration", "method", "evaluated", "value", "duration"
        summary = {name: getattr(self, name) for name in names}
        return plain({"removed": self.plans[0], **summary}) | {"ranking": self._records()}

    def __str__(self) -> str:
        n, m = self.scheme.n, self.scheme.m
        title = f"Best plans for {m} failures among {n} units, by the {self.criterion} criterion"
        if self.p is not None:
            title += f" at p = {self.p}"
        if self.max_duration is not None:
            title += f", lasting at most {self.max_duration:g} on average"
        how = f"exhaustive: all {self.evaluated:,} plans"
        if not self.exhaustive:
            total = _count_text(math.comb(n - 1, m - 1))
            how = f"search: {self.evaluated:,} of {total} plans, so a better one may exist"
        rows = [
            [_runs(self.plans[i]), self.values[i], f"{self.efficiencies[i]:.4f}", self.durations[i]]
            for i in range(min(_SHOWN, len(self.plans)))
        ]
        measure = "det K" if self.criterion == "D" else "variance"
        return f"{title}\n{how}\n{text_table(['removed', measure, 'efficiency', 'duration'], rows)}"


def _count_text(count: int) -> str:
    return f"{count:,}" if count < 10**12 else f"about 10^{math.log10(count):.0f}"


def _runs(plan: np.ndarray) -> str:
    """In the literature's shorthand, where 0*4 is four zeros."""
    runs = np.split(plan, np.flatnonzero(np.diff(plan)) + 1)
    return ", ".join(f"{r[0]}*{len(r)}" if len(r) > 2 else ", ".join(map(str, r)) for r in runs)


def optimal_plan(
    dist: Family,
    n: int,
    m: int,
    criterion: str = "D",
    *,
    p: ArrayLike | None = None,
    max_duration: float | None = None,
    method: str = "auto",
    keep: int | None = 5,
) -> OptimalPlan:
    """The progressive Type-II plan that tells most about a law, for n units and m failures.

    Plans are ranked by their Fisher information K at `dist`, which is a planning guess. Reference:
    Balakrishnan and Cramer (2014), The Art of Progressive Censoring, chapter 26.

    Args:
        dist: the law that is expected.
        n: the units put on test.
        m: the failures to wait for.
        criterion: "D" maximises det K. "A" minimises the summed variances of the parameters' logs
            (of a real parameter itself). "quantile" minimises the variance of log Q̂(p).
        p: one probability, several to average over, or None to average over all of (0, 1).
        max_duration: a limit on the expected time of the last failure.
        method: "exhaustive", "search", or "auto" for the first where it takes a few seconds.
        keep: how many of the best plans to return, or None for all that were tried.

    Example:
        >>> import bsjax as bs
        >>> best = bs.optimal_plan(bs.BirnbaumSaunders(0.5, 1.0), n=20, m=5, criterion="D")
        >>> best.scheme, best.method, best.evaluated
        (ProgressiveTypeII(removed=[0, 15, 0, 0, 0]), 'exhaustive', 3876)
    """
    check_concrete_law(dist)
    shortest = TypeII(n, m)
    n, m = shortest.n, shortest.m
    limit = np.inf if max_duration is None else float(checked_time("max_duration", max_duration))
    keep = None if keep is None else checks.whole_number("keep", keep)
    method = _method(method, n, m, keep)
    measure, statistics = criterion_for(dist, criterion, p), OrderStatistics(dist, n)

    def score(plans: np.ndarray) -> Scored:
        information, durations = statistics.evaluate(plans)
        # Rounded, so that a limit copied from a plan's own duration admits that plan.
        durations = np.where(np.isclose(durations, limit, rtol=1e-9, atol=0), limit, durations)
        return Scored(plans, measure.loss(information), durations)

    least = score(shortest.removals[None]).durations[0]
    if limit < np.inf and not least <= limit:
        raise DataError(
            f"no plan lasts {limit:g} or less on average: the shortest, {shortest}, lasts "
            f"{least:.6g}. Test more units, or wait for fewer failures"
        )
    total = math.comb(n - 1, m - 1)
    if method == "exhaustive":
        best, evaluated = exhaust(score, n, m, limit, keep), total
    else:
        tried = search(score, n, m, limit, min(300_000, _SEARCH // (m * (n - m + 1))))
        best, evaluated = tried.take(tried.ranked(limit)[:keep]), len(tried.plans)
    if not np.isfinite(best.losses[0]):
        raise DataError(f"no plan with m = {m} can estimate all the parameters of {dist}")
    return OptimalPlan(
        measure.name,
        plain(p),
        None if limit == np.inf else limit,
        "exhaustive" if evaluated == total else "search",
        evaluated,
        best.plans,
        measure.value(best.losses),
        np.exp(best.losses[0] - best.losses),
        best.durations,
    )


def _method(method: str, n: int, m: int, keep: int | None) -> str:
    check_choice("method", method, METHODS)
    if n > MOST_UNITS or m > MOST_FAILURES:
        raise DataError(
            f"n = {n:,} and m = {m:,} are past the limits of a plan search, "
            f"{MOST_UNITS:,} units and {MOST_FAILURES} failures"
        )
    total = math.comb(n - 1, m - 1)
    steps, kept = total * m * (n - m + 1), min(total, keep or total)
    if method == "auto":
        return "exhaustive" if steps <= _AUTOMATICALLY_EXHAUSTIVE else "search"
    if method == "exhaustive" and (steps > _EXHAUSTIVE or kept > _MOST_KEPT):
        advice = "keep fewer" if steps <= _EXHAUSTIVE else 'use method="search"'
        raise DataError(f"{_count_text(total)} plans are too many: {advice}")
    return method
