"""Programs on disk, compiled or to be interpreted, and found without tracing them.

JAX's own cache is keyed by the lowered program, and tracing and lowering take half the time. Here
the key describes the call. A call that holds anything from outside bsjax and JAX has no such
description, and is not stored. The command line turns this on.
"""

import contextlib
import dataclasses
import functools
import hashlib
import os
import pickle
import platform
import tempfile
import types
import uuid
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple, TypeVar

import cloudpickle
import jax
import jaxlib
import numpy as np
from jax.experimental import serialize_executable
from jax.tree_util import PyTreeDef

from bsjax._jax.machinery import uses
from bsjax._jax.precision import Tree

T = TypeVar("T")

_FOLDER_SETTING = "BSJAX_PROGRAM_FOLDER"
_LEAST_SECONDS = "jax_persistent_cache_min_compile_time_secs"
_KNOWN_PACKAGES = ("bsjax", "jax", "jaxlib", "numpy", "builtins")


class _Indescribable(Exception):
    pass


def _describe(value: object) -> str:
    """A text that is the same in every process, and differs for values that differ."""
    if isinstance(value, type | types.FunctionType):
        is_named = value.__qualname__.replace(".", "").isidentifier()
        if value.__module__.partition(".")[0] not in _KNOWN_PACKAGES or not is_named:
            raise _Indescribable
        return f"{value.__module__}.{value.__qualname__}"
    if isinstance(value, bytes):
        return value.hex()
    if isinstance(value, np.ndarray | jax.Array):  # Its repr would round, and leave values out.
        return f"{value.dtype}{value.shape}{hashlib.sha256(value.tobytes()).hexdigest()}"
    if isinstance(value, jax.tree_util.PyTreeDef):
        parts = [value.node_data(), *value.children()]
    elif isinstance(value, tuple | list):
        parts = list(value)
    elif isinstance(value, dict):
        parts = list(value.items())
    elif dataclasses.is_dataclass(value):
        parts = [getattr(value, f.name) for f in dataclasses.fields(value) if f.compare]
    elif " at 0x" in (text := repr(value)):
        raise _Indescribable
    else:
        return _describe(type(value)) + text
    return f"{_describe(type(value))}({','.join(map(_describe, parts))})"


@functools.cache
def source_digest() -> str:
    """Of bsjax itself, whose version number stays the same between releases."""
    sources = sorted(Path(__file__).parents[1].rglob("*.py"), key=Path.as_posix)
    return hashlib.sha256("".join(path.read_text("utf-8") for path in sources).encode()).hexdigest()


@functools.cache
def _environment() -> str:
    return repr(
        [
            source_digest(),
            (jax.__version__, jaxlib.__version__, np.__version__, platform.python_version()),
            (platform.uname(), np.show_config("dicts")["SIMD Extensions"], jax.devices()),
            sorted(
                item
                for item in os.environ.items()
                if item[0].startswith(("JAX_", "XLA_", "BSJAX_PLAIN"))
            ),
        ]
    )


def place_for(*key: object) -> Path | None:
    """None if nothing is being stored, or if the key has no description."""
    wanted = is_possible() and jax.config.values["jax_enable_compilation_cache"]
    if not (
        wanted and uses("stored") and jax.default_backend() == "cpu" and jax.device_count() == 1
    ):
        return None
    try:
        name = hashlib.sha256((_environment() + _describe(key)).encode()).hexdigest()
    except _Indescribable:
        return None
    return Path(os.environ[_FOLDER_SETTING], f"bsjax-{name}-cache")


def kept(path: Path, make: Callable[[], T]) -> T:
    """What `make` gives, from an earlier process if one has left it there."""
    # Whatever is wrong with the cache, making the thing again is the remedy.
    with contextlib.suppress(Exception), warnings.catch_warnings(action="ignore"):
        content = path.read_bytes()
        if content[:32] == hashlib.sha256(content[32:]).digest():
            return pickle.loads(content[32:])
    made = make()
    with contextlib.suppress(Exception):
        content = cloudpickle.dumps(made)
        with tempfile.NamedTemporaryFile(dir=path.parent, suffix="-cache", delete=False) as file:
            file.write(hashlib.sha256(content).digest() + content)
        os.replace(file.name, path)
    return made


class _Executable(NamedTuple):
    """A compiled program that can be pickled."""

    run: jax.stages.Compiled

    def __reduce__(self) -> tuple[Callable[..., "_Executable"], tuple[object, ...]]:
        return _loaded, serialize_executable.serialize(self.run)


def _loaded(program: bytes, arguments: PyTreeDef, results: PyTreeDef) -> _Executable:
    return _Executable(serialize_executable.deserialize_and_load(program, arguments, results))


def executable(
    function: Callable[..., Tree],
    options: dict[str, bool | int | str],
    shapes: Sequence[jax.core.ShapedArray],
) -> _Executable:
    """Outside JAX's cache: a program that was loaded from there loses its code when it is saved."""
    blanks = [jax.ShapeDtypeStruct(s.shape, s.dtype, weak_type=s.weak_type) for s in shapes]
    least = getattr(jax.config, _LEAST_SECONDS)
    jax.config.update(_LEAST_SECONDS, float("inf"))
    try:
        function.__name__ = f"stored_{uuid.uuid4().hex}"  # The name is part of JAX's key.
        return _Executable(jax.jit(function, compiler_options=options).lower(*blanks).compile())
    finally:
        jax.config.update(_LEAST_SECONDS, least)


def is_possible() -> bool:
    return _FOLDER_SETTING in os.environ
