"""The stresses of an accelerated test, and the units at each."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import cast

import numpy as np

from bsjax._data.design import Design
from bsjax._data.sample import Sample
from bsjax._data.scheme import Scheme, check_scheme
from bsjax._errors import DataError, check_choice
from bsjax._jax.precision import Array, float64, is_traced
from bsjax._laws.base import Family
from bsjax._laws.covariates import At, named_columns
from bsjax._laws.model import predictors_at
from bsjax._laws.parametric import Parametric, check_model, name_of
from bsjax._numerics import checks
from bsjax._planning import stress_search
from bsjax._planning.criteria import one_number
from bsjax._planning.stress_information import StressInformation, laws_at
from bsjax._results import Result, plain, text_table
from bsjax._simulation.simulate import simulate

KINDS = ("optimum", "compromise", "4:2:1")
# With fewer at a level, a large-sample variance is not to be trusted.
_FEW_FAILURES = 5
_MOST_RUNS = 2_000


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class OptimalDesign(Result):
    """The result of `optimal_design`, with its levels in increasing order of stress.

    Attributes:
        kind: "optimum", "compromise" or "4:2:1".
        p: the probability of the quantile.
        at: the use stress, by the covariate's name.
        quantile: that quantile under the model.
        variance: the large-sample variance of its logarithm's estimate, with the whole `units`.
        simulated: whether that rests on simulated expectations, and so has about three digits.
        stresses: the levels.
        shares: the share of the units at each, before rounding.
        units: the whole number at each.
        failures: the number that are expected to fail at each.
        design: the test, for `simulate`, `expected_information` or a sample's `scheme`.
    """

    kind: str
    p: float
    at: dict[str, float]
    quantile: float
    variance: float
    simulated: bool
    stresses: np.ndarray
    shares: np.ndarray
    units: np.ndarray
    failures: np.ndarray
    design: Design

    @property
    def se(self) -> float:
        """The standard error of the log-quantile: about the quantile's relative error."""
        return self.variance**0.5

    def _records(self) -> dict[str, np.ndarray]:
        names = "stress", "share", "units", "failures"
        columns = self.stresses, self.shares, self.units, self.failures
        return dict(zip(names, columns, strict=True))

    def to_dict(self) -> dict[str, object]:
        return plain({name: value for name, value in vars(self).items() if name != "design"})

    def __str__(self) -> str:
        ((name, use),) = self.at.items()
        columns = self.stresses, self.shares, self.units, self.failures
        rows = [
            [f"{x:.5g}", f"{s:.3f}", n, f"{m:.1f}"] for x, s, n, m in zip(*columns, strict=True)
        ]
        lines = [
            f"{self.kind.capitalize()} plan for the {self.p:g} quantile at {name} = {use:g}",
            text_table([name, "share", "units", "expected failures"], rows),
            f"quantile {self.quantile:.5g}; standard error of its logarithm {self.se:.4g}"
            + " (simulated)" * self.simulated,
        ]
        if self.failures.min() < _FEW_FAILURES:
            lines.append(
                f"A level expects fewer than {_FEW_FAILURES} failures, so the true error may be "
                "much larger: simulate this design."
            )
        return "\n".join(lines)


def optimal_design(
    model: Parametric,
    scheme: Scheme,
    stress: Mapping[str, Sequence[float]],
    at: At,
    p: float = 0.1,
    kind: str = "optimum",
    *,
    n: int | None = None,
    middle_share: float | None = None,
    fixed: Sequence[str] = (),
) -> OptimalDesign:
    """The stresses and units that minimise the variance of a log-quantile at the use stress.

    Reference: Meeker and Escobar (1998), Statistical Methods for Reliability Data, chapter 20.

    Args:
        model: a `Regression` or `Model` in one stress, with the values that are expected.
        scheme: the test, such as `TypeI(300, stop=183)`, whose units are shared out. One whose
            units depend on each other, such as `TypeII(10, 6)`, is repeated whole to make up `n`.
        stress: the range that can be tested, as in `{"celsius": (50, 120)}`.
        at: the use stress, as in `{"celsius": 50}`.
        p: the probability of the quantile.
        kind: "optimum" has as many levels as it needs: mostly two, which cannot check the model.
            "compromise" has three: the end of the range farthest from use, the best milder one,
            and one halfway between them in log median life. "4:2:1" fixes their shares too.
        n: the units in all. By default, those of `scheme`.
        middle_share: that of a compromise plan's middle level, by default 0.2.
        fixed: the names of parameters that are known, and will not be estimated.

    Example:
        >>> import bsjax as bs
        >>> params = {"shape": 1 / 0.6, "scale.Intercept": -16.733, "scale.arrhenius(c)": 0.7265}
        >>> bond = bs.Regression(bs.Weibull, "arrhenius(c)", params)
        >>> plan = bs.optimal_design(bond, bs.TypeI(300, 183.0), {"c": (50, 120)}, at={"c": 50})
        >>> plan.stresses.round(), plan.units, round(plan.se, 2)
        (array([ 95., 120.]), array([212,  88]), 0.38)
    """
    name, ends = _checked_range(model, stress)
    predictors_at(model._form, at)
    use = {
        name: one_number(f"at[{name!r}]", checks.finite(name, named_columns(at)[name]).squeeze())
    }
    p = one_number("p", checks.probability("p", p))
    check_choice("kind", kind, KINDS)
    if middle_share is not None and kind != "compromise":
        raise DataError(f'middle_share belongs to kind="compromise", not to {kind!r}')
    middle = 0.2 if middle_share is None else middle_share
    middle = one_number("middle_share", checks.probability("middle_share", middle))
    law, *_ = (laws_at(model, name, x) for x in (use[name], *ends))
    run, size, total = _one_run(scheme, law, n)

    information = StressInformation(model, _free(model, fixed), run, name, ends, use, p)
    if information.variance(information.matrices, np.ones(len(information.nodes))) == np.inf:
        raise DataError(
            f"under {scheme}, too little is seen with {name} from {ends[0]:g} to {ends[1]:g} to "
            "estimate the model: test for longer, inspect more often, or allow a harsher stress"
        )
    if kind == "optimum":
        levels = stress_search.optimum(information)
    else:
        levels = stress_search.compromise(information, middle if kind == "compromise" else None)
    places, shares = (column[np.argsort(levels.places)] for column in levels)
    matrices, stresses = information.exact(places), information.stress(places)
    if information.variance(matrices, shares) == np.inf or _are_merged(places):
        raise DataError(
            f"the {kind} plan has levels that merge, so it cannot estimate the model. That happens "
            f"when units fail at {name} = {use[name]:g} itself: test there and fit one law, choose "
            "another kind, or give a range that leaves it out."
        )
    if total < len(places):
        raise DataError(
            f"{len(places)} levels need {len(places) * size} units or more, and n is {total * size}"
        )
    runs = stress_search.whole_runs(shares, total)
    failures = runs * [_expected_failures(laws_at(model, name, x), run) for x in stresses]
    return OptimalDesign(
        *(kind, p, use, float(law.quantile(p)), information.variance(matrices, runs)),
        *(information.is_simulated, stresses, shares, runs * size, failures),
        design=_design(run, runs, name, stresses),
    )


def _are_merged(places: np.ndarray) -> bool:
    return bool((np.diff(places) < 1e-3).any())


def _checked_range(model: Parametric, stress: object) -> tuple[str, tuple[float, float]]:
    check_model(model)
    if is_traced(model) or not model.is_valid():
        raise DataError("a plan needs a model with valid values, outside jit, vmap and simulate")
    names = model._form._covariate_names()
    if len(names) != 1 or getattr(model._form, "levels", None):
        reads = f"depends on {', '.join(names)}" if names else "has no covariate"
        raise DataError(
            f"a plan needs a Regression or Model in one numeric stress, and "
            f"{name_of(model._form)} {reads}"
        )
    (name,) = names
    if not isinstance(stress, Mapping) or list(stress) != [name] or np.shape(stress[name]) != (2,):
        raise DataError(f'stress must be {{"{name}": (lowest, highest)}}, not {stress!r:.60}')
    low, high = (one_number(name, end) for end in checks.finite(name, stress[name]))
    if not low < high:
        raise DataError(f"the range of {name} must rise, but it is from {low:g} to {high:g}")
    return name, (low, high)


def _free(model: Parametric, fixed: Sequence[str]) -> list[int]:
    if isinstance(fixed, Mapping):
        raise DataError(f"fixed takes names alone, {list(fixed)}: their values are the model's")
    names, held = model.parameter_names(), [fixed] if isinstance(fixed, str) else fixed
    for name in held:
        check_choice("parameter", name, names)
    if set(names) <= set(held):
        raise DataError("every parameter is fixed, so a test has nothing to estimate")
    return [place for place, name in enumerate(names) if name not in held]


def _one_run(scheme: Scheme, law: Family, n: int | None) -> tuple[Scheme, int, int]:
    """The least part of the test that can have its own stress, its units, and how many fit in n."""
    check_scheme(scheme)
    if scheme._takes_models:
        raise DataError("a Design has its stresses already: give a scheme, such as TypeI(n, stop)")
    units = getattr(scheme, "n", None) or cast(int, scheme.sample(0, law).units)
    total = units if n is None else checks.whole_number("n", n)
    if (single := scheme.resized(1)) is not None:
        return single, 1, total
    if n is None or total % units or total > units * _MOST_RUNS:
        raise DataError(
            f"the units of {scheme} depend on each other, so it is repeated whole: give n, the "
            f"units in all, as a multiple of {units} up to {units * _MOST_RUNS:,}"
        )
    return scheme, units, total // units


def _count_failures(key: Array, sample: Sample) -> Array:
    return sample.failures


@float64
def _expected_failures(law: Family, run: Scheme) -> float:
    if run.simulated_expectations:
        return simulate(_count_failures, law, run, 20_000, progress=False).mean()
    blocks = run.quadrature(law).blocks
    return sum(float(np.sum(rows.counts)) for kind, rows in blocks.items() if kind != "right")


def _design(run: Scheme, runs: np.ndarray, name: str, stresses: np.ndarray) -> Design:
    groups = [group for count in runs.tolist() if (group := run.resized(count)) is not None]
    if groups:
        return Design(groups, {name: stresses})
    return Design(run, {name: np.repeat(stresses, runs)})
