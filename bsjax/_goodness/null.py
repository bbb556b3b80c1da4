"""The null law of the statistics: draw from the fit, round like the data, refit and measure."""

import dataclasses
import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from bsjax._data import causes
from bsjax._data.plan import ordered_failures
from bsjax._data.rounding import EXACT, Rounding, count_ties
from bsjax._data.sample import Rows, Sample
from bsjax._data.scheme import Scheme
from bsjax._errors import DataError
from bsjax._estimation.fit import why_not_repeatable
from bsjax._estimation.nonparametric import has_inexact_failures
from bsjax._estimation.refit import without_data
from bsjax._estimation.result import Fit
from bsjax._goodness import statistics
from bsjax._goodness.methods import fixed_plan, units_differ, uses_residuals
from bsjax._goodness.observed import ordered_with_padding
from bsjax._goodness.repeating import SameStops, SameUnits
from bsjax._goodness.residuals import residual_distances
from bsjax._inference.resampling import refit
from bsjax._jax.precision import Array, Numeric, is_traced, tracing
from bsjax._jax.rows import map_rows
from bsjax._numerics.random import Seed, child_key, seed_words
from bsjax._simulation.engine import replicate
from bsjax._simulation.local import Length, expecting

# Statistics that cost no more together than apart. A program holds only the groups that are wanted.
_GROUPS = ("kl",), ("ad",), ("ks", "kuiper", "cvm", "km")
_FEW_REPLICATES = 20_000


class _Model(NamedTuple):
    """Everything that varies between tests is data, so one program serves any m failures."""

    words: Array
    fit: Fit
    rounding: Rounding | None
    scheme: Scheme | SameUnits | SameStops | None
    ranks: statistics.Ranks | None = None
    windows: Numeric = None
    rounds_runouts: Numeric = np.True_
    # Not None if the data say nothing of causes, so that replicates must not either.
    without_causes: tuple[()] | None = None


def _as_seen(key: Array, model: _Model, sample: Sample) -> Sample:
    if model.without_causes is None:
        return causes.drawn(key, model.fit.dist, sample)
    details = {kind: d._replace(cause=None) for kind, d in (sample.details or {}).items()}
    return dataclasses.replace(sample, details=details or None)


@functools.partial(jax.jit, static_argnums=(0, 1, 2))
def _ranked_replicate(
    m: int, censored_rows: int, names: tuple[str, ...], index: Array, model: _Model
) -> dict[str, Array]:
    ranks = model.ranks
    removals = np.zeros(m) if ranks is None else ranks.removals
    key = child_key(model.words, index)
    times = ordered_failures(key, model.fit.law, removals)
    if model.rounding is not None:
        times = map_rows(model.rounding.apply, times)
    right = Rows(times[-censored_rows:], removals[-censored_rows:]) if censored_rows else None
    assert model.scheme is None or isinstance(model.scheme, Scheme)
    sample = Sample(Rows(times, np.ones(m)), right, scheme=model.scheme)
    dist = refit(model.fit, _as_seen(key, model, sample)).law
    draws = {"ties": count_ties(times, m)}
    if "kl" in names:
        draws["kl"] = statistics.kullback_leibler(dist, times, ranks, model.windows, 0.0)
    if wanted := [name for name in names if name in statistics.EDF]:
        distances = statistics.edf_distances(dist, times, ranks)
        draws |= {name: distances[name] for name in wanted}
    return draws


@functools.partial(jax.jit, static_argnums=0)
def _general_replicate(on_residuals: bool, index: Array, model: _Model) -> dict[str, Array]:
    assert model.scheme is not None
    key = child_key(model.words, index)
    sample = _as_seen(key, model, model.scheme.sample(key, model.fit.dist))  # type: ignore[arg-type]
    if has_inexact_failures(sample):
        raise DataError(f"{type(model.scheme).__name__} can record intervals, which no test takes")
    if model.rounding is not None:
        for kind, (times, counts) in sample.blocks.items():
            entry = sample.details_of(kind).entry
            is_rounded = model.rounds_runouts | (kind != "right")
            times = jnp.where(is_rounded, model.rounding.apply(times), times)
            rows: Any = Rows(times if entry is None else jnp.maximum(times, entry), counts)
            sample = dataclasses.replace(sample, **{kind: rows})
    fitted, ties = refit(model.fit, sample), ordered_with_padding(sample.exact)[1]
    if on_residuals:
        return {**residual_distances(fitted.dist, sample), "ties": ties}
    return {"km": statistics.km_distance(fitted.law, sample), "ties": ties}


def _repeatable(fit: Fit, rounding: Rounding) -> Scheme | SameUnits | SameStops:
    """The sample's scheme, if that says which covariates each unit has."""
    scheme = fit.sample.scheme
    if scheme is None and not (tracing() or units_differ(fit)):
        return SameStops.of(fit.law, fit.sample, rounding)
    if scheme is None or (fit.form._covariate_names() and not scheme._takes_models):
        return SameUnits.of(fit.form, fit.sample)
    return scheme


def null_draws(
    fit: Fit,
    methods: tuple[str, ...],
    windows: np.ndarray,
    rounding: Rounding | None,
    replicates: int,
    seed: Seed,
    rounds_runouts: Numeric = np.True_,
    **options: Any,
) -> dict[str, Array]:
    """Each method's statistic, and the number of "ties", in samples from the fitted law.

    A replicate whose fit failed is NaN. `options` go to the engine.
    """
    words = seed_words(seed)
    if rounding is None and not tracing():
        rounding = EXACT  # Rounded and exact data then share one program.
    recipe, scheme = without_data(fit), _repeatable(fit, rounding or EXACT)
    model = _Model(words if is_traced(words) else np.asarray(words), recipe, rounding, scheme)
    if fit.family._causes and fit.sample.blocks and causes.is_masked(fit.sample):
        if any(causes.cause_levels(fit.sample)):
            why = why_not_repeatable(fit.family, fit.sample)
            raise DataError(
                f"a test of fit must repeat the test, but {why}. Test the system's law on a "
                "sample without its causes."
            )
        model = model._replace(without_causes=())
    removals = fixed_plan(fit)
    if removals is None:
        one = functools.partial(_general_replicate, uses_residuals(fit))
        model = model._replace(rounds_runouts=rounds_runouts)
    else:
        names = tuple(name for group in _GROUPS if set(group) & set(methods) for name in group)
        model = model._replace(
            # Only a bias correction reads the scheme, which would tie the program to one plan.
            scheme=scheme if fit.correction else None,
            ranks=statistics.ranks_of(removals),
            windows=windows,
        )
        censored_rows = len(removals) if removals[:-1].any() else int(removals[-1] > 0)
        one = functools.partial(_ranked_replicate, len(removals), censored_rows, names)
    with expecting(Length.SHORT if replicates <= _FEW_REPLICATES else Length.LONG):
        return replicate(one, model, replicates, **options)
