"""Step tests and spectra, and Miner's rule written with SciPy."""

import functools

import numpy as np
from scipy import optimize, stats

import bsjax as bs

PARAMS = {"alpha": 0.5, "beta.Intercept": 16.0, "beta.log(stress)": -2.5}
TRUTH = bs.Regression(bs.BirnbaumSaunders, "log(stress)", PARAMS)
STEPS = bs.Steps([100, 130, 170], changes=[45, 62])
BLOCK = bs.Spectrum([100, 130, 170], cycles=[900, 90, 10])
PLAN = bs.Design(bs.TypeI(24, 72.0), {"stress": [STEPS]})


class Power(bs.Model):
    alpha: float
    level: float
    slope: float
    real_parameters = ("level", "slope")

    def at(self, stress):
        return bs.BirnbaumSaunders(self.alpha, np.e**self.level * stress**self.slope)


def damage(history, t, rate):
    """By time t, and the rate then."""
    if isinstance(history, bs.Spectrum):
        mean = np.average(rate(history.levels), weights=history.cycles)
        return t * mean, mean
    if not isinstance(history, bs.Steps):
        return t * rate(history), rate(history)
    edges = np.array([0, *history.changes, np.inf])
    spent = np.diff(np.minimum(edges, t))
    return spent @ rate(history.levels), rate(history.levels[np.searchsorted(edges, t) - 1])


def rate_of(p):
    return lambda stress: np.exp(-p[1]) * stress ** -p[2]


def sf(p, history, t):
    return stats.fatiguelife.sf(damage(history, t, rate_of(p))[0], p[0])


def quantile(p, history, probability):
    return optimize.brentq(lambda t: 1 - sf(p, history, t) - probability, 1e-6, 1e7, xtol=1e-12)


def terms(p, histories, times, failed):
    done, rates = np.transpose(
        [damage(*unit, rate_of(p)) for unit in zip(histories, times, strict=True)]
    )
    law = stats.fatiguelife(p[0])
    return np.where(failed, law.logpdf(done) + np.log(rates), law.logsf(done))


def loglik(p, *data):
    return terms(p, *data).sum()


def maximum(function, start):
    options = {"xatol": 1e-7, "fatol": 1e-12, "maxfev": 4000}
    found = optimize.minimize(lambda p: -function(p), start, method="Nelder-Mead", options=options)
    return found.x, -found.fun


@functools.cache
def data(mixed=False):
    """Each unit's history, time and event."""
    histories = [STEPS, BLOCK, 150.0, bs.Steps([170, 100], [10])] * 6 if mixed else [STEPS] * 24
    shares = np.random.default_rng(4).uniform(size=24)
    lives = np.array(
        [quantile(TRUTH.values, *unit) for unit in zip(histories, shares, strict=True)]
    )
    return histories, np.minimum(lives, 72.0), lives < 72.0


@functools.cache
def fit(mixed=False):
    histories, times, failed = data(mixed)
    columns = {"stress": histories if mixed else STEPS}
    sample = bs.right_censored_sample(times, failed, None if mixed else PLAN, covariates=columns)
    return bs.fit(sample, formula="log(stress)")
