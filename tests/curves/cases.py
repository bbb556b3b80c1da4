"""S-N data, and the curves written with SciPy."""

import functools

import numpy as np
from scipy import integrate, optimize, stats

import bsjax as bs

LEVELS = np.array([220.0, 270.0, 300.0, 340.0, 390.0, 450.0])
STOP = 1e7
TRUTHS = {
    "basquin": (0.4, 60.0, 8.0),
    "knee": (0.3, 320.0, 5e5, 4.0, 9.0),
    "stromeyer": (0.3, 23.5, -2.4, 225.0),
    "coffin-manson": (0.15, np.log(560.0), -0.05, np.log(3e5), -0.7),
}


def scale(name, p, s):
    """Infinite where no unit fails."""
    if name == "basquin":
        return np.exp(p[1]) * s ** -p[2]
    if name == "knee":
        return p[2] * (s / p[1]) ** -np.where(s > p[1], p[3], p[4])
    if name == "stromeyer":
        with np.errstate(all="ignore"):
            return np.where(s > p[3], np.exp(p[1]) * np.abs(s - p[3]) ** p[2], np.inf)

    def reversals(strain):
        def excess(x):
            return np.logaddexp(p[1] + p[2] * x, p[3] + p[4] * x) - np.log(strain)

        return np.exp(optimize.brentq(excess, -300, 600, xtol=1e-14))

    levels, places = np.unique(s, return_inverse=True)
    return np.reshape(np.array([*map(reversals, levels)])[places] / 2, np.shape(s))


@functools.cache
def data(name):
    """Stresses, times and events."""
    stress, p = np.repeat(LEVELS, 5), TRUTHS[name]
    lives = scale(name, p, stress) * stats.fatiguelife.rvs(p[0], size=30, random_state=2)
    return stress, np.minimum(lives, STOP), lives < STOP


def sample(name):
    stress, times, failed = data(name)
    return bs.right_censored_sample(times, failed, covariates={"stress": stress})


@functools.cache
def fit(name):
    return bs.fit(sample(name), bs.SN(name))


def loglik(name, p, of=None):
    stress, times, failed = data(of or name)
    with np.errstate(all="ignore"):
        damage = times / scale(name, p, stress)
        density = stats.fatiguelife.logpdf(damage, p[0]) + np.log(damage / times)
        total = np.where(failed, density, stats.fatiguelife.logsf(damage, p[0])).sum()
    return np.nan_to_num(total, nan=-1e300)


def maximum(function, start):
    """In shares of the start."""
    options = {"xatol": 1e-7, "fatol": 1e-11, "maxfev": 6000}
    found = optimize.minimize(
        lambda x: -function(x * start), np.ones(len(start)), method="Nelder-Mead", options=options
    )
    return found.x * start, -found.fun


def over_the_limit(function, mu, sigma, highest):
    """The mean of a function of a lognormal limit, where that is below the highest stress."""
    top = min((np.log(highest) - mu) / sigma, 9)
    return integrate.quad(
        lambda z: stats.norm._pdf(z) * function(np.exp(mu + sigma * z)),
        *(-9, top),
        points=np.linspace(-8, top, 12)[:-1],
        epsabs=1e-14,
    )[0]
