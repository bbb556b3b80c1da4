"""Families and schemes as users write them: the required methods and nothing more."""

import jax.numpy as jnp
from jax import lax
from jax.scipy.stats import norm

import bsjax as bs


class StopAt(bs.Scheme):
    n: int
    stop: float

    def sample(self, key, dist):
        t = dist.sample(key, (self.n,))
        return bs.right_censored_sample(jnp.minimum(t, self.stop), t <= self.stop, scheme=self)


class Twin(bs.Scheme):
    """Runs another scheme, and hides its quadrature."""

    original: bs.Scheme

    def sample(self, key, dist):
        return self.original.sample(key, dist)


class LogLogistic(bs.Family):
    shape: float
    scale: float

    def logpdf(self, t):
        z = self.shape * jnp.log(t / self.scale)
        return jnp.log(self.shape / t) + z - 2 * jnp.logaddexp(0, z)

    def logsf(self, t):
        return -jnp.logaddexp(0, self.shape * jnp.log(t / self.scale))

    def quantile(self, p):
        return self.scale * (p / (1 - p)) ** (1 / self.shape)


class Exponential(bs.Family):
    rate: float

    def logpdf(self, t):
        return jnp.log(self.rate) - self.rate * t

    def logsf(self, t):
        return -self.rate * t

    def quantile(self, p):
        return -jnp.log1p(-p) / self.rate


class Lindley(bs.Family):
    """Not a scale family, and its quantile is found by bisection."""

    theta: float

    def logpdf(self, t):
        return 2 * jnp.log(self.theta) - jnp.log1p(self.theta) + jnp.log1p(t) - self.theta * t

    def logsf(self, t):
        return jnp.log1p(self.theta * t / (1 + self.theta)) - self.theta * t

    def quantile(self, p):
        def halve(k, log_t):
            early = self.logsf(jnp.exp(log_t)) > jnp.log1p(-p)
            return log_t + jnp.where(early, 64.0, -64.0) * 0.5**k

        return jnp.exp(lax.fori_loop(0, 60, halve, 0 * p * self.theta))


class RateWeibull(bs.Family):
    """H = rate·t^power, so the rate's unit depends on the power."""

    rate: float
    power: float

    def logpdf(self, t):
        return jnp.log(self.rate * self.power) + (self.power - 1) * jnp.log(t) + self.logsf(t)

    def logsf(self, t):
        return -self.rate * t**self.power

    def quantile(self, p):
        return (-jnp.log1p(-p) / self.rate) ** (1 / self.power)


class PlainLogNormal(bs.Family):
    mu: float
    sigma: float

    real_parameters = ("mu",)

    def logpdf(self, t):
        return norm.logpdf(jnp.log(t), self.mu, self.sigma) - jnp.log(t)

    def logsf(self, t):
        return norm.logsf(jnp.log(t), self.mu, self.sigma)

    def quantile(self, p):
        return jnp.exp(norm.ppf(p, self.mu, self.sigma))


class Gompertz(bs.Family):
    rate: float
    growth: float

    def logpdf(self, t):
        return jnp.log(self.rate) + self.growth * t + self.logsf(t)

    def logsf(self, t):
        return -self.rate / self.growth * jnp.expm1(self.growth * t)

    def quantile(self, p):
        return jnp.log1p(-jnp.log1p(-p) * self.growth / self.rate) / self.growth


class TruncatedNormal(bs.Family):
    """A real parameter in the unit of time."""

    centre: float
    spread: float

    real_parameters = ("centre",)

    def logpdf(self, t):
        return norm.logpdf(t, self.centre, self.spread) - norm.logcdf(self.centre / self.spread)

    def logsf(self, t):
        return norm.logsf(t, self.centre, self.spread) - norm.logcdf(self.centre / self.spread)

    def quantile(self, p):
        return self.centre - self.spread * norm.ppf((1 - p) * norm.cdf(self.centre / self.spread))


class Burr(bs.Family):
    c: float
    k: float
    scale: float

    def logpdf(self, t):
        z = self.c * jnp.log(t / self.scale)
        return jnp.log(self.c * self.k / t) + z - (self.k + 1) * jnp.logaddexp(0, z)

    def logsf(self, t):
        return -self.k * jnp.logaddexp(0, self.c * jnp.log(t / self.scale))

    def quantile(self, p):
        return self.scale * jnp.expm1(-jnp.log1p(-p) / self.k) ** (1 / self.c)


class ThresholdWeibull(bs.Family):
    shape: float
    scale: float
    threshold: float

    def logpdf(self, t):
        return bs.Weibull(self.shape, self.scale).logpdf(t - self.threshold)

    def logsf(self, t):
        return bs.Weibull(self.shape, self.scale).logsf(t - self.threshold)

    def quantile(self, p):
        return self.threshold + bs.Weibull(self.shape, self.scale).quantile(p)


class ShiftedLogNormal(bs.Family):
    """Its formulas give NaN below the threshold, which may have either sign."""

    mu: float
    sigma: float
    threshold: float

    real_parameters = ("mu", "threshold")

    def logpdf(self, t):
        y = jnp.log(t - self.threshold)
        return norm.logpdf(y, self.mu, self.sigma) - y

    def logsf(self, t):
        return norm.logsf(jnp.log(t - self.threshold), self.mu, self.sigma)

    def quantile(self, p):
        return self.threshold + jnp.exp(norm.ppf(p, self.mu, self.sigma))
