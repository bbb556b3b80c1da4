"""The outcome of a goodness-of-fit test."""

import dataclasses

import numpy as np

from bsjax._goodness.methods import TITLES
from bsjax._jax.precision import Array, Numeric, is_traced
from bsjax._jax.pytree import pytree
from bsjax._results import Json, Result, Tabular, plain

_PLAIN = (
    *("method", "family", "statistic", "pvalue", "mcse", "level", "rejects", "tail", "window"),
    *("replicates", "failed", "ties", "resolution", "digits", "notes"),
)


@pytree("method", "family", "tail", "level", "replicates")
@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class GofTest(Result):
    """The result of `gof_test`. It is a pytree, so a simulated statistic may return one.

    Attributes:
        statistic: its value on the data.
        pvalue: NaN if the fit failed inside a trace, or if every replicate did.
        mcse: the Monte Carlo standard error of the p-value.
        critical_values: by significance level, for 0.1, 0.05, 0.01 and `level`.
        window: that of the "kl" statistic, and None for the others.
        null: the statistic in each replicate, NaN where its fit failed.
        failed: the number of those.
        ties: the failures whose time repeats an earlier one.
        resolution: the step that the times were taken to be rounded to, or 0.
        digits: the significant digits that they were taken to be rounded to, or 0.
        excess_ties: whether the data have more ties than that rounding can explain.
        coarse: whether five or more failures, and over a third of them all, share one time.
        method: the name of the test.
        family: the name of the family that was tested.
        tail: "lower" if small values of the statistic reject, and "upper" if large ones do.
        level: the significance level of `rejects`.
        replicates: the number simulated, which is 0 for Chen and Balakrishnan's shortcuts.

    Example:
        >>> import bsjax as bs
        >>> print(bs.gof_test(bs.fit(bs.datasets.load("bearings")), "kl"))
        Kullback-Leibler test of BirnbaumSaunders, window 3
        statistic 0.623442; small values reject
        p = 0.2... from 9,999 replicates, 0 failed: not rejected at 5%
        critical values: 10% 0.5..., 5% 0.5..., 1% 0.4...
    """

    statistic: Array
    pvalue: Array
    mcse: Numeric
    critical_values: dict[float, Array]
    window: Array | None
    null: Array
    failed: Array
    ties: Array
    resolution: Array
    digits: Array
    excess_ties: Numeric
    coarse: Array
    method: str
    family: str
    tail: str
    level: float
    replicates: int

    @property
    def rejects(self) -> Numeric:
        """Whether the p-value is at most `level`."""
        decision = self.pvalue <= self.level
        return decision if is_traced(decision) or np.ndim(decision) else bool(decision)

    @property
    def notes(self) -> list[str]:
        """How ties were treated, in words."""
        if is_traced(self) or np.ndim(self.ties) or not self.ties:
            return []
        units = [f"steps of {self.resolution:.6g}"] if self.resolution else []
        if self.digits:
            units.append(f"{self.digits} significant digit{'s' * int(self.digits > 1)}")
        rounding = " or, where coarser, ".join(units) or "full precision"
        count = f"{self.ties} tie{'s' * int(self.ties > 1)}"
        how = (
            "replicates are rounded like the data," if self.replicates else "allowing for rounding"
        )
        notes = [f"{count}: {how} to {rounding}"]
        if self.coarse:
            notes.append(
                "over a third of the failures share one time: with rounding this coarse the test "
                "has little power"
            )
        if self.excess_ties:
            notes.append(
                "the data have far more ties than that rounding gives, which alone can cause a "
                "rejection: if they were recorded more coarsely, give that step (resolution= in "
                "Python, --resolution on the command line)"
            )
        return notes

    def to_dict(self) -> Json:
        """Everything but the null draws."""
        critical = {f"{level:g}": self.critical_values[level] for level in self._levels()}
        return plain(
            {**{name: getattr(self, name) for name in _PLAIN}, "critical_values": critical}
        )

    def _levels(self) -> list[float]:
        return sorted(self.critical_values, reverse=True)

    def _records(self) -> Tabular:
        row = self.to_dict()
        del row["notes"]
        row |= {f"critical_{level}": value for level, value in row.pop("critical_values").items()}
        return row if np.ndim(self.pvalue) else [row]

    def __str__(self) -> str:
        title = f"{TITLES[self.method]} test of {self.family}"
        if is_traced(self):
            return f"{title} (traced)"
        level = f"{100 * self.level:g}%"
        if np.ndim(self.pvalue):
            return (
                f"{title}: {self.pvalue.size:,} tests, {np.sum(self.rejects):,} reject at {level}, "
                f"{np.isnan(self.pvalue).sum():,} failed"
            )
        source = "from Stephens's formula for tests of normality"
        if self.replicates:
            source = (
                f"± {self.mcse:.2g} from {self.replicates:,} replicates, {self.failed:,} failed"
            )
        verdict = f"{'rejected' if self.rejects else 'not rejected'} at {level}"
        if np.isnan(self.pvalue):
            verdict = "no decision"
        elif self.replicates and 1 / (self.replicates - self.failed + 1) > self.level:
            verdict = f"too few to reject at {level}"
        critical = [f"{100 * p:g}% {self.critical_values[p]:.4g}" for p in self._levels()]
        side = "small" if self.tail == "lower" else "large"
        lines = [
            title if self.window is None else f"{title}, window {self.window}",
            f"statistic {self.statistic:.6g}; {side} values reject",
            f"p = {self.pvalue:.3g} {source}: {verdict}",
            f"critical values: {', '.join(critical)}",
        ]
        return "\n".join(lines + self.notes)
