"""The battery for a family."""

import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from bsjax._jax.kernel import kernel
from bsjax._jax.precision import Array, Numeric
from bsjax._laws import relative
from bsjax._laws.base import Family, check_law
from bsjax._laws.ranges import POSITIVE
from bsjax._numerics import small
from bsjax._numerics.quadrature import hazard_nodes
from bsjax.testing._report import SIGNIFICANT, Report, entry, first_mismatch, run

_PROBABILITIES = np.array([1e-6, 1e-3, 0.02, 0.1, 0.3, 0.5, 0.7, 0.9, 0.98, 1 - 1e-3, 1 - 1e-6])
_TOLERANCE = 1e-6
_DRAWS = 20_000


@kernel(light=True)
def _pointwise(dist: Family, p: Array) -> dict[str, Numeric]:
    t = dist.quantile(p)
    logsf, slope = jax.jvp(dist.logsf, (t,), (jnp.ones_like(t),))
    twins = jax.tree.map(lambda value: jnp.full(len(p), value), dist)
    values = {"t": t, "logsf": logsf, "slope": slope, "logpdf": dist.logpdf(t)}
    return values | {
        "singly": jax.vmap(lambda d, p, t: (d.quantile(p), d.logsf(t), d.logpdf(t)))(twins, p, t),
        "logcdf": dist.logcdf(t),
        "hazard": dist.hazard(t),
        "inverse_cumulative_hazard": dist.inverse_cumulative_hazard(-jnp.log1p(-p)),
    }


@kernel(light=True)
def _derivatives(dist: Family, hazards: Array) -> dict[str, Array]:
    """In the logs of positive parameters, at the times where H takes these values."""
    t, size = dist.inverse_cumulative_hazard(hazards), len(dist.values)
    law = functools.partial(relative.displaced, dist, tuple(range(size)))
    origin = (jnp.zeros(()),) * size
    density = small.expand(lambda y: law(y).logpdf(t), origin)
    tail = small.expand(lambda y: law(y).logsf(t), origin)
    return {
        "score": jnp.array(density.gradient),
        "curvature": jnp.array(density.curvature),
        "tail": jnp.array([*tail.gradient, *sum(tail.triangle, ())]),
        # How far H moves if the time follows the quantile as the law changes: not at all.
        "drift": jnp.array(
            small.gradient(
                lambda y: law(y).logsf(law(y).inverse_cumulative_hazard(hazards)), origin
            )[1]
        ),
    }


@kernel(light=True)
def _through_chart(dist: Any, t: Array) -> tuple[Array, ...]:
    chart = dist.chart(1.1 * t[len(t) // 2])
    x, features = chart.coordinates(dist), chart.features(t)
    logs = chart.logpdf(x, features) - jnp.log(t), chart.logsf(x, features)
    return *logs, chart.logcdf(x, features), jnp.array(chart.law(x).values)


class _Battery:
    def __init__(self, dist: Family) -> None:
        self.dist, self.names = dist, dist.parameter_names()

    @functools.cached_property
    def at(self) -> dict[str, np.ndarray]:
        return jax.tree.map(np.asarray, _pointwise(self.dist, _PROBABILITIES))

    @functools.cached_property
    def nodes(self) -> dict[str, np.ndarray]:
        # Formulas need not survive the last 1e-13 of either tail.
        hazards, widths = hazard_nodes()
        kept = (hazards > 1e-13) & (hazards < 30)
        found = jax.tree.map(np.asarray, _derivatives(self.dist, hazards[kept]))
        return found | {"hazards": hazards[kept], "weights": (widths * np.exp(-hazards))[kept]}

    def _differs(
        self, found: np.ndarray, wanted: np.ndarray, words: str, floor: float = 0.0
    ) -> str | None:
        place = first_mismatch(found, wanted, _TOLERANCE * (np.abs(wanted) + floor))
        if place is None:
            return None
        shown = words.format(f"{found[place]:.7g}", f"{wanted[place]:.7g}")
        return f"at p = {_PROBABILITIES[place]:g}, t = {self.at['t'][place]:.7g}: {shown}"

    def traces(self) -> str | None:
        names = {"t": "quantile", "logsf": "logsf", "logpdf": "logpdf"}
        for (key, name), single in zip(names.items(), self.at["singly"], strict=True):
            if self.at[key].shape != _PROBABILITIES.shape or single.shape != _PROBABILITIES.shape:
                return f"{name} must give one value for each element of its argument"
            words = f"{name} is {{}} on an array, but {{}} on one value. It must be elementwise"
            finite = np.isfinite(single) & np.isfinite(self.at[key])
            whole, alone = (np.where(finite, values, 0.0) for values in (self.at[key], single))
            if finding := self._differs(whole, alone, words, floor=1e-9 * (key != "t")):
                return finding
        return None

    def increases(self) -> str | None:
        t = self.at["t"]
        for i in np.flatnonzero(~(np.diff(t, prepend=0.0) > 0) | (t == np.inf))[:1]:
            return (
                f"quantile({_PROBABILITIES[i]:g}) is {t[i]:.7g}, but lifetimes must be positive, "
                "finite and increasing in p, which is the fraction that has failed"
            )
        return None

    def inverts(self) -> str | None:
        words = "logsf(quantile(p)) is {}, but log(1 - p) is {}"
        return self._differs(self.at["logsf"], np.log1p(-_PROBABILITIES), words, floor=1e-6)

    def density(self) -> str | None:
        implied = self.at["logsf"] + np.log(-self.at["slope"])
        words = "logpdf is {}, but the slope of logsf makes it {}. Is a constant or factor missing?"
        return self._differs(self.at["logpdf"], implied, words, floor=1.0)

    def overrides(self) -> str | None:
        at = self.at
        implied = {
            "logcdf": np.log(-np.expm1(at["logsf"])),
            "hazard": np.exp(at["logpdf"] - at["logsf"]),
            "inverse_cumulative_hazard": at["t"],
        }
        for name, wanted in implied.items():
            words = f"{name} is {{}}, but the three required methods make it {{}}"
            if finding := self._differs(at[name], wanted, words):
                return finding
        return None

    def differentiable(self) -> str | None:
        nodes = self.nodes
        for key, name in {"score": "logpdf", "curvature": "logpdf", "tail": "logsf"}.items():
            finite = np.isfinite(nodes[key]).reshape(-1, len(nodes["hazards"])).all(axis=0)
            for hazard in nodes["hazards"][~finite][:1]:
                return (
                    f"the derivatives of {name} in the parameters are not finite where the "
                    f"cumulative hazard is {hazard:.3g}. Try log1p, expm1 and logaddexp"
                )
        central = (nodes["hazards"] > 0.01) & (nodes["hazards"] < 5)
        scale = np.abs(nodes["tail"][: len(self.names), central]).max(axis=1, keepdims=True)
        if place := first_mismatch(nodes["drift"][:, central], 0.0, 1e-5 * scale):
            return f"inverse_cumulative_hazard has the wrong derivative in {self.names[place[0]]}"
        return None

    def _information(self) -> np.ndarray:
        score = self.nodes["score"]
        return (score * self.nodes["weights"]) @ score.T

    def mean_score(self) -> str | None:
        mean, spread = self.nodes["score"] @ self.nodes["weights"], np.diag(self._information())
        for i in np.flatnonzero(spread == 0)[:1]:
            return f"logpdf does not depend on {self.names[i]}, or hides it from autodiff"
        if place := first_mismatch(mean, 0.0, 1e-4 * np.sqrt(spread)):
            return (
                f"the mean score for {entry(self.names, place)} is {mean[place]:.4g}, not 0: the "
                "density does not integrate to 1, or does not vanish at an end that moves"
            )
        return None

    def information_identity(self) -> str | None:
        outer, curvature = self._information(), self.nodes["curvature"] @ self.nodes["weights"]
        spread = np.sqrt(np.diag(outer))
        if place := first_mismatch(curvature, outer, 1e-3 * np.outer(spread, spread)):
            return (
                f"at ({entry(self.names, place)}) the mean curvature is {curvature[place]:.6g}, "
                f"but the scores' covariance is {outer[place]:.6g}: standard errors would be wrong"
            )
        if np.linalg.eigvalsh(outer / np.outer(spread, spread))[0] < 1e-10:
            return "the information is singular: the data cannot tell the parameters apart"
        return None

    def draws(self) -> str | None:
        lives = self.dist.sample(0, (_DRAWS,))
        p, t = _PROBABILITIES[2:-2], self.at["t"][2:-2]
        seen = (lives[:, None] <= t).mean(axis=0)
        if place := first_mismatch(seen, p, SIGNIFICANT * np.sqrt(p * (1 - p) / _DRAWS)):
            return f"{seen[place]:.1%} of drawn lives end by quantile({p[place]:g})"
        return None

    def chart(self) -> str | None:
        *logs, values = map(np.asarray, _through_chart(self.dist, self.at["t"]))
        for name, found in zip(("logpdf", "logsf", "logcdf"), logs, strict=True):
            words = f"the chart's {name} is {{}}, but the family's is {{}}"
            if finding := self._differs(found, self.at[name], words, floor=1.0):
                return finding
        if not np.allclose(values, self.dist.values, rtol=_TOLERANCE, atol=1e-12):
            return f"law(coordinates(dist)) has the parameters {values.tolist()}"
        return None

    def shape_alone(self) -> str | None:
        shape = self.dist.shape_parameter
        if shape not in self.names or self.dist._ranges()[shape] is not POSITIVE:
            return f"shape_parameter is {shape!r}, which is not a positive parameter"
        values = [v if n == shape else 2 * v + 1 for n, v in self.dist.params.items()]
        ratio = _Battery(self.dist.from_values(values)).at["t"] / self.at["t"]
        if len(self.names) > 2 or not np.allclose(ratio, ratio[0], rtol=_TOLERANCE):
            return f"shape_parameter is {shape!r}, but the rest is not one scale of time"
        return None


def check_family(dist: Family, throw: bool = True) -> Report:
    """Check that a family's methods describe one regular law, at the parameters of `dist`.

    The checks are: `jit` and `vmap`; the quantile against the tail, and the tail against the
    density; finite derivatives; a mean score of zero and the information identity (Bartlett, 1953),
    by quadrature; draws; and any optional fast path against the required methods. Choose parameters
    that are not 1, since a misplaced 1 is invisible.

    Args:
        dist: a law of the family.
        throw: whether to raise `ConformanceError` if a check fails, or only to report it.

    Example:
        >>> import bsjax as bs
        >>> bs.testing.check_family(bs.Weibull(shape=1.7, scale=300.0))
        Weibull(shape=1.7, scale=300.0) passes: jit and vmap, increasing quantile, ...
    """
    check_law(dist)
    battery = _Battery(dist)
    first = {"jit and vmap": battery.traces, "increasing quantile": battery.increases}
    rest = {
        "quantile against tail": battery.inverts,
        "density against tail": battery.density,
        "optional methods": battery.overrides,
        "derivatives": battery.differentiable,
        "mean score": battery.mean_score,
        "information identity": battery.information_identity,
        "draws": battery.draws,
    }
    if dist.chart:
        rest["chart"] = battery.chart
    if dist.shape_parameter:
        rest["shape parameter"] = battery.shape_alone
    return run(dist, dict(first), dict(rest), throw)
