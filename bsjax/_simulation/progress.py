"""The progress bar."""

import sys
import warnings
from typing import Any


class _Silent:
    def update(self, count: int) -> None: ...

    def close(self) -> None: ...

    def __enter__(self) -> "_Silent":
        return self

    def __exit__(self, *error: object) -> None: ...


def _is_watched() -> bool:
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


def progress_bar(total: int, show: bool | None = None) -> Any:
    """A context manager with `update(count)`. By default only a long, watched run shows it."""
    if not (_is_watched() if show is None else show):
        return _Silent()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # A notebook without widgets falls back to text.
        from tqdm.auto import tqdm

    return tqdm(
        total=total, unit=" replicates", unit_scale=True, delay=0 if show else 2, leave=False
    )
