"""Calculus and linear algebra on a model's parameters.

A few are held as tuples of scalars: under `vmap` each scalar becomes one vector along the
replicates, so every operation vectorises, as an array axis of length two would not. More are held
as arrays, so that a program does not grow with their number. Each function here takes either.
"""

# `is_array` tells the two apart, which mypy cannot follow.
# mypy: disable-error-code="call-overload, arg-type, assignment, operator, union-attr"

import functools
import operator
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple, TypeVar

import jax
import numpy as np

from bsjax._jax.arrays import repeat, xp
from bsjax._jax.precision import Array, Numeric, Tree

T = TypeVar("T")

# With more parameters than this, vectors and matrices are arrays.
MOST_SCALARS = 4
_MOST_APART = 3

Vector = tuple[Array, ...] | Numeric
# By rows.
Matrix = tuple[Vector, ...] | Numeric


def is_array(a: Vector | Matrix) -> bool:
    return not isinstance(a, tuple | list)


def packed(entries: Sequence[Vector] | Array, array: bool) -> Vector:
    """Scalars as a vector, or vectors as a matrix."""
    return xp.array(entries, np.float64) if array else tuple(entries)


def zeros(size: int, array: bool) -> Vector:
    return np.zeros(size) if array else (np.float64(0),) * size


def identity(size: int, array: bool) -> Matrix:
    """Its scalars are Python's integers 0 and 1, with which `times` does no arithmetic."""
    return np.eye(size) if array else matrix(size, lambda i, j: int(i == j))


def times(a: Array, b: Array) -> Array:
    for exact, other in ((a, b), (b, a)):
        if type(exact) is int and exact in (0, 1):
            return other if exact else 0
    return a * b


def total(terms: Iterable[Numeric]) -> Numeric:
    kept = [term for term in terms if not (type(term) is int and term == 0)]
    return functools.reduce(operator.add, kept) if kept else 0


def every(conditions: Iterable[Numeric]) -> Array:
    return functools.reduce(operator.and_, conditions)


def entrywise(function: Callable[..., Array], *operands: Vector | Matrix) -> Vector | Matrix:
    return jax.tree.map(function, *operands)


def largest(a: Vector | Matrix) -> Array:
    """Of the absolute values."""
    sizes = [xp.abs(x).max() if xp.ndim(x) else xp.abs(x) for x in jax.tree.leaves(a)]
    return functools.reduce(xp.maximum, sizes)


def dot(a: Vector, b: Vector) -> Array:
    return xp.sum(a * b) if is_array(a) else total(map(times, a, b))


def scaled(factor: Numeric, a: Vector | Matrix) -> Vector | Matrix:
    return entrywise(lambda x: times(factor, x), a)


def moved(a: Vector | Matrix, factor: Numeric, direction: Vector | Matrix) -> Vector | Matrix:
    return entrywise(lambda x, d: total([x, times(factor, d)]), a, direction)


def matrix(size: int, entry: Callable[[int, int], Numeric]) -> Matrix:
    return tuple(tuple(entry(i, j) for j in range(size)) for i in range(size))


def transposed(m: Matrix) -> Matrix:
    return m.T if is_array(m) else tuple(zip(*m, strict=True))


def apply(m: Matrix, a: Vector) -> Vector:
    return xp.sum(m * a[None], axis=1) if is_array(m) else tuple(dot(row, a) for row in m)


def combination(weights: Vector, rows: Matrix) -> Vector:
    """The weighted sum of the rows."""
    if is_array(rows):
        return xp.sum(xp.asarray(weights)[:, None] * rows, axis=0)
    return entrywise(lambda *column: dot(tuple(weights), column), *rows)


def product(a: Matrix, b: Matrix) -> Matrix:
    if is_array(a):
        return xp.sum(a[:, :, None] * b[None], axis=1)
    return tuple(combination(row, b) for row in a)


def outer(a: Vector, b: Vector) -> Matrix:
    return a[:, None] * b[None] if is_array(a) else tuple(scaled(x, b) for x in a)


def diagonal(m: Matrix) -> Vector:
    return xp.diagonal(m) if is_array(m) else tuple(row[i] for i, row in enumerate(m))


def spread_out(a: Vector) -> Matrix:
    """The `lower_half` of the matrix with this diagonal."""
    return xp.diag(a) if is_array(a) else tuple((*[0] * i, x) for i, x in enumerate(a))


def by_rows(factors: Vector, m: Matrix) -> Matrix:
    """Each row times its own factor."""
    return factors[:, None] * m if is_array(m) else tuple(map(scaled, factors, m))


def determinant(m: Matrix) -> Numeric:
    """By cofactors for a few scalars, and by elimination with pivoting for an array."""
    if not is_array(m):
        if len(m) == 1:
            return m[0][0]
        minors = (tuple(row[:j] + row[j + 1 :] for row in m[1:]) for j in range(len(m)))
        return total((-1) ** j * m[0][j] * determinant(minor) for j, minor in enumerate(minors))
    places = np.arange(len(m))

    def eliminate(j: Array, state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        m, left, value = state
        i = xp.argmax(xp.where(left, xp.abs(m[:, j]), -1.0))
        row = xp.sum(xp.where((places == i)[:, None], m, 0.0), axis=0)
        sign = 1 - 2 * (xp.sum(left & (places < i)) % 2)
        return m - outer(m[:, j] / row[j], row), left & (places != i), value * sign * row[j]

    return repeat(eliminate, (m, places >= 0, np.float64(1)), len(m))[2]


class Factored(NamedTuple):
    """L·D·Lᵀ of a symmetric matrix, with pivots made positive so that a step always climbs."""

    inverse_lower: Matrix
    inverse_pivots: Vector
    definite: Array

    def solve(self, b: Vector) -> Vector:
        weights = entrywise(times, self.inverse_pivots, apply(self.inverse_lower, b))
        return combination(weights, self.inverse_lower)

    def directions(self) -> Matrix:
        """Rows in whose coordinates the matrix is the identity. Row i mixes the first i + 1."""
        return by_rows(entrywise(xp.sqrt, self.inverse_pivots), self.inverse_lower)

    def inverse(self) -> Matrix:
        """NaN unless the matrix is positive definite."""
        weights = scaled(xp.where(self.definite, 1.0, np.nan), self.inverse_pivots)
        return product(transposed(self.inverse_lower), by_rows(weights, self.inverse_lower))

    def determinant(self) -> Array:
        """NaN likewise."""
        inverse = self.inverse_pivots
        inverse = xp.prod(inverse) if is_array(inverse) else functools.reduce(times, inverse)
        return xp.where(self.definite, 1.0, np.nan) / inverse


def factor(m: Matrix) -> Factored:
    size, array, places = len(m), is_array(m), np.arange(len(m))

    def inverted(pivot: Array, first: Array) -> Array:
        return 1 / xp.maximum(xp.abs(pivot), 1e-15 * xp.abs(first) + 1e-150)

    def eliminate(i: Array, state: tuple[Matrix, Matrix]) -> tuple[Matrix, Matrix]:
        rest, inverse = state
        share = inverted(rest[i][i], m[i][i])
        if array:
            below = xp.where(places > i, rest[i] * share, 0.0)
        else:
            below = tuple(rest[i][j] * share if j > i else 0 for j in range(size))
        return moved(rest, -1, outer(below, rest[i])), moved(inverse, -1, outer(below, inverse[i]))

    state = m, identity(size, array)
    if array:
        m = xp.asarray(m)
        state = repeat(eliminate, state, size)
    else:
        state = functools.reduce(lambda state, i: eliminate(i, state), range(size), state)
    pivots = diagonal(state[0])
    definite = every(xp.all(pivot > 0) for pivot in jax.tree.leaves(pivots))
    return Factored(state[1], entrywise(inverted, pivots, diagonal(m)), definite)


def partial_derivative(f: Callable[[Vector], T], x: Vector, i: int) -> tuple[T, T]:
    """f(x) and its derivative in coordinate i. The other tangents are symbolic zeros."""
    return jax.jvp(lambda xi: f((*x[:i], xi, *x[i + 1 :])), (x[i],), (np.ones(np.shape(x[i])),))


def gradient(f: Callable[[Vector], T], x: Vector) -> tuple[T, Tree]:
    """f(x), and in place of each of its numbers the vector of that one's derivatives."""
    if is_array(x):
        return jax.jacfwd(lambda x: (f(x),) * 2, has_aux=True)(x)[::-1]
    values, slopes = zip(*(partial_derivative(f, x, i) for i in range(len(x))), strict=True)
    return values[0], jax.tree.map(lambda *slopes: slopes, *slopes)


class Quadratic(NamedTuple):
    """A function near a point: its value, its gradient, and minus its Hessian.

    Of scalars, `triangle` holds only the lower half, since each one costs a sum over the rows.
    """

    value: Numeric
    gradient: Vector
    triangle: Matrix

    @property
    def curvature(self) -> Matrix:
        if is_array(self.triangle):
            return self.triangle
        return matrix(len(self.gradient), lambda i, j: self.triangle[max(i, j)][min(i, j)])

    def lifted(self, inner: Sequence["Quadratic"]) -> "Quadratic":
        """The chain rule, where each coordinate of this expansion has one of its own in y.

        With J their Jacobian, the curvature is Jᵀ·C·J and the gradient's share of their own.
        """
        jacobian = tuple(one.gradient for one in inner)
        bends = combination(self.gradient, tuple(one.triangle for one in inner))
        triangle = moved(bends, 1, lower_half(self.seen_through(jacobian)))
        return Quadratic(self.value, combination(self.gradient, jacobian), triangle)

    def along(self, directions: Matrix) -> "Quadratic":
        """In the coordinates that move by these rows."""
        curvature = product(product(directions, self.curvature), transposed(directions))
        return Quadratic(self.value, apply(directions, self.gradient), lower_half(curvature))

    def seen_through(self, jacobian: Sequence[Vector]) -> Matrix:
        """Jᵀ·C·J."""
        pushed = (combination(row, jacobian) for row in self.curvature)
        return entrywise(lambda *terms: total(terms), *map(outer, jacobian, pushed))


def lower_half(m: Matrix) -> Matrix:
    return m if is_array(m) else tuple(row[: i + 1] for i, row in enumerate(m))


def expand_each(f: Callable[[Vector], Vector], x: Vector) -> tuple[Quadratic, ...]:
    """Expand to second order in forward mode, where a discarded branch cannot leak a NaN."""
    if is_array(x):
        (values, slopes), (_, seconds) = gradient(functools.partial(gradient, f), x)
        return tuple(map(Quadratic, values, slopes, (-second for second in seconds)))
    slopes, seconds = [], []
    for i in range(len(x)):
        row = []
        for j in range(i + 1):
            first = functools.partial(partial_derivative, f, i=j)
            (values, slope), (_, second) = partial_derivative(first, x, i)
            row.append(second)
        slopes.append(slope)
        seconds.append(row)
    return tuple(
        Quadratic(
            value,
            tuple(slope[k] for slope in slopes),
            tuple(tuple(-second[k] for second in row) for row in seconds),
        )
        for k, value in enumerate(values)
    )


def expand(f: Callable[[Vector], Array], x: Vector) -> Quadratic:
    return expand_each(lambda x: [f(x)], x)[0]


def expand_long(f: Callable[[Vector], Array], x: Vector, order: int = 2) -> Quadratic:
    """For an f whose program is long, and which derivatives taken one by one would repeat.

    To first order, the result has no curvature.
    """
    is_stacked = not is_array(x) and len(x) > _MOST_APART

    def of_either(x: Vector) -> Array:
        return f(tuple(x) if is_stacked else x)

    point = xp.array(x) if is_stacked else x
    found = expand(of_either, point) if order > 1 else Quadratic(*gradient(of_either, point), None)
    if not is_stacked:
        return found
    triangle = lower_half(tuple(map(tuple, found.triangle))) if order > 1 else None
    return Quadratic(found.value, tuple(found.gradient), triangle)
