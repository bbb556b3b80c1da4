"""Run a traced program with NumPy, one operation after another.

XLA takes about as long to compile an operation as NumPy takes to carry it out a thousand times
on a few rows. So a program that will run a few times, on a small sample, is not compiled. It is
still the program that JAX traced and differentiated.
"""

import functools
import math
import operator
from collections.abc import Sequence

import jax
import numpy as np
from jax.extend.core import ClosedJaxpr, JaxprEqn

from bsjax._jax import operations
from bsjax._jax.graph import Graph, Value, bind, type_of
from bsjax._jax.precision import Array, Numeric, Tree

# Work is counted in calls of NumPy, of about a microsecond. So many numbers add one to a call.
NUMBERS_A_CALL = 400
# An operation that is left to JAX is compiled by itself, once.
_LEFT_TO_JAX = 20_000
# What a loop of unknown length is taken to need.
_USUAL_TRIPS = 8


def as_numpy(value: Array, dtype: np.dtype) -> Array:
    """Random keys have no such form, and stay JAX's."""
    return np.asarray(value, dtype)[()] if isinstance(dtype, np.dtype) else value


class Interpreted:
    """Call it with the program's flat arguments, under `np.errstate(all="ignore")`."""

    def __init__(self, closed: ClosedJaxpr) -> None:
        graph = Graph(closed)
        self.dtypes = [aval.dtype for aval in closed.in_avals]
        self.work = 0.0
        # Whether it is arithmetic on scalars alone, so that columns may stand in their place.
        self.takes_columns = not any(aval.shape for aval in closed.in_avals + closed.out_avals)
        places: dict[Value, int] = {(n, 0): n for n in range(len(self.dtypes))}
        self._constants: list[Array] = []
        for number, (value,) in graph.known.items():
            places[number, 0] = len(places)
            constant = as_numpy(value, jax.typeof(value).dtype)
            if isinstance(constant, np.ndarray):
                constant.flags.writeable = False  # It may be handed out as a result.
            self._constants.append(constant)
        # Each step appends one value to those before it.
        self._steps: list[tuple[operations.Operation, list[int]]] = []
        for number, (equation, inputs) in graph.nodes.items():
            self._steps.append((self._operation(equation), [places[value] for value in inputs]))
            if equation.primitive.multiple_results:
                together = places[number, -1] = len(places)
                for k in range(len(equation.outvars)):
                    self._steps.append((operator.itemgetter(k), [together]))
                    places[number, k] = len(places)
            else:
                places[number, 0] = len(places)
        self.length = len(self._steps)
        self._outputs = [places[value] for value in graph.outputs]
        # The values that each step is the last to read, which are then let go.
        last = {place: k for k, (_, inputs) in enumerate(self._steps) for place in inputs}
        self._spent: list[list[int]] = [[] for _ in self._steps]
        for place in last.keys() - self._outputs:
            self._spent[last[place]].append(place)

    def __call__(self, *arguments: Array) -> list[Array]:
        values: list[Tree] = [*map(as_numpy, arguments, self.dtypes), *self._constants]
        append, read = values.append, values.__getitem__
        for (operation, inputs), spent in zip(self._steps, self._spent, strict=True):
            append(operation(*map(read, inputs)))
            for place in spent:
                values[place] = None
        return list(map(read, self._outputs))

    def _operation(self, equation: JaxprEqn) -> operations.Operation:
        avals = [type_of(atom) for atom in (*equation.invars, *equation.outvars)]
        ordinary = all(isinstance(getattr(aval, "dtype", None), np.dtype) for aval in avals)
        size = max(math.prod(getattr(aval, "shape", ())) for aval in avals) if avals else 1
        self.work += 1 + size / NUMBERS_A_CALL
        if ordinary and (operation := operations.elementwise(equation)):
            self.takes_columns &= not avals[-1].shape
            return operation
        self.takes_columns = False
        ordinary &= bool(equation.outvars) and not equation.effects
        if ordinary and (operation := self._loop(equation) or operations.structural(equation)):
            return operation
        self.work += _LEFT_TO_JAX
        return functools.partial(_left_to_jax, equation)

    def _body(self, closed: ClosedJaxpr, trips: int = 1) -> "Interpreted":
        body = Interpreted(closed)
        self.work += trips * body.work
        return body

    def _loop(self, equation: JaxprEqn) -> operations.Operation | None:
        name, p = equation.primitive.name, equation.params
        if name == "cond":
            branches = list(map(self._body, p["branches"]))
            return lambda index, *operands: branches[index](*operands)
        # A test with a result for each lane comes of `vmap`, and is for JAX to make sense of.
        if name == "while" and not p["cond_jaxpr"].out_avals[0].shape:
            test, step = (self._body(p[key], _USUAL_TRIPS) for key in ("cond_jaxpr", "body_jaxpr"))
            return functools.partial(_while, test, step, p["cond_nconsts"], p["body_nconsts"])
        if name == "scan" and p["length"]:
            # Later releases of JAX give the operands as a tree in three parts.
            parts = (
                map(len, p["ft_in"].unpack()) if "ft_in" in p else (p["num_consts"], p["num_carry"])
            )
            constant, carried, *_ = parts
            order = range(p["length"])[:: -1 if p["reverse"] else 1]
            step = self._body(p["jaxpr"], len(order))
            return functools.partial(_scan, step, constant, carried, order)
        return None


def _left_to_jax(equation: JaxprEqn, *arguments: Array) -> Numeric:
    results = bind(equation, arguments, equation.params)
    results = list(map(as_numpy, results, (type_of(atom).dtype for atom in equation.outvars)))
    return results if equation.primitive.multiple_results else results[0]


def _while(
    test: Interpreted, step: Interpreted, for_test: int, for_step: int, *operands: Array
) -> Sequence[Array]:
    state: Sequence[Array] = operands[for_test + for_step :]
    while test(*operands[:for_test], *state)[0]:
        state = step(*operands[for_test : for_test + for_step], *state)
    return state


def _scan(
    step: Interpreted, constant: int, carried: int, order: range, *operands: Array
) -> Sequence[Array]:
    carry: Sequence[Array] = operands[constant : constant + carried]
    rows = []
    for i in order:
        results = step(
            *operands[:constant], *carry, *(x[i] for x in operands[constant + carried :])
        )
        carry = results[:carried]
        rows.append(results[carried:])
    return [*carry, *map(np.stack, zip(*rows[:: order.step], strict=True))]
