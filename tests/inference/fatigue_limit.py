"""A curve with a fatigue limit, sixteen lives that it fits, and its profile by SciPy."""

import functools

import jax.numpy as jnp
import numpy as np
from scipy import optimize, stats

import bsjax as bs

STRESS = np.repeat([240.0, 270, 310, 360], 4)
LIVES = np.array([1630, 2710, 1190, 2140, 520, 790, 660, 405, 214, 305, 170, 262, 96, 131, 84, 118])
START = {"alpha": 0.3, "level": 300.0, "slope": 2.0, "limit": 190.0}


class Limit(bs.Model):
    alpha: float
    level: float
    slope: float
    limit: float

    def at(self, stress):
        above = stress > self.limit
        gap = jnp.where(above, stress - self.limit, 1.0)
        life = jnp.where(above, self.level * (gap / 100) ** -self.slope, jnp.inf)
        return bs.BirnbaumSaunders(self.alpha, life)


def fit_lives(lives, **start):
    sample = bs.complete_sample(lives, covariates={"stress": STRESS})
    return bs.fit(sample, Limit, start=START | start, solver="newton", throw=False)


@functools.cache
def fitted():
    return fit_lives(LIVES)


def deviance(b10, stress):
    """With B10 held at that stress, which puts the limit below it."""

    def loss(x):
        alpha, slope, gap = np.exp(x)
        median = b10 / stats.fatiguelife.ppf(0.1, alpha)
        medians = median * ((STRESS - stress + gap) / gap) ** -slope
        return -stats.fatiguelife.logpdf(LIVES, alpha, scale=medians).sum()

    options = {"xatol": 1e-7, "fatol": 1e-10}
    found = optimize.minimize(loss, np.log([0.3, 3.0, 30.0]), method="Nelder-Mead", options=options)
    return 2 * (fitted().loglik + found.fun)
