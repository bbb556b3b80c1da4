"""Simulated distributions, with the value that was observed."""

from typing import cast

import jax
import numpy as np

from bsjax._errors import DataError
from bsjax._goodness.result import GofTest
from bsjax._inference.bootstrap import Bootstrap
from bsjax._inference.likelihood_ratio import LikelihoodRatioTest
from bsjax._inference.targets import At, Target, resolve, target_name
from bsjax._jax.precision import Array, float64
from bsjax._jax.staging import compiled
from bsjax._report import numbers
from bsjax.plot import _words as words
from bsjax.plot._canvas import Axes, Pen, axes, finish, next_pen
from bsjax.plot._view import GRID


def bootstrap(
    replicates: Bootstrap,
    target: Target | None = None,
    *,
    at: At = None,
    label: str | None = None,
    unit: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The histogram of a target over bootstrap replicates, with its estimate from the data.

    `target` and `at` are as for `interval`, and the default is the first free parameter. `unit` is
    that of the target. The legend counts the replicates that failed and those too far out to draw,
    and `label` starts each of its lines.

    Example:
        >>> import bsjax as bs
        >>> replicates = bs.bootstrap(bs.fit(bs.datasets.load("bearings")))
        >>> bs.plot.bootstrap(replicates, "beta").get_xlabel()
        'β'
    """
    if not isinstance(replicates, Bootstrap) or np.ndim(replicates.failed):
        raise DataError(f"this needs one result of bsjax.bootstrap, not {replicates!r:.60}")
    fit = replicates.fit
    target = list(fit.params)[min(fit.free, default=0)] if target is None else target
    function = resolve(fit.form, target, at)
    estimate, values = float64(compiled)(
        lambda one, many: (function(one), jax.vmap(function)(many)), fit.dist, replicates.fits.dist
    )
    if np.ndim(estimate):
        raise DataError("a histogram is of one number: give one target, and one value in at")
    name, ax = words.target_axis(target_name(target), fit.sample, unit), axes(ax)
    pen = next_pen(ax)
    _histogram(ax, pen, np.where(replicates.fits.converged, values, np.nan), label)
    _observed(ax, pen, estimate, words.entry(label, f"estimate {numbers.number(estimate)}"))
    title = f"{replicates.kind.capitalize()} bootstrap"
    return finish(ax, name, "Probability density", title, shared_title="Bootstrap")


def null_distribution(
    test: GofTest | LikelihoodRatioTest, *, label: str | None = None, ax: Axes | None = None
) -> Axes:
    """The law of a test's statistic under its null hypothesis, with the observed value.

    A goodness-of-fit test shows its replicates and critical value. A likelihood-ratio test shows
    the χ² density, over its replicates if it has any. `label` starts each line of the legend.

    Example:
        >>> import bsjax as bs
        >>> test = bs.lr_test(bs.fit(bs.datasets.load("bearings")), {"alpha": 0.5}, "chi2")
        >>> ax = bs.plot.null_distribution(test)
    """
    if not isinstance(test, GofTest | LikelihoodRatioTest) or np.ndim(test.pvalue):
        raise DataError(f"this needs one result of gof_test or lr_test, not {test!r:.60}")
    if isinstance(test, GofTest) and not test.replicates:
        raise DataError(f"the {test.method} test simulates nothing, so it has no null to draw")
    ax = axes(ax)
    pen = next_pen(ax)
    if isinstance(test, GofTest):
        _histogram(ax, pen, test.null, label)
        side = "below" if test.tail == "lower" else "above"
        rule = words.entry(label, f"rejects at {numbers.percent(test.level)} {side} this")
        ax.axvline(
            cast(float, test.critical_values[test.level]),
            color=pen.colour,
            ls=":",
            lw=1.2,
            label=rule,
        )
        title = f"{words.method_name(test.method)} test of the {words.family_name(test.family)} law"
    else:
        from scipy.stats import chi2

        if test.replicates:
            _histogram(ax, pen, test.null_draws, label)
        law = chi2(test.df)
        x = np.linspace(law.ppf(0.15 if test.df == 1 else 0.001), law.ppf(0.999), GRID)
        ax.plot(x, law.pdf(x), color=pen.colour, linewidth=1, label=f"χ² on {test.df} df")
        null = (f"{words.target_name(k)} = {numbers.number(v, 6)}" for k, v in test.null.items())
        title = f"Likelihood-ratio test of {', '.join(null)}"
        title += "" if test.method == "chi2" else f" ({words.method_name(test.method)})"
    found = f"observed {numbers.number(test.statistic)}, p = {numbers.number(test.pvalue)}"
    _observed(ax, pen, test.statistic, words.entry(label, found))
    return finish(ax, "Statistic", "Probability density", title, shared_title="Null distributions")


def _observed(ax: Axes, pen: Pen, value: Array, label: str) -> None:
    ax.axvline(cast(float, value), color=pen.colour, linestyle=pen.dashes, linewidth=2, label=label)


def _histogram(ax: Axes, pen: Pen, draws: Array, label: str | None) -> None:
    """A few wild replicates must not squeeze the rest into one bar."""
    valid = draws[~np.isnan(draws)]
    finite = valid[np.isfinite(valid)]
    if not len(finite):
        raise DataError(f"none of the {len(draws):,} replicates has a finite value to draw")
    low, high = np.quantile(finite, [0.1, 0.9])
    shown = finite[(finite >= low - 3 * (high - low)) & (finite <= high + 3 * (high - low))]
    counts, edges = np.histogram(shown, int(np.clip(len(shown) ** 0.5, 5, 60)))
    tally = f"{len(draws):,} replicates, {len(draws) - len(valid):,} failed"
    if len(shown) < len(valid):
        tally += f", {len(valid) - len(shown):,} off the scale"
    heights = counts / np.diff(edges) / len(valid)
    ax.stairs(
        heights, edges, fill=True, color=pen.colour, alpha=0.3, label=words.entry(label, tally)
    )
