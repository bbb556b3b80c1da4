"""A study's priors, and the estimators and intervals that use them."""

import dataclasses
import re
from collections.abc import Collection, Mapping

from bsjax._bayes.priors import NAMED_PRIORS, GivenPrior
from bsjax._bayes.result import INTERVALS
from bsjax._errors import DataError, check_choice
from bsjax._laws.alternatives import ALTERNATIVES
from bsjax._laws.base import Family
from bsjax._laws.catalogue import FAMILIES
from bsjax._laws.inverse_gamma import InverseGamma
from bsjax._laws.real_line import Normal, RealLaw, Uniform
from bsjax._studies import grid
from bsjax._studies.losses import Loss, losses_from
from bsjax._studies.mistakes import at, one_line, shown

_PRIOR_LAWS = {"inverse-gamma": InverseGamma, "normal": Normal, "uniform": Uniform}
_NAME = r"[\w-]+"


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
    return {name: "function" if callable(x) else grid.label(x) for name, x in prior.items()}  # type: ignore[arg-type]
