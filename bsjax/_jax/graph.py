"""A traced program as a graph: its calls inlined, and each distinct operation held once.

Nested forward-mode derivatives repeat most of their work, and the graph drops the repeats without
changing any arithmetic. Custom derivative rules are dropped too, so it is for finished programs,
which will not be differentiated.
"""

import contextlib
from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple, cast

import numpy as np
from jax.core import ShapedArray
from jax.extend.core import ClosedJaxpr, JaxprEqn, Literal, Var

from bsjax._jax.precision import Array

# Calls that are inlined, and the parameter that holds each one's body.
_CALLS = {
    "jit": "jaxpr",
    "closed_call": "call_jaxpr",
    "custom_jvp_call": "call_jaxpr",
    "custom_vmap_call": "call",
}

# A value: the number of the node that gives it, and its place among that node's results.
Value = tuple[int, int]


def type_of(atom: Var | Literal) -> ShapedArray:
    return cast(ShapedArray, atom.aval)


class Node(NamedTuple):
    equation: JaxprEqn
    inputs: tuple[Value, ...]


class Graph:
    """`nodes` are the operations that the `outputs` need, in order, and `known` the constants.

    The program's arguments are the values (0, 0), (1, 0) and so on.
    """

    def __init__(self, closed: ClosedJaxpr) -> None:
        self.nodes: dict[int, Node] = {}
        self.known: dict[int, Sequence[Array]] = {}
        self._numbers: dict[Hashable, int] = {}
        self._ones: set[Value] = set()
        self._calls: dict[Hashable, list[Value]] = {}
        self.outputs = self._add(closed, [(self._number(v), 0) for v in closed.jaxpr.invars])
        needed = {number for number, _ in self.outputs}
        for number, node in reversed(self.nodes.items()):
            if number in needed or node.equation.effects:
                needed.update([number, *(source for source, _ in node.inputs)])
        self.nodes = {number: node for number, node in self.nodes.items() if number in needed}

    def _number(self, key: Hashable) -> int:
        return self._numbers.setdefault(key, len(self._numbers))

    def _constant(self, value: Array, key: Hashable = None) -> Value:
        number = self._number(key or id(value))
        self.known.setdefault(number, [value])
        return number, 0

    def _literal(self, atom: Literal) -> Value:
        array = np.asarray(atom.val)
        value = self._constant(atom.val, (atom.aval, array.tobytes()))
        if array.shape == () and array == 1:
            self._ones.add(value)
        return value

    def _add(self, closed: ClosedJaxpr, arguments: Sequence[Value]) -> list[Value]:
        jaxpr = closed.jaxpr
        values = dict(zip(jaxpr.constvars, map(self._constant, closed.consts), strict=True))
        values.update(zip(jaxpr.invars, arguments, strict=True))

        def read(atom: Var | Literal) -> Value:
            return self._literal(atom) if isinstance(atom, Literal) else values[atom]

        for equation in jaxpr.eqns:
            results = self._apply(equation, tuple(map(read, equation.invars)))
            values.update(zip(equation.outvars, results, strict=True))
        return [read(atom) for atom in jaxpr.outvars]

    def _apply(self, equation: JaxprEqn, inputs: tuple[Value, ...]) -> list[Value]:
        name = equation.primitive.name
        if name in _CALLS:
            body = equation.params[_CALLS[name]]
            if equation.effects or (body, inputs) not in self._calls:
                self._calls[body, inputs] = self._add(body, inputs)
            return self._calls[body, inputs]
        if name == "mul":
            for kept in (0, 1):
                same = equation.invars[kept].aval == equation.outvars[0].aval
                if inputs[1 - kept] in self._ones and same:
                    return [inputs[kept]]
        number = None
        if not equation.effects:
            # With a parameter that cannot be compared, the operation stays as it is.
            with contextlib.suppress(TypeError):
                number = self._number((name, inputs, *equation.params.items()))
        number = self._number(object()) if number is None else number
        self.nodes.setdefault(number, Node(equation, inputs))
        return [(number, place) for place in range(len(equation.outvars))]


def bind(
    equation: JaxprEqn, arguments: Sequence[Array], parameters: Mapping[str, object]
) -> Sequence[Array]:
    """Have JAX carry out one operation."""
    primitive = equation.primitive
    with equation.ctx.manager:
        results = primitive.bind(*arguments, **primitive.get_bind_params(parameters))
    return results if primitive.multiple_results else [results]
