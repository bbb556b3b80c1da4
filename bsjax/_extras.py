"""Importing optional packages."""

import importlib
from types import ModuleType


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
