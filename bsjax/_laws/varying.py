"""The covariates of units whose stress changes, as a model reads them."""

import dataclasses
from collections.abc import Iterable, Mapping
from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np

from bsjax._errors import DataError
from bsjax._jax.precision import Array, Numeric, arrays_for, is_traced
from bsjax._laws.covariates import Column, Covariates, place_of
from bsjax._laws.histories import Course, Histories
from bsjax._numerics.quadrature import unit_nodes

_NODES, _WEIGHTS = unit_nodes(1 / 10)
# Where on a ramp, as shares of a time, a few levels stand for it.
_ALONG_RAMP = np.array([0.3, 0.6, 0.9])


class Spells(NamedTuple):
    """Up to a time: levels on a last axis, the time spent at each, and each one's share now."""

    covariates: Covariates
    spent: Array
    now: Array


class Varying(NamedTuple):
    """A model's predictors. Units are on the first axis of each array, and levels on the last."""

    steady: dict[str, Column]
    levels: dict[str, Array]
    course: Course
    ramps: dict[str, tuple[Array, Array]] | None

    @classmethod
    def of(cls, covariates: Covariates, names: Iterable[str]) -> Self | None:
        """None unless one of these columns holds histories."""
        columns = {name: covariates[name] for name in names if name in covariates}
        changing = {name: x for name, x in columns.items() if isinstance(x, Histories)}
        if not changing:
            return None
        _check_together(changing)
        turned = jax.tree.map(lambda x: arrays_for(x).transpose(x), changing)
        first = next(iter(turned.values()))
        return cls(
            {name: column for name, column in columns.items() if name not in changing},
            {name: column.levels for name, column in turned.items()},
            first.course,
            first.ramp and {name: column.ramp for name, column in turned.items()},
        )

    def at_levels(self) -> dict[str, Column]:
        """Covariates that broadcast to a last axis of levels."""
        return (
            jax.tree.map(lambda x: arrays_for(x).asarray(x)[..., None], self.steady) | self.levels
        )

    @jax.numpy_rank_promotion("allow")
    def spells(self, t: Numeric, nodes: Numeric = _NODES, weights: Numeric = _WEIGHTS) -> Spells:
        """A ramp has a level at each node of the time, and a last one at its end."""
        xp, (starts, durations, repeats, _) = arrays_for(self, t), self.course
        t, repeats, covariates = xp.asarray(t)[..., None], repeats[..., None], self.at_levels()
        lasts = xp.where(repeats, np.inf, durations)
        share = xp.where(repeats, durations, 1.0 * (durations > 0))
        spent = xp.where(share > 0, xp.where(t - starts < lasts, t - starts, lasts), 0.0)
        spent = xp.where(t > starts, spent * share, 0.0)
        # A step is over once the next has begun: its own end, by subtraction, may be rounded.
        begun = (t > starts) & (durations > 0)
        later = xp.concatenate([begun[..., 1:], np.zeros((*begun.shape[:-1], 1), bool)], axis=-1)
        now = share * (repeats | (begun & ~later))
        if self.ramps is None:
            return Spells(covariates, spent, now)

        def after(steps: Array, ramp: Array) -> Array:
            shape = np.broadcast_shapes(steps.shape[:-1], ramp.shape[:-1])
            return xp.concatenate(
                [xp.broadcast_to(x, (*shape, x.shape[-1])) for x in (steps, ramp)], -1
            )

        times = xp.clip(t, 1e-100, 1e100) * np.append(nodes, 1.0)
        for name, (start, rate) in self.ramps.items():
            covariates[name] = after(self.levels[name], start[..., None] + rate[..., None] * times)
        is_ramp = rate[..., None] > 0
        spent = after(spent, xp.where(is_ramp, xp.maximum(t, 0.0), 0.0) * np.append(weights, 0.0))
        return Spells(covariates, spent, after(now, is_ramp * np.append(0 * nodes, 1.0)))

    def spread(self, counts: Array, horizon: Numeric) -> tuple[dict[str, Column], Array]:
        """A row of constant covariates for each level of each unit, with a share of its count.

        They stand for the histories where a rough picture will do. They are followed to `horizon`.
        """
        xp, repeats = arrays_for(self, counts, horizon), self.course.repeats
        covariates, spent, _ = self.spells(horizon, _ALONG_RAMP, 1 + 0 * _ALONG_RAMP)
        shares = xp.where(repeats[:, None], spent, spent > 0)
        return flattened(covariates, counts[:, None] * shares / shares.sum(1, keepdims=True))


def flattened(covariates: Covariates, counts: Array) -> tuple[dict[str, Column], Array]:
    """Units by levels, as one row after another."""
    rows = jax.tree.map(lambda x: arrays_for(x).broadcast_to(x, counts.shape).ravel(), covariates)
    return dict(rows), counts.ravel()


def _check_together(changing: Mapping[str, Histories]) -> None:
    (first, one), *others = changing.items()
    for name, other in others:
        pairs = [(x.course, x.ramp and x.ramp[1] > 0) for x in (one, other)]
        shapes = [jax.tree.map(np.shape, pair) for pair in pairs]
        leaves = () if is_traced(pairs) else map(jax.tree.leaves, pairs)
        if shapes[0] != shapes[1] or (leaves and not all(map(np.array_equal, *leaves))):
            raise DataError(
                f"{first} and {name} both change, so each unit's must change together: give them "
                "the same changes or cycles, and repeat a level where one stays as it is"
            )


def long_enough(covariates: Covariates, times: Array, counts: Array) -> dict[str, Column]:
    """The covariates. In a trace, a history that ends before its unit's time becomes NaN."""
    checked = dict(covariates)
    for name, column in covariates.items():
        if not isinstance(column, Histories):
            continue
        short = (counts > 0) & (times > column.course.until * (1 + 1e-9))
        if is_traced(short):
            checked[name] = dataclasses.replace(
                column, levels=jnp.where(short[None], np.nan, column.levels)
            )
        elif short.any():
            row, place = np.argmax(short), place_of(name, np.asarray(short))
            raise DataError(
                f"the history {place} ends at {column.course.until[row]:g}, but "
                f"that unit was still on test at {times[row]:g}. Give its stress until then."
            )
    return checked
