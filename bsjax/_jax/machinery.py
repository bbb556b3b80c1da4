"""Which pieces of machinery are in use. Without them all, a program is plain JAX.

`BSJAX_PLAIN`, a list of pieces or "all", switches them off for a process, and `without` for a
block. The setting is part of the key of every JAX cache.
"""

import contextlib
import contextvars
import os
from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeVar

import jax
from jax import lax

from bsjax._errors import check_choice

T = TypeVar("T")

PIECES = (
    *("staging", "interpreter", "simplifier", "stored", "tables"),
    *("scans", "stragglers", "logarithms"),
)
# An accelerator wants all the rows in one kernel, has fast logarithms, and must not sort lanes.
FOR_CPU = ("scans", "stragglers", "logarithms")


class Setting(NamedTuple):
    off: frozenset[str]
    # Whether the layout is a CPU's, or None for that of the default device.
    cpu: bool | None = None


def _checked(pieces: tuple[str, ...]) -> frozenset[str]:
    for piece in pieces:
        check_choice("piece of machinery", piece, (*PIECES, "all"))
    return frozenset(PIECES if "all" in pieces else pieces)


_PLAIN = tuple(os.environ.get("BSJAX_PLAIN", "").replace(",", " ").split())
setting = jax.make_user_context(Setting(_checked(_PLAIN)))
_decided = contextvars.ContextVar("layout decided", default=False)


def on_cpu() -> bool:
    chosen = setting.value.cpu
    return jax.default_backend() == "cpu" if chosen is None else chosen


def uses(piece: str) -> bool:
    return piece not in setting.value.off and (piece not in FOR_CPU or on_cpu())


@contextlib.contextmanager
def without(*pieces: str) -> Iterator[None]:
    with setting(setting.value._replace(off=setting.value.off | _checked(pieces))):
        yield


@contextlib.contextmanager
def layout(cpu: bool | None = None) -> Iterator[None]:
    """Lay programs out for a CPU or for an accelerator, wherever they will run.

    By default they are laid out as they are now, for a program that the library itself will run.
    """
    cpu = on_cpu() if cpu is None else cpu
    unusual = None if cpu == (jax.default_backend() == "cpu") else cpu
    token = _decided.set(True)
    try:
        with setting(setting.value._replace(cpu=unusual)):
            yield
    finally:
        _decided.reset(token)


def for_each_platform(function: Callable[[], T]) -> T:
    """Trace both layouts, and leave the choice to whoever lowers the program."""
    if _decided.get():
        return function()
    return lax.platform_dependent(cpu=layout(True)(function), default=layout(False)(function))
