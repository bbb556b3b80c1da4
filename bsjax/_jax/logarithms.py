"""Logarithms and powers that vectorise, for a solver's view of a family that uses JAX's own."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import ClosedJaxpr, Jaxpr, JaxprEqn, Literal, Var, jaxprs_in_params

from bsjax._jax import elementary
from bsjax._jax.graph import bind
from bsjax._jax.machinery import uses
from bsjax._jax.precision import Array, Tree

_VECTORISED: dict[str, Callable[..., Array]] = {
    "log": elementary.log,
    "log1p": elementary.log1p,
    "pow": elementary.power,
    "sqrt": elementary.sqrt,
    "rsqrt": elementary.inverse_root,
}
_ROUNDING = ("floor", "ceil", "round", "rem", "sign")


def _may_jump(equation: JaxprEqn) -> bool:
    """Whether a change in an operand's last digit could change more than the result's."""
    if equation.primitive.name == "custom_jvp_call":  # It declares itself differentiable.
        return False
    inner = (one for jaxpr in jaxprs_in_params(equation.params) for one in jaxpr.eqns)
    return (
        equation.primitive.name in _ROUNDING
        or not all(
            jnp.issubdtype(getattr(v.aval, "dtype", bool), np.floating) for v in equation.outvars
        )
        or any(map(_may_jump, inner))
    )


def _delicate(jaxpr: Jaxpr) -> set[Var]:
    """The values that are rounded or compared later on."""
    found: set[Var] = set()
    for equation in reversed(jaxpr.eqns):
        if _may_jump(equation) or found.intersection(equation.outvars):
            found.update(atom for atom in equation.invars if isinstance(atom, Var))
    return found


def with_fast_logarithms(function: Callable[..., Array], *args: Tree) -> Array:
    """`function(*args)` but for its last digits. It stays differentiable.

    The derivatives of a power then reuse one logarithm, where JAX's rule takes several more.
    """
    if not uses("logarithms"):
        return function(*args)
    return _evaluate(jax.make_jaxpr(function)(*args), jax.tree.leaves(args))[0]


def _evaluate(closed: ClosedJaxpr, leaves: list[Array]) -> list[Array]:
    values = dict(zip(closed.jaxpr.constvars, closed.consts, strict=True))
    values.update(zip(closed.jaxpr.invars, leaves, strict=True))
    delicate = _delicate(closed.jaxpr)

    def read(atom: Var | Literal) -> Array:
        return atom.val if isinstance(atom, Literal) else values[atom]

    for equation in closed.jaxpr.eqns:
        arguments, fast = list(map(read, equation.invars)), _VECTORISED.get(equation.primitive.name)
        doubles = all(atom.aval.dtype == np.float64 for atom in equation.invars)
        if fast and doubles and equation.outvars[0] not in delicate:
            values[equation.outvars[0]] = fast(*arguments)
        elif equation.primitive.name == "jit" and delicate.isdisjoint(equation.outvars):
            # One method of a family often calls another.
            results = _evaluate(equation.params["jaxpr"], arguments)
            values.update(zip(equation.outvars, results, strict=True))
        else:
            values.update(
                zip(equation.outvars, bind(equation, arguments, equation.params), strict=True)
            )
    return list(map(read, closed.jaxpr.outvars))
