"""Chen and Balakrishnan's (1995) tests, which refer normal scores to the tables for normality."""

import functools

import jax.numpy as jnp
import numpy as np

from bsjax._goodness.statistics import uniformity
from bsjax._jax.kernel import kernel
from bsjax._jax.precision import Array, arrays_for
from bsjax._laws.base import Family
from bsjax._numerics import normal

# Stephens (1986), table 4.9: up to each bound, a quadratic in the statistic is the logarithm of
# 1 - p in the first two pieces, and of p in the last two.
_PIECES = {
    "cb-cvm": (
        (0.0275, -13.953, 775.5, -12542.61),
        (0.051, -5.903, 179.546, -1515.29),
        (0.092, 0.886, -31.62, 10.897),
        (1.1, 1.111, -34.242, 12.832),
    ),
    "cb-ad": (
        (0.2, -13.436, 101.14, -223.73),
        (0.34, -8.318, 42.796, -59.938),
        (0.6, 0.9177, -4.279, -1.38),
        (10.0, 1.2937, -5.709, 0.0186),
    ),
}
# A score of 38: the farthest that the normal quantile reaches.
_LEAST_LOG_TAIL = -740.0


@kernel(light=True)
def normality_distances(dist: Family, times: Array) -> dict[str, Array]:
    """W* and A* of the standardised normal scores of ordered times."""
    n, logcdf, logsf = len(times), dist.logcdf(times), dist.logsf(times)
    nearer = jnp.maximum(jnp.minimum(logcdf, logsf), _LEAST_LOG_TAIL)
    scores = jnp.where(logcdf < logsf, -1.0, 1.0) * normal.inverse_cumulative_hazard(-nearer)
    scores = (scores - scores.mean()) / scores.std(ddof=1)
    distances = uniformity(normal.logcdf(scores), normal.logsf(scores))
    return {
        "cb-cvm": distances["cvm"] * (1 + 0.5 / n),
        "cb-ad": distances["ad"] * (1 + 0.75 / n + 2.25 / n**2),
    }


def table_pvalue(method: str, statistic: Array) -> Array:
    xp = arrays_for(statistic)
    pvalue: Array = np.nan
    # The last quadratic turns upwards beyond its bound.
    statistic = xp.minimum(statistic, _PIECES[method][-1][0])
    for piece, (bound, a, b, c) in reversed(list(enumerate(_PIECES[method]))):
        tail = xp.exp(a + statistic * (b + c * statistic))
        pvalue = xp.where(statistic <= bound, 1 - tail if piece < 2 else tail, pvalue)
    return pvalue[()]


@functools.lru_cache(maxsize=64)
def table_critical_value(method: str, level: float) -> np.float64:
    low, high = 0.0, _PIECES[method][-1][0]
    if table_pvalue(method, high) > level:
        return np.float64(np.inf)
    for _ in range(50):
        middle = (low + high) / 2
        low, high = (middle, high) if table_pvalue(method, middle) > level else (low, middle)
    return np.float64(high)
