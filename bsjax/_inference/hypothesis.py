"""A test of a hypothesis about a model."""

import dataclasses

import numpy as np

from bsjax._jax.precision import Array, Numeric, is_traced
from bsjax._jax.pytree import pytree
from bsjax._results import Json, Result, plain


@pytree("method", "alternative", "kind", "simpler")
@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class LikelihoodRatioTest(Result):
    """The result of `lr_test`, `score_test`, `gradient_test` or `wald_test`.

    Attributes:
        statistic: what was referred to the null law: `likelihood_ratio / bartlett_factor`, the
            square of r*, or the statistic of another `kind`.
        pvalue: the probability of a larger one under the null.
        likelihood_ratio: twice the fall in the log-likelihood.
        bartlett_factor: 1 unless the method is "bartlett".
        null: the values that were tested.
        null_params: all the parameters at the restricted maximum.
        null_draws: the bootstrap's statistics, with NaN for a failure. Empty for other methods.
        method: the method that was used, never "auto".
        alternative: "two-sided", "less" or "greater".
        root: for "rstar", that statistic, which is positive if the estimate is above the null.
        unadjusted: for "rstar", true if its adjustment broke down, and was cut back or left out.
        kind: "likelihood-ratio", "score", "gradient" or "Wald".
        simpler: if the null was a fit, the name of its model and how many parameters it saves.
    """

    statistic: Numeric
    pvalue: Array
    likelihood_ratio: Array
    bartlett_factor: Numeric
    null: dict[str, Array]
    null_params: dict[str, Array]
    null_draws: Array
    method: str
    alternative: str = "two-sided"
    root: Array | None = None
    unadjusted: Array | None = None
    kind: str = "likelihood-ratio"
    simpler: tuple[str, int] | None = None

    @property
    def df(self) -> int:
        """The number of restrictions."""
        return self.simpler[1] if self.simpler else len(self.null)

    @property
    def replicates(self) -> int:
        """The size of the bootstrap, or 0."""
        return self.null_draws.shape[-1]

    @property
    def failed(self) -> Array:
        """How many of its replicates have no statistic."""
        return (self.null_draws != self.null_draws).sum(axis=-1)

    @property
    def pvalue_mcse(self) -> Array:
        """The Monte Carlo standard error of the p-value."""
        if not self.replicates:
            return 0 * self.pvalue
        return (self.pvalue * (1 - self.pvalue) / (self.replicates - self.failed + 1)) ** 0.5

    def to_dict(self) -> Json:
        names = ("method", "null", "df", "statistic", "pvalue", "pvalue_mcse", "likelihood_ratio")
        details = ("bartlett_factor", "null_params", "replicates", "failed")
        signed = () if self.root is None else ("alternative", "root", "unadjusted")
        other = ("kind",) * (self.kind != "likelihood-ratio") + ("simpler",) * bool(self.simpler)
        return plain({name: getattr(self, name) for name in names + details + signed + other})

    def __str__(self) -> str:
        if is_traced(self) or np.ndim(self.pvalue):
            return f"{self.method} {self.kind} tests (batched)"
        null = ", ".join(f"{name} = {value:.6g}" for name, value in self.null.items())
        null = self.simpler[0] if self.simpler else null
        if self.root is not None:
            against = (
                "" if self.alternative == "two-sided" else f" against a {self.alternative} value"
            )
            faded = "; the adjustment breaks down here, and is cut back" if self.unadjusted else ""
            return (
                f"Likelihood-ratio test of {null}{against.replace('less', 'lesser')} (rstar)\n"
                f"r* = {self.root:.6g}, p = {self.pvalue:.4g}{faded}"
            )
        text = (
            f"{self.kind.capitalize()} test of {null} ({self.method})\n"
            f"statistic {self.statistic:.6g} on {self.df} df, p = {self.pvalue:.4g}"
        )
        if self.replicates:
            text += f" ± {self.pvalue_mcse:.2g}; {self.replicates} replicates, {self.failed} failed"
        if self.method == "bartlett":
            text += f"; {self.likelihood_ratio:.6g} before the factor {self.bartlett_factor:.6g}"
        return text
