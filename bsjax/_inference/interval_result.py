"""A confidence interval."""

import dataclasses
from collections.abc import Iterator

import numpy as np

from bsjax._jax.precision import Array, Numeric, is_traced
from bsjax._jax.pytree import pytree
from bsjax._results import Json, Result, Tabular, plain

COARSE = "with so few inspection times, coverage can fall a point or more short of the level"


@pytree("target", "method", "level", "side", "correction", "replicates", "coarse")
@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Interval(Result):
    """The result of `interval`. It unpacks as `low, high`.

    Attributes:
        low: the lower end, with a last axis if there are several levels. NaN if there is none.
        high: the upper end, likewise.
        estimate: the target at the fit.
        failed: how many bootstrap replicates had no value.
        unadjusted: true if the adjustment of r* broke down at an end, and was cut back or left out.
        target: its name.
        method: the method that was used, never "auto".
        level: the confidence level, or a tuple of them.
        side: "two-sided", "lower" or "upper".
        correction: the fit's bias correction.
        replicates: the size of the bootstrap, or 0.
        extrapolated: whether `at` lies outside the covariates of the failures. None without it.
        coarse: true if lives are known to so few intervals that the level is only approximate.
    """

    low: Array
    high: Array
    estimate: Array
    failed: Numeric
    unadjusted: Array
    target: str
    method: str
    level: float | tuple[float, ...]
    side: str
    correction: str | None
    replicates: int
    extrapolated: Array | None = None
    coarse: bool = dataclasses.field(default=False, kw_only=True)

    def __iter__(self) -> Iterator[Array]:
        return iter((self.low, self.high))

    def to_dict(self) -> Json:
        first = ("target", "estimate", "low", "high", "level", "side", "method", "correction")
        last = ("replicates", "failed", "unadjusted")
        more: tuple[str, ...] = () if self.extrapolated is None else ("extrapolated",)
        more += ("coarse",) * self.coarse
        return plain({name: getattr(self, name) for name in first + last + more})

    def _records(self) -> Tabular:
        whole = self.to_dict()
        if np.ndim(self.level):
            return (
                whole
                if not np.ndim(self.estimate)
                else {k: whole[k] for k in ("estimate", "low", "high")}
            )
        return whole if np.ndim(self.estimate) else [whole]

    def __str__(self) -> str:
        if is_traced(self) or np.ndim(self.estimate):
            return f"{self.method} intervals for {self.target} (batched)"
        kind = "interval" if self.side == "two-sided" else f"{self.side} bound"
        ends = zip(*map(np.atleast_1d, (self.level, self.low, self.high)), strict=True)
        parts = [f"{100 * p:.10g}% {self.method} {kind} [{a:.6g}, {b:.6g}]" for p, a, b in ends]
        if self.correction:
            parts.append(f"estimate corrected by {self.correction}")
        if self.replicates:
            parts.append(f"{self.replicates} replicates, {self.failed} failed")
        if np.any(self.unadjusted) and self.method == "profile":
            parts.append("r* breaks down for these data, so the profile stands in")
        elif np.any(self.unadjusted):
            parts.append("r* breaks down at an end, where its adjustment is cut back")
        if self.coarse:
            parts.append(COARSE)
        if self.extrapolated:
            parts.append("an extrapolation beyond the covariates of the failures")
        return f"{self.target} = {self.estimate:.6g}; " + "; ".join(parts)
