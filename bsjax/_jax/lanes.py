"""A while loop whose batch does not wait for its slowest member.

Under `vmap` an ordinary loop steps every lane until the last one finishes. Here the lanes that
still have work are gathered into a narrower batch, again and again. Each lane does the same
arithmetic either way, so no result depends on its neighbours.
"""

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple, NoReturn, TypeVar

import jax
import jax.numpy as jnp
from jax import lax
from jax.custom_batching import custom_vmap

from bsjax._jax import arrays
from bsjax._jax.arrays import select
from bsjax._jax.machinery import on_cpu, uses
from bsjax._jax.precision import Array, Numeric, Tree, tracing
from bsjax._jax.staging import Staged, stage

State = TypeVar("State")

# The narrower batch as a share of the whole: after a shortcut, and where it does all the work.
_STRAGGLER_SHARE, _WORKING_SHARE = 16, 4
_NARROWEST = 8
# Steps that an accelerator takes before it first waits to tell the host whether it has finished.
_UNCHECKED_STEPS = 3


class Loop(NamedTuple):
    """`step(state)` runs while `active(state)`. The step may close over traced values."""

    active: Callable[[Tree], Array]
    step: Callable[[Tree], Tree]


def iterate(loop: Loop, state: State, shortcut: Loop | None = None) -> State:
    """Run `loop` to its end. Where `shortcut` is active its cheaper step must equal the loop's.

    The result has no derivative.
    """
    if not tracing():
        return arrays.loop(*loop, state)
    state = lax.stop_gradient(jax.tree.map(lambda x: jnp.array(x, jnp.result_type(x)), state))

    def staged(which: Loop) -> Staged:
        # What the step closes over becomes data, which can be gathered with the lanes.
        return lax.stop_gradient(stage(which.step, state))

    if not uses("stragglers"):
        step = staged(loop)
        if shortcut and not on_cpu():
            quick = staged(shortcut)
            state = lax.fori_loop(
                0, _UNCHECKED_STEPS, lambda _, s: select(shortcut.active(s), quick(s), s), state
            )
        return lax.while_loop(loop.active, step, state)
    loops = [loop, shortcut] if shortcut else [loop]
    tests = [which.active for which in loops]

    @custom_vmap
    def single(state: State, steps: list[Staged]) -> State:
        return lax.while_loop(tests[0], steps[0], state)

    @single.def_vmap
    def _(
        size: int, batched: Sequence[Tree], state: State, steps: list[Staged]
    ) -> tuple[State, Tree]:
        state = jax.tree.map(lambda x, b: _lanes_last(x, b, size), state, batched[0])
        steps = jax.tree.map(lambda x, b: jnp.moveaxis(x, 0, -1) if b else x, steps, batched[1])
        return _lanes_first(_batch_runner(tests, batched[1])(state, steps))

    return single(state, list(map(staged, loops)))


def _lanes_last(x: Array, batched: bool, size: int) -> Array:
    return jnp.moveaxis(x, 0, -1) if batched else jnp.broadcast_to(x[..., None], (*x.shape, size))


def _lanes_first(state: State) -> tuple[State, Tree]:
    moved = jax.tree.map(lambda x: jnp.moveaxis(x, -1, 0), state)
    return moved, jax.tree.map(lambda _: True, state)


def _batch_runner(
    tests: list[Callable[[Tree], Array]], varies: Sequence[Tree]
) -> Callable[..., Tree]:
    """The loop over a last axis of lanes. A further `vmap` widens that axis."""

    @custom_vmap
    def run(state: State, steps: list[Staged]) -> State:
        return _run_lanes(tests, state, steps, varies)

    @run.def_vmap
    def _(
        outer: int, batched: Sequence[Tree], state: State, steps: list[Staged]
    ) -> tuple[State, Tree]:
        inner = jax.tree.leaves(state)[0].shape[-1]

        def merge(x: Array, by_outer: bool, by_inner: bool = True) -> Array:
            if not (by_outer or by_inner):
                return x
            x = x if by_inner else x[..., None]
            x = jnp.moveaxis(x, 0, -2) if by_outer else x[..., None, :]
            rows = x.shape[:-2]
            return jnp.broadcast_to(x, (*rows, outer, inner)).reshape(*rows, outer * inner)

        wider = _batch_runner(tests, jax.tree.map(lambda a, b: a or b, batched[1], varies))
        state = wider(
            jax.tree.map(merge, state, batched[0]), jax.tree.map(merge, steps, batched[1], varies)
        )
        return _lanes_first(
            jax.tree.map(lambda x: x.reshape(*x.shape[:-1], outer, inner).swapaxes(-1, -2), state)
        )

    return run


def _run_lanes(
    tests: list[Callable[[State], Array]], state: State, steps: list[Staged], varies: Sequence[Tree]
) -> State:
    lanes = jax.tree.leaves(state)[0].shape[-1]
    share = _STRAGGLER_SHARE if len(steps) > 1 else _WORKING_SHARE
    width = min(lanes, max(_NARROWEST, lanes // share))

    def active(which: int, state: State) -> Array:
        return jax.vmap(tests[which], -1)(state)

    def run(which: int, state: State, step: Staged, until: Numeric) -> State:
        axes = jax.tree.map(lambda flag: -1 if flag else None, varies[which])
        advance = jax.vmap(lambda s, step: select(tests[which](s), step(s), s), (-1, axes), -1)
        return lax.while_loop(
            lambda s: jnp.sum(active(which, s), dtype=jnp.int32) > until,
            lambda s: advance(s, step),
            state,
        )

    def work(state: State) -> State:
        waiting = active(0, state)
        chosen = lax.top_k(waiting.astype(jnp.float32), width)[1]

        def take(x: jax.Array, varies: bool = True) -> Array:
            return x.at[..., chosen].get(mode="promise_in_bounds") if varies else x

        # While others wait, a batch that is half idle is better gathered afresh.
        until = jnp.where(waiting.sum() > width, width // 2, 0)
        some = run(0, jax.tree.map(take, state), jax.tree.map(take, steps[0], varies[0]), until)
        place = jnp.full(lanes, width, jnp.uint32).at[chosen].set(jnp.arange(width, dtype="uint32"))
        return jax.tree.map(
            lambda x, part: jnp.where(
                lax.broadcast(place < width, x.shape[:-1]), part.at[..., place].get(mode="clip"), x
            ),
            state,
            some,
        )

    if width == lanes:
        return run(0, state, steps[0], 0)
    if len(steps) > 1:
        state = run(1, state, steps[1], width)
    return lax.while_loop(lambda s: jnp.any(active(0, s)), work, state)


def without_derivative(name: str, inputs: State) -> State:
    """Mark inputs that would silently get a zero derivative, as those of `iterate` do."""
    return _marked(name, inputs) if tracing() else inputs


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def _marked(name: str, inputs: State) -> State:
    return inputs


@_marked.defjvp
def _refuse_derivative(name: str, primals: object, tangents: object) -> NoReturn:
    raise NotImplementedError(f"{name} cannot be differentiated")
