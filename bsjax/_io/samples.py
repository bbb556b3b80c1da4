"""Whatever a user gives where a sample is wanted."""

from collections.abc import Mapping, Sequence
from typing import cast

import numpy as np

from bsjax._data.constructors import complete_sample
from bsjax._data.sample import Sample
from bsjax._errors import DataError
from bsjax._jax.precision import Array


def as_sample(data: object, covariates: Sequence[str] = (), causes: bool = False) -> Sample:
    """A sample as it is, an array as a complete sample, and a table through `bsjax.read`.

    `covariates` are the columns of a table that a model needs. If it needs `causes`, they are in
    the column "cause".
    """
    if isinstance(data, Sample):
        if any(np.ndim(rows.counts) != 1 for rows in data.blocks.values()):
            raise DataError(
                "this is a batch of samples: use jax.vmap, or work inside the statistic"
            )
        return data
    is_table = hasattr(data, "columns") or ((covariates or causes) and isinstance(data, Mapping))
    if is_table or type(data).__name__ == "CensoredData":
        from bsjax._io.read import read  # Most fits never need the reader.

        if not is_table:
            return read(data)
        has_causes = causes and "cause" in getattr(data, "columns", data)  # type: ignore[operator]
        return read(data, covariates=list(covariates), cause="cause" if has_causes else None)
    if isinstance(data, str) or hasattr(data, "__fspath__"):
        raise DataError(f"{str(data)!r} is not data: use bsjax.read or bsjax.datasets.load first")
    return complete_sample(cast(Array, data))
