"""Laws made of laws, their samples, and the same laws written with SciPy."""

import functools
import itertools

import jax.numpy as jnp
import numpy as np
from scipy import integrate, optimize, stats

import bsjax as bs


class Fisk(bs.Family):
    """The log-logistic law, as a user would write it."""

    shape: float
    scale: float

    def logpdf(self, t):
        z = self.shape * jnp.log(t / self.scale)
        return jnp.log(self.shape / t) + z - 2 * jnp.logaddexp(0.0, z)

    def logsf(self, t):
        return -jnp.logaddexp(0.0, self.shape * jnp.log(t / self.scale))


CRACK, WEAR = bs.BirnbaumSaunders(0.5, 900.0), bs.Weibull(1.4, 1300.0)
TRUTHS = {
    "risks": bs.CompetingRisks(crack=CRACK, wear=WEAR),
    "mixture": bs.Mixture(
        early=bs.Weibull(1.5, 100.0), late=bs.Weibull(5.0, 1100.0), shares=[0.35]
    ),
    "limited": bs.LimitedFailure(bs.Weibull(1.4, 250.0), share=0.6),
    "heavy": bs.BirnbaumSaundersT(0.3, 800.0, 1.5),
}
PLAN = bs.TypeI(60, 1200.0)


def fatigue(alpha, beta):
    return stats.fatiguelife(alpha, scale=beta)


def weibull(shape, scale):
    return stats.weibull_min(shape, scale=scale)


def twin(name, p):
    """The density of each cause, or of the whole, and the reliability."""
    if name == "risks":
        a, b = fatigue(*p[:2]), weibull(*p[2:])
        causes = {"crack": lambda t: a.pdf(t) * b.sf(t), "wear": lambda t: b.pdf(t) * a.sf(t)}
        return causes, lambda t: a.sf(t) * b.sf(t)
    if name == "mixture":
        a, b = weibull(*p[1:3]), weibull(*p[3:])
        density = {"": lambda t: p[0] * a.pdf(t) + (1 - p[0]) * b.pdf(t)}
        return density, lambda t: p[0] * a.sf(t) + (1 - p[0]) * b.sf(t)
    if name == "limited":
        a = weibull(*p[1:])
        return {"": lambda t: p[0] * a.pdf(t)}, lambda t: 1 - p[0] * a.cdf(t)

    def z(t, sign=-1):
        return (np.sqrt(t / p[1]) + sign * np.sqrt(p[1] / t)) / p[0]

    density = {"": lambda t: stats.t.pdf(z(t), p[2]) * z(t, 1) / (2 * t)}
    return density, lambda t: stats.t.sf(z(t), p[2])


def quantile(name, p, probability):
    sf = twin(name, p)[1]
    return np.exp(optimize.brentq(lambda y: 1 - sf(np.exp(y)) - probability, -30, 40, xtol=1e-14))


def area(function, low, high):
    edges = np.geomspace(max(low, 1e-9), high, 30)
    return sum(
        integrate.quad(function, a, b, epsabs=1e-14)[0] for a, b in itertools.pairwise(edges)
    )


@functools.cache
def data(name):
    """Times, events and causes of a run of the plan."""
    sample = PLAN.sample(3, TRUTHS[name])
    failed = sample.exact.counts > 0
    times = np.append(sample.exact.times[failed], np.full(sample.censored, PLAN.stop))
    causes = np.full(len(times), "", "U5")
    if name == "risks":
        causes[: failed.sum()] = np.asarray(sample.cause)[: PLAN.n][failed]
    return times, times < PLAN.stop, causes


def sample(name):
    times, failed, causes = data(name)
    return bs.right_censored_sample(times, failed, PLAN, cause=causes if name == "risks" else None)


@functools.cache
def fit(name):
    return bs.fit(sample(name), type(TRUTHS[name]))


def loglik(name, p):
    (times, failed, causes), (densities, sf) = data(name), twin(name, p)
    with np.errstate(all="ignore"):
        own = (np.log(f(times[failed & (causes == cause)])).sum() for cause, f in densities.items())
        return np.nan_to_num(sum(own) + np.log(sf(times[~failed])).sum(), nan=-np.inf)


def maximum(function, start):
    """Of positive parameters."""
    options = {"xatol": 1e-7, "fatol": 1e-11, "maxfev": 4000}
    found = optimize.minimize(
        lambda y: -function(np.exp(y)), np.log(start), method="Nelder-Mead", options=options
    )
    return np.exp(found.x), -found.fun
