"""The exceptions and warnings that bsjax raises, such as for a missing extra, and their wording."""

import difflib
import importlib
import inspect
import warnings
from collections.abc import Iterable
from types import ModuleType


class DataError(ValueError):
    """Bad input: data, parameters, a plan, a file or an option."""


class FitError(ValueError):
    """The data are valid, but the estimate that was asked for does not exist."""


class ReplicateWarning(UserWarning):
    """Enough replicates failed that a simulated figure may be affected."""


class PosteriorWarning(UserWarning):
    """A posterior, or a figure from it, does not exist or could not be computed accurately."""


class DataWarning(UserWarning):
    """The data were accepted on an assumption that may be wrong. The message says which."""


def warn_of_data(message: str) -> None:
    """Give a `DataWarning` from the line that called bsjax, however deep the doubt arose."""
    warn_caller(message, DataWarning)


def warn_caller(message: str, category: type[Warning]) -> None:
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("bsjax."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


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


def require(module: str, extra: str | None = None) -> ModuleType:
    """Import an optional module, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        command = f"pip install {package}"
        if extra:
            command = f'pip install "bsjax[{extra}]" (in a clone: pip install ".[{extra}]")'
        raise ImportError(f"this needs {package}. Install it with: {command}") from error
