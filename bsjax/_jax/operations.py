"""JAX's primitive operations, as NumPy and SciPy carry them out."""

import functools
import operator
from collections.abc import Callable

import numpy as np
from jax.extend.core import JaxprEqn
from scipy import special

from bsjax._jax.graph import type_of
from bsjax._jax.precision import Array, Tree

# It gives an array, or a list of them where the primitive has several results.
Operation = Callable[..., Tree]

# On NumPy's scalars an operator takes a tenth of the time of a ufunc.
_ON_ANY_TYPE: dict[str, Operation] = {
    **{name: getattr(operator, name) for name in ("add", "sub", "mul", "neg", "abs", "xor")},
    **{name: getattr(operator, name) for name in ("eq", "ne", "lt", "le", "gt", "ge")},
    "add_any": operator.add,
    "and": operator.and_,
    "or": operator.or_,
    "not": operator.invert,
    "max": np.maximum,
    "min": np.minimum,
    "sign": np.sign,
    "square": lambda x: x * x,
    "clamp": lambda low, x, high: np.minimum(np.maximum(x, low), high),
    "copy": lambda x: x,
    "stop_gradient": lambda x: x,
}
_ON_DOUBLES: dict[str, Operation] = {
    **{name: getattr(np, name) for name in ("exp", "expm1", "log", "log1p", "sqrt", "cbrt")},
    **{name: getattr(np, name) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{name: getattr(np, f"arc{name[1:]}") for name in ("asin", "acos", "atan", "asinh", "atanh")},
    "div": operator.truediv,
    "pow": np.power,
    "floor": np.floor,
    "ceil": np.ceil,
    "is_finite": np.isfinite,
    "rsqrt": lambda x: 1 / np.sqrt(x),
    "logistic": special.expit,
    "erf": special.erf,
    "erfc": special.erfc,
    "erf_inv": special.erfinv,
    "lgamma": special.gammaln,
    "igamma": special.gammainc,
    "igammac": special.gammaincc,
}
_SHIFTS = {"shift_left": operator.lshift, "shift_right_logical": operator.rshift}
_REDUCTIONS: dict[str, np.ufunc] = {
    "reduce_sum": np.add,
    "reduce_prod": np.multiply,
    "reduce_max": np.maximum,
    "reduce_min": np.minimum,
    "reduce_and": np.bitwise_and,
    "reduce_or": np.bitwise_or,
}


def _select(which: Array, if_false: Array, if_true: Array) -> Array:
    if which.ndim:
        return np.where(which, if_true, if_false)
    return if_true if which else if_false


def _integer_power(exponent: int, x: Array) -> Array:
    if exponent < 0:
        return 1 / _integer_power(-exponent, x)
    return functools.reduce(operator.mul, [x] * exponent) if 0 < exponent < 5 else x**exponent


def elementwise(equation: JaxprEqn) -> Operation | None:
    """The operation, if each number of its result depends on the numbers in that place alone."""
    name, parameters = equation.primitive.name, equation.params
    given = [type_of(atom).dtype for atom in equation.invars]
    if name in _ON_ANY_TYPE:
        return _ON_ANY_TYPE[name]
    if name in _ON_DOUBLES and given[0] == np.float64:
        return _ON_DOUBLES[name]
    if name == "select_n" and given[0] == np.bool_:
        return _select
    if name == "select_n":
        return lambda which, *cases: np.choose(which, cases, mode="clip")
    if name == "round" and parameters["rounding_method"].name == "TO_NEAREST_EVEN":
        return np.rint
    if name in _SHIFTS and given[0].kind == "u":
        return _SHIFTS[name]
    if name == "bitcast_convert_type" and given[0].itemsize == parameters["new_dtype"].itemsize:
        return lambda x: x.view(parameters["new_dtype"])
    if name == "integer_pow":
        return functools.partial(_integer_power, parameters["y"])
    if name == "convert_element_type":
        wanted = parameters["new_dtype"]
        # The two libraries make different integers of NaN and of what is out of range.
        if not (given[0].kind == "f" and wanted.kind in "iu"):
            return lambda x: x.astype(wanted)
    return None


def _broadcast(shape: tuple[int, ...], kept: tuple[int, ...], x: Array) -> Array:
    result = np.empty(shape, x.dtype)
    lengths = dict(zip(kept, x.shape, strict=True))
    result[...] = x.reshape([lengths.get(axis, 1) for axis in range(len(shape))])
    return result


def _window(x: Array, starts: tuple[Array, ...], sizes: tuple[int, ...]) -> tuple[slice, ...]:
    """As in XLA, a window that would leave the array is moved back into it."""
    firsts = (
        max(0, min(int(i), n - size)) for i, n, size in zip(starts, x.shape, sizes, strict=True)
    )
    return tuple(slice(first, first + size) for first, size in zip(firsts, sizes, strict=True))


def _updated(x: Array, update: Array, *starts: Array) -> Array:
    x = np.array(x)
    x[_window(x, starts, update.shape)] = update
    return x


def _padded(config: tuple[tuple[int, int, int], ...], x: Array, filler: Array) -> Array:
    places = [
        slice(low, low + max(0, n * (between + 1) - between), between + 1)
        for n, (low, _, between) in zip(x.shape, config, strict=True)
    ]
    shape = [place.stop + high for place, (_, high, _) in zip(places, config, strict=True)]
    result = np.full(shape, filler)
    result[tuple(places)] = x
    return result


def _sorted(keys: int, axis: int, *columns: np.ndarray) -> list[np.ndarray]:
    order = np.lexsort(columns[:keys][::-1], axis)
    return [np.take_along_axis(column, order, axis) for column in columns]


def _contraction(equation: JaxprEqn) -> Operation:
    (summed_a, summed_b), (batch_a, batch_b) = equation.params["dimension_numbers"]
    rank_a, rank_b = (type_of(atom).ndim for atom in equation.invars)
    shared = dict(zip((*summed_b, *batch_b), (*summed_a, *batch_a), strict=True))
    of_a, of_b = list(range(rank_a)), [shared.get(i, rank_a + i) for i in range(rank_b)]
    result = [*batch_a, *(label for label in of_a + of_b if label not in shared.values())]
    dtype = type_of(equation.outvars[0]).dtype
    return lambda a, b: np.einsum(a, of_a, b, of_b, result, dtype=dtype)


def _lookup(equation: JaxprEqn) -> Operation | None:
    """A `gather` of single places along some axes and of the whole of the others."""
    numbers, sizes = equation.params["dimension_numbers"], equation.params["slice_sizes"]
    axes, shape = numbers.start_index_map, type_of(equation.invars[0]).shape
    whole = all(size == shape[axis] for axis, size in enumerate(sizes) if axis not in axes)
    if not (whole and sorted(axes) == list(numbers.collapsed_slice_dims)):
        return None
    if numbers.operand_batching_dims or equation.params["mode"].name == "FILL_OR_DROP":
        return None

    def look_up(x: np.ndarray, indices: np.ndarray) -> Array:
        places = tuple(np.clip(indices[..., k], 0, shape[axis] - 1) for k, axis in enumerate(axes))
        found = np.moveaxis(x, axes, range(len(axes)))[places]
        return np.moveaxis(found, range(indices.ndim - 1, found.ndim), numbers.offset_dims)

    return look_up


def structural(equation: JaxprEqn) -> Operation | None:
    """The operation, if it rearranges or reduces arrays in a way that is known here."""
    name, p = equation.primitive.name, equation.params
    shape, dtype = type_of(equation.outvars[0]).shape, type_of(equation.outvars[0]).dtype
    if name in _REDUCTIONS and type_of(equation.invars[0]).size:
        return lambda x: _REDUCTIONS[name].reduce(x, tuple(p["axes"]), dtype)
    match name:
        case "broadcast_in_dim":
            return functools.partial(_broadcast, shape, p["broadcast_dimensions"])
        case "reshape" | "squeeze" if name == "squeeze" or p["dimensions"] is None:
            return lambda x: x.reshape(shape)[()]
        case "transpose":
            return lambda x: x.transpose(p["permutation"])
        case "rev":
            return lambda x: np.flip(x, p["dimensions"])
        case "slice":
            strides = p["strides"] or [1] * len(shape)
            return operator.itemgetter(
                tuple(map(slice, p["start_indices"], p["limit_indices"], strides))
            )
        case "dynamic_slice":
            return lambda x, *starts: x[_window(x, starts, shape)]
        case "dynamic_update_slice":
            return _updated
        case "pad" if np.min(p["padding_config"], initial=0) >= 0:
            return functools.partial(_padded, p["padding_config"])
        case "concatenate":
            return lambda *parts: np.concatenate(parts, p["dimension"])
        case "stack":
            return lambda *parts: np.stack(parts, p["axis"])
        case "unstack":
            return lambda x: list(np.moveaxis(x, p["axis"], 0))
        case "split":
            return lambda x: np.split(x, np.cumsum(p["sizes"])[:-1], p["axis"])
        case "iota":
            axis = p["dimension"]
            return lambda: _broadcast(shape, (axis,), np.arange(shape[axis], dtype=dtype))
        case "argmax" | "argmin":
            return lambda x: getattr(np, name)(x, p["axes"][0]).astype(dtype)
        case "cumsum" if not p["reverse"]:
            return lambda x: np.cumsum(x, p["axis"], dtype)
        case "sort":
            return functools.partial(_sorted, p["num_keys"], p["dimension"])
        case "dot_general":
            return _contraction(equation)
        case "gather":
            return _lookup(equation)
    return None
