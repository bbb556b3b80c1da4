"""Expectations under a scheme that can only be simulated.

Samples are drawn at the law, from a fixed seed, and likelihood-ratio weights move them to nearby
laws. The derivatives of each sample's log-likelihood are regressed on control variates, and the
intercept estimates their mean. The pool grows a chunk at a time until that is accurate enough, and
only sums are kept. Under `vmap` the laws take turns, so each gets what it would get alone.
"""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.custom_batching import sequential_vmap
from jax.custom_derivatives import SymbolicZero

from bsjax._data.scheme import Scheme
from bsjax._errors import DataError
from bsjax._jax.precision import Array, Numeric, Tree
from bsjax._jax.staging import Staged
from bsjax._laws import relative
from bsjax._laws.chart import Chart, reference_of, shared_chart
from bsjax._laws.parametric import Parametric
from bsjax._laws.relative import Free
from bsjax._likelihood import controls
from bsjax._likelihood.blocks import Blocks, blocks_of
from bsjax._likelihood.cumulants import MeanLoglik
from bsjax._numerics import taylor
from bsjax._numerics.random import child_key

_SEED = 0x706F6F6C
_CHUNK = 256
_MOST_CHUNKS = 2048
# A bias is a few hundredths of an estimate: the error that it can bear, and the most chunks.
_ROUGH = 5, 16
_FEWEST_FAILURES = 2000
# The accuracy that a scheme asks for is this many standard errors of the information.
_STANDARD_ERRORS = 3.0
# Three standard errors of a Bartlett factor from one sample, as measured on ten failures.
_FOURTH_ORDER_NOISE = 0.5


class _Pool(NamedTuple):
    sums: controls.Sums
    chunks: Numeric
    failures: Numeric
    typical: Numeric
    growing: Array
    accurate: Numeric


class _Chunk(NamedTuple):
    samples: Blocks
    failures: Array
    units: Array
    # What the pool must reach, and in how many chunks.
    accuracy: float
    most: int


def draw_chunk(scheme: Scheme, dist: Parametric, chunk: Array, rough: bool) -> _Chunk:
    keys = jax.vmap(child_key, (None, 0))(_SEED, chunk * _CHUNK + jnp.arange(_CHUNK))

    def draw(key: Array) -> tuple[Blocks, Array, Array]:
        sample = scheme.sample(key, dist)  # type: ignore[arg-type]
        return blocks_of(dist._form, sample), sample.failures, sample.units

    samples, failures, units = jax.vmap(draw)(keys)
    looseness, most = _ROUGH if rough else (1, _MOST_CHUNKS)
    return _Chunk(
        samples, failures.sum(), units.sum(), looseness * scheme.expectation_accuracy, most
    )


def _relative_errors(sums: controls.Sums, jacobian: Array) -> tuple[Array, Array]:
    """The largest relative standard error on the information's diagonal, and on its inverse's."""
    size = len(jacobian)
    means, covariance = controls.second_derivatives(sums, size)
    information = -means[taylor.raised(size, 1)[:, 1:] - size - 1]

    def error(direction: Array) -> Array:
        form = taylor.monomials(tuple(direction), 2)[size + 1 :]
        return jnp.sqrt(jnp.abs(form @ covariance @ form)) / jnp.abs(form @ means)

    conjugate = controls.solve(jacobian.T @ information @ jacobian, jacobian.T)
    direct, inverse = jax.vmap(error)(jnp.vstack([jacobian.T, conjugate])).reshape(2, -1).max(1)
    return direct, inverse


def _simulate(
    order: int, free: Free, draw: Staged, scheme: list[Array], dist: Parametric, chart: Chart
) -> Array:
    jacobian = jax.jacfwd(lambda x: _coordinates(chart, dist, free, x))(jnp.zeros(len(free)))

    def grow(pool: _Pool) -> _Pool:
        samples, new_failures, units, accuracy, most = draw(scheme, dist, pool.chunks)
        failures = pool.failures + new_failures
        typical = jnp.where(pool.chunks, pool.typical, (failures + 1) / units / 2)
        more = controls.sums(order, chart, chart._of_unit(dist, None), samples, typical)
        sums = jax.tree.map(jnp.add, pool.sums, more)
        direct, inverse = _relative_errors(sums, jacobian)
        growing = jnp.fmax(direct, inverse) * _STANDARD_ERRORS > accuracy
        growing |= failures < _FEWEST_FAILURES
        if order > 3:
            growing |= accuracy**2 * _CHUNK * (pool.chunks + 1) < _FOURTH_ORDER_NOISE**2
        growing &= jnp.isfinite(sums.squares).all() & (pool.chunks + 1 < most)
        return _Pool(sums, pool.chunks + 1, failures, typical, growing, direct < accuracy)

    size, zero = len(dist.values), np.float64(0)
    empty = _Pool(
        controls.no_sums(size, order), np.int64(0), zero, zero, dist.is_valid(), np.False_
    )
    pool = lax.while_loop(lambda pool: pool.growing, grow, empty)
    return jnp.where(pool.accurate, controls.intercepts(pool.sums, size, order), np.nan)


def _coordinates(chart: Chart, dist: Parametric, free: Free, shift: Array) -> Array:
    return jnp.stack(chart._of_unit(relative.stepped(dist, free, tuple(shift)), None))


@functools.partial(jax.custom_jvp, nondiff_argnums=(0, 1))
def _derivatives(order: int, free: Free, inputs: Tree, coordinates: Array) -> Array:
    """[j, k] is the mean log-likelihood's derivative j in the truth and k in the law.

    The law is in `inputs`, and is differentiated through its `coordinates` alone.
    """

    def if_valid(*inputs: Tree) -> Array:
        shape = [len(taylor.indices(len(coordinates), k)) for k in (order - 2, order)]
        simulate = functools.partial(_simulate, order, free, *inputs)
        return lax.cond(inputs[2].is_valid(), simulate, lambda: jnp.full(shape, np.nan))

    return sequential_vmap(if_valid)(*inputs)


def _derivatives_jvp(
    order: int, free: Free, primals: tuple[Tree, Array], tangents: tuple[Tree, Array]
) -> tuple[Array, Array]:
    """Moving the law moves the truth too, so it takes one more derivative of each kind."""
    if not all(isinstance(tangent, SymbolicZero) for tangent in jax.tree.leaves(tangents[0])):
        raise DataError(
            "simulated expectations cannot be differentiated in a scheme's fields: "
            "give the scheme a quadrature"
        )
    value, higher = (_derivatives(k, free, *primals) for k in (order, order + 1))
    (rows, columns), size = value.shape, len(primals[1])
    by_truth = higher[taylor.raised(size, order - 2), :columns]
    by_law = higher[:rows, taylor.raised(size, order)].swapaxes(0, 1)
    return value, jnp.tensordot(tangents[1], by_truth + by_law, 1)


_derivatives.defjvp(_derivatives_jvp, symbolic_zeros=True)


def pooled_mean(
    order: int, free: Free, draw: Staged, scheme: list[Array], dist: Parametric
) -> MeanLoglik:
    """The mean log-likelihood near `dist`, as a series that is right for cumulants to this order.

    `draw(scheme, dist, chunk)` is `draw_chunk`, staged on the leaves of the scheme.
    """
    fixed = lax.stop_gradient(dist)
    chart = shared_chart(dist._form, reference_of(fixed))
    centre = jnp.stack(chart._of_unit(dist, None))
    derivatives = _derivatives(order, free, (draw, scheme, fixed, chart), centre)

    def powers(shift: Array, order: int) -> Array:
        return taylor.monomials(tuple(_coordinates(chart, dist, free, shift) - centre), order)

    return lambda x, y: powers(y, order - 2) @ derivatives @ powers(x, order)
