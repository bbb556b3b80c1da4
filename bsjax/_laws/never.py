"""The far end of a law under which some units never fail."""

import functools
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from bsjax._jax import revisions
from bsjax._jax.kernel import kernel
from bsjax._jax.precision import Array, untraced
from bsjax._laws.parametric import Parametric

# `logsf` or `logcdf`, as its author wrote it.
Tail = Callable[[Parametric, Array], Array]

_LATE_TIMES = 10.0 ** np.array([*range(-8, 33, 4), 64, 128, 256, 300])
# A smaller share of survivors is the rounding of a formula.
_LEAST_SHARE = 1e-13
_LAWS_TRIED = 64


def plateau(name: str, tail: Tail, law: Parametric) -> tuple[Array, Array]:
    """Whether the tail levels off short of certain failure, and a finite time by which it has.

    That time stands for infinity, where a formula's derivatives are NaN, and often its value.
    """
    values = jax.vmap(lambda t: tail(lax.stop_gradient(law), t))(_LATE_TIMES)
    survivors = jnp.exp(values) if name == "logsf" else -jnp.expm1(values)
    share = jnp.nanmin(survivors, axis=0)
    level = survivors <= (share * (1 + 1e-13))[None]
    settled = (level.sum(axis=0) > 1) & (share > _LEAST_SHARE)
    return settled, jnp.asarray(_LATE_TIMES)[jnp.argmax(level, axis=0)]


@kernel(static=2, light=True)
def _any_plateau(name: str, tail: Tail, laws: Parametric) -> Array:
    return jax.vmap(functools.partial(plateau, name, tail))(laws)[0].any()


@revisions.cached
def may_level_off(family: type[Parametric], name: str, tail: Tail) -> bool:
    """Learnt once from assorted parameters, so that other families pay nothing for the check."""
    draws = np.random.RandomState(0).standard_normal((len(family.parameter_names()), _LAWS_TRIED))
    pairs = zip(family.parameter_names(), draws, strict=True)
    laws = family.from_values([x if n in family.real_parameters else np.exp(x) for n, x in pairs])
    with untraced():
        return bool(_any_plateau(name, tail, laws))
