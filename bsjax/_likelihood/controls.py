"""Estimating a mean log-likelihood from simulated samples, by regression on control variates.

Each control is the score for ε when the cumulative hazard H is perturbed to H + ε·G(H). A score has
mean zero whenever censoring says nothing about the lives, which the likelihood assumes anyway.
Samples are weighted by their likelihood ratio at a nearby truth, and the whole regression is
carried as a Taylor series in that truth.
"""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from bsjax._jax.elementary import log
from bsjax._jax.precision import Array, Tree
from bsjax._laws.chart import Chart
from bsjax._likelihood.blocks import Blocks
from bsjax._likelihood.sums import Likelihood, Row, Terms
from bsjax._numerics import taylor
from bsjax._numerics.small import Vector

# G(H) = H^(1 + power).
_POWERS = np.array([-0.2, 0.0, 0.2, 0.5, 1.0])
# Controls are collinear when a sample has only a few distinct rows.
_RIDGE = 1e-8


class Sums(NamedTuple):
    """Over samples. j and k are derivatives in the truth, and a and b are regressors."""

    gram: Array  # [j, a, k, b]
    cross: Array  # [j, a, derivative of the log-likelihood]
    squares: Array  # Of the second derivatives, for their residual variance.


def no_sums(size: int, order: int) -> Sums:
    second, slopes = len(taylor.indices(size, 2, lowest=2)), len(taylor.indices(size, order))
    regressors = len(taylor.indices(size, order - 2)), 1 + len(_POWERS)
    return Sums(np.zeros(regressors * 2), np.zeros((*regressors, slopes)), np.zeros((second,) * 2))


def _hazard_scores(kind: str, hazards: Vector, typical: Array) -> Array:
    """The scores of one row, from H at its ends. `typical` is the H about which failures lie."""

    def power(hazard: Array) -> Array:
        return jnp.exp(_POWERS * log(hazard * (1 / typical)))

    *start, end = (hazard + 1e-60 for hazard in hazards)
    if kind in ("exact", "right"):
        return power(end) * ((1 + _POWERS) * (kind == "exact") - end)
    before, width = (start[0] * power(start[0]), end - start[0] + 1e-60) if start else (0.0, end)
    return (end * power(end) - before) * (jnp.exp(-width) / -jnp.expm1(-width)) - before


def _series(
    order: int, chart: Chart, x: Vector, typical: Array, blocks: Blocks
) -> tuple[Array, Array]:
    """The derivatives of one sample's log-likelihood, and those of its hazard scores."""
    likelihood = Likelihood.in_chart(chart, blocks)

    def slopes(term: Terms, row: Row) -> list[Array]:
        return taylor.partials(functools.partial(term, row), x, order)[1:]

    def scores(kind: str, row: Row, x: Vector) -> Array:
        logsf = chart._given(row.mark).logsf

        def of(kind: str, *ends: Tree) -> Array:
            return _hazard_scores(kind, tuple(-logsf(x, end) for end in ends), typical)

        own = of(kind, *(row.features[:2] if kind == "interval" else [row.features]))
        if row.entry is None:
            return own
        given = own if row.entry.since is None else of("interval", *row.entry.since[:2])
        return jnp.where(row.entry.late, given - of("right", row.entry.features), own)

    def score_series(term: Terms, row: Row) -> list[Array]:
        return taylor.partials(functools.partial(scores, term.kind, row), x, order - 2)

    return jnp.array([0.0, *likelihood.sum(slopes)]), jnp.array(likelihood.sum(score_series))


def sums(order: int, chart: Chart, x: Vector, samples: Blocks, typical: Array) -> Sums:
    """What a batch of samples, drawn from the law at x, adds to the regression."""
    size, depth = len(x), order - 2
    series = jax.vmap(functools.partial(_series, order, chart, x, typical), out_axes=-1)
    slopes, scores = series(samples)
    one = jnp.zeros_like(scores[:, :1]).at[0].set(1.0)
    regressors = jnp.concatenate([one, scores], axis=1)

    def ratio(y: Vector) -> Array:
        return jnp.exp(taylor.monomials(y, depth) @ slopes[: len(scores)])

    ratios = jnp.stack(taylor.partials(ratio, (jnp.zeros(()),) * size, depth))
    rule = taylor.product_rule(size, depth)
    weighted = jnp.einsum("kij,in,jan->kan", rule, ratios, regressors)
    second = slopes[size + 1 : len(taylor.indices(size, 2))]
    return Sums(jnp.inner(weighted, regressors), jnp.inner(weighted, slopes), second @ second.T)


def solve(matrix: Array, right: Array) -> Array:
    """Gauss-Jordan on a positive definite matrix, which needs no LAPACK call on any device."""

    def eliminate(i: Array, rows: jax.Array) -> jax.Array:
        pivot = rows[i] / rows[i, i]
        return (rows - jnp.outer(rows[:, i], pivot)).at[i].set(pivot)

    return lax.fori_loop(0, len(matrix), eliminate, jnp.hstack([matrix, right]))[:, len(matrix) :]


def _ridged(gram: Array) -> Array:
    """The intercept comes first, and is not shrunk."""
    return gram + jnp.diag(_RIDGE * jnp.diagonal(gram).at[0].set(0.0) + 1e-200)


def second_derivatives(sums: Sums, size: int) -> tuple[Array, Array]:
    """The mean second derivatives of the log-likelihood, and the covariance of their errors."""
    cross = sums.cross[0, :, size + 1 : size + 1 + len(sums.squares)]
    coefficients = solve(_ridged(sums.gram[0, :, 0]), cross)
    return coefficients[0], (sums.squares - cross.T @ coefficients) / sums.gram[0, 0, 0, 0] ** 2


def intercepts(sums: Sums, size: int, order: int) -> Array:
    """[j, k] is derivative j, in the truth, of the mean of the log-likelihood's derivative k."""
    rule = taylor.product_rule(size, order - 2)
    gram = jnp.einsum("kij,iajb->kab", rule, sums.gram)
    gram = gram.at[0].set(_ridged(gram[0]))
    inverse = solve(gram[0], jnp.eye(gram.shape[1]))
    # The first row of the inverse as a series: its product with the matrix is constant.
    row = jnp.zeros(gram.shape[:2]).at[0].set(inverse[0])
    for _ in range(order - 2):
        row -= jnp.einsum("kij,iab,jb->ka", rule, gram, row).at[0].set(0.0) @ inverse
    return jnp.einsum("kij,ia,jat->kt", rule, row, sums.cross)
