"""What one replicate records: every method of a study, applied to one sample under a trace."""

import dataclasses
import operator
import zlib
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from bsjax._bayes.posterior import posterior_of
from bsjax._bayes.result import Posterior
from bsjax._data.sample import Sample
from bsjax._errors import DataError
from bsjax._estimation.fit import estimate, fit
from bsjax._estimation.result import Fit
from bsjax._goodness.gof import gof_tests
from bsjax._goodness.methods import (
    SEARCH,
    SIMULATED,
    candidate_windows,
    checked_methods,
    fixed_plan,
    rejecting_tail,
)
from bsjax._goodness.observed import observe
from bsjax._inference.bias import BOOTSTRAP_CORRECTIONS, correct_bias
from bsjax._inference.bootstrap import Bootstrap, bootstrap
from bsjax._inference.classical_tests import classical_test
from bsjax._inference.intervals import BOOTSTRAP_METHODS, intervals
from bsjax._inference.likelihood_ratio import lr_test
from bsjax._inference.roots.canonical import follows_fixed_plan
from bsjax._inference.targets import Function, standard_error
from bsjax._jax.precision import Array, Tree
from bsjax._laws.parametric import Parametric
from bsjax._laws.regression import RegressionForm
from bsjax._numerics.random import child_key
from bsjax._studies.bayesian import BayesEstimator, CredibleInterval
from bsjax._studies.measures import Series
from bsjax._studies.methods import (
    Estimator,
    GoodnessOfFit,
    IntervalMethod,
    Methods,
    OwnStatistic,
    null_label,
)
from bsjax._studies.mistakes import at
from bsjax._studies.predictions import Forecast, scored
from bsjax._studies.targets import read_by

# A series and the column of each of its parts, in the row that a replicate returns.
Layout = tuple[tuple[Series, dict[str, int]], ...]

_MOST_COLUMNS = 100_000


class Replicate:
    """The fits and bootstraps of one sample, each made once however many methods use it."""

    def __init__(
        self, methods: Methods, key: Array, sample: Sample, start: Parametric | None
    ) -> None:
        self.methods, self.sample, self._key, self._start = methods, sample, key, start
        self.layout: list[tuple[Series, dict[str, int]]] = []
        self.pieces: list[Array] = []
        self._width = 0
        self._fits: dict[Estimator, Fit] = {}
        self._bootstraps: dict[tuple[str, str], Bootstrap] = {}
        self._posteriors: dict[str, Posterior] = {}
        self.failed_shares: dict[str, Array] = {}  # of each nested bootstrap

    def key(self, purpose: str) -> Array:
        """Keys go by name and not by position, so adding a method changes no other."""
        return child_key(self._key, np.uint64(zlib.crc32(purpose.encode())))

    def fit(self, estimator: Estimator = Estimator("mle")) -> Fit:  # noqa: B008
        if estimator not in self._fits:
            method, correction = estimator.method, estimator.correction
            if correction is None:
                made = self._uncorrected(method)
            else:
                kind = BOOTSTRAP_CORRECTIONS.get(correction)
                replicates = self.bootstrap(method, kind) if kind else None
                made = correct_bias(self.fit(Estimator(method)), correction, bootstrap=replicates)
            self._fits[estimator] = made
        return self._fits[estimator]

    def _uncorrected(self, method: str) -> Fit:
        form = self.methods.form
        if not isinstance(form, RegressionForm):
            start = self._start and self._start.params
            return fit(self.sample, form, method, start=start)  # type: ignore[arg-type]
        if method != "mle":
            raise DataError(f'a regression has no estimator {method!r}: use "mle"')
        # A formula would take its levels from the sample, and not from the truth.
        return estimate(form, self.sample, method, "auto", {}, self._start)

    def bootstrap(self, method: str, kind: str) -> Bootstrap:
        if (method, kind) not in self._bootstraps:
            self._bootstraps[method, kind] = drawn = bootstrap(
                self.fit(Estimator(method)),
                replicates=self.methods.bootstrap,
                seed=self.key(kind),
                kind=kind,
            )
            self.failed_shares[f"{kind} bootstrap of {method}"] = drawn.failed / drawn.replicates
        return self._bootstraps[method, kind]

    def posterior(self, prior: str) -> Posterior:
        if prior not in self._posteriors:
            self._posteriors[prior] = posterior_of(
                self.methods.form,
                self.sample,
                self.methods.priors.get(prior, prior),
                start=self._start and self._start.params,  # type: ignore[arg-type]
                seed=self.key(f"posterior {prior}"),
            )
        return self._posteriors[prior]

    def record(self, *series: Series, **parts: Array) -> None:
        """Add series. Each part holds one value for each of them."""
        starts = {}
        for name, values in parts.items():
            starts[name] = self._width
            self.pieces.append(jnp.ravel(jnp.asarray(values, np.float64)))
            self._width += len(series)
        if self._width > _MOST_COLUMNS:
            raise DataError(f"one replicate may record {_MOST_COLUMNS:,} numbers at most")
        for offset, one in enumerate(series):
            self.layout.append((one, {name: start + offset for name, start in starts.items()}))


def record_all(
    replicate: Replicate, true_values: Mapping[str, Array], truth: Parametric | None
) -> None:
    methods = replicate.methods
    for estimator, place in methods.estimators.items():
        with at(*place):
            if isinstance(estimator, BayesEstimator):
                _record_bayes_estimates(replicate, estimator)
            else:
                _record_estimates(replicate, estimator)
    for method, place in methods.intervals.items():
        with at(*place):
            if isinstance(method, CredibleInterval):
                _record_credible_intervals(replicate, method)
            else:
                _record_intervals(replicate, method)
    for forecast, place in methods.predictions.items():
        with at(*place):
            assert truth is not None
            _record_prediction(replicate, forecast, truth)
    for test, place in methods.lr_tests.items():
        with at(*place):
            null = {t.quantity: true_values[t.name] if x is None else x for t, x in test.null}
            run = replicate.fit(), null, test.method
            if test.kind == "lr":
                result = lr_test(
                    *run,
                    replicates=methods.bootstrap,
                    seed=replicate.key("lr"),
                    alternative=test.alternative,
                    at=read_by(methods.form, test.point),
                )
            else:
                kind = "Wald" if test.kind == "wald" else test.kind
                result = classical_test(kind, *run, methods.bootstrap, replicate.key("lr"))
            series = Series("pvalue", test.statistic, test.hypothesis)
            replicate.record(series, pvalue=result.pvalue)
            if result.replicates:
                name = f"bootstrap under {test.hypothesis}"
                replicate.failed_shares[name] = result.failed / result.replicates
    _record_simulated_tests(replicate)
    _record_test_statistics(replicate)
    for statistic in methods.statistics:
        with at("statistics", statistic.name):
            _record_own(replicate, statistic)
    for name, share in replicate.failed_shares.items():
        replicate.record(Series("resamples", name), share=share)


def _record_estimates(replicate: Replicate, estimator: Estimator) -> None:
    fitted = replicate.fit(estimator)
    covariance = fitted.covariance_root if replicate.methods.standard_errors else None
    for target in replicate.methods.targets:
        function = target.of(fitted.form)
        parts: dict[str, Array] = {
            "estimate": jnp.where(fitted.converged, function(fitted.dist), np.nan)
        }
        if covariance is not None:
            parts["se"] = standard_error(function, fitted.dist, covariance)
        replicate.record(Series("estimate", estimator.name, target.name), **parts)


def _record_intervals(replicate: Replicate, method: IntervalMethod) -> None:
    methods, resampled = replicate.methods, None
    if not methods.targets:
        return
    if method.method in BOOTSTRAP_METHODS:
        resampled = replicate.bootstrap(method.estimator.method, methods.resampling)
    fitted, name = replicate.fit(method.estimator), method.method
    if methods.edition == 1:
        fitted = dataclasses.replace(fitted, start=None)
        name = "profile" if name == "auto" and not follows_fixed_plan(fitted.sample) else name
    if methods.edition < 3 and name == "auto":
        name = "rstar"
    found = intervals(
        fitted,
        {target.name: target.of(methods.form) for target in methods.targets},
        name,
        level=methods.levels,
        side=methods.side,
        bootstrap=resampled,
    )
    for target, ends in found.items():
        series = [Series("interval", method.name, target, level) for level in methods.levels]
        replicate.record(*series, low=ends.low, high=ends.high)


def _each_target(methods: Methods, compute: Callable[[Function], Tree]) -> list[Tree]:
    """A loop in the program, since a posterior's figures take seconds each to compile."""
    functions = [target.of(methods.form) for target in methods.targets]

    def of_target(index: Array) -> Tree:
        return compute(lambda dist: jnp.stack([f(dist) for f in functions])[index])

    found = jax.lax.map(of_target, np.arange(len(functions))) if functions else None
    return [jax.tree.map(operator.itemgetter(i), found) for i in range(len(functions))]


def _record_bayes_estimates(replicate: Replicate, estimator: BayesEstimator) -> None:
    methods, posterior = replicate.methods, replicate.posterior(estimator.prior)

    def estimate(target: Function) -> dict[str, Array]:
        parts = {"estimate": posterior.estimate(target, estimator.loss.kind, estimator.loss.c)}
        # The posterior deviation goes with the mean, as a standard error does with a fit.
        if methods.standard_errors and estimator.loss.kind == "squared":
            parts["se"] = posterior.sd(target)
        return parts

    for target, parts in zip(methods.targets, _each_target(methods, estimate), strict=True):
        replicate.record(Series("estimate", estimator.name, target.name), **parts)


def _record_credible_intervals(replicate: Replicate, method: CredibleInterval) -> None:
    methods, posterior = replicate.methods, replicate.posterior(method.prior)

    def ends(target: Function) -> tuple[Array, ...]:
        return tuple(posterior.interval(target, method.method, methods.levels, side=methods.side))

    for target, (low, high) in zip(methods.targets, _each_target(methods, ends), strict=True):
        series = [Series("interval", method.name, target.name, level) for level in methods.levels]
        replicate.record(*series, low=low, high=high)


def _record_prediction(replicate: Replicate, forecast: Forecast, truth: Parametric) -> None:
    methods = replicate.methods
    source = replicate.posterior(forecast.prior) if forecast.prior else replicate.fit()
    drawn = replicate.bootstrap("mle", methods.resampling) if forecast.needs_refits else None
    parts = scored(forecast, source, drawn, replicate.sample, truth, methods.levels, methods.side)
    series = [Series("prediction", forecast.method, forecast.target, p) for p in methods.levels]
    replicate.record(*series, **parts)


def _windows(test: GoodnessOfFit, sample: Sample) -> list[int]:
    """The windows of a Kullback-Leibler test here: none if a listed one is too wide."""
    failures = len(fixed_plan(sample))  # type: ignore[arg-type]
    if test.optional and 2 * test.window >= failures:  # type: ignore[operator]
        return []
    return candidate_windows(test.window, ["kl"], sample).tolist()


def _record_simulated_tests(replicate: Replicate) -> None:
    """Tests that find their own p-value. All but further windows share one bootstrap."""
    groups: dict[int | None, list[GoodnessOfFit]] = {}
    plain = []
    for test, place in replicate.methods.gof_tests.items():
        if test.null is None:
            with at(*place):
                checked_methods(test.method, replicate.fit())
                if test.method != "kl":
                    plain.append(test)
                else:
                    for window in _windows(test, replicate.sample):
                        groups.setdefault(window, []).append(test)
    if plain:
        groups.setdefault(next(iter(groups), None), []).extend(plain)
    for width, tests in groups.items():
        names, count = [test.method for test in tests], replicate.methods.bootstrap
        results = gof_tests(replicate.fit(), names, width, count, replicate.key("goodness of fit"))
        for test in tests:
            replicate.record(Series("pvalue", test.name), pvalue=results[test.method].pvalue)
        if simulated := [results[name] for name in names if name in SIMULATED]:
            replicate.failed_shares["bootstrap of the fit tests"] = simulated[0].failed / count


def _record_test_statistics(replicate: Replicate) -> None:
    """Statistics whose critical values are tabulated, or taken from the cell of a null law."""
    methods, sample = replicate.methods, replicate.sample
    tests = {**methods.critical_values, **{t: p for t, p in methods.gof_tests.items() if t.null}}
    wanted: dict[Series, tuple[str, int | None]] = {}
    for test, place in tests.items():
        with at(*place):
            checked_methods(test.method, replicate.fit(), simulated=False)
            windows: list[Any] = _windows(test, sample) if test.method == "kl" else [None]
        kind = f"{rejecting_tail(test.method, sample)}-tail"
        null = null_label(test.null) if test.null else ""
        for window in windows:
            if test.window == SEARCH:
                name = GoodnessOfFit("kl", window).name
                series = Series(kind, name, null, one_of=test.statistic if null else "")
            else:
                series = Series(kind, test.statistic, null)
            wanted[series] = test.method, window
    if not wanted:
        return
    names = tuple(dict.fromkeys(name for name, _ in wanted.values()))
    widths = sorted({window for _, window in wanted.values() if window}) or [1]
    # One pass gives the statistic at every window, which compiles far sooner than one each.
    found = observe(replicate.fit(), names, np.array(widths), np.float64(np.nan)).statistics
    for series, (name, window) in wanted.items():
        replicate.record(series, value=found[name][widths.index(window)] if window else found[name])


def _record_own(replicate: Replicate, statistic: OwnStatistic) -> None:
    result = statistic.function(replicate.key(f"statistic {statistic.name}"), replicate.sample)
    leaves = list(_named_leaves(result.params if isinstance(result, Fit) else result))
    if not leaves:
        raise DataError("the statistic returns nothing")
    for name, leaf in leaves:
        kind = np.dtype(getattr(leaf, "dtype", type(leaf))).kind
        if kind not in "biuf":
            raise DataError(f"the statistic must return real numbers or booleans, not {leaf!r:.60}")
        if np.size(leaf) > _MOST_COLUMNS:
            raise DataError(f"one replicate may record {_MOST_COLUMNS:,} numbers at most")
        names = [f"{name}{list(index) or ''}" for index in np.ndindex(np.shape(leaf))]
        series = [Series("event" if kind == "b" else "number", statistic.name, n) for n in names]
        replicate.record(*series, value=leaf)


def _named_leaves(result: Tree) -> Iterator[tuple[str, Array]]:
    for path, leaf in jax.tree.leaves_with_path(result):
        yield jax.tree_util.keystr(path, simple=True, separator="."), leaf
