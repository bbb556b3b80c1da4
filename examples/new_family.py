"""A family that bsjax does not have, from three formulas to a comparison and a test plan."""

import jax.numpy as jnp

import bsjax as bs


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


print(bs.testing.check_family(LogLogistic(shape=2.5, scale=40.0)))

comparison = bs.compare_families(bs.datasets.load("bearings"), [LogLogistic, "birnbaum-saunders"])
print(comparison)

fit = comparison[LogLogistic]
plan = bs.optimal_plan(fit.dist, n=20, m=8, criterion="quantile", p=0.1, max_duration=260)
print(plan)
