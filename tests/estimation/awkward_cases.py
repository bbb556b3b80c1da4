"""Awkward samples, as rows of (lower, upper, count), and their fits by mpmath."""

from math import inf

import mpmath as mp
import numpy as np
import pytest

import bsjax as bs
from bsjax._data.sample import IntervalRows, Rows


def exact(*times, count=1):
    return [(time, time, count) for time in times]


def running(time, count=1):
    return [(time, inf, count)]


ORDINARY = (0.6, 0.9, 1.0, 1.3, 2.1)

# Each has a maximum in the coordinates of `Oracle`, though perhaps outside the family.
CASES = {
    "one failure among thousands": exact(40) + running(100, 5000),
    "two failures among thousands": exact(80, 95) + running(100, 5000),
    "two early failures among thousands": exact(1, 3) + running(100, 5000),
    "99% censored": exact(62, 75, 81, 88, 93, 99) + running(100, 594),
    "counts in the millions": exact(3, 5, count=2_000_000) + running(8, 7_000_000),
    "three failures among millions": exact(70, 85, 98) + running(100, 30_000_000),
    "nearly all tied": exact(100, count=999) + exact(101),
    "tied failures and later survivors": exact(100, count=5) + running(120, 2),
    "censoring tied with failures": exact(2, 3, 5) + running(2) + running(3, 2) + running(5, 4),
    "ninth digit": exact(*(1000 + step * 1e-5 for step in (1, 2, 4, 7))),
    "ninth digit, censored": exact(1.00000001, 1.00000002, 1.00000004) + running(1.00000005, 3),
    "intervals of many decades": [(1e-6, 1e-1, 3), (1e-1, 1e3, 9), (1e3, 1e9, 4)],
    "one interval of many decades": [*exact(*ORDINARY), (1e-12, 1e12, 1)],
    "a wide interval beside close times": [*exact(98, 99, 100, 101, 103), (102, 1e9, 1)],
    "a wide interval below close times": [*exact(98, 99, 100, 101, 103), (1e-9, 99, 1)],
    "close times, censored far away": [*exact(98, 99, 100, 103), (0, 1e9, 1), (1e-9, inf, 1)],
    "narrow intervals": [(time, time * (1 + 1e-11), 2) for time in ORDINARY],
    "only left and right": [(0, 1, 2), (1, inf, 8), (0, 2, 5), (2, inf, 5), (0, 4, 9), (4, inf, 1)],
    "near 1e-10": exact(*(time * 1e-10 for time in ORDINARY)) + running(2.5e-10, 2),
    "near 1e15": exact(*(time * 1e15 for time in ORDINARY)) + running(2.5e15, 2),
    "one outlier": exact(*ORDINARY, 1e6),
    "one low outlier": exact(*ORDINARY, 1e-6),
    "suspended at zero": exact(*ORDINARY) + running(0, 3),
    "suspended far below": exact(*ORDINARY) + running(1e-30),
    "failed before a time far above": [*exact(*ORDINARY), (0, 1e30, 1)],
    "suspended far above": exact(*ORDINARY, count=100_000) + running(1000),
    "failed before a time far below": [*exact(*ORDINARY, count=100_000), (0, 1e-3, 1)],
    "an interval far above": [*exact(*ORDINARY, count=100_000), (1000, 1001, 1)],
    "an interval far below": [*exact(*ORDINARY, count=100_000), (1e-3, 1.001e-3, 1)],
}

# No family has one best member for these: the likelihood rises for ever, or along a ridge.
HOPELESS = {
    "all in one interval": [(3, 5, 20)],
    "all in two adjacent intervals": [(3, 5, 12), (5, 8, 8)],
    "one inspection": [(0, 5, 8), (5, inf, 12)],
    "left and right that leave a gap": [(0, 9, 4), (0, 8, 1), (2, inf, 3), (3, inf, 1)],
    "fewer found failed at the later time": [(0, 1, 8), (1, inf, 2), (0, 4, 2), (4, inf, 8)],
    "all failed before their inspection": [(0, 1, 3), (0, 2, 3)],
    "no failures": running(3, 10) + running(5, 10),
    "all tied": exact(7, count=10),
    "all tied, with earlier suspensions": exact(7, count=10) + running(3, 2),
    "all tied with the suspensions": exact(7, count=3) + running(7, 9),
    "a failure inside every interval": [*exact(4), (3, 5, 2), (2, 9, 1)],
    "a lone last failure": exact(100) + running(40, 5000),
}


def few_in_ci(names, combinations, is_cheap):
    """Parametrise a test, and leave to the exhaustive run what would compile too much."""
    marked = [
        pytest.param(*one, marks=() if is_cheap(*one) else pytest.mark.exhaustive)
        for one in combinations
    ]
    return pytest.mark.parametrize(names, marked)


def sample_of(rows):
    lower, upper, counts = zip(*rows, strict=True)
    return bs.interval_sample(lower, upper, counts=counts)


def with_every_block(rows):
    """The sample with empty blocks filled by padding, so that all cases share one program."""
    sample = sample_of(rows)
    time, none = np.array([max(t for t in rows[0][:2] if t < inf)], float), np.zeros(1)
    padding = dict.fromkeys(["exact", "right", "left"], Rows(time, none))
    return bs.Sample(**padding | {"interval": IntervalRows(time, 2 * time, none)} | sample.blocks)


def normal_log_tail(z):
    return mp.log(mp.erfc(z / mp.sqrt(2)) / 2) if z < 1e20 else -(z**2) / 2


class Oracle:
    """The likelihood in coordinates (a, b) in which z is linear and the logarithm is concave.

    Birnbaum-Saunders has z = a sqrt(t) - b / sqrt(t), and the others z = a log(t) - b. Concavity
    makes a stationary point the global maximum, wherever the search began.
    """

    def __init__(self, family, rows):
        self.family = family
        self.rows = [tuple(map(mp.mpf, row)) for row in rows]

    def z(self, a, b, t):
        if self.family == "birnbaum-saunders":
            return a * mp.sqrt(t) - b / mp.sqrt(t), (a * t + b) / (2 * t * mp.sqrt(t))
        return a * mp.log(t) - b, a / t

    def log_tail(self, z):
        return -mp.exp(z) if self.family == "weibull" else normal_log_tail(z)

    def log_head(self, z):
        if self.family == "weibull":
            return mp.log(-mp.expm1(-mp.exp(min(z, 10))))
        return normal_log_tail(-z)

    def term(self, a, b, lower, upper):
        if lower == upper:
            z, slope = self.z(a, b, lower)
            shape = z - mp.exp(z) if self.family == "weibull" else -(z**2 + mp.log(2 * mp.pi)) / 2
            return shape + mp.log(slope) if slope > 0 else -mp.inf
        if upper == inf:
            return self.log_tail(self.z(a, b, lower)[0]) if lower else 0
        high = self.z(a, b, upper)[0]
        if not lower:
            return self.log_head(high)
        low = self.z(a, b, lower)[0]
        if low >= high:
            return -mp.inf
        if low > 0:
            return mp.log(mp.exp(self.log_tail(low)) - mp.exp(self.log_tail(high)))
        return mp.log(mp.exp(self.log_head(high)) - mp.exp(self.log_head(low)))

    def loglik(self, a, b):
        return sum(count * self.term(a, b, lower, upper) for lower, upper, count in self.rows)

    def coordinates(self, first, second):
        first, second = mp.mpf(first), mp.mpf(second)
        if self.family == "birnbaum-saunders":
            return 1 / (first * mp.sqrt(second)), mp.sqrt(second) / first
        if self.family == "weibull":
            return first, first * mp.log(second)
        return 1 / second, first / second

    def parameters(self, a, b):
        """The family's parameters, or None if (a, b) lies outside it."""
        if a <= 0 or (self.family == "birnbaum-saunders" and b <= 0):
            return None
        if self.family == "birnbaum-saunders":
            return 1 / mp.sqrt(a * b), b / a
        return (a, mp.exp(b / a)) if self.family == "weibull" else (b / a, 1 / a)

    def crude_start(self):
        times = [time for row in self.rows for time in row[:2] if 1e-25 < time < 1e25]
        if self.family == "birnbaum-saunders":
            return 1 / mp.sqrt(max(times)), mp.sqrt(min(times))
        a = 1 / mp.log(max(times) / min(times))
        return a, a * mp.log(max(times))

    def maximum(self, start=None):
        """The parameters at the maximum (None outside the family), by damped Newton steps."""
        point = mp.matrix(self.coordinates(*start) if start else self.crude_start())
        for _ in range(200):
            value, gradient, hessian = derivatives(self.loglik, point)
            (p, q), (_, r) = hessian.tolist()
            step = mp.matrix([[-r, q], [q, -p]]) * gradient / (p * r - q * q)
            if abs((gradient.T * step)[0]) < 1e-16:
                return self.parameters(*(point + step))
            for _ in range(200):
                if self.loglik(*(point + step)) > value:
                    break
                step /= 2
            point += step
        raise AssertionError("the oracle did not converge")

    def b10_deviance(self, best, b10):
        """Twice the log-likelihood lost by holding B10, which confines (a, b) to a line."""
        a, b = self.coordinates(*best)
        t, tenth = mp.mpf(b10), mp.mpf(1) / 10
        z = (
            mp.log(-mp.log(1 - tenth))
            if self.family == "weibull"
            else -mp.sqrt(2) * mp.erfinv(1 - 2 * tenth)
        )

        def on_line(log_a):
            a = mp.exp(log_a)
            linear = self.family == "birnbaum-saunders"
            return self.loglik(a, a * t - z * mp.sqrt(t) if linear else a * mp.log(t) - z)

        low, high, golden = mp.log(a) - 40, mp.log(a) + 8, (3 - mp.sqrt(5)) / 2
        middle = low + golden * (high - low)
        value = on_line(middle)
        for _ in range(45):
            trial = low + high - middle
            found = on_line(trial)
            if found > value:
                middle, trial, value = trial, middle, found
            low, high = (trial, high) if trial < middle else (low, trial)
        return float(2 * (self.loglik(a, b) - value))

    def at(self, parameters):
        """The log-likelihood, and standard errors from the observed information."""
        value, _, hessian = derivatives(
            lambda *point: self.loglik(*self.coordinates(*point)), mp.matrix(parameters)
        )
        (p, q), (_, r) = hessian.tolist()
        return float(value), [float(mp.sqrt(-entry / (p * r - q * q))) for entry in (r, p)]


def derivatives(function, point):
    """Value, gradient and Hessian by central differences; needs about 100 digits."""
    x, y = point
    h, k = (mp.mpf(10) ** -28 * (abs(value) or 1) for value in point)
    centre = function(x, y)
    east, west = function(x + h, y), function(x - h, y)
    north, south = function(x, y + k), function(x, y - k)
    corners = function(x + h, y + k) + function(x - h, y - k)
    mixed = (corners - east - west - north - south + 2 * centre) / (2 * h * k)
    gradient = [(east - west) / (2 * h), (north - south) / (2 * k)]
    hessian = [
        [(east - 2 * centre + west) / h**2, mixed],
        [mixed, (north - 2 * centre + south) / k**2],
    ]
    return centre, mp.matrix(gradient), mp.matrix(hessian)
