import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax
from numpy.testing import assert_allclose, assert_array_equal

import bsjax as bs
from bsjax._jax.lanes import Loop, iterate
from bsjax._jax.simplify import simplified
from bsjax._jax.staging import compiled, stage


def collatz_steps(n, factor):
    def step(state):
        return jnp.where(state[0] % 2, factor * state[0] + 1, state[0] // 2), state[1] + 1

    return iterate(Loop(lambda state: state[0] > 1, step), (n, 0))[1]


def test_stragglers_finish_as_they_would_alone(x64):
    def plain(n, factor):
        steps = 0
        while n > 1:
            n, steps = factor * n + 1 if n % 2 else n // 2, steps + 1
        return steps

    starts, factors = np.arange(1, 101), np.array([3, 1, 3])
    nested = jax.vmap(jax.vmap(collatz_steps, (0, None)), (None, 0))(starts, factors)
    assert_array_equal(nested, [[plain(n, f) for n in starts] for f in factors])


def test_simplifying_keeps_the_answer_and_drops_repeats(x64):
    def function(x):
        twice = jax.jit(jnp.sin)(x) + jnp.sin(x) * 1.0
        return lax.scan(lambda c, y: (c + jnp.log(y) * y ** x[0], c), 0.0, twice)

    x = np.array([0.3, 0.7, 1.1])
    assert str(jax.make_jaxpr(lambda x: simplified(function, x))(x)).count("sin") == 1
    for ours, theirs in zip(
        jax.jit(lambda x: simplified(function, x))(x), function(x), strict=True
    ):
        assert_allclose(ours, theirs, rtol=1e-14)


def test_staged_functions_share_a_program_only_when_they_are_the_same(x64):
    def scaled_by(factor):
        return lambda x: x * factor

    def nested(factor):
        return lambda x: jax.jit(scaled_by(factor))(x)

    a, b = np.array([1.0, 2.0]), np.array([3.0, 4.0])
    assert stage(scaled_by(a), a).program == stage(scaled_by(b), a).program
    for make in (scaled_by, nested):
        for factor in (a, b, 2.0, 3.0):
            assert_array_equal(compiled(make(factor), a), a * factor)


def test_a_trace_without_float64_is_refused():
    with pytest.raises(bs.DataError, match="jax_enable_x64"):
        jax.jit(lambda t: bs.fit(t).params)(np.array([1.0, 2.0, 4.0]))
    with pytest.raises(bs.DataError, match="jax_enable_x64"):
        jax.grad(bs.BirnbaumSaunders(0.5, 1.0).logpdf)(1.0)


def test_importing_and_fitting_change_nothing_and_say_nothing():
    program = """
import jax
before = dict(jax.config.values)
from bsjax import *
from jax._src import xla_bridge
assert not xla_bridge.backends_are_initialized()
result = fit([1.0, 2.0, 4.0])
assert type(result.params["alpha"]).__module__ == "numpy" and result.cov.dtype == "float64"
assert before.items() <= dict(jax.config.values).items()
"""
    done = subprocess.run(
        [sys.executable, "-W", "error", "-c", program], capture_output=True, text=True
    )
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")


def test_a_statistic_may_print(capsys):
    def statistic(key, sample):
        jax.debug.print("seen {}", sample.exact.times[0])
        return sample.exact.times[0]

    bs.simulate(statistic, bs.BirnbaumSaunders(0.5, 1.0), bs.Complete(5), 2, batch_size=2)
    jax.effects_barrier()
    assert capsys.readouterr().out.count("seen") == 2
