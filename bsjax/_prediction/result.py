"""A prediction interval."""

import dataclasses

import numpy as np

from bsjax._inference.interval_result import Interval
from bsjax._jax.precision import Array, is_traced
from bsjax._jax.pytree import pytree
from bsjax._results import Json, plain


@pytree("target", "method", "level", "side", "correction", "replicates", "coarse")
@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Prediction(Interval):
    """The `Interval` that `predict` and `predict_failures` return. It unpacks as `low, high`.

    Its `estimate` is the predictive median of a life, or the expected number of failures.

    Attributes:
        mean_remaining_life: of one unit, from its age on. From a fit it is that of the fitted law.
        probabilities: of 0, 1, 2 and more failures, as far as they are not negligible.

    Example:
        >>> import bsjax as bs
        >>> fit = bs.fit(bs.datasets.load("bearings"))
        >>> print(f"{bs.predict(fit, age=200.0, method='plug-in').mean_remaining_life:.1f}")
        60.3
    """

    mean_remaining_life: Array | None = None
    probabilities: Array | None = None

    def to_dict(self) -> Json:
        more = {name: getattr(self, name) for name in ("mean_remaining_life", "probabilities")}
        return super().to_dict() | plain({k: v for k, v in more.items() if v is not None})

    def __str__(self) -> str:
        if self.mean_remaining_life is None or is_traced(self) or np.ndim(self.estimate):
            return super().__str__()
        return f"{super().__str__()}; mean remaining life {self.mean_remaining_life:.6g}"
