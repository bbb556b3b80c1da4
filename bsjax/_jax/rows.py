"""Loops over the rows of a sample, laid out for the way that it will be used.

On a CPU a short sample is probably one replicate of many. A `scan` over its rows leaves, under
`vmap`, only operations along the replicates, which vectorise and stay in cache. A long sample is
vectorised itself, and so is every sample on an accelerator, where each trip would be a launch.

`used`, where it is given, says that only so many leading rows count, and that the rest are
padding. It is data, so one program serves many sizes, and a scan stops there.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.custom_batching import custom_vmap

from bsjax._jax.machinery import uses
from bsjax._jax.pieces import run_on_rows
from bsjax._jax.precision import Array, Numeric, Tree, tracing
from bsjax._jax.staging import Staged, stage

Carry = TypeVar("Carry")
Output = TypeVar("Output")

LONGEST_SCAN = 256
# Rows at a time, where each gives a matrix.
_BLOCK = 1024

Step = Callable[[Carry, Tree], tuple[Carry, Output]]


class Largest(NamedTuple):
    """A part of a row's result of which `sum_rows` takes the maximum, and not the sum."""

    value: Array


def _length(rows: Tree) -> int:
    return len(jax.tree.leaves(rows)[0])


def is_scanned(rows: Tree) -> bool:
    return uses("scans") and _length(rows) <= LONGEST_SCAN


def _row_shapes(rows: Tree) -> Tree:
    return jax.tree.map(lambda x: jax.ShapeDtypeStruct(x.shape[1:], x.dtype), rows)


def scan_rows(
    step: Step[Carry, Output], carry: Carry, rows: Tree, used: Array | None = None
) -> tuple[Carry, Output]:
    """`lax.scan`, which leaves zeros in its output after the rows that are used."""
    if used is None or _length(rows) == 1:
        return lax.scan(step, carry, rows)
    carry, rows = jax.tree.map(jnp.asarray, (carry, rows))
    return _scan_some(stage(step, carry, _row_shapes(rows)), carry, rows, used)


@custom_vmap
def _scan_some(step: Staged, carry: Carry, rows: Tree, used: Array) -> tuple[Carry, Tree]:
    def trip(i: Array, state: tuple[Tree, Tree]) -> tuple[Tree, Tree]:
        i = i.astype(np.uint32)  # No code for a negative index.
        carry, row = step(state[0], jax.tree.map(lambda x: x[i], rows))
        return carry, jax.tree.map(
            lambda x, new: lax.dynamic_update_index_in_dim(x, new, i, 0), state[1], row
        )

    shapes = step.program.outputs.unflatten(step.result_shapes())[1]
    empty = jax.tree.map(lambda x: jnp.zeros((_length(rows), *x.shape), x.dtype), shapes)
    return lax.fori_loop(0, jnp.minimum(used, _length(rows)), trip, (carry, empty))


@_scan_some.def_vmap
def _scan_lanes(
    size: int, batched: Sequence[Tree], step: Staged, carry: Tree, rows: Tree, used: Array
) -> tuple[Tree, Tree]:
    """Keep the rows on the first axis, as `scan` does. A `while` would put the lanes there."""

    def axes(flags: Tree) -> Tree:
        return jax.tree.map(lambda flag: 0 if flag else None, flags)

    def lanes(carry: Tree, row: Tree) -> tuple[Tree, Tree]:
        in_axes = axes(batched[0]), 0, axes(batched[2])
        return jax.vmap(Staged.__call__, in_axes, axis_size=size)(step, carry, row)

    carry = jax.tree.map(
        lambda x, flag: x if flag else lax.broadcast(x, (size,)), carry, batched[1]
    )
    rows = jax.tree.map(lambda x, flag: x.swapaxes(0, 1) if flag else x, rows, batched[2])
    carry, outputs = scan_rows(lanes, carry, rows, used.max())
    results = carry, jax.tree.map(lambda x: x.swapaxes(0, 1), outputs)
    return results, jax.tree.map(lambda _: True, results)


def map_rows(function: Callable[[Tree], Output], rows: Tree, used: Array | None = None) -> Output:
    """Apply a function to each row. A `Partial` of a lasting function is traced only once."""
    if not tracing():
        return run_on_rows(function, rows)
    if is_scanned(rows):
        return scan_rows(lambda _, row: (None, function(row)), None, rows, used)[1]
    return jax.vmap(function)(rows)


def _by_kind(largest: Callable[..., Numeric], total: Callable[..., Array], *trees: Tree) -> Tree:
    def apply(*parts: Tree) -> Tree:
        if isinstance(parts[0], Largest):
            return Largest(largest(*(part.value for part in parts)))
        return total(*parts)

    return jax.tree.map(apply, *trees, is_leaf=lambda part: isinstance(part, Largest))


def _totals(results: Tree) -> Tree:
    return _by_kind(lambda x: x.max(0), lambda x: x.sum(0), results)


def sum_rows(
    function: Callable[[Tree], Tree], rows: Tree, start: Tree = None, used: Array | None = None
) -> Tree:
    """Add a function of each row, any pytree, to `start`."""
    if not tracing():
        sums = _totals(run_on_rows(function, rows))
        return sums if start is None else _by_kind(np.maximum, np.add, start, sums)
    function = jax.jit(function)  # Traced once for both its shape and its use.
    shapes, length = function.eval_shape(_row_shapes(rows)), _length(rows)
    if start is None:
        start = _by_kind(lambda _: np.float64(-np.inf), lambda x: np.zeros(x.shape), shapes)

    def add(sums: Tree, more: Tree) -> tuple[Tree, None]:
        return _by_kind(jnp.maximum, jnp.add, sums, more), None

    def add_all(sums: Tree, rows: Tree) -> tuple[Tree, None]:
        return add(sums, _totals(jax.vmap(function)(rows)))

    if is_scanned(rows):
        return scan_rows(lambda sums, row: add(sums, function(row)), start, rows, used)[0]
    if length > _BLOCK and any(x.ndim > 1 for x in jax.tree.leaves(shapes)):
        if length % _BLOCK:
            whole = length - length % _BLOCK
            start = add_all(start, jax.tree.map(lambda x: x[whole:], rows))[0]
            rows = jax.tree.map(lambda x: x[:whole], rows)
        blocks = jax.tree.map(lambda x: x.reshape(-1, _BLOCK, *x.shape[1:]), rows)
        return lax.scan(add_all, start, blocks)[0]
    return add_all(start, rows)[0]
