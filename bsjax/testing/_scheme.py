"""The battery for a scheme."""

import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from bsjax._data import scheme as schemes
from bsjax._data.progressive import ProgressiveTypeII
from bsjax._data.sample import Sample
from bsjax._data.scheme import Scheme
from bsjax._errors import DataError
from bsjax._jax.kernel import kernel
from bsjax._jax.precision import Array, Numeric
from bsjax._laws import relative
from bsjax._laws.base import Family, check_law
from bsjax._likelihood.blocks import blocks_of
from bsjax._likelihood.loglik import derivatives
from bsjax._numerics import checks
from bsjax._numerics.random import Seed, as_key, child_key
from bsjax.testing._report import SIGNIFICANT, Report, entry, first_mismatch, run

_BATCH = 1000
_INSPECTED = 100


def _scores(dist: Family, sample: Sample) -> tuple[Array, Array]:
    return derivatives(dist, blocks_of(type(dist), sample))


@kernel()
def _draw(scheme: Scheme, dist: Family, key: Array, first: Numeric) -> Sample:
    def one(index: Array) -> Sample:
        return scheme.sample(child_key(key, index), dist).with_scheme(None)

    return jax.vmap(one)(first + jnp.arange(_BATCH))


@kernel()
def _scores_of_batch(dist: Family, samples: Sample) -> tuple[Array, Array]:
    return jax.vmap(_scores, (None, 0))(dist, samples)


@kernel()
def _rule(scheme: Scheme, dist: Family) -> tuple[Sample, Sample]:
    """The quadrature, and its derivatives in each parameter."""

    def moved(shift: Array) -> Any:
        law = relative.stepped(dist, tuple(range(len(shift))), tuple(shift))
        return (jax.tree.map(lambda x: jnp.asarray(x, float), scheme.quadrature(law).bare()),) * 2

    return jax.jacfwd(moved, has_aux=True)(jnp.zeros(len(dist.values)))[::-1]


@kernel()
def _scores_of_rule(dist: Family, rule: Sample) -> tuple[Array, Array]:
    return _scores(dist, rule)


class _Battery:
    def __init__(self, scheme: Scheme, dist: Family, replicates: int, seed: Seed) -> None:
        self.scheme, self.dist, self.seed = scheme, dist, seed
        self.names, self.starts = dist.parameter_names(), range(0, replicates, _BATCH)

    def _batch(self, first: int = 0, dist: Family | None = None) -> Sample:
        drawn = _draw(self.scheme, dist or self.dist, as_key(self.seed), np.int64(first))
        return jax.tree.map(np.asarray, drawn)

    @functools.cached_property
    def samples(self) -> list[Sample]:
        batch = self._batch()
        return [jax.tree.map(lambda x, i=i: x[i], batch) for i in range(_INSPECTED)]

    @functools.cached_property
    def simulated(self) -> tuple[np.ndarray, np.ndarray]:
        """Each sample's score and observed information."""
        parts = [_scores_of_batch(self.dist, self._batch(first)) for first in self.starts]
        scores, curvatures = map(np.concatenate, zip(*parts, strict=True))
        return scores, curvatures

    def traces(self) -> str | None:
        first, *others = (jax.tree.leaves(sample) for sample in self.samples)
        if all(all(map(np.array_equal, first, other)) for other in others):
            return "every key gives the same sample: draw from the key that `sample` is given"
        return None

    def valid(self) -> str | None:
        for kind, (*ends, counts) in self._batch().blocks.items():
            if not np.all((counts >= 0) & (counts == counts.round())):
                return f"some {kind} rows have counts that are not whole numbers, zero or more"
            for times in ends:
                for time in times[(counts > 0) & ~((times > 0) & (times < np.inf))][:1]:
                    return f"some {kind} rows have the time {time:g}, not positive and finite"
        return None

    def accepts(self) -> str | None:
        for sample in self.samples:
            try:
                self.scheme.check(sample)
            except DataError as error:
                return f"`check` refuses a sample that `sample` drew: {error}"
        return None

    def _off_zero(
        self, values: np.ndarray, floor: np.ndarray | float = 0.0
    ) -> tuple[int, ...] | None:
        error = values.std(axis=0) / np.sqrt(len(values))
        return first_mismatch(values.mean(axis=0), 0.0, SIGNIFICANT * error + floor)

    def mean_score(self) -> str | None:
        scores = self.simulated[0]
        if place := self._off_zero(scores):
            size = scores.mean(axis=0)[place] / scores.std(axis=0)[place]
            return (
                f"the mean score for {entry(self.names, place)} is {size:.3g} standard deviations "
                "from 0, so fits would be biased. Each unit must be recorded once, at the time "
                "it failed or left, and its leaving must not depend on the life that it has left"
            )
        return None

    def information_identity(self) -> str | None:
        scores, curvatures = self.simulated
        outer = scores[:, :, None] * scores[:, None, :]
        if place := self._off_zero(outer - curvatures):
            return (
                f"at ({entry(self.names, place)}) the mean curvature is "
                f"{curvatures.mean(axis=0)[place]:.4g}, but the scores' covariance is "
                f"{outer.mean(axis=0)[place]:.4g}. Do two units share a life, or two draws a key?"
            )
        return None

    def quadrature(self) -> str | None:
        rule, slopes = jax.tree.map(np.asarray, _rule(self.scheme, self.dist))
        score, information = map(np.asarray, _scores_of_rule(self.dist, rule))
        curvatures = self.simulated[1]
        spread = np.sqrt(np.abs(np.diag(curvatures.mean(axis=0))))
        allowed = 1e-3 * np.outer(spread, spread)
        if place := self._off_zero(curvatures - information, allowed):
            return (
                f"at ({entry(self.names, place)}) it gives the information {information[place]:.5g}"
                f", but simulated samples give {curvatures.mean(axis=0)[place]:.5g}"
            )
        if place := first_mismatch(score, 0.0, 1e-3 * spread):
            return f"its mean score for {entry(self.names, place)} is {score[place]:.4g}, not 0"
        # The score at the law must grow with the truth as fast as the information says.
        for i, unit in enumerate(relative.units(self.dist)):
            step = 1e-5 / (spread[i] * unit)
            nudged = jax.tree.map(lambda x, d, i=i, step=step: x + step * d[..., i], rule, slopes)
            growth = (_scores_of_rule(self.dist, nudged)[0] - score) / (step * unit)
            if first_mismatch(np.asarray(growth), information[i], 3 * allowed[i]):
                return (
                    f"its derivative in {self.names[i]} is wrong, so bias corrections would be. "
                    "Its times and counts must be differentiable functions of `dist`"
                )
        return None

    def removals(self) -> str | None:
        plan = ProgressiveTypeII(np.asarray(self.scheme.removals).tolist())
        for sample in self.samples:
            try:
                plan.check(sample)
            except DataError as error:
                return f"`removals` is not what `sample` does: {error}"
        return None

    def scale_free(self) -> str | None:
        # The counts of a test with no clock depend on the key alone, whatever the law.
        here = self._batch()
        for factor in (0.25, 4.0):
            other = self._batch(dist=jax.tree.map(lambda v, f=factor: f * v, self.dist))
            for kind, rows in here.blocks.items():
                if not np.array_equal(rows.counts, other.blocks[kind].counts):
                    return "scale_free is True, but which units fail depends on the law"
        return None


def check_scheme(
    scheme: Scheme, dist: Family, replicates: int = 20_000, seed: Seed = 0, throw: bool = True
) -> Report:
    """Check that a scheme's samples are ones for which the likelihood is right.

    The checks are: `jit` and `vmap`; valid rows; `check` on the scheme's own samples; a mean score
    of zero and the information identity (Bartlett, 1953), by simulation; and any `quadrature`,
    `removals` or `scale_free` against those samples.

    Args:
        scheme: the test.
        dist: a law under which it both sees failures and censors.
        replicates: samples to draw, rounded up to a thousand. The default finds a bias of 0.04
            standard errors.
        seed: an int or a JAX key.
        throw: whether to raise `ConformanceError` if a check fails, or only to report it.

    Example:
        >>> import bsjax as bs
        >>> bs.testing.check_scheme(bs.TypeI(n=20, stop=1.1), bs.Weibull(1.7, 1.3))
        TypeI(n=20, stop=1.1) passes: jit and vmap, valid rows, ...
    """
    schemes.check_scheme(scheme)
    check_law(dist)
    battery = _Battery(scheme, dist, checks.whole_number("replicates", replicates), seed)
    first = {"jit and vmap": battery.traces, "valid rows": battery.valid}
    rest = {
        "own samples accepted": battery.accepts,
        "mean score": battery.mean_score,
        "information identity": battery.information_identity,
    }
    if not scheme.simulated_expectations:
        rest["quadrature"] = battery.quadrature
    if scheme.removals is not None:
        rest["removals"] = battery.removals
    if scheme.scale_free:
        rest["scale free"] = battery.scale_free
    return run(scheme, dict(first), dict(rest), throw)
