"""What one run of a scheme tells about a model, as a function of the stress."""

import dataclasses
import itertools
from collections.abc import Mapping
from typing import cast

import jax
import jax.numpy as jnp
import numpy as np
from scipy import interpolate

from bsjax._data.scheme import Scheme
from bsjax._errors import DataError
from bsjax._jax.precision import Array, float64
from bsjax._jax.staging import compiled
from bsjax._laws import relative
from bsjax._laws.base import Family
from bsjax._laws.covariates import Covariates, as_column
from bsjax._laws.model import check_covariates
from bsjax._laws.parametric import Parametric, name_of
from bsjax._likelihood.expected import expected_information
from bsjax._likelihood.frame import COLLINEAR

# The stresses at which the information is found. A simulated one is dear, and has three digits.
# They are counted along one side, by the number of stresses.
_NODES, _SIMULATED_NODES = {1: 201, 2: 41}, {1: 21, 2: 11}
_ROWS = 201
# A direction with less than this share of the best one's information has none.
_SINGULAR = 1e-11


@float64
def _slopes(model: Parametric, stresses: Covariates, p: float) -> tuple[Array, Array, Array]:
    """At each stress: the law's parameters, their gradients, and that of log Q(p)."""

    def at_all(model: Parametric, predictors: Array, p: Array) -> tuple[Array, Array, Array]:
        def at_row(row: Array) -> tuple[Array, Array, Array]:
            def moved(shift: Array) -> tuple[Array, Array]:
                law = relative.stepped(model, None, shift)._law(row)
                return jnp.stack(law.values), jnp.log(law.quantile(p))

            origin = jnp.zeros(len(model.parameter_names()))
            return moved(origin)[0], *cast(tuple[Array, Array], jax.jacfwd(moved)(origin))

        return jax.vmap(at_row)(predictors)

    return compiled(at_all, model, model._form._predictors(stresses), np.float64(p))


def laws_at(model: Parametric, stresses: Mapping[str, object]) -> Family:
    """`model.at`, which refuses a stress at which the model has no law."""
    check_covariates(model._form, {name: as_column(name, x) for name, x in stresses.items()})
    return model.at(**stresses)  # type: ignore[attr-defined]


def lattice(nodes: np.ndarray, size: int) -> np.ndarray:
    """A row for each way of giving `size` stresses one of the nodes."""
    return np.array(list(itertools.product(nodes, repeat=size)))


def stress_text(stresses: Mapping[str, object]) -> str:
    return ", ".join(f"{name} = {value:g}" for name, value in stresses.items())


@dataclasses.dataclass
class Information:
    """The stresses that can be tested have a row for each level, and columns in the order of `use`.

    Parameters are combined so that they are orthonormal over those, where the coefficients of an
    Arrhenius law, say, are nearly collinear.
    """

    model: Parametric
    free: list[int]
    scheme: Scheme
    use: dict[str, float]
    p: float
    testable: np.ndarray

    def __post_init__(self) -> None:
        slopes = self._at(self.testable)[1]
        self.basis = self._orthonormal(slopes.reshape(-1, len(self.free)))
        self.gradient = self._at(np.array([[*self.use.values()]]))[2][0] @ self.basis

    @property
    def is_simulated(self) -> bool:
        return self.scheme.simulated_expectations

    @property
    def region(self) -> str:
        ends = zip(self.use, self.testable.min(0), self.testable.max(0), strict=True)
        return " and ".join(f"{name} from {low:g} to {high:g}" for name, low, high in ends)

    def named(self, stresses: np.ndarray) -> dict[str, np.ndarray]:
        return dict(zip(self.use, stresses.T, strict=True))

    def _at(self, stresses: np.ndarray) -> tuple[list[Family], Array, Array]:
        """The laws, the gradients of their parameters in relative units, and those of log Q(p)."""
        laws_at(self.model, self.named(stresses))
        # Lists of one length share one program.
        padded = np.resize(stresses, (max(len(self.testable), _ROWS), len(self.use)))
        found = _slopes(self.model, self.named(padded), self.p)
        values, slopes, gradients = (column[: len(stresses)] for column in found)
        laws = [self.model._law_class().from_values(list(row)) for row in values]
        units = np.array([relative.units(law) for law in laws])
        return laws, (slopes / units[..., None])[..., self.free], gradients[:, self.free]

    def _orthonormal(self, slopes: Array) -> np.ndarray:
        sizes = np.linalg.norm(slopes, axis=0)
        sizes[sizes == 0] = 1.0
        # Rows of zeros show a direction that too few levels leave out.
        slopes = np.pad(slopes, ((0, max(len(sizes) - len(slopes), 0)), (0, 0)))
        _, singular, directions = np.linalg.svd(slopes / sizes, full_matrices=False)
        if not singular[-1] > COLLINEAR * singular[0]:
            names = np.array(self.model.parameter_names())[self.free]
            raise DataError(
                f"no test with {self.region} can estimate "
                f"{' apart from '.join(names[abs(directions[-1]) > 1e-3])} in "
                f"{name_of(self.model._form)}: drop a term, or name a parameter in fixed"
            )
        return directions.T / singular / sizes[:, None]

    def variance(self, matrices: np.ndarray, runs: np.ndarray) -> float:
        """Of log Q̂(p) at the use stress. It is infinite if some parameter has no estimate."""
        values, vectors = np.linalg.eigh(np.tensordot(runs, matrices, 1))
        if not values[0] > _SINGULAR * values[-1]:
            return np.inf
        return float(np.sum((self.gradient @ vectors) ** 2 / values))


class StressInformation(Information):
    """At constant stresses, which are given by their places in their ranges, from 0 to 1."""

    def __init__(
        self,
        model: Parametric,
        free: list[int],
        scheme: Scheme,
        use: dict[str, float],
        p: float,
        ends: np.ndarray,
    ) -> None:
        counts = _SIMULATED_NODES if scheme.simulated_expectations else _NODES
        self.ends, self.nodes = ends, np.linspace(0, 1, counts[len(use)])
        # Every search starts from this lattice, which is finer if the nodes are few.
        self.candidates = lattice(np.linspace(0, 1, _NODES[len(use)]), len(use))
        places = lattice(self.nodes, len(use))
        super().__init__(model, free, scheme, use, p, self.stress(places))
        self.matrices = self.exact(places)
        table = self.matrices.reshape(len(self.nodes), -1, len(free), len(free))
        self._along_first = interpolate.CubicSpline(self.nodes, table)
        self._node_weights = interpolate.CubicSpline(self.nodes, np.eye(len(self.nodes)))

    def stress(self, places: np.ndarray) -> np.ndarray:
        columns = []
        for place, (low, high) in zip(places.T, self.ends.T.tolist(), strict=True):
            inner = low * (high / low) ** place if low > 0 else low + (high - low) * place
            columns.append(np.where(place == 1, high, inner))
        return np.transpose(columns)

    def exact(self, places: np.ndarray) -> np.ndarray:
        """The information of one run at each place."""
        matrices = []
        for law, slopes in zip(*self._at(self.stress(places))[:2], strict=True):
            lifted = np.array(relative.units(law))[:, None] * (slopes @ self.basis)
            matrices.append(lifted.T @ expected_information(law, self.scheme) @ lifted)
        for stress in self.stress(places)[~np.isfinite(matrices).all((1, 2))][:1]:
            raise DataError(
                f"the information of {self.scheme} is not finite at "
                f"{stress_text(self.named(stress))}: narrow the range to stresses at which units "
                "can fail"
            )
        return np.array(matrices)

    def interpolated(self, places: np.ndarray) -> np.ndarray:
        """`exact`, by a cubic spline in each stress."""
        lines = self._along_first(places[:, 0])
        if len(self.use) == 1:
            return lines[:, 0]
        return np.einsum("pn,pnij->pij", self._node_weights(places[:, 1]), lines)
