"""Tidy a traced program before XLA sees it, without changing any of its arithmetic.

Nested forward-mode derivatives repeat most of their work. XLA removes the repeats too, but late,
and they cost it much of its compilation time. Custom derivative rules are dropped, so only a
finished program, which will not be differentiated, may be simplified.
"""

import contextlib
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import NamedTuple, TypeVar

import jax
import numpy as np
from jax import lax
from jax.extend.core import ClosedJaxpr, JaxprEqn, Literal, Var

from bsjax._jax.machinery import on_cpu
from bsjax._jax.precision import Array, Tree

T = TypeVar("T")

# Calls that are inlined, and the parameter that holds each one's body.
_CALLS = {
    "jit": "jaxpr",
    "closed_call": "call_jaxpr",
    "custom_jvp_call": "call_jaxpr",
    "custom_vmap_call": "call",
}
_LOOPS = ("scan", "while", "cond")
# XLA's CPU backend stores the operands and results of these, and the shared results of the next.
_UNFUSED = (*_LOOPS, "reduce", "sort", "top_k", "dot", "scatter", "optimization_barrier")
_EXPENSIVE = ("div", "sqrt", "exp", "log")
# Repeated operations that are worth one more kernel, in rounds from the worst cases down.
_WORTH_STORING = (960, 360, 120, 40)
# XLA makes one kernel of a loop that touches under a kilobyte, and cannot have a barrier in it.
_NARROWEST_STORED = 128

# A value: the number of the node that gives it, and its place among that node's results.
_Value = tuple[int, int]


class _Node(NamedTuple):
    equation: JaxprEqn
    inputs: tuple[_Value, ...]


class _Graph:
    """A jaxpr with its calls inlined and each distinct operation held once."""

    def __init__(self) -> None:
        self.nodes: dict[int, _Node] = {}
        self.known: dict[int, Sequence[Array]] = {}
        self.numbers: dict[Hashable, int] = {}
        self.ones: set[_Value] = set()

    def _number(self, key: Hashable) -> int:
        return self.numbers.setdefault(key, len(self.numbers))

    def given(self, value: Array, key: Hashable = None) -> _Value:
        number = self._number(key or id(value))
        self.known.setdefault(number, [value])
        return number, 0

    def _literal(self, atom: Literal) -> _Value:
        array = np.asarray(atom.val)
        value = self.given(atom.val, (atom.aval, array.tobytes()))
        if array.shape == () and array == 1:
            self.ones.add(value)
        return value

    def add(self, closed: ClosedJaxpr, arguments: Sequence[_Value]) -> list[_Value]:
        jaxpr = closed.jaxpr
        values = dict(zip(jaxpr.constvars, map(self.given, closed.consts), strict=True))
        values.update(zip(jaxpr.invars, arguments, strict=True))

        def read(atom: Var | Literal) -> _Value:
            return self._literal(atom) if isinstance(atom, Literal) else values[atom]

        for equation in jaxpr.eqns:
            results = self._apply(equation, tuple(map(read, equation.invars)))
            values.update(zip(equation.outvars, results, strict=True))
        return [read(atom) for atom in jaxpr.outvars]

    def _apply(self, equation: JaxprEqn, inputs: tuple[_Value, ...]) -> list[_Value]:
        name = equation.primitive.name
        if name in _CALLS:
            return self.add(equation.params[_CALLS[name]], inputs)
        if name == "mul":
            for kept in (0, 1):
                same = equation.invars[kept].aval == equation.outvars[0].aval
                if inputs[1 - kept] in self.ones and same:
                    return [inputs[kept]]
        number = None
        if not equation.effects:
            # With a parameter that cannot be compared, the operation stays as it is.
            with contextlib.suppress(TypeError):
                number = self._number((name, inputs, *equation.params.items()))
        number = self._number(object()) if number is None else number
        self.nodes.setdefault(number, _Node(equation, inputs))
        return [(number, place) for place in range(len(equation.outvars))]

    def evaluate(self, outputs: Sequence[_Value]) -> list[Array]:
        needed = {number for number, _ in outputs}
        for number, node in reversed(self.nodes.items()):
            if number in needed or node.equation.effects:
                needed.update([number, *(source for source, _ in node.inputs)])
        nodes = {number: node for number, node in self.nodes.items() if number in needed}
        stored = _forks(nodes, {number for number, _ in outputs}) if on_cpu() else set()
        for number, (equation, inputs) in nodes.items():
            parameters = equation.params
            if equation.primitive.name in _LOOPS:
                parameters = {key: _simplified_bodies(value) for key, value in parameters.items()}
            results = bind(equation, [self.known[n][place] for n, place in inputs], parameters)
            self.known[number] = lax.optimization_barrier(results) if number in stored else results
        return [self.known[number][place] for number, place in outputs]


def _forks(nodes: dict[int, _Node], outputs: set[int]) -> set[int]:
    """The values to store, where a long chain of arithmetic forks towards several results.

    A CPU kernel has one result, and XLA copies all the cheap arithmetic behind it into each.
    """
    sources = {n: {m for m, _ in node.inputs if m in nodes} for n, node in nodes.items()}
    users: dict[int, set[int]] = {n: set() for n in nodes}
    for n in nodes:
        for source in sources[n]:
            users[source].add(n)
    names = {n: node.equation.primitive.name for n, node in nodes.items()}
    natural = outputs | {n for n in nodes if names[n] in _EXPENSIVE and len(users[n]) > 1}
    for n in nodes:
        if names[n].startswith(_UNFUSED):
            natural |= {n, *sources[n]}
    stored = set(natural)
    for worth in _WORTH_STORING:
        kernels: dict[int, set[int]] = {}
        forking = set()
        for n in reversed(nodes):
            branches = [{user} if user in stored else kernels[user] for user in users[n]]
            kernels[n] = set().union(*branches)
            if all(len(branch) < len(kernels[n]) for branch in branches):
                forking.add(n)
        chains: dict[int, set[int]] = {}
        for n in nodes:
            chain = {n}.union(*(chains[source] for source in sources[n]))
            wide = any(
                getattr(v.aval, "size", 0) >= _NARROWEST_STORED
                for v in nodes[n].equation.outvars[:1]
            )
            if (
                n in forking
                and wide
                and len(chain) > 3
                and len(chain) * (len(kernels[n]) - 1) > worth
            ):
                stored.add(n)
            chains[n] = set() if n in stored else chain
    return stored - natural


def bind(
    equation: JaxprEqn, arguments: list[Array], parameters: Mapping[str, object]
) -> Sequence[Array]:
    primitive = equation.primitive
    with equation.ctx.manager:
        results = primitive.bind(*arguments, **primitive.get_bind_params(parameters))
    return results if primitive.multiple_results else [results]


def _simplified_bodies(parameter: object) -> object:
    if isinstance(parameter, ClosedJaxpr):
        return jax.make_jaxpr(lambda *leaves: _evaluate(parameter, leaves))(*parameter.in_avals)
    if type(parameter) is tuple:
        return tuple(map(_simplified_bodies, parameter))
    return parameter


def _evaluate(closed: ClosedJaxpr, leaves: Sequence[Array]) -> list[Array]:
    graph = _Graph()
    return graph.evaluate(graph.add(closed, [graph.given(leaf) for leaf in leaves]))


def simplified(function: Callable[..., T], *args: Tree) -> T:
    """`function(*args)`, with fewer operations. Call it inside the outermost `jit`."""
    closed, shapes = jax.make_jaxpr(function, return_shape=True)(*args)
    return jax.tree.unflatten(jax.tree.structure(shapes), _evaluate(closed, jax.tree.leaves(args)))
