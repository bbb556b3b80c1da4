"""The built-ins pass, and each deliberate mistake is named."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import bsjax as bs
from bsjax.testing import ConformanceError, check_family, check_scheme
from tests.extending.user_made import Exponential, Lindley

DIST = bs.Weibull(1.7, 1.3)


@pytest.mark.parametrize(
    "dist", [bs.BirnbaumSaunders(0.6, 40.0), bs.LogNormal(-2.0, 0.6), DIST, Lindley(0.3)], ids=repr
)
def test_right_families_pass(dist):
    assert len(check_family(dist).findings) >= 9


@pytest.mark.parametrize(
    "scheme", [bs.Complete(20), bs.TypeII(16, 8), bs.ProgressiveTypeII([2] * 8)]
)
def test_fixed_plans_pass(scheme):
    assert {"quadrature", "removals", "scale free"} <= check_scheme(scheme, DIST).findings.keys()


class NoConstant(Exponential):
    def logpdf(self, t):
        return -self.rate * t


class RateForScale(Exponential):
    def quantile(self, p):
        return -jnp.log1p(-p) * self.rate


class UsesNumPy(Exponential):
    def logsf(self, t):
        return np.log(np.exp(-self.rate * t))


class Decreasing(Exponential):
    def quantile(self, p):
        return -jnp.log(p) / self.rate


class Uniform(bs.Family):
    end: float

    def logpdf(self, t):
        return -jnp.log(self.end) + 0 * t

    def logsf(self, t):
        return jnp.log1p(-t / self.end)

    def quantile(self, p):
        return p * self.end


@pytest.mark.parametrize(
    ("family", "words"),
    [
        (NoConstant, "density against tail: .* constant or factor missing"),
        (RateForScale, r"quantile against tail: .* but log\(1 - p\) is"),
        (UsesNumPy, "jit and vmap: .* Use jax.numpy"),
        (Decreasing, "increasing quantile: "),
        (Uniform, "mean score for end is -1, not 0"),
    ],
)
def test_wrong_families_fail(family, words):
    with pytest.raises(ConformanceError, match=words):
        check_family(family(2.5))


class Mistaken(bs.TypeI):
    """A Type-I test with a choice of faults, which are data so that they share one program."""

    drops_survivors: float = 0.0
    shares_lives: float = 0.0
    ignores_key: float = 0.0

    def sample(self, key, dist):
        t = jnp.where(self.ignores_key, dist.sample(0, (self.n,)), dist.sample(key, (self.n,)))
        t = jnp.where(self.shares_lives, jnp.repeat(t[::2], 2), t)
        counts = jnp.where(self.drops_survivors, t <= self.stop, 1)
        return bs.right_censored_sample(jnp.minimum(t, self.stop), t <= self.stop, counts=counts)


class Selects(bs.TypeI):
    def sample(self, key, dist):
        t = dist.sample(key, (self.n,))
        return bs.complete_sample(t[t <= self.stop])


class FrozenNodes(bs.TypeI):
    def quadrature(self, dist):
        return super().quadrature(jax.lax.stop_gradient(dist))


class LateNodes(bs.TypeI):
    def quadrature(self, dist):
        return bs.TypeI(self.n, 1.1 * self.stop).quadrature(dist)


class ReadsAClock(bs.TypeI):
    scale_free = True


@pytest.mark.parametrize(
    ("scheme", "words"),
    [
        (Mistaken(20, 1.1, drops_survivors=1.0), "mean score: .* recorded once"),
        (Mistaken(20, 1.1, shares_lives=1.0), "information identity: .* share a life"),
        (Mistaken(20, 1.1, ignores_key=1.0), "every key gives the same sample"),
        (Selects(20, 1.1), "cannot be traced .* a count of zero"),
        (FrozenNodes(20, 1.1), "quadrature: its derivative in shape is wrong"),
        (LateNodes(20, 1.1), "quadrature: .* but simulated samples give"),
        (ReadsAClock(20, 1.1), "scale_free is True, but"),
    ],
    ids=lambda value: type(value).__name__,
)
def test_wrong_schemes_fail(scheme, words):
    with pytest.raises(ConformanceError, match=words):
        check_scheme(scheme, DIST)


def test_a_report_can_be_read_instead():
    report = check_family(Decreasing(2.5), throw=False)
    assert not report
    assert list(report.failures) == ["increasing quantile"]
    assert report.to_dict()["findings"]["jit and vmap"] is None
