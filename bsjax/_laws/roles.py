"""What a family's parameters do, learnt once by probing its quantiles."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple, cast

import jax.numpy as jnp
import numpy as np

from bsjax._errors import DataError
from bsjax._jax import pieces, revisions
from bsjax._jax.precision import Array, untraced
from bsjax._laws import relative
from bsjax._laws.base import Family
from bsjax._laws.parametric import plainest
from bsjax._laws.ranges import REAL
from bsjax._numerics.small import Vector

# The median, one standard deviation on each side, and two ends that should enclose any data.
PROBABILITIES = np.array([0.002, 0.158655, 0.5, 0.841345, 0.9999])
_FAR_ENDS = np.array([1e-12, *PROBABILITIES[1:4], 1 - 1e-12])


class Roles(NamedTuple):
    """Directions are in the unconstrained coordinates of the parameters."""

    # The plainest law of the family, with the mean and standard deviation of its log-times.
    origin: Family
    log_median: np.float64
    log_spread: np.float64
    # The direction that adds 1 to every log-quantile.
    growth: Vector
    # In a family of a plain shape and scale, the direction that adds 1 to the log of the spread.
    widening: Vector | None


def _logs(law: Family, y: np.ndarray | None = None, p: np.ndarray = PROBABILITIES) -> np.ndarray:
    """The log-quantiles of the law displaced by y."""
    moved = law if y is None else relative.displaced(law, None, y)
    return np.log(pieces.run(type(law).quantile, moved, p))


def _spread(logs: np.ndarray) -> np.ndarray:
    return (logs[3] - logs[1]) / 2


def _plain_laws(family: type[Family]) -> Iterator[Family]:
    """The plainest. Then up to three of its parameters changed, and then all; real ones last."""
    real = np.array([own is REAL for own in family._ranges().values()])
    shifts = [
        np.isin(np.arange(len(real)), places) * np.where(real, other, np.log(2))
        for count in sorted({*range(min(len(real), 3) + 1), len(real)})
        for places in itertools.combinations(range(len(real)), count)
        for other in (0.1, 10.0)
    ]
    for shift in sorted(shifts, key=lambda shift: np.count_nonzero(real * shift)):
        yield relative.displaced(cast(Family, plainest(family)), None, shift)


@revisions.cached
def parameter_roles(family: type[Family]) -> Roles:
    with untraced(), np.errstate(all="ignore"):
        for origin in _plain_laws(family):
            logs, shifts = _logs(origin), 1e-5 * np.eye(len(origin.values))
            slopes = np.transpose([(_logs(origin, d) - _logs(origin, -d)) / 2e-5 for d in shifts])
            if np.all(np.diff(logs) > 0) and np.isfinite(slopes).all():
                growth = np.linalg.lstsq(slopes, np.ones(len(logs)), rcond=1e-6)[0].round(3)
                widening = _widening(origin, growth, _spread(slopes) / _spread(logs))
                return Roles(origin, logs[2], np.log(_spread(logs)), tuple(growth), widening)
    raise DataError(
        f"{family.__name__}.quantile gives no increasing positive times with parameters near 1, so "
        "there is no first guess: check it, give the fit a start, or give the family a `start` "
        "classmethod"
    )


def _widening(origin: Family, growth: np.ndarray, spread_slopes: np.ndarray) -> Vector | None:
    """None unless the two directions hold far from the origin, and the law's range has no end."""
    if len(growth) > 2 or np.count_nonzero(growth) != 1:
        return None
    widening = np.where(growth == 0, np.sign(spread_slopes), 0.0)
    for width in (-7.0, 0.0, 1.5):
        logs, grown = (_logs(origin, width * widening + g * growth, _FAR_ENDS) for g in (0, 20))
        miss = np.log(_spread(logs) / _spread(_logs(origin))) - width * widening.any()
        reach = min(logs[2] - logs[0], logs[4] - logs[2]) / _spread(logs)
        if not (abs(miss) < 1 and reach > 2.5 and np.allclose(grown - logs, 20, atol=1e-4)):
            return None
    return tuple(widening)


@revisions.cached
def known_roles(family: type[Family]) -> Roles | None:
    """None where there is no first guess, which a fit that is given its start can do without."""
    try:
        return parameter_roles(family)
    except (DataError, NotImplementedError):
        return None


@revisions.cached
@untraced()
def scale_of(family: type[Family]) -> tuple[str, float]:
    """The parameter that stretches time, and the change in its coordinate for an e-fold of that."""
    origin, _, _, growth, _ = parameter_roles(family)
    law = relative.displaced(origin, None, np.full(len(growth), 0.07))
    stretch = _logs(law, np.array(growth)) - _logs(law)
    if np.count_nonzero(growth) != 1 or not np.allclose(stretch, 1, rtol=0, atol=1e-6):
        raise DataError(
            "a history or an S-N curve needs a family in which one parameter stretches time and "
            f"does nothing else, and {family.__name__} has none"
        )
    place = int(np.flatnonzero(growth)[0])
    return family.parameter_names()[place], float(growth[place])


def unit_and_rate(law: Family) -> tuple[Family, Array]:
    """The law of scale 1, and the damage that is done in a unit of time."""
    if own_way := getattr(law, "_unit_and_rate", None):
        return own_way()
    name, growth = scale_of(type(law))
    scale, own = law.params[name], law._ranges()[name]
    unit = law.from_values([own.plainest if n == name else x for n, x in law.params.items()])
    if own is REAL:
        return unit, jnp.exp(-scale / growth)
    return unit, 1 / scale if growth == 1 else scale ** (-1 / growth)


def may_have_threshold(family: type[Family]) -> bool:
    """False only for a family that is known to give every positive time a density."""
    if family._members:
        return any(map(may_have_threshold, family._members.values()))
    if family.chart or family.start or family._spares_some:
        return not family.chart
    roles = known_roles(family)
    return roles is None or roles.widening is None
