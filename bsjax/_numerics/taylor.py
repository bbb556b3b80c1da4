"""Taylor series in a few variables, held as their distinct partial derivatives."""

import functools
import itertools
import math
from collections.abc import Callable
from typing import TypeVar

import jax.numpy as jnp
import numpy as np

from bsjax._jax.precision import Array
from bsjax._numerics import small

T = TypeVar("T")


def indices(size: int, order: int, lowest: int = 0) -> list[tuple[int, ...]]:
    """The variables of each derivative, lowest order first: (), (0,), (1,), (0, 0), (0, 1), ..."""
    choose = functools.partial(itertools.combinations_with_replacement, range(size))
    return [index for k in range(lowest, order + 1) for index in choose(k)]


def partials(function: Callable[[small.Vector], T], x: small.Vector, order: int) -> list[T]:
    """The derivatives in the order of `indices`. Scalars vectorise better than tensors would."""

    def along(index: tuple[int, ...], x: small.Vector) -> dict[tuple[int, ...], T]:
        if not index:
            return {(): function(x)}
        lower, slopes = small.partial_derivative(lambda x: along(index[:-1], x), x, index[-1])
        return {(*key, index[-1]): slope for key, slope in slopes.items()} | lower

    found: dict[tuple[int, ...], T] = {}
    for index in indices(len(x), order, lowest=order):
        found = along(index, x) | found
    return [found[index] for index in indices(len(x), order)]


def monomials(x: small.Vector, order: int) -> Array:
    """What multiplies each derivative in the series at x."""
    return jnp.stack(
        [
            math.prod((x[i] for i in index), start=np.float64(1))
            / math.prod(math.factorial(index.count(i)) for i in set(index))
            for index in indices(len(x), order)
        ]
    )


def raised(size: int, order: int) -> np.ndarray:
    """[i, k]: where derivative k, of this order or less, is once differentiated in variable i."""
    place = {index: k for k, index in enumerate(indices(size, order + 1))}
    return np.array(
        [[place[tuple(sorted((*index, i)))] for index in indices(size, order)] for i in range(size)]
    )


def product_rule(size: int, order: int) -> np.ndarray:
    """Leibniz's rule: derivative k of f·g is the sum of [k, a, b]·f[a]·g[b]."""
    every = indices(size, order)
    rule = np.zeros((len(every),) * 3)
    for k, index in enumerate(every):
        for first in itertools.product([True, False], repeat=len(index)):
            a = tuple(itertools.compress(index, first))
            b = tuple(i for i, taken in zip(index, first, strict=True) if not taken)
            rule[k, every.index(a), every.index(b)] += 1
    return rule
