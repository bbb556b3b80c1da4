"""What one run of a scheme tells about a model, as a function of the stress."""

import dataclasses
from collections.abc import Mapping
from typing import cast

import jax
import jax.numpy as jnp
import numpy as np
from scipy import interpolate

from bsjax._data.scheme import Scheme
from bsjax._errors import DataError
from bsjax._jax.precision import Array, Numeric, float64
from bsjax._jax.staging import compiled
from bsjax._laws import relative
from bsjax._laws.base import Family
from bsjax._laws.model import check_covariates
from bsjax._laws.parametric import Parametric, name_of
from bsjax._likelihood.expected import expected_information
from bsjax._likelihood.frame import COLLINEAR

# The stresses at which the information is found. A simulated one is dear, and has three digits.
_NODES, _SIMULATED_NODES = 201, 21
# A direction with less than this share of the best one's information has none.
_SINGULAR = 1e-11


@float64
def _slopes(model: Parametric, name: str, stresses: Array, p: float) -> tuple[Array, Array, Array]:
    """At each stress: the law's parameters, their gradients, and that of log Q(p)."""

    def at_all(model: Parametric, predictors: Array, p: Array) -> tuple[Array, Array, Array]:
        def at_row(row: Array) -> tuple[Array, Array, Array]:
            def moved(shift: Array) -> tuple[Array, Array]:
                law = relative.stepped(model, None, shift)._law(row)
                return jnp.stack(law.values), jnp.log(law.quantile(p))

            origin = jnp.zeros(len(model.parameter_names()))
            return moved(origin)[0], *cast(tuple[Array, Array], jax.jacfwd(moved)(origin))

        return jax.vmap(at_row)(predictors)

    return compiled(at_all, model, model._form._predictors({name: stresses}), np.float64(p))


def laws_at(model: Parametric, name: str, stresses: Numeric) -> Family:
    """`model.at`, which refuses a stress at which the model has no law."""
    check_covariates(model._form, {name: stresses})
    return model.at(**{name: stresses})  # type: ignore[attr-defined]


@dataclasses.dataclass
class StressInformation:
    """Stresses are given by their place in the range, from 0 to 1.

    Parameters are combined so that they are orthonormal over that range, where the coefficients of
    an Arrhenius law, say, are nearly collinear.
    """

    model: Parametric
    free: list[int]
    scheme: Scheme
    name: str
    ends: tuple[float, float]
    use: Mapping[str, float]
    p: float

    def __post_init__(self) -> None:
        self.nodes = np.linspace(0, 1, _SIMULATED_NODES if self.is_simulated else _NODES)
        slopes = self._at(self.stress(self.nodes))[1]
        self.basis = self._orthonormal(slopes.reshape(-1, len(self.free)))
        self.gradient = self._at(np.array([self.use[self.name]]))[2][0] @ self.basis
        self.matrices = self.exact(self.nodes)
        self.interpolated = interpolate.CubicSpline(self.nodes, self.matrices)
        self.log_medians = np.log(laws_at(self.model, self.name, self.stress(self.nodes)).median())

    @property
    def is_simulated(self) -> bool:
        return self.scheme.simulated_expectations

    def stress(self, places: np.ndarray) -> np.ndarray:
        low, high = self.ends
        inner = low * (high / low) ** places if low > 0 else low + (high - low) * places
        return np.where(places == 1, high, inner)

    def _at(self, stresses: np.ndarray) -> tuple[list[Family], Array, Array]:
        """The laws, the gradients of their parameters in relative units, and those of log Q(p)."""
        laws_at(self.model, self.name, stresses)
        # Lists of one length share one program.
        found = _slopes(self.model, self.name, np.resize(stresses, _NODES), self.p)
        values, slopes, gradients = (column[: len(stresses)] for column in found)
        laws = [self.model._law_class().from_values(list(row)) for row in values]
        units = np.array([relative.units(law) for law in laws])
        return laws, (slopes / units[..., None])[..., self.free], gradients[:, self.free]

    def _orthonormal(self, slopes: Array) -> np.ndarray:
        sizes = np.linalg.norm(slopes, axis=0)
        sizes[sizes == 0] = 1.0
        _, singular, directions = np.linalg.svd(slopes / sizes, full_matrices=False)
        if not singular[-1] > COLLINEAR * singular[0]:
            names = np.array(self.model.parameter_names())[self.free]
            raise DataError(
                f"no test with {self.name} from {self.ends[0]:g} to {self.ends[1]:g} can estimate "
                f"{' apart from '.join(names[abs(directions[-1]) > 1e-3])} in "
                f"{name_of(self.model._form)}: drop a term, or name a parameter in fixed"
            )
        return directions.T / singular / sizes[:, None]

    def exact(self, places: np.ndarray) -> np.ndarray:
        """The information of one run at each place."""
        matrices = []
        for law, slopes in zip(*self._at(self.stress(places))[:2], strict=True):
            lifted = np.array(relative.units(law))[:, None] * (slopes @ self.basis)
            matrices.append(lifted.T @ expected_information(law, self.scheme) @ lifted)
        for stress in self.stress(places)[~np.isfinite(matrices).all((1, 2))][:1]:
            raise DataError(
                f"the information of {self.scheme} is not finite at {self.name} = {stress:g}: "
                "narrow the range to stresses at which units can fail"
            )
        return np.array(matrices)

    def variance(self, matrices: np.ndarray, runs: np.ndarray) -> float:
        """Of log Q̂(p) at the use stress. It is infinite if some parameter has no estimate."""
        values, vectors = np.linalg.eigh(np.tensordot(runs, matrices, 1))
        if not values[0] > _SINGULAR * values[-1]:
            return np.inf
        return float(np.sum((self.gradient @ vectors) ** 2 / values))
