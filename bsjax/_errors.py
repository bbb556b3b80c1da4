"""The exceptions and warnings that bsjax raises, and the wording they share."""

import difflib
from collections.abc import Iterable


class DataError(ValueError):
    """Bad input: data, parameters, a plan, a file or an option."""


class FitError(ValueError):
    """The data are valid, but the estimate that was asked for does not exist."""


class ReplicateWarning(UserWarning):
    """Enough replicates failed that a simulated figure may be affected."""


def unknown(kind: str, name: object, valid: Iterable[str]) -> str:
    """Word the refusal of an unknown name, with the nearest valid one."""
    names = list(valid)
    nearest = difflib.get_close_matches(str(name).lower(), names, n=1)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    return f"unknown {kind} {name!r}.{hint} Choose from: {', '.join(names)}."


def check_choice(kind: str, name: object, valid: Iterable[str]) -> None:
    names = list(valid)
    if not isinstance(name, str) or name not in names:
        raise DataError(unknown(kind, name, names))
