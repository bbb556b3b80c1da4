"""One source for two ways of running: JAX inside a trace, and NumPy outside it.

A single posterior is milliseconds of arithmetic, and would take ten seconds to compile. So outside
a trace only its density and its targets are compiled, and everything around them runs in NumPy.
"""

import functools
from collections.abc import Callable
from typing import TYPE_CHECKING, TypeVar, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.scipy.ndimage import map_coordinates
from scipy import ndimage, special

from bsjax._jax import elementary
from bsjax._jax.precision import Array, Function, Tree, tracing
from bsjax._numerics import normal

State = TypeVar("State")


class _Arrays:
    def __getattr__(self, name: str) -> object:
        return getattr(jnp if tracing() else np, name)


if TYPE_CHECKING:
    import jax.numpy as xp
else:
    xp = _Arrays()

T = TypeVar("T")


def _either(traced: Callable[..., Array], concrete: Callable[..., Array]) -> Callable[..., Array]:
    return lambda *args: (traced if tracing() else concrete)(*args)


log = _either(elementary.log, np.log)
log1p = _either(elementary.log1p, np.log1p)
exp_of_negative = _either(elementary.exp_of_negative, np.exp)
sigmoid = _either(jax.nn.sigmoid, special.expit)
probit = _either(normal.quantile, special.ndtri)
betainc = _either(jax.scipy.special.betainc, special.betainc)
interpolate = _either(
    functools.partial(map_coordinates, order=1, mode="nearest"),
    functools.partial(ndimage.map_coordinates, order=1, mode="nearest"),
)


def routine(static: int = 0) -> Callable[[Function], Function]:
    """Mark a way in to code written with `xp`. It is traced once for each shape, if at all."""

    def decorate(function: Function) -> Function:
        traced = jax.jit(function, static_argnums=range(static))

        @functools.wraps(function)
        def call(*args: Tree) -> Tree:
            if tracing():
                return traced(*args)
            with np.errstate(all="ignore"):
                return function(*args[:static], *jax.tree.map(_plain, args[static:]))

        return cast(Function, call)

    return decorate


def _plain(leaf: Array) -> Array:
    return np.asarray(leaf)[()] if isinstance(leaf, jax.Array) else leaf


def select(condition: Array, chosen: State, other: State) -> State:
    return jax.tree.map(lambda a, b: xp.where(condition, a, b), chosen, other)


def loop(active: Callable[[State], Array], step: Callable[[State], State], state: State) -> State:
    if tracing():
        return lax.while_loop(active, step, state)
    while active(state):
        state = step(state)
    return state


def scan(
    step: Callable[[State, Tree], tuple[State, Tree]], state: State, inputs: Tree, unroll: int = 1
) -> tuple[State, Tree]:
    if tracing():
        return lax.scan(step, state, inputs, unroll=unroll)
    leaves, structure = jax.tree.flatten(inputs)
    outputs = []
    for row in zip(*leaves, strict=True):
        state, output = step(state, jax.tree.unflatten(structure, row))
        outputs.append(output)
    return state, jax.tree.map(lambda *parts: np.stack(parts), *outputs)


def each(function: Callable[[Tree], T], inputs: Tree) -> T:
    """A function of each row of the inputs, one after another."""
    return scan(lambda _, row: (None, function(row)), None, inputs)[1]


def repeat(step: Callable[[State], State], state: State, times: int) -> State:
    return scan(lambda state, _: (step(state), None), state, np.arange(times))[0]


def shifted(values: Array, by: int, axis: int, edge: Array | float = 0.0) -> Array:
    """The values `by` places further along an axis, and `edge` past its end."""
    padding = [(-by, by, 0) if other == axis else (0, 0, 0) for other in range(values.ndim)]
    if tracing():
        return lax.pad(values, jnp.asarray(edge, values.dtype), padding)
    moved = np.roll(values, -by, axis)
    moved.swapaxes(0, axis)[slice(-by, None) if by > 0 else slice(-by)] = edge
    return moved


def normalised(log_terms: Array) -> tuple[Array, Array, Array]:
    """The terms' shares of their total, as logs and as they are, and the log of that total."""
    top = log_terms.max()
    terms = exp_of_negative(log_terms - top)
    total = terms.sum()
    log_total = top + log(total)
    return log_terms - log_total, terms * (1 / total), log_total
