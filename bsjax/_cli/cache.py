"""Keeping compiled programs between runs. A cache that cannot be used costs only time."""

import contextlib
import os
import sys
from pathlib import Path

MAX_BYTES = 256 * 2**20
_FOLDER_SETTING = "JAX_COMPILATION_CACHE_DIR"


def folder() -> Path:
    if os.path.isabs(chosen := os.environ.get("XDG_CACHE_HOME", "")):
        base = Path(chosen)
    elif sys.platform == "win32":
        base = Path(os.environ.get("LOCALAPPDATA") or Path.home() / "AppData" / "Local")
    else:
        base = Path.home() / ("Library/Caches" if sys.platform == "darwin" else ".cache")
    return base / "bsjax" / "compiled"


def enable() -> None:
    """Point JAX at the cache through its environment, which it reads when it is imported."""
    if _FOLDER_SETTING in os.environ or "jax" in sys.modules:
        return
    with contextlib.suppress(OSError, RuntimeError):
        path = folder()
        path.mkdir(mode=0o700, parents=True, exist_ok=True)
        # The entries are machine code, so a folder that others can write to is not trusted.
        if os.name == "posix" and (path.stat().st_uid != os.getuid() or path.stat().st_mode & 0o22):
            return
        _trim(path, MAX_BYTES)
        os.environ[_FOLDER_SETTING] = os.environ["BSJAX_PROGRAM_FOLDER"] = str(path)
        os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")


def handle_warning(message: str) -> bool:
    """Whether a warning is only about the cache. JAX never replaces a damaged entry, so do that."""
    if "persistent compilation cache" not in message:
        return False
    with contextlib.suppress(OSError, RuntimeError):
        if "Error reading" in message and os.environ.get(_FOLDER_SETTING) == str(folder()):
            name = message.split("'")[1] if message.count("'") > 1 else ""
            for entry in _entries(folder()):
                if entry.name.startswith(name):
                    entry.unlink()
    return True


def _entries(path: Path) -> list[Path]:
    return [entry for entry in path.iterdir() if entry.name.endswith("-cache")]


def _trim(path: Path, limit: int) -> None:
    """Delete the oldest entries beyond the limit."""
    total = 0
    for entry in sorted(_entries(path), key=lambda entry: -entry.stat().st_mtime):
        total += entry.stat().st_size
        if total > limit:
            entry.unlink(missing_ok=True)
