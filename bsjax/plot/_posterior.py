"""The prior against the posterior."""

from typing import cast

import numpy as np
from scipy.special import ndtr

from bsjax._bayes.priors import NAMED_PRIORS, GivenPrior, Prior, checked_prior
from bsjax._bayes.result import Posterior
from bsjax._errors import DataError
from bsjax._inference.targets import At, Target, target_name
from bsjax._jax.precision import float64
from bsjax._laws.priors import Normal, RealLaw
from bsjax._laws.ranges import REAL
from bsjax._report import numbers
from bsjax.plot import _words as words
from bsjax.plot._canvas import Axes, axes, finish, next_pen
from bsjax.plot._scales import set_range, widened

_GRID = 256
# The density is taken between quantiles this many normal scores from the median.
_FARTHEST_SCORE = 2.9
_STEPS_BY_QUADRATURE, _STEPS_BY_DRAWS = 116, 20
_MARGIN = 0.15  # of the posterior's range at each end, which shows where the prior goes


def posterior(
    post: Posterior,
    target: Target | None = None,
    *,
    prior: GivenPrior | None = None,
    at: At = None,
    level: float = 0.95,
    label: str | None = None,
    unit: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The posterior density of a target with its equal-tailed interval, over its prior density.

    The prior is drawn for a parameter that has a law of its own. A posterior that spans a factor
    of 100 is drawn on a log axis, where both densities are those of the logarithm.

    Args:
        post: the result of `bsjax.posterior`.
        target: as for `interval`. The default is the first free parameter.
        prior: the one that `bsjax.posterior` was given. It is not needed for a named prior.
        at: as for `interval`, with one value of each covariate.
        level: that of the interval.
        label: starts each line of the legend.
        unit: that of the target.
        ax: the axes to draw on.

    Example:
        >>> import bsjax as bs
        >>> bs.plot.posterior(bs.posterior(bs.datasets.load("bearings")), "alpha").get_title()
        'Prior and posterior'
    """
    if not isinstance(post, Posterior):
        raise DataError(f"this needs the result of bsjax.posterior, not {post!r:.60}")
    if np.ndim(level):
        raise DataError(f"level must be one number, not {level!r:.60}")
    free = [name for name in post.form.parameter_names() if name in post.coordinates.names]
    target = free[0] if target is None else target
    found = post.interval(target, level=level, at=at)
    steps = _STEPS_BY_QUADRATURE if post.method == "quadrature" else _STEPS_BY_DRAWS
    fractions = ndtr(np.linspace(-_FARTHEST_SCORE, _FARTHEST_SCORE, steps + 1))
    edges = post.quantile(target, fractions, at=at)
    if not np.all(np.diff(edges) > 0):
        raise DataError(f"{found.target} has no density to draw: it is fixed, or has no value")
    name, ax = words.target_axis(target_name(target), post.data, unit), axes(ax)
    log = edges[0] > 0 and (
        ax.get_xscale() == "log" if ax.has_data() else edges[-1] > 100 * edges[0]
    )
    scaled = np.log(edges) if log else edges
    x, y = (scaled[1:] + scaled[:-1]) / 2, np.diff(fractions) / np.diff(scaled)
    ends = scaled[[0, -1]] + np.array([-_MARGIN, _MARGIN]) * np.ptp(scaled)
    if log:
        x, ends = np.exp(x), np.exp(ends)
    elif edges[0] > 0:
        ends = np.maximum(ends, 0)

    left, right = widened(ax, "x", ends[0], ends[1])
    pen, grid = next_pen(ax), (np.geomspace if log else np.linspace)(left, right, _GRID + 1)[1:]
    before = _prior_density(post, prior, target, grid)
    top = y.max() if before is None else np.clip(np.max(before * grid**log), y.max(), 3 * y.max())
    set_range(ax, "x", left, right, cast(bool, log))
    set_range(ax, "y", *widened(ax, "y", 0, 1.08 * top), False)
    if before is not None:
        ax.plot(grid, before * grid**log, ":", color=pen.colour, label=words.entry(label, "prior"))
    median, low, high = numbers.interval(found.estimate, found.low, found.high)
    detail = f"posterior, median {median}" + ("" if post.converged else " (not converged)")
    ax.plot(x, y, pen.dashes, color=pen.colour, label=words.entry(label, detail))
    inside = np.concatenate([[found.low], x[(x > found.low) & (x < found.high)], [found.high]])
    shaded = words.entry(label, f"{numbers.percent(level)} interval {low} to {high}")
    ax.fill_between(
        inside, np.interp(inside, x, y), color=pen.colour, alpha=0.18, lw=0, label=shaded
    )
    title = "Posterior" if before is None else "Prior and posterior"
    quantity = "Density of the logarithm" if log else "Probability density"
    return finish(ax, name, quantity, title, shared_title="Prior and posterior")


def _prior_of(post: Posterior, given: GivenPrior | None) -> Prior | None:
    if given is None and post.prior not in NAMED_PRIORS:
        return None
    given = post.prior if given is None else given
    prior, _ = checked_prior(given, post.form, post.coordinates.held, post.data)
    if prior.name != post.prior:
        raise DataError(f"this posterior has the {post.prior} prior, not the {prior.name} one")
    return prior


@float64
def _prior_density(
    post: Posterior, given: GivenPrior | None, target: Target, grid: np.ndarray
) -> np.ndarray | None:
    """A log-density that the user wrote has no known constant, and so no curve."""
    prior = _prior_of(post, given)
    if prior is None or not isinstance(target, str):
        return None
    law = prior.laws.get(target)
    for term in prior.terms:
        # The weak prior makes a formula's coefficients jointly normal.
        if target in (names := getattr(term, "names", ())):
            root, i = np.asarray(term.root), names.index(target)  # type: ignore[attr-defined]
            law = Normal(term.mean[i], np.sqrt(np.linalg.inv(root @ root.T)[i, i]))  # type: ignore[attr-defined]
    if law is None:
        return None
    density = np.exp(law.logpdf(grid))
    is_cut_at_zero = isinstance(law, RealLaw) and post.form._ranges()[target] is not REAL
    return density / law.sf(0.0) if is_cut_at_zero else density
