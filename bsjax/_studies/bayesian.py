"""A study's priors and losses, and the estimators and intervals that use them."""

import dataclasses
import math
import re
from collections.abc import Collection, Mapping

import numpy as np

from bsjax._bayes.priors import NAMED_PRIORS, GivenPrior
from bsjax._bayes.result import INTERVALS
from bsjax._bayes.summaries import LOSSES
from bsjax._errors import DataError, check_choice
from bsjax._laws.alternatives import ALTERNATIVES
from bsjax._laws.base import Family
from bsjax._laws.catalogue import FAMILIES
from bsjax._laws.priors import InverseGamma, Normal, RealLaw, Uniform
from bsjax._studies import grid
from bsjax._studies.labels import label
from bsjax._studies.mistakes import at, one_line, shown
from bsjax._vocabulary import number_text

_PRIOR_LAWS = {"inverse-gamma": InverseGamma, "normal": Normal, "uniform": Uniform}
_NAME = r"[\w-]+"


@dataclasses.dataclass(frozen=True)
class Loss:
    """Written "squared", "absolute", "linex(-0.5)" or "entropy(1)"."""

    kind: str
    c: float | None = None

    @property
    def name(self) -> str:
        return self.kind if self.c is None else f"{self.kind}({number_text(self.c)})"

    def of(self, estimates: np.ndarray, truth: float) -> np.ndarray:
        """NaN where it is not defined."""
        with np.errstate(all="ignore"):
            if self.c is None:
                return np.abs(estimates - truth) ** (2 if self.kind == "squared" else 1)
            miss = np.log(estimates / truth) if self.kind == "entropy" else estimates - truth
            return np.expm1(self.c * miss) - self.c * miss


def losses_from(entry: object) -> list[Loss]:
    if isinstance(entry, Loss):
        return [entry]
    text = one_line(entry).replace(" ", "")
    call = re.fullmatch(r"([^()]*)\((-?[0-9]*\.?[0-9]+(?:[eE][-+]?[0-9]+)?)\)", text)
    kind, c = (call[1], float(call[2])) if call else (text.partition("(")[0], None)
    check_choice("loss", kind, LOSSES)
    if kind in ("squared", "absolute"):
        if text != kind:
            raise DataError(f"{kind} loss has no constant")
    elif text == "entropy":
        c = 1.0
    elif not c or not math.isfinite(c):
        raise DataError(f"{kind} loss needs a constant other than zero, as in '{kind}(1)'")
    return [Loss(kind, c)]


@dataclasses.dataclass(frozen=True)
class BayesEstimator:
    """Written "bayes(weak)/linex(1)". The loss is "squared" if it is left out."""

    prior: str
    loss: Loss

    @property
    def name(self) -> str:
        return f"bayes({self.prior})/{self.loss.name}"


@dataclasses.dataclass(frozen=True)
class CredibleInterval:
    """Written "bayes(weak)/hpd". It is "equal-tailed" if that part is left out."""

    prior: str
    method: str

    @property
    def name(self) -> str:
        return f"bayes({self.prior})/{self.method}"


def is_bayesian(entry: object) -> bool:
    return isinstance(entry, str) and entry.lstrip().lower().startswith("bayes")


def prior_and_rest(entry: str, priors: Collection[str]) -> tuple[str, str | None]:
    written = re.fullmatch(rf"bayes\(({_NAME})\)(?:/(.*))?", entry.replace(" ", ""))
    if not written:
        raise DataError(f"write a Bayesian method with its prior, as 'bayes(weak)', not {entry!r}")
    check_choice("prior", written[1], [*NAMED_PRIORS, *priors])
    return written[1], written[2]


def estimators_from(entry: str, priors: Collection[str]) -> list[BayesEstimator]:
    prior, loss = prior_and_rest(entry, priors)
    return [BayesEstimator(prior, *losses_from(loss or "squared"))]


def intervals_from(entry: str, priors: Collection[str]) -> list[CredibleInterval]:
    prior, method = prior_and_rest(entry, priors)
    check_choice("credible interval", method := method or INTERVALS[0], INTERVALS)
    return [CredibleInterval(prior, method)]


def priors_from(given: object) -> dict[str, GivenPrior]:
    """By name, a table with a law for each parameter. In Python, whatever `posterior` takes."""
    if not isinstance(given, Mapping):
        raise DataError(f"needs a table of priors by name, not {shown(given)}")
    priors: dict[str, GivenPrior] = {}
    for name, prior in given.items():
        with at(one_line(name)):
            if name in NAMED_PRIORS or not re.fullmatch(_NAME, name):
                raise DataError(
                    "a prior's name must be letters, digits and hyphens, and not 'weak'"
                )
            if not callable(prior) and not isinstance(prior, Mapping):
                raise DataError(f"needs a table with a law for each parameter, not {shown(prior)}")
            priors[name] = prior if callable(prior) else _laws(prior)
    return priors


def _laws(table: Mapping[str, object]) -> dict:
    laws = {}
    for parameter, entry in table.items():
        with at(one_line(parameter)):
            laws[parameter] = entry
            if not isinstance(entry, Family | RealLaw) and not callable(entry):
                example = '{family = "gamma", shape = 2, scale = 0.5}'
                catalogue = {**FAMILIES, **ALTERNATIVES, **_PRIOR_LAWS}
                laws[parameter], *more = grid.expand(entry, "family", catalogue, example)
                if more:
                    raise DataError("a prior takes one value of each key: name a second prior")
    return laws


def described(prior: GivenPrior) -> object:
    """For a study's folder. A function is recorded by its code, elsewhere."""
    if not isinstance(prior, Mapping):
        return "function"
    return {name: "function" if callable(x) else label(x) for name, x in prior.items()}  # type: ignore[arg-type]
