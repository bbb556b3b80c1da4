"""Judging code by what it computes: a few replicates, and the trace that they came from."""

import contextlib
from collections.abc import Iterator

import numpy as np

from bsjax._errors import DataError
from bsjax._jax.stored import source_digest
from bsjax._simulation.traces import Trace

PROBED = 16  # replicates
# Far above what another device or version does by rounding, and far below Monte Carlo error.
AGREEMENT = 1e-6
# A residual is all rounding, and rounding may tip a tie or a count of steps in the odd replicate.
_NOISE, _TIPPED_SHARE = 1e-9, 1 / 16


def are_close(ours: np.ndarray, theirs: np.ndarray, noise: float = 0) -> np.ndarray:
    """Each value, beside its own size or else that of a typical one."""
    sizes = abs(ours[np.isfinite(ours)])
    floor = AGREEMENT * np.median(sizes) if sizes.size else 0
    return np.isclose(theirs, ours, rtol=AGREEMENT, atol=max(floor, noise), equal_nan=True)


def differing_columns(ours: np.ndarray, theirs: np.ndarray) -> list[int]:
    """Of two tables with a row for each replicate."""
    if ours.shape != theirs.shape:
        return list(range(ours.shape[1]))
    shares = (np.mean(~are_close(a, b, _NOISE)) for a, b in zip(ours.T, theirs.T, strict=True))
    return [column for column, share in enumerate(shares) if share > _TIPPED_SHARE]


class _Mismatch(Exception):
    pass


def require_rows(callers: np.ndarray, workers: np.ndarray) -> None:
    if differing_columns(callers, workers):
        raise _Mismatch("its first replicates come out differently")


def require_trace(callers: Trace, workers: Trace) -> None:
    if not callers.matches(workers):
        raise _Mismatch("its program has other operations or constants")


@contextlib.contextmanager
def reproducing(source: str, place: str = "") -> Iterator[None]:
    """On a worker, around work that succeeded for a caller whose bsjax has this `source` digest."""
    try:
        if source != source_digest():
            raise _Mismatch("it has another version of bsjax")
        yield
    except Exception as error:
        cause = error if isinstance(error, _Mismatch) else f"it raises {error!r:.200}"
        fault = f"a worker does not compute what this process does {place}".strip()
        raise DataError(
            f"{fault}: {cause}. Restart the workers, with the same copy of your code and the "
            "same libraries as here."
        ) from error
