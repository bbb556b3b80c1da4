"""`jax.jit`, tuned for a program that is called directly and not from another trace."""

import functools
import os
from collections.abc import Callable
from typing import cast

import jax
import numpy as np

from bsjax._jax import stored
from bsjax._jax.machinery import uses
from bsjax._jax.precision import Function, Tree, tracing
from bsjax._jax.simplify import simplified

Options = tuple[tuple[str, bool | int | str], ...]
# Without this pass, the barriers that the simplifier places last until kernels are formed.
_KEEP_BARRIERS = "cse_barrier_expander"

# One fit takes microseconds, so what its caller waits for is the compiler.
QUICK_TO_COMPILE: Options = (
    ("xla_cpu_use_fusion_emitters", False),
    (
        "xla_disable_hlo_passes",
        f"{_KEEP_BARRIERS},while-loop-invariant-code-motion,simplify-while-loops",
    ),
)
# On short arrays, LLVM's optimiser takes seconds and saves microseconds.
UNOPTIMISED: Options = (("xla_backend_optimization_level", 0),)
_SHORT = 256
QUICK_TO_RUN: Options = (
    ("xla_cpu_prefer_vector_width", 512),
    ("xla_disable_hlo_passes", _KEEP_BARRIERS),
)
FOR_SHORT_RUNS = QUICK_TO_COMPILE + QUICK_TO_RUN[:1]
FOR_REPLICATES = QUICK_TO_COMPILE if os.environ.get("BSJAX_QUICK_COMPILE") == "1" else QUICK_TO_RUN


@functools.cache
def _accepted(options: Options) -> dict[str, bool | int | str]:
    """XLA's option names change between releases, and it refuses one that it does not know."""
    if jax.default_backend() != "cpu":
        return {}
    try:
        jax.jit(lambda x: x, compiler_options=dict(options)).lower(0).compile()
    except jax.errors.JaxRuntimeError:
        singles = [_accepted((option,)) for option in options] if len(options) > 1 else []
        return {name: value for single in singles for name, value in single.items()}
    return dict(options)


def kernel(
    static: int = 0, options: Options = QUICK_TO_COMPILE, light: bool = False
) -> Callable[[Function], Function]:
    """Compile a function of positional arguments, of which the first `static` are static.

    A `light` one has little to do when its arguments are short, and is then left unoptimised.
    """

    def decorate(function: Function) -> Function:
        nested = jax.jit(function, static_argnums=range(static))

        @functools.wraps(function)
        def tidy(*args: Tree) -> Tree:
            if not uses("simplifier"):
                return nested(*args)
            return simplified(functools.partial(nested, *args[:static]), *args[static:])

        @functools.cache
        def outermost(options: Options) -> jax.stages.Wrapped:
            return jax.jit(tidy, static_argnums=range(static), compiler_options=_accepted(options))

        @functools.wraps(function)
        def call(*args: Tree) -> Tree:
            if tracing():
                return nested(*args)
            short = light and all(np.size(x) <= _SHORT for x in jax.tree.leaves(args[static:]))
            chosen = options + UNOPTIMISED if short else options
            if uses("stored") and stored.enabled():
                return stored.call(tidy, _accepted(chosen), args[:static], args[static:])
            return outermost(chosen)(*args)

        return cast(Function, call)

    return decorate
