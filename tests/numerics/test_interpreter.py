"""NumPy must make of a traced program what XLA makes of it."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax
from jax.scipy import special
from jax.tree_util import Partial

from bsjax._jax import arrays, elementary, pieces
from bsjax._jax.interpreter import Interpreted
from bsjax._jax.kernel import kernel
from bsjax._jax.machinery import uses, without
from bsjax._jax.precision import tracing

pytestmark = pytest.mark.usefixtures("x64")

AWKWARD = np.array([-np.inf, -2.5, -1, -0.0, 0, 1e-200, 0.3, 0.5, 1, 1.5, 2.5, 40, np.inf, np.nan])
BLOCK = np.random.default_rng(0).normal(size=(3, 4, 5))
UNARY = (
    *(lax.neg, lax.abs, lax.sign, lax.square, lax.exp, lax.expm1, lax.log, lax.log1p, lax.sqrt),
    *(lax.cbrt, lax.rsqrt, lax.sin, lax.cos, lax.tan, lax.sinh, lax.cosh, lax.tanh, lax.asin),
    *(lax.acos, lax.atan, lax.asinh, lax.atanh, lax.floor, lax.ceil, jnp.round, lax.is_finite),
    *(lax.logistic, lax.erf, lax.erfc, lax.erf_inv, lax.stop_gradient, jnp.copy),
    *(elementary.log, elementary.log1p, lambda x: elementary.exp_of_negative(-jnp.abs(x))),
    *(lambda x, k=k: x**k for k in (-3, -1, 0, 2, 3, 7)),
    *(lambda x: lax.lgamma(jnp.abs(x)), lambda x: x.astype(bool), lambda x: (x > 0).astype(int)),
)
BINARY = (
    *(lax.add, lax.sub, lax.mul, lax.div, lax.pow, lax.max, lax.min),
    *(lax.eq, lax.ne, lax.lt, lax.le, lax.gt, lax.ge),
    lambda a, b: (a > 0) & ~(b > 1) | ((a < 1) ^ (b < 0)),
    lambda a, b: lax.clamp(-1.0, a, jnp.abs(b)),
    lambda a, b: jnp.where(a < b, a, 2 * b),
    lambda a, b: lax.select_n((a > 0).astype(np.int32) + (b > 0), a, b, a * b),
)


def rearranged(x, i):
    return [
        *(x.sum((0, 2)), x.prod(1), x.max(), x.min(0), (x > 0).all(1), (x > 1).any()),
        *(x.reshape(6, 10), x[:1].squeeze(0), x.transpose(2, 0, 1), x[::-1], x[1:, ::2, 1:4]),
        lax.broadcast_in_dim(x[:, :1], (3, 2, 4, 5), (0, 2, 3)),
        *(x[i], lax.dynamic_slice(x, (i, i, i), (2, 2, 2))),
        lax.dynamic_update_slice(x, x[:2, :2, :2], (i, i, i)),
        lax.pad(x, 7.0, [(1, 2, 0), (0, 0, 2), (0, 1, 1)]),
        *(jnp.concatenate([x, 2 * x], 1), jnp.stack([x, -x], 2), jnp.unstack(x, axis=1)),
        *(jnp.split(x, [1, 3], 2), lax.broadcasted_iota(np.int32, (2, 3), 1)),
        *(x.argmax(1), x.argmin(2), x.cumsum(1), lax.sort(x, 1)),
        *(lax.sort((jnp.round(x), -x, 2 * x), 2, num_keys=keys) for keys in (1, 2)),
        *(jnp.einsum("abc,adc->dba", x, x), x[0] @ x[1].T, jnp.einsum("abc,abd->cd", x, x)),
        *(x[:, jnp.array([[3, i], [0, 1]])], x[jnp.array([2, 0]), :, jnp.array([i, 4])]),
    ]


def looped(x, i):
    def step(total, row):
        return total * row.sum() + x[0, 0], (total, row[0])

    return [
        *(lax.scan(step, x[1, 1], x, reverse=reverse) for reverse in (False, True)),
        lax.while_loop(lambda s: s[0] < i + 2, lambda s: (s[0] + 1, s[1] * x), (0, x)),
        lax.cond(i > 1, lambda: x + 1, lambda: x * x),
        lax.switch(i, [jnp.sin, jnp.cos, jnp.exp], x),
    ]


def assert_same(function, *args, rtol=1e-14):
    expected = jax.tree.leaves(jax.jit(function)(*args))
    with np.errstate(all="ignore"):
        found = Interpreted(jax.make_jaxpr(function)(*args))(*args)
    assert len(found) == len(expected) > 0
    for number, (mine, theirs) in enumerate(zip(found, expected, strict=True)):
        assert (mine.shape, mine.dtype) == (theirs.shape, theirs.dtype), number
        np.testing.assert_allclose(mine, theirs, rtol=rtol, err_msg=f"result {number}")


def test_arithmetic_agrees_with_xla_on_awkward_numbers(compilations):
    def arithmetic(x, a, b):
        return [f(x) for f in UNARY], [f(a, b) for f in BINARY]

    assert_same(arithmetic, AWKWARD, *np.meshgrid(AWKWARD, AWKWARD), rtol=1e-13)
    assert len(compilations) == 1


def test_the_incomplete_gamma_function_agrees():
    a, x = np.meshgrid([0.2, 1.0, 7.5, 90.0], [0.0, 1e-3, 0.7, 6.0, 100.0])
    assert_same(lambda a, x: (special.gammainc(a, x), special.gammaincc(a, x)), a, x, rtol=1e-12)


@pytest.mark.parametrize("function", [rearranged, looped])
@pytest.mark.parametrize("index", [0, 2, 9])
def test_rearrangements_and_loops_agree_even_with_an_index_out_of_range(
    function, index, compilations
):
    assert_same(function, BLOCK, np.int64(index), rtol=1e-12)
    assert len(compilations) <= 1


def test_what_numpy_would_do_otherwise_is_left_to_jax():
    def unusual(x):
        lanes = jax.vmap(lambda y: lax.while_loop(lambda z: z < 3, lambda z: z + 1, y))(x[1:-2])
        whole = x.astype(np.int32)
        return whole, lax.div(whole, np.int32(2)), lanes, jax.random.normal(jax.random.key(1))

    assert_same(unusual, AWKWARD)


def scaled_cube(factor, label, row):
    return {"cube": jax.grad(lambda x: factor * x**4 / 4)(row), "label": label, "one": 1.0}


def test_a_piece_is_traced_once_for_rows_of_every_length_and_is_never_compiled(compilations):
    traces = []

    def counted(factor, row):
        traces.append(row)
        return scaled_cube(factor, 3, row)

    for length, factor in [(3, 2.0), (50, -1.0)]:
        x = np.linspace(1, 2, length)
        found = pieces.run_on_rows(Partial(counted, factor), x)
        np.testing.assert_allclose(found["cube"], factor * x**3, rtol=1e-15)
        assert found["label"] == 3 and found["one"].tolist() == [1] * length
    assert len(traces) == 1 and not compilations


def test_rows_that_are_not_arithmetic_on_scalars_keep_to_themselves():
    def with_a_sum(row):
        return jnp.sum(row * np.arange(3.0))

    x = np.array([1.0, 10.0, 100.0])
    assert pieces.run_on_rows(with_a_sum, x).tolist() == [3, 30, 300]


def test_a_piece_gives_the_same_traced_interpreted_and_compiled(compilations):
    def ask(x):
        return pieces.run(scaled_cube, 2.0, "text", x)["cube"]

    assert ask(3.0) == 54 and not compilations
    with without("interpreter"):
        assert ask(3.0) == 54 and compilations
    assert jax.grad(ask)(3.0) == 54


def test_a_heavy_piece_is_compiled(compilations):
    def long(x):
        return lax.fori_loop(0, 10**6, lambda _, total: total + x, 0.0)

    assert pieces.run(long, 0.5) == 500_000 and len(compilations) == 1


def test_a_light_program_is_compiled_once_it_has_been_called_often(compilations):
    @kernel(light=True)
    def doubled(x):
        return 2 * x

    counts = [(float(doubled(np.float64(i))), len(compilations)) for i in range(50)]
    assert [value for value, _ in counts] == [2 * i for i in range(50)]
    assert counts[30][1] == 0 < counts[45][1] == counts[49][1]


def test_a_stepwise_program_that_runs_long_is_compiled_and_begun_again(compilations):
    halved = pieces.piece(lambda x: x / 2)

    @kernel(stepwise=True)
    def total(times):
        return arrays.loop(
            lambda s: s[0] < times, lambda s: (s[0] + 1, s[1] + halved(3.0)), (0, 0.0)
        )

    assert total(np.int64(100))[1] == 150 and not compilations
    assert total(np.int64(10**6))[1] == 1_500_000 and compilations


@pytest.mark.parametrize(("nodes", "scans"), [(10, True), (2 * 10**6, False)])
def test_rows_with_long_integrals_are_not_scanned_once_compiled(nodes, scans):
    integral = pieces.piece(lambda x: jnp.mean(jnp.exp(x * jnp.linspace(0, 1, nodes))))

    @kernel(stepwise=True)
    def spent(x):
        value = integral(x)
        if not tracing():
            raise pieces.Overspent
        return value, uses("scans")

    value, scanned = spent(np.float64(0))
    assert value == 1 and scanned == scans


def test_a_piece_keeps_its_digits_and_its_constants_whatever_its_caller_does():
    table = np.arange(3.0)
    third = pieces.piece(lambda x: (jnp.divide(x, 3), jnp.asarray(table)))
    with jax.enable_x64(False):
        value, constant = third(1.0)
    assert value == third(1.0)[0] == 1 / 3
    with pytest.raises(ValueError, match="read-only"):
        constant[0] = 5
    assert table.flags.writeable
