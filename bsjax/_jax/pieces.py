"""The parts of an algorithm that only JAX can work out, such as derivatives.

A piece is traced once for each structure of its arguments, and serves every question that needs
it. Within a trace it is a nested `jit`. On concrete data its program is interpreted.

Arrays and floats are a piece's data. Anything else among its arguments and results, such as an
integer, a class or a function, is part of its structure.
"""

import contextlib
import contextvars
import dataclasses
import functools
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import NamedTuple, Self, TypeVar, cast

import jax
import numpy as np
from jax.tree_util import PyTreeDef

from bsjax._jax import revisions, stored
from bsjax._jax.compiler import QUICK_TO_COMPILE, nested, run_compiled
from bsjax._jax.interpreter import NUMBERS_A_CALL, Interpreted
from bsjax._jax.machinery import FOR_CPU, setting, uses, without
from bsjax._jax.precision import Array, Function, Tree, to_numpy, tracing, untraced
from bsjax._jax.pytree import pytree

T = TypeVar("T")

# With more work than this in one call, a tenth of a second's, compiling pays.
_HEAVY = 100_000
# So much work, a millisecond's, is charged as one more call.
_WORK_OF_A_CALL = 1000
# Each operation of a piece beyond so many costs the compiler as long as so many calls take.
_USUAL_LENGTH, _CALLS_A_STEP = 1000, 8

_Types = tuple[tuple[tuple[int, ...], np.dtype], ...]


class Overspent(Exception):
    """An algorithm has run for so long that it had better be compiled."""


@dataclasses.dataclass
class Allowance:
    """The calls of pieces that an algorithm may still make."""

    left: float
    _met: set[Interpreted] = dataclasses.field(default_factory=set)

    def meet(self, program: Interpreted) -> None:
        """A long piece makes compiling dearer too."""
        if program not in self._met:
            self._met.add(program)
            self.left += _CALLS_A_STEP * max(0, program.length - _USUAL_LENGTH)

    @property
    def has_met_long_arrays(self) -> bool:
        """As in an integral for each row, however short the sample itself is."""
        return any(program.work > _HEAVY / 4 for program in self._met)

    def spend(self, calls: float, least: float = 0) -> None:
        """It is all forfeit unless the `least` that will be needed remains."""
        self.left = self.left - calls if self.left - calls > least else 0
        if not self.left:
            raise Overspent

    @contextlib.contextmanager
    def in_force(self) -> Iterator[None]:
        token = _allowance.set(self)
        try:
            yield
        finally:
            _allowance.reset(token)


_allowance = contextvars.ContextVar[Allowance | None]("allowance", default=None)


@pytree("structure", "fixed")
@dataclasses.dataclass(frozen=True)
class _Split:
    """A pytree with its data apart. `fixed` has None for data, and other leaves with their type."""

    structure: PyTreeDef
    fixed: tuple[tuple[type, Hashable] | None, ...]
    data: Sequence[Array]

    @classmethod
    def of(cls, tree: Tree) -> Self:
        leaves, structure = jax.tree.flatten(tree)
        leaves = [np.float64(x) if isinstance(x, float) else x for x in leaves]
        fixed = tuple(None if hasattr(type(x), "shape") else (type(x), x) for x in leaves)
        return cls(structure, fixed, [x for x, kept in zip(leaves, fixed, strict=True) if not kept])

    def joined(self, data: Sequence[Array]) -> Tree:
        rest = iter(data)
        return self.structure.unflatten([leaf[1] if leaf else next(rest) for leaf in self.fixed])


def _apply(call: _Split) -> _Split:
    function, *args = call.joined(call.data)
    return _Split.of(function(*args))


_nested = nested(_apply, 0)


class _Program(NamedTuple):
    run: Interpreted
    results: _Split

    def __call__(self, data: Sequence[Array], rows: int = 1) -> list[Array]:
        if allowance := _allowance.get():
            allowance.meet(self.run)
            allowance.spend(1 + self.run.work * (1 + rows / NUMBERS_A_CALL) / _WORK_OF_A_CALL)
        with np.errstate(all="ignore"):
            return self.run(*data)


@revisions.cached
def _program(call: _Split, types: _Types, _setting: Hashable) -> _Program:
    def trace() -> _Program:
        blanks: list[Tree] = [jax.ShapeDtypeStruct(*each) for each in types]
        # What serves a CPU's batches would only add operations.
        with untraced(), without(*FOR_CPU):
            traced = _nested.trace(dataclasses.replace(call, data=blanks))
        return _Program(Interpreted(traced.jaxpr), dataclasses.replace(traced.out_info, data=()))

    path = stored.place_for(call, types)
    return stored.kept(path, trace) if path else trace()


def _program_for(call: _Split, types: _Types) -> _Program:
    return _program(_Split(call.structure, call.fixed, ()), types, setting.value)


def run(function: Callable[..., T], *args: Tree) -> T:
    """Call a function as a piece."""
    call = _Split.of((function, *args))
    if tracing():
        results = _nested(call)
        return results.joined(results.data)
    if uses("interpreter"):
        program = _program_for(call, tuple((x.shape, x.dtype) for x in call.data))
        if program.run.work < _HEAVY:
            return program.results.joined(program(call.data))
    results = to_numpy(run_compiled(_apply, QUICK_TO_COMPILE, (), (call,)))
    return results.joined(results.data)


def piece(function: Function) -> Function:
    """Make a function of positional arguments a piece."""
    return cast(Function, functools.wraps(function)(lambda *args: run(function, *args)))


def _vectorised(function: Callable[[Tree], T], rows: Tree) -> T:
    return jax.vmap(function)(rows)


def run_on_rows(function: Callable[[Tree], T], rows: Tree) -> T:
    """`jax.vmap(function)(rows)`, for concrete rows.

    Arithmetic on scalars is traced for one row, and so serves samples of every size.
    """
    call, columns = _Split.of((function, rows)), jax.tree.leaves(rows)
    shared = call.data[: -len(columns)]
    of_scalars = all(x.ndim == 1 for x in columns) and not any(x.ndim for x in shared)
    if of_scalars and uses("interpreter"):
        program = _program_for(call, tuple(((), x.dtype) for x in call.data))
        if program.run.takes_columns:
            results = program(call.data, length := len(columns[0]))
            return program.results.joined([x if x.ndim else np.full(length, x) for x in results])
    return run(_vectorised, function, rows)
