"""The door between Python and a whole program, where it is decided how the program will run.

Within a trace it is part of that trace. On concrete data a light one starts at once, without the
compiler, and is compiled when it has been called so often that compiling pays. The rule counts
calls and not seconds, so that a script gives the same last digits each time.
"""

import functools
from collections.abc import Callable, Hashable
from typing import cast

import jax
import numpy as np

from bsjax._jax import pieces, revisions
from bsjax._jax.compiler import QUICK_TO_COMPILE, UNOPTIMISED, Options, nested, run_compiled
from bsjax._jax.machinery import uses
from bsjax._jax.precision import Function, Tree, to_numpy, tracing

# Calls before a light program is compiled. So many numbers in an argument count as one more call.
_PATIENCE, _NUMBERS_A_CALL = 32, 1024
_SHORT = 256


@revisions.cached
def _calls(*program: Hashable) -> list[float]:
    return [0.0]


@jax.tree_util.register_static
class _Static(tuple[Hashable, ...]):
    pass


def _with_static(function: Callable[..., Tree], static: _Static, *arguments: Tree) -> Tree:
    return function(*static, *arguments)


def kernel(
    static: int = 0,
    options: Options = QUICK_TO_COMPILE,
    light: bool = False,
    stepwise: bool = False,
) -> Callable[[Function], Function]:
    """Mark a function of positional arguments, of which the first `static` are static.

    A `light` one has little to do when its arguments are short. It is interpreted at first, and
    later left unoptimised. A `stepwise` one is light too, and is written with `xp` and pieces, so
    that at first Python runs it without even tracing it.
    """

    def decorate(function: Function) -> Function:
        @functools.wraps(function)
        def call(*args: Tree) -> Tree:
            if tracing():
                return nested(function, static)(*args)
            fixed, arguments = args[:static], args[static:]
            if not (light or stepwise):
                return run_compiled(function, options, fixed, arguments)
            leaves, structure = jax.tree.flatten(arguments)
            sizes = [getattr(leaf, "size", 1) for leaf in leaves]
            calls, longest = _calls(function, fixed, structure, *sizes), max(sizes, default=0)
            calls[0] += 1 + longest / _NUMBERS_A_CALL
            if calls[0] > _PATIENCE or not uses("interpreter"):
                chosen = options + UNOPTIMISED if longest <= _SHORT else options
                return run_compiled(function, chosen, fixed, arguments)
            if not stepwise:
                return pieces.run(_with_static, function, _Static(fixed), *arguments)
            with np.errstate(all="ignore"):
                return function(*fixed, *to_numpy(structure.unflatten(leaves)))

        return cast(Function, call)

    return decorate
