"""Formulas: names, coding and refusals."""

import jax
import numpy as np
import pandas as pd
import pytest

import bsjax as bs
from bsjax._laws.regression import RegressionForm

X, Y = np.array([1.0, 2.0, 4.0, 5.0, 7.0, 9.0]), np.array([3.0, 1.0, 2.0, 8.0, 6.0, 4.0])
A, B = np.array(list("qprpqr")), np.array(list("uuuvvv"))
DATA = {"x": X, "y": Y, "a": A, "b": B, "k": [10, 2, 2, 10, 2, 2], "load (kN)": Y}
ONE = {"Intercept": np.ones(6)}


def columns(data):
    return bs.complete_sample(np.arange(1.0, len(data["x"]) + 1), covariates=data).covariates


def bound(formula, data=DATA):
    form = RegressionForm.bind(bs.BirnbaumSaunders, formula, columns(data))
    form._check(columns(data))
    return form


@pytest.mark.parametrize(
    ("formula", "expected"),
    {
        "1": ONE,
        "x*y": ONE | {"x": X, "y": Y, "x:y": X * Y},
        "y:x + x + x:y - 1": {"x": X, "y:x": X * Y},
        "0 + x*y - y": {"x": X, "x:y": X * Y},
        "log(x) + I(log(x)**2)": ONE | {"log(x)": np.log(X), "I(log(x)**2)": np.log(X) ** 2},
        "I(-x**2 + 6/y/2 - 2**-1)": ONE | {"I(-x**2 + 6/y/2 - 2**-1)": 3 / Y - X**2 - 0.5},
        "log10(x):sqrt(y) - 1": {"log10(x):sqrt(y)": np.log10(X) * Y**0.5},
        "exp(x/1e1) - 1": {"exp(x/1e1)": np.exp(X / 10)},
        "arrhenius(x)": ONE | {"arrhenius(x)": 11604.518 / (X + 273.15)},
        "`load (kN)`": ONE | {"load (kN)": Y},
        "C(a)": ONE | {"C(a)[T.q]": A == "q", "C(a)[T.r]": A == "r"},
        "C(k)": ONE | {"C(k)[T.10]": [1, 0, 0, 1, 0, 0]},
        "b - 1": {"b[u]": B == "u", "b[v]": B == "v"},
        "b:x": ONE | {"b[u]:x": X * (B == "u"), "b[v]:x": X * (B == "v")},
        "x*b": ONE | {"x": X, "b[T.v]": B == "v", "x:b[T.v]": X * (B == "v")},
        "a:b": ONE
        | {"b[T.v]": B == "v"}
        | {f"a[T.{i}]:b[{j}]": (i == A) & (j == B) for j in "uv" for i in "qr"},
    }.items(),
)
def test_the_model_matrix(formula, expected, x64):
    form, matrix = bound(formula), np.array(list(expected.values()), float).T
    assert form.parameter_names() == ("alpha", *(f"beta.{name}" for name in expected))
    for build in (form.matrices, jax.jit(form.matrices, static_argnums=1)):
        np.testing.assert_allclose(build(columns(DATA), 6)["beta"], matrix, rtol=1e-14)


def test_a_declared_order_names_the_reference():
    ordered = pd.Series(pd.Categorical(A, categories=["r", "unused", "q", "p"]))
    assert bound("a", DATA | {"a": ordered}).levels == {"a": ("r", "q", "p")}


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("", "ends where a term"),
        ("x +", "ends where a term"),
        ("log(x", "closing bracket"),
        ("x y", "character 3 is 'y'"),
        ("x**2", r"I\(x\*\*2\)"),
        ("2*x", "inside I"),
        ("time ~ x", "follows the ~"),
        ("-1", "no term"),
        ("log(2)", "names no column"),
        ("C(x + y)", "one column"),
        ("print('hello')", "'print' is not one of its functions"),
        ("I(x.sum())", "'x.sum' is not one of its functions"),
        ("stres", "needs the column 'stres'"),
        ("log(a)", r"log\(a\) needs numbers, but a holds text"),
        ("log(y - 1)", r"log\(y - 1\) has no value where y\[1\] is 1: .* positive"),
        ("I(1/(x - 4))", r"x\[2\] is 4: .* finite"),
        ("I(1/log(y - 1))", r"y\[1\] is 1"),
        ("*".join(f"x{i}" for i in range(60)), "limit of 100 coefficients"),
        (" + ".join(f"I(x**{i})" for i in range(100)), "limit of 100 coefficients"),
        ("C(x):C(y):a", "limit of 100 coefficients"),
        ({"alpha": "C(x):C(y):b", "beta": "C(x):C(y)"}, "limit of 100 coefficients"),
        ("(" * 3000 + "x" + ")" * 3000, "nested past"),
        ("I(" + "-" * 3000 + "x)", "limit of 200"),
        ("I(x" + "+x" * 3000 + ")", "limit of 200"),
        ("x" * 20_000, "limit of 10,000"),
        ({"scale": "x"}, "unknown parameter of BirnbaumSaunders 'scale'"),
        (3, "must be text"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_refusals(formula, message):
    with pytest.raises(bs.DataError, match=message):
        bound(formula)


def test_one_level_is_refused():
    with pytest.raises(bs.DataError, match="two levels"):
        bound("a", DATA | {"a": ["p"] * 6})


def test_traced_values_without_a_term_are_nan(x64):
    form = bound("log(x) + C(k)")
    matrix = jax.jit(lambda c: form.matrices(c, 3)["beta"])(
        {"x": np.array([0.0, 1.0, 1.0]), "k": np.array([2.0, 3.0, 10.0])}
    )
    np.testing.assert_array_equal(matrix, [[1, np.nan, 0], [1, 0, np.nan], [1, 0, 1]])
    with pytest.raises(bs.DataError, match="before tracing"):
        jax.jit(lambda k: RegressionForm.bind(bs.Weibull, "C(k)", {"k": k}))(X)
