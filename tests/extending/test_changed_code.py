"""An answer is for the user's code as it is now, and that code computes what it would alone."""

import subprocess
import sys

import jax.numpy as jnp
import pytest

import bsjax as bs

# Each change retires the library's programs, which other tests share. So these run apart.
PROGRAM = """
import jax, jax.numpy as jnp, numpy as np, bsjax as bs
from numpy.testing import assert_allclose

class KnownShape(bs.Family):
    scale: float
    def logpdf(self, t): return jnp.log(SHAPE / t) + SHAPE * jnp.log(t / self.scale) + self.logsf(t)
    def logsf(self, t): return -((t / self.scale) ** SHAPE)
    def quantile(self, p): return self.scale * (-jnp.log1p(-p)) ** (1 / SHAPE)

class Stopped(bs.Scheme):
    def sample(self, key, dist):
        return bs.complete_sample(jnp.minimum(dist.sample(key, (5,)), SHAPE * 1e-9))

class Curve(bs.Model):
    level: float
    def at(self, x): return bs.Weibull(2.0, self.level * x**SHAPE)

def beta_with_slope(slope):
    same = jax.custom_jvp(lambda x: x * 1.0)
    same.defjvp(lambda values, tangents: (values[0], slope * tangents[0]))
    return lambda law: same(law.beta)

traces = []
own = jax.jit(lambda x: traces.append(x) or x + 1)
t, law = np.array([0.5, 1.0, 2.0, 4.0, 8.0]), bs.BirnbaumSaunders(0.5, 1.0)
fit, sample = bs.fit(t, solver="newton"), bs.complete_sample(t, covariates={"x": np.full(5, 2.0)})
for SHAPE in (1.0, 3.0):
"""
CHECKS = {
    "family": """
    assert_allclose(KnownShape(1.0).sf(2.0), np.exp(-(2**SHAPE)))
    found = bs.fit(t, KnownShape, solver="newton")
    assert_allclose(found.params["scale"], np.mean(t**SHAPE) ** (1 / SHAPE))
    assert_allclose(found.se["scale"], found.params["scale"] / SHAPE / 5**0.5)
    own(1.0)
    assert len(traces) == 1, "the user's own program was dropped"
""",
    "scheme and model": """
    assert_allclose(Stopped().sample(0, law).exact.times, SHAPE * 1e-9)
    assert_allclose(bs.loglik(Curve(1.0), sample), bs.loglik(bs.Weibull(2.0, 2**SHAPE), t))
""",
    "derivative": """
    try:
        found = bs.interval(fit, beta_with_slope(SHAPE), "wald")
    except bs.DataError as error:
        assert SHAPE == 3 and "disagrees with a finite step" in str(error)
    else:
        assert SHAPE == 1
        assert_allclose(found.high - found.estimate, 1.959964 * fit.se["beta"], rtol=1e-6)
""",
}


@pytest.mark.parametrize("kind", CHECKS)
def test_a_change_is_noticed(kind):
    done = subprocess.run(
        [sys.executable, "-c", PROGRAM + CHECKS[kind]], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr


def test_a_statistic_s_powers_are_exact():
    k = list(range(1, 7))

    def statistic(key, sample):
        one, powers = jnp.where(sample.exact.times[0] > 0, 1.0, 0.0), jnp.array(k, float)
        return (2 * one) ** powers, (powers * one) ** 2.0, one ** (one * jnp.inf)

    twos, squares, one = bs.simulate(statistic, bs.BirnbaumSaunders(0.5, 1.0), bs.Complete(5), 2)
    assert (twos[0].tolist(), squares[0].tolist(), one[0]) == (
        [2**i for i in k],
        [i * i for i in k],
        1,
    )
