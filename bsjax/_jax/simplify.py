"""Tidy a finished program before XLA sees it, without changing any of its arithmetic.

XLA too removes the repeats that a `Graph` drops, but late, and they cost it much of its
compilation time.
"""

from collections.abc import Callable, Sequence
from typing import TypeVar

import jax
from jax import lax
from jax.extend.core import ClosedJaxpr

from bsjax._jax.graph import Graph, Node, bind
from bsjax._jax.machinery import on_cpu
from bsjax._jax.precision import Array, Tree

T = TypeVar("T")

_LOOPS = ("scan", "while", "cond")
# XLA's CPU backend stores the operands and results of these, and the shared results of the next.
_UNFUSED = (*_LOOPS, "reduce", "sort", "top_k", "dot", "scatter", "optimization_barrier")
_EXPENSIVE = ("div", "sqrt", "exp", "log")
# Repeated operations that are worth one more kernel, in rounds from the worst cases down.
_WORTH_STORING = (960, 360, 120, 40)
# XLA makes one kernel of a loop that touches under a kilobyte, and cannot have a barrier in it.
_NARROWEST_STORED = 128


def _forks(nodes: dict[int, Node], outputs: set[int]) -> set[int]:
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


def _simplified_bodies(parameter: object) -> object:
    if isinstance(parameter, ClosedJaxpr):
        return jax.make_jaxpr(lambda *leaves: _evaluate(parameter, leaves))(*parameter.in_avals)
    if type(parameter) is tuple:
        return tuple(map(_simplified_bodies, parameter))
    return parameter


def _evaluate(closed: ClosedJaxpr, leaves: Sequence[Array]) -> list[Array]:
    graph = Graph(closed)
    known = graph.known | {number: [leaf] for number, leaf in enumerate(leaves)}
    stored = _forks(graph.nodes, {number for number, _ in graph.outputs}) if on_cpu() else set()
    for number, (equation, inputs) in graph.nodes.items():
        parameters = equation.params
        if equation.primitive.name in _LOOPS:
            parameters = {key: _simplified_bodies(value) for key, value in parameters.items()}
        results = bind(equation, [known[n][place] for n, place in inputs], parameters)
        known[number] = lax.optimization_barrier(results) if number in stored else results
    return [known[number][place] for number, place in graph.outputs]


def simplified(function: Callable[..., T], *args: Tree) -> T:
    """`function(*args)`, with fewer operations. Call it inside the outermost `jit`."""
    closed, shapes = jax.make_jaxpr(function, return_shape=True)(*args)
    return jax.tree.unflatten(jax.tree.structure(shapes), _evaluate(closed, jax.tree.leaves(args)))
