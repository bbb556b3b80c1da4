"""Reading the parameters of a user's function."""

import inspect
import sys
from collections.abc import Callable


def parameters_of(function: Callable[..., object]) -> list[inspect.Parameter]:
    if sys.version_info >= (3, 14):
        from annotationlib import Format

        # An annotation may name what only a type checker imports.
        signature = inspect.signature(function, annotation_format=Format.FORWARDREF)
    else:
        signature = inspect.signature(function)
    return list(signature.parameters.values())
