"""The public entry to Bayesian inference."""

import math
from collections.abc import Mapping

from bsjax._bayes.cloud import BATCHES
from bsjax._bayes.density import Density
from bsjax._bayes.integrate import QUICK, THOROUGH, Integral, Outcome, Plan, integrate
from bsjax._bayes.mode import first_guess
from bsjax._bayes.priors import GivenPrior, checked_prior
from bsjax._bayes.result import Posterior
from bsjax._bayes.wording import no_mass
from bsjax._data.sample import Sample
from bsjax._errors import DataError, PosteriorWarning, check_choice, warn_caller
from bsjax._estimation.doubts import warn_of_rounding
from bsjax._estimation.fit import bound, checked_values
from bsjax._jax.precision import Scalar, float64, tracing
from bsjax._laws.assignment import Formulas
from bsjax._laws.base import Family
from bsjax._laws.birnbaum_saunders import BirnbaumSaunders
from bsjax._laws.model import Model
from bsjax._laws.parametric import Form
from bsjax._likelihood.blocks import blocks_of, skipping_padding
from bsjax._numerics import checks
from bsjax._numerics.random import Seed, seed_words

METHODS = ("auto", "quadrature", "importance", "nuts")
_MOST_POINTS = 2**24
# A grid is refined to this error, within this many nodes and this many terms of likelihood.
_FINE_ENOUGH, _MOST_REFINED, _MOST_TERMS = 1e-5, 3_000_000, 2**30
# With more rows than this, each node is dear and the posterior is probably close to normal.
_MANY_ROWS = 1024
_NUTS_DRAWS = 2**13


@float64
def posterior(
    sample: object,
    family: type[Family] | type[Model] | str = BirnbaumSaunders,
    prior: GivenPrior = "weak",
    *,
    formula: Formulas | None = None,
    method: str = "auto",
    fixed: Mapping[str, object] | None = None,
    start: Mapping[str, object] | None = None,
    nodes: int | None = None,
    draws: int | None = None,
    seed: Seed = 0,
) -> Posterior:
    """The posterior of a family's parameters: the prior times the likelihood of `loglik`.

    It needs no maximum likelihood estimate, and runs inside `simulate`, on fewer nodes or draws.
    If the posterior is improper, or its integration fails its own check, then `converged` is
    false, `message` says why, and a `PosteriorWarning` is given.

    Args:
        sample: a `Sample`, or failure times.
        family: a `Family` class, the name of a built-in one, or a `Model` class.
        prior: one of these.

            - A dict with a law for each parameter, or a function that gives its log-density.
            - One function of the law that gives the joint log-density of its parameters.
            - "weak": the scale is lognormal about the geometric mean of the failure times, with
              sigma 2.5, and α, σ or the inverse of Weibull's shape is half-normal with scale 2.
              It is proper, and gives the same answer in every unit of time.
        formula: a regression, as in `fit`. The prior then names its coefficients.
        method: "quadrature", for up to three parameters; "importance" sampling; or "nuts", which
            needs NumPyro. "auto" is the first that applies.
        fixed: parameters to hold, by name.
        start: values from which to seek the mode. For a `Model` they default to prior medians.
        nodes: of the quadrature, along each axis.
        draws: of the other methods, rounded up to a multiple of 64.
        seed: likewise.

    Example:
        >>> import bsjax as bs
        >>> prior = {"alpha": bs.Gamma(2, 0.5), "beta": bs.LogNormal(5, 1.5)}
        >>> post = bs.posterior(bs.datasets.load("bearings"), bs.BirnbaumSaunders, prior)
        >>> print(f"{post.mean('alpha'):.4f} ± {post.sd('alpha'):.4f}", post.converged)
        0.3562 ± 0.1023 True
    """
    form, sample = bound(sample, family, formula)
    warn_of_rounding(form, sample)
    return posterior_of(form, sample, prior, method, fixed, start, nodes, draws, seed)


def posterior_of(
    form: Form,
    sample: Sample,
    prior: GivenPrior,
    method: str = "auto",
    fixed: Mapping[str, object] | None = None,
    start: Mapping[str, object] | None = None,
    nodes: int | None = None,
    draws: int | None = None,
    seed: Seed = 0,
) -> Posterior:
    """`posterior`, for a form that is already bound."""
    held = checked_values("fixed", form, fixed or {})
    size = len(form.parameter_names()) - len(held)
    if not size:
        raise DataError("every parameter is fixed, so there is no posterior")
    checked, coordinates = checked_prior(prior, form, held, sample)
    density = Density(coordinates, checked, skipping_padding(blocks_of(form, sample)))
    plan = _plan(method, size, density.rows, nodes, draws)
    inputs = (
        density,
        first_guess(density, checked_values("start", form, start or {})),
        seed_words(seed),
    )
    integral = integrate(plan, *inputs)
    if plan.thorough and plan.method == "quadrature" and nodes is None:
        plan, integral = _refined(plan, integral, inputs)
    result = Posterior(integral, coordinates, sample, plan, checked.name)
    if plan.thorough and not result.converged:
        if result.status == "no_mass":
            written = [name for name in coordinates.names if name not in checked.laws]
            raise DataError(no_mass(written or coordinates.names))
        warn_caller(result.message, PosteriorWarning)
    return result


def _refined(plan: Plan, integral: Integral, inputs: tuple) -> tuple[Plan, Integral]:
    """Halve the step for as long as that is needed, helps, and can be afforded."""
    before: Scalar
    most, before = min(_MOST_REFINED, _MOST_TERMS // inputs[0].rows), math.inf
    while integral.code <= Outcome.NOT_CONVERGED:
        error = integral.diagnostics["error"]
        finer = plan._replace(shape=tuple(2 * count - 1 for count in plan.shape))
        if not _FINE_ENOUGH < error < 0.4 * before or math.prod(finer.shape) > most:
            break
        plan, integral, before = finer, integrate(finer, *inputs), error
    return plan, integral


def _plan(method: str, size: int, rows: int, nodes: int | None, draws: int | None) -> Plan:
    check_choice("method", method, METHODS)
    effort = QUICK if tracing() else THOROUGH
    if method == "auto":
        method = "quadrature" if size in effort.nodes else "importance"
    if method != "quadrature":
        if nodes is not None:
            raise DataError(f"nodes is for quadrature, and the method is {method!r}: give draws")
        usual = _NUTS_DRAWS if method == "nuts" else effort.draws
        count = usual if draws is None else checks.whole_number("draws", draws, 4 * BATCHES)
        shape: tuple[int, ...] = (count + -count % BATCHES,)
    elif size not in effort.nodes:
        raise DataError(f'quadrature serves three parameters, and not {size}: use "importance"')
    elif draws is not None:
        raise DataError("draws is for sampling, and the method is quadrature: use sample(key, n)")
    elif nodes is None:
        first, other = effort.nodes[size]
        shape = first, *[other] * (size - 1)
        if effort.thorough and rows > _MANY_ROWS:
            shape = tuple(count // 2 + 1 for count in shape)
    else:
        shape = (checks.whole_number("nodes", nodes, 5),) * size
    if math.prod(shape) > _MOST_POINTS:
        raise DataError(f"{math.prod(shape):,} points are past the limit of {_MOST_POINTS:,}")
    return Plan(method, shape, effort.thorough)
