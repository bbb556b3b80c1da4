"""Judging code by what it computes: a few replicates, and the trace that they come from.

Replicates may hide an edit that few of them reach, but a traced program cannot. Unlike the
fingerprints of `staging`, a `Trace` outlives the process, and forgives a constant's last digits.
"""

import contextlib
import hashlib
import itertools
import math
import re
import weakref
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import jax
import numpy as np
from jax.extend.core import ClosedJaxpr, Jaxpr, Literal, Var

from bsjax._errors import DataError
from bsjax._jax import machinery, revisions
from bsjax._jax.precision import Array, Tree, untraced
from bsjax._jax.staging import stage
from bsjax._jax.stored import source_digest

# The relative change in one constant that counts as an edit, and what a narrower float's weighs.
_EDIT = 1e-10
_NARROW_WEIGHT = 1e-5
# A call this short is read as if written out, so that a helper may gain or lose its `jit`.
_SHORT_CALL = 200
_NO_ARITHMETIC = re.compile(r"name|.*shardings?|.*layouts|.*mesh|debug_info")

PROBED = 16  # replicates
# Far above what another device or version does by rounding, and far below Monte Carlo error.
AGREEMENT = 1e-6
# A residual is all rounding, and rounding may tip a tie or a count of steps in the odd replicate.
_NOISE, _TIPPED_SHARE = 1e-9, 1 / 16


class Trace(NamedTuple):
    structure: str  # a digest of the operations, shapes and whole numbers
    constants: float  # a weighted sum that moves with any one of the floats
    is_whole: bool  # False if it calls back into Python, where tracing cannot follow

    @classmethod
    def from_json(cls, structure: object, constants: object, is_whole: object) -> "Trace":
        return cls(str(structure), float(str(constants)), is_whole is True)

    def matches(self, other: "Trace") -> bool:
        return self.structure == other.structure and abs(self.constants - other.constants) < _EDIT


def trace_of(function: Callable[..., Tree], *arguments: Tree) -> Trace:
    """Of the function together with the values of its arguments."""
    # One layout for every device, and no tables, whose noise differs between processors.
    with untraced(), revisions.current(arguments):
        with machinery.setting(machinery.Setting(frozenset({"tables"}))), machinery.layout(True):
            staged = stage(function, *arguments)
        values = [*staged.constants, *jax.tree.leaves(arguments)]
        digest, floats, is_whole = _Reader().summary(staged.program.jaxpr, values)
    return Trace(digest, _weighted_sum(floats), is_whole)


def _weighted_sum(values: np.ndarray) -> float:
    # NumPy promises never to change this generator's stream.
    draws = np.random.RandomState(0).uniform(-1, 1, values.size)
    return math.fsum(values.ravel() * (draws + np.sign(draws)))


class _Summary(NamedTuple):
    digest: str
    floats: np.ndarray
    is_whole: bool


_summaries: "weakref.WeakKeyDictionary[Jaxpr, _Summary]" = weakref.WeakKeyDictionary()


class _Reader:
    """It writes a program as steps in which variables are numbered, and sets the floats aside."""

    def __init__(self) -> None:
        self.steps: list[object] = []
        self.floats: list[np.ndarray] = [np.empty(0)]
        self.is_whole = True
        self.numbers = itertools.count()

    def summary(self, jaxpr: Jaxpr, values: Sequence[Array] = ()) -> _Summary:
        self.steps += map(self._constant, values)
        inputs = [self._variable(variable) for variable in [*jaxpr.constvars, *jaxpr.invars]]
        outputs = self._read(jaxpr, inputs)
        digest = hashlib.sha256(repr([inputs, self.steps, outputs]).encode()).hexdigest()[:16]
        return _Summary(digest, np.concatenate(self.floats), self.is_whole)

    def _read(self, jaxpr: Jaxpr, inputs: list[str]) -> list[str]:
        names = dict(zip([*jaxpr.constvars, *jaxpr.invars], inputs, strict=True))

        def name(atom: Var | Literal) -> str:
            return self._constant(atom.val) if isinstance(atom, Literal) else names[atom]

        for equation in jaxpr.eqns:
            if not equation.outvars:  # It only prints.
                continue
            operation, operands = equation.primitive.name, list(map(name, equation.invars))
            called = equation.params.get("jaxpr") if operation == "jit" else None
            if called is not None and len(called.eqns) <= _SHORT_CALL:
                results = self._read(called.jaxpr, [*map(self._constant, called.consts), *operands])
            else:
                self.is_whole &= not operation.endswith("callback")
                keys = sorted(key for key in equation.params if not _NO_ARITHMETIC.fullmatch(key))
                parameters = [(key, self._parameter(equation.params[key])) for key in keys]
                results = list(map(self._variable, equation.outvars))
                self.steps.append((operation, parameters, operands, results))
            names.update(zip(equation.outvars, results, strict=True))
        return list(map(name, jaxpr.outvars))

    def _variable(self, variable: Var) -> str:
        kind = (getattr(variable.aval, attribute, "") for attribute in ("dtype", "shape"))
        return "v{} {}{}".format(next(self.numbers), *kind)

    def _parameter(self, value: object) -> object:
        if isinstance(value, ClosedJaxpr | Jaxpr):
            jaxpr = value.jaxpr if isinstance(value, ClosedJaxpr) else value
            if jaxpr not in _summaries:
                _summaries[jaxpr] = _Reader().summary(jaxpr)
            inner = _summaries[jaxpr]
            self.floats.append(inner.floats)
            self.is_whole &= inner.is_whole
            return inner.digest, list(map(self._constant, getattr(value, "consts", ())))
        if isinstance(value, tuple | list):
            return list(map(self._parameter, value))
        # An address marks a Python rule. Any derivative that was taken by it is in the program.
        return None if " at 0x" in (text := str(value)) else text

    def _constant(self, value: Array) -> str:
        if jax.dtypes.issubdtype(getattr(value, "dtype", np.float64), jax.dtypes.prng_key):
            value = jax.random.key_data(value)
        array = np.asarray(value)
        kind = f"{array.dtype}{array.shape}"
        if array.dtype.kind == "c":
            return self._constant(np.stack([array.real, array.imag]))
        if array.dtype.kind == "f":
            finite = np.where(np.isfinite(array), array, 0).astype(np.float64)
            if largest := abs(finite).max(initial=0):
                weight = 1 if array.dtype == np.float64 else _NARROW_WEIGHT
                shape = finite / largest
                summed = _weighted_sum(shape) if shape.size > 1 else shape.item()
                self.floats.append(weight * np.array([math.log(largest), summed]))
            codes = [np.isnan(array), np.isposinf(array), np.isneginf(array)]
            kind, array = f"{kind}{largest > 0}", np.array(codes)
        return kind + hashlib.sha256(array.tobytes()).hexdigest()[:16]


def are_close(ours: np.ndarray, theirs: np.ndarray, noise: float = 0) -> np.ndarray:
    """Each value, beside its own size or else that of a typical one."""
    sizes = abs(ours[np.isfinite(ours)])
    floor = AGREEMENT * np.median(sizes) if sizes.size else 0
    return np.isclose(theirs, ours, rtol=AGREEMENT, atol=max(floor, noise), equal_nan=True)


def differing_columns(ours: np.ndarray, theirs: np.ndarray) -> list[int]:
    """Of two tables with a row for each replicate."""
    if ours.shape != theirs.shape:
        return list(range(ours.shape[1]))
    shares = (np.mean(~are_close(a, b, _NOISE)) for a, b in zip(ours.T, theirs.T, strict=True))
    return [column for column, share in enumerate(shares) if share > _TIPPED_SHARE]


class _Mismatch(Exception):
    pass


def require_rows(callers: np.ndarray, workers: np.ndarray) -> None:
    if differing_columns(callers, workers):
        raise _Mismatch("its first replicates come out differently")


def require_trace(callers: Trace, workers: Trace) -> None:
    if not callers.matches(workers):
        raise _Mismatch("its program has other operations or constants")


@contextlib.contextmanager
def reproducing(source: str, place: str = "") -> Iterator[None]:
    """On a worker, around work that succeeded for a caller whose bsjax has this `source` digest."""
    try:
        if source != source_digest():
            raise _Mismatch("it has another version of bsjax")
        yield
    except Exception as error:
        cause = error if isinstance(error, _Mismatch) else f"it raises {error!r:.200}"
        fault = f"a worker does not compute what this process does {place}".strip()
        raise DataError(
            f"{fault}: {cause}. Restart the workers, with the same copy of your code and the "
            "same libraries as here."
        ) from error
