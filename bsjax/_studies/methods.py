"""The methods that a study compares, from the names and tables that describe them."""

import dataclasses
import itertools
from collections.abc import Callable, Collection, Mapping, Sequence

from bsjax._bayes.priors import GivenPrior
from bsjax._errors import DataError, check_choice
from bsjax._estimation.fit import METHODS as FIT_METHODS
from bsjax._goodness.methods import METHODS as GOF_METHODS
from bsjax._goodness.methods import SEARCH
from bsjax._inference.bias import CORRECTIONS
from bsjax._inference.classical_tests import STATISTICS
from bsjax._inference.intervals import METHODS as INTERVAL_METHODS
from bsjax._inference.intervals import WITHOUT_DERIVATIVES
from bsjax._inference.likelihood_ratio import ALTERNATIVES
from bsjax._inference.likelihood_ratio import METHODS as LR_METHODS
from bsjax._jax.precision import Tree
from bsjax._laws.base import Family
from bsjax._laws.parametric import Form, Parametric
from bsjax._studies.bayesian import BayesEstimator, CredibleInterval
from bsjax._studies.grid import laws_from
from bsjax._studies.labels import at_text, label
from bsjax._studies.mistakes import (
    Place,
    at,
    check_keys,
    entries,
    one_line,
    real_number,
    shown,
    whole_number,
)
from bsjax._studies.predictions import Forecast
from bsjax._studies.targets import Point, Target, targets_from
from bsjax._vocabulary import number_text

# A folder goes on with the edition that began it. In the first, the interval "auto" is r* only
# under a fixed plan, and a replicate with no finite MLE has no interval. Before the third,
# "auto" is not widened to hold its estimate.
EDITION = 3


@dataclasses.dataclass(frozen=True)
class Estimator:
    """Written "mle", or with a correction "mle+cox-snell"."""

    method: str
    correction: str | None = None

    @property
    def name(self) -> str:
        return f"{self.method}+{self.correction}" if self.correction else self.method


@dataclasses.dataclass(frozen=True)
class IntervalMethod:
    """Written "wald", or about another estimator than the MLE "mle+cox-snell/wald"."""

    estimator: Estimator
    method: str

    @property
    def name(self) -> str:
        plain = self.estimator == Estimator("mle")
        return self.method if plain else f"{self.estimator.name}/{self.method}"


@dataclasses.dataclass(frozen=True)
class LikelihoodRatio:
    method: str
    null: tuple[tuple[Target, float | None], ...]  # None holds a target at its true value
    alternative: str = "two-sided"
    kind: str = "lr"

    @property
    def point(self) -> Point:
        return self.null[0][0].point

    @property
    def hypothesis(self) -> str:
        held = (f"{t.quantity}={'true' if v is None else number_text(v)}" for t, v in self.null)
        return ", ".join(held) + at_text(self.point)

    @property
    def statistic(self) -> str:
        side = "" if self.alternative == "two-sided" else f"(alternative={self.alternative})"
        return f"{self.kind}-{self.method}{side}"

    @property
    def name(self) -> str:
        return f"{self.statistic} of {self.hypothesis}"

    def for_form(self, form: Form, points: Sequence[Point]) -> list["LikelihoodRatio"]:
        """One for each point if it is about a unit, and none if it is of another form."""
        held = [[(t, value) for t in target.for_form(form, points)] for target, value in self.null]
        return [dataclasses.replace(self, null=null) for null in itertools.product(*held)]


@dataclasses.dataclass(frozen=True)
class GoodnessOfFit:
    method: str
    window: int | str | None = None
    null: Family | None = None  # the law that gives critical values, in place of a bootstrap
    optional: bool = False  # one of a list of windows, left out where it is too wide

    @property
    def statistic(self) -> str:
        return self.method if self.window is None else f"{self.method}(window={self.window})"

    @property
    def name(self) -> str:
        return self.statistic if self.null is None else f"{self.statistic} by {label(self.null)}"


@dataclasses.dataclass(frozen=True)
class OwnStatistic:
    name: str
    function: Callable[..., Tree]


@dataclasses.dataclass(frozen=True, eq=False)
class Methods:
    """All that is computed from one sample. Each method keeps its place in the study."""

    form: Form
    estimators: Mapping[Estimator | BayesEstimator, Place] = dataclasses.field(default_factory=dict)
    intervals: Mapping[IntervalMethod | CredibleInterval, Place] = dataclasses.field(
        default_factory=dict
    )
    lr_tests: Mapping[LikelihoodRatio, Place] = dataclasses.field(default_factory=dict)
    gof_tests: Mapping[GoodnessOfFit, Place] = dataclasses.field(default_factory=dict)
    critical_values: Mapping[GoodnessOfFit, Place] = dataclasses.field(default_factory=dict)
    predictions: Mapping[Forecast, Place] = dataclasses.field(default_factory=dict)
    priors: Mapping[str, GivenPrior] = dataclasses.field(default_factory=dict)
    statistics: tuple[OwnStatistic, ...] = ()
    targets: tuple[Target, ...] = ()
    levels: tuple[float, ...] = ()
    side: str = "two-sided"
    bootstrap: int = 0
    resampling: str = "parametric"
    standard_errors: bool = False
    edition: int = EDITION
    start: Parametric | None = None  # By default a Model starts from the truth.

    @property
    def family(self) -> type[Family]:
        return self.form._law_class()

    @property
    def differentiates_targets(self) -> bool:
        methods = (m.method for m in self.intervals if isinstance(m, IntervalMethod))
        return self.standard_errors or not set(methods) <= set(WITHOUT_DERIVATIVES)

    @property
    def has_long_loops(self) -> bool:
        """Whether a replicate does far more work than its program's length suggests."""
        methods = [*self.estimators, *self.intervals]
        bayesian = any(isinstance(method, BayesEstimator | CredibleInterval) for method in methods)
        return bool(bayesian or self.predictions or self.statistics)

    @property
    def skips_padding(self) -> bool:
        """Whether every method leaves a sample's spare rows alone, and pays nothing for them."""
        estimators = [getattr(m, "estimator", m) for m in (*self.estimators, *self.intervals)]
        corrections = {e.correction for e in estimators if isinstance(e, Estimator)}
        recounts = {"jackknife", "nonparametric-bootstrap"} & corrections
        reads_rows = self.gof_tests or self.critical_values or self.statistics
        return not (recounts or reads_rows or self.resampling != "parametric")


def null_label(law: Parametric) -> str:
    """It differs from the law's own label, so that critical values have their own samples."""
    return f"null {label(law)}"


def estimators_from(entry: object) -> list[Estimator]:
    method, plus, correction = one_line(entry).replace(" ", "").partition("+")
    names = [*FIT_METHODS, *(f"{m}+{c}" for m in FIT_METHODS for c in CORRECTIONS)]
    if method in CORRECTIONS and not plus:
        raise DataError(f"{method!r} is a correction. Did you mean 'mle+{method}'?")
    check_choice("estimator", method + plus + correction, names)
    return [Estimator(method, correction or None)]


def intervals_from(entry: object) -> list[IntervalMethod]:
    estimator, slash, method = one_line(entry).replace(" ", "").rpartition("/")
    if "+" in method and not slash:
        raise DataError(f"write an interval about an estimator as 'mle+ng/wald', not {entry!r}")
    check_choice("interval", method, INTERVAL_METHODS)
    return [IntervalMethod(estimators_from(estimator if slash else "mle")[0], method)]


def lr_tests_from(entry: object, parameters: list[str]) -> list[LikelihoodRatio]:
    if not isinstance(entry, Mapping):
        example = '{method = "bartlett", null = {alpha = 0.75}}'
        raise DataError(f"needs a table such as {example}, not {shown(entry)}")
    check_keys(entry, ["method", "null", "alternative", "statistic"], ["method", "null"])
    methods = _methods(entry, "test", LR_METHODS)
    with at("statistic"):
        kinds = entries(entry.get("statistic", "lr"))
        for kind in kinds or [kinds]:
            check_choice("statistic", kind, ("lr", *map(str.lower, STATISTICS)))
        if kinds != ["lr"] and entry.get("alternative", "two-sided") != "two-sided":
            raise DataError("only the likelihood ratio has a one-sided test")
    with at("alternative"):
        alternatives = entries(entry.get("alternative", "two-sided"))
        for alternative in alternatives or [alternatives]:
            check_choice("alternative", alternative, ALTERNATIVES)
    with at("null"):
        null = entry["null"]
        names = list(null) if isinstance(null, Mapping) else entries(null)
        # Only r* can test a function of the law, such as a quantile.
        of_anything = len(names) == 1 and set(methods) <= {"rstar", "auto"}
        if isinstance(null, Mapping) and not of_anything:
            check_keys(null, parameters)
        values: dict[Target, float | None] = {}
        for name in names:
            if not of_anything:
                check_choice("parameter", name, parameters)
            (target,) = targets_from(one_line(name), parameters)
            with at(name):
                values[target] = real_number(null[name]) if isinstance(null, Mapping) else None
        if not values:
            raise DataError("names no parameter")
    held = tuple(sorted(values.items(), key=lambda pair: pair[0].name))
    return [
        LikelihoodRatio(method, held, side, kind)
        for kind, method, side in itertools.product(kinds, methods, alternatives)
    ]


def gof_tests_from(entry: object, keys: tuple[str, ...]) -> list[GoodnessOfFit]:
    entry = entry if isinstance(entry, Mapping) else {"method": entry}
    check_keys(entry, keys, ["method"])
    methods = _methods(entry, "goodness-of-fit test", GOF_METHODS)
    nulls: Sequence[Family | None] = [None]
    if "null" in entry:
        with at("null"):
            nulls = laws_from(entry["null"])
    windows: Sequence[int | str | None] = [None]
    if "window" in entry:
        with at("window"):
            windows = [
                w if w == SEARCH else whole_number(w, 1, 10**6) for w in entries(entry["window"])
            ]
            if "kl" not in methods or not windows:
                raise DataError("needs the method 'kl', and at least one window")
            if SEARCH in windows and "null" not in entry:
                raise DataError(
                    f"{SEARCH!r} chooses by critical value, so the test needs a null law"
                )
    return [
        GoodnessOfFit(method, window, null, len(windows) > 1 and isinstance(window, int))
        for null in nulls
        for method in methods
        for window in (windows if method == "kl" else [None])
    ]


def _methods(entry: Mapping[str, object], kind: str, valid: Collection[str]) -> list[str]:
    with at("method"):
        names = entries(entry["method"])
        for name in names or [names]:
            check_choice(kind, name, valid)
    return names


def statistics_from(given: object) -> tuple[OwnStatistic, ...]:
    if callable(given):
        given = {"statistic": given}
    if not isinstance(given, Mapping):
        raise DataError(
            f"needs a dict from names to functions of (key, sample), not {shown(given)}"
        )
    for name, function in given.items():
        if not callable(function):
            raise DataError(f"{name!r} needs a function of (key, sample), not {shown(function)}")
    return tuple(OwnStatistic(one_line(name), function) for name, function in given.items())
